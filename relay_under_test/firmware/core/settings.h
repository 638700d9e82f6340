/* What the relay is set to, and what it knows of its CT. Currents are secondary amperes. */
#ifndef RELAY_SETTINGS_H
#define RELAY_SETTINGS_H

#include <stdbool.h>
#include <stdint.h>

#define RELAY_SAMPLES_PER_CYCLE 128u
#define RELAY_TABLE_POINTS 64u
#define RELAY_METHOD_NAMES "none,tertiary,tertiary-adaptive"
#define RELAY_ELEMENT_NAMES "instantaneous,time_overcurrent,distance"
#define RELAY_ZONES 3u

enum { RELAY_I2, RELAY_U3, RELAY_INTEGRATOR, RELAY_VOLTAGE, RELAY_INPUTS };
enum { RELAY_METHOD_NONE, RELAY_METHOD_TERTIARY, RELAY_METHOD_ADAPTIVE, RELAY_METHODS };
enum { RELAY_RESET_INSTANT, RELAY_RESET_DEFINITE, RELAY_RESET_INVERSE, RELAY_RESETS };
enum { RELAY_POLARISATION_MEMORY, RELAY_POLARISATION_SELF, RELAY_POLARISATIONS };
enum { RELAY_FILTER_FOURIER, RELAY_FILTER_COSINE, RELAY_FILTERS };
enum {
    RELAY_CURVE_DEFINITE,
    RELAY_CURVE_IEC_STANDARD,
    RELAY_CURVE_IEC_VERY,
    RELAY_CURVE_IEC_EXTREMELY,
    RELAY_CURVE_UK_LONG,
    RELAY_CURVE_IEEE_MODERATELY,
    RELAY_CURVE_IEEE_VERY,
    RELAY_CURVE_IEEE_EXTREMELY,
    RELAY_CURVES
};

typedef struct {
    uint32_t enabled;
    float pickup_a; /* rms */
    uint32_t curve;
    float time_multiplier;
    float delay_s; /* of the definite curve */
    uint32_t reset;
    float reset_s; /* the time of a definite reset, or tr of an inverse one */
} relay_stage;

typedef struct {
    float reach_ohm; /* the circle's diameter; 0 turns the zone off */
    float delay_s;
    uint32_t reverse;
} relay_zone_settings;

typedef struct {
    uint32_t enabled;
    float angle_deg;
    uint32_t polarisation;
    uint32_t filter;
    float min_current_a;
    relay_zone_settings zones[RELAY_ZONES];
} relay_distance_settings;

typedef struct {
    uint32_t count;
    float at[RELAY_TABLE_POINTS];
} relay_table;

typedef struct {
    float frequency_hz;
    uint32_t method;
    float max_load_a;
    float max_fault_a;
    float reset_ratio;
    relay_stage instantaneous;
    relay_stage time_overcurrent;
    relay_distance_settings distance;
    float rated_secondary_a;
    float saturation_flux_wb;
    float core_loss_siemens;
    float integrator_tau_s;
    float range[RELAY_INPUTS]; /* full scale, in each input's unit */
    /* The peak magnetisation curve from (0, 0). It is odd, and keeps its last slope. */
    relay_table curve_flux_wb;
    relay_table curve_current_a;
} relay_settings;

typedef enum { RELAY_REAL, RELAY_CHOICE, RELAY_TABLE } relay_field_kind;

/* One setting. Its id is its name on the link, so an id is never given a new meaning. */
typedef struct {
    uint16_t id;
    uint16_t offset;
    relay_field_kind kind;
    float low, high, initial;
} relay_field;

extern const relay_field relay_fields[];
extern const uint32_t relay_field_count;

/* No compensation, and all elements off. */
void relay_settings_default(relay_settings *settings);

/* Each gives the id of a setting that is wrong, or 0. The first is the other two in turn, for a caller
 * that has time for both at once. */
uint16_t relay_settings_check(const relay_settings *settings);
uint16_t relay_settings_check_values(const relay_settings *settings);
/* Points from `first` up to, but without, `end`. */
uint16_t relay_settings_check_curve(const relay_settings *settings, uint32_t first, uint32_t end);

static inline float relay_rate_hz(const relay_settings *settings)
{
    return settings->frequency_hz * (float)RELAY_SAMPLES_PER_CYCLE;
}

#endif
