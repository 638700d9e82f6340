/* One Kalman filter of tertiary-adaptive. It follows compensation/tertiary_adaptive_filter.py. */
#ifndef RELAY_FLUX_FILTER_H
#define RELAY_FLUX_FILTER_H

#include "numerics.h"
#include "settings.h"

/* A clean filter has the first few states. One that allows for harmonics has them all. */
enum { X_COSINE, X_SINE, X_OFFSET, X_SLOPE, X_FLUX, X_GAIN, X_COERCIVE, X_SLIP, X_CURVE, X_HARMONICS };
enum { RELAY_FEW_STATES = 9, RELAY_ALL_STATES = 15 };

#define RELAY_CYCLES_PER_SAMPLE (1.0f / RELAY_SAMPLES_PER_CYCLE)

/* A straight piece of the curve. It ends where the next begins. */
typedef struct {
    union {
        float wb;
        uint32_t bits;
    } from;
    float from_a, slope;
} relay_curve_piece;

typedef struct {
    float x[RELAY_ALL_STATES];
    float p[RELAY_ALL_STATES * (RELAY_ALL_STATES + 1) / 2]; /* the lower triangle, row by row */
    uint32_t states;
    bool scout;
    float loop, misfit, weight, estimate, surprise;
    const relay_curve_piece *on; /* most searches end on the piece of the one before */
} relay_flux_filter;

#define RELAY_COVARIANCE(f, i, j) (f)->p[(i) > (j) ? (i) * ((i) + 1) / 2 + (j) : (j) * ((j) + 1) / 2 + (i)]
#define RELAY_VARIANCE(f, i) RELAY_COVARIANCE(f, i, i)

/* What all the filters share: the CT, the sampling, and the sample in hand. */
typedef struct {
    const relay_settings *settings;
    float h[RELAY_ALL_STATES];
    float step_s, saturation_wb, coercive_a, noise_a2, step_v, reach_wb, reach_a;
    float measured_a, rise_wb, kink_wb, peak_a, slip, harmonic_a2;
    float flux_wb2, loop_rise, slope_kept, phasor_a2, slope_a2, model_a2; /* from relay_flux_turn */
    relay_curve_piece pieces[RELAY_TABLE_POINTS + 1];
} relay_flux_model;

/* Fills in the pieces, from the settings. */
void relay_flux_tabulate(relay_flux_model *m);
float relay_flux_curve(const relay_flux_model *m, float flux_wb);
/* Once a sample, before any filter steps. */
void relay_flux_turn(relay_flux_model *m);
void relay_flux_start_scout(const relay_flux_model *m, relay_flux_filter *f);
void relay_flux_forget_current(const relay_flux_model *m, relay_flux_filter *f);
void relay_flux_doubt_core(const relay_flux_model *m, relay_flux_filter *f);
void relay_flux_allow_harmonics(const relay_flux_model *m, relay_flux_filter *f);
void relay_flux_set(relay_flux_filter *f, float flux_wb);
void relay_flux_commit(
    const relay_flux_model *m, relay_flux_filter *f, float remanence_wb, float swing_wb, float spread_wb);
void relay_flux_copy(relay_flux_filter *to, const relay_flux_filter *from);
/* Predicts, then corrects. */
void relay_flux_step(const relay_flux_model *m, relay_flux_filter *f);

static inline float relay_square(float x) { return x * x; }
static inline float relay_larger(float a, float b) { return a > b ? a : b; }
static inline float relay_smaller(float a, float b) { return a < b ? a : b; }

#endif
