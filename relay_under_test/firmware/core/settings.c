#include "settings.h"

#include <stddef.h>

#define TINY 1e-9f
#define HUGE 1e9f
#define UNDER_ONE 0.99999994f
#define STEEPEST_A_PER_WB 1e12f
#define AT(member) offsetof(relay_settings, member)

enum { FREQUENCY = 1, RESET_TIME = 38, CURVE_FLUX = 64, CURVE_CURRENT = 65 };

const relay_field relay_fields[] = {
    {FREQUENCY, AT(frequency_hz), RELAY_REAL, 50, 60, 60},
    {2, AT(method), RELAY_CHOICE, 0, RELAY_METHODS - 1, RELAY_METHOD_NONE},
    {3, AT(max_load_a), RELAY_REAL, TINY, 1000, 0.5f},
    {4, AT(max_fault_a), RELAY_REAL, TINY, 10000, 20},
    {5, AT(reset_ratio), RELAY_REAL, 0.5f, UNDER_ONE, 0.96f},
    {16, AT(instantaneous.enabled), RELAY_CHOICE, 0, 1, 0},
    {17, AT(instantaneous.pickup_a), RELAY_REAL, 0.01f, 1000, 3},
    {18, AT(instantaneous.delay_s), RELAY_REAL, 0, 600, 0},
    {32, AT(time_overcurrent.enabled), RELAY_CHOICE, 0, 1, 0},
    {33, AT(time_overcurrent.pickup_a), RELAY_REAL, 0.01f, 1000, 1},
    {34, AT(time_overcurrent.curve), RELAY_CHOICE, 0, RELAY_CURVES - 1, RELAY_CURVE_IEC_STANDARD},
    {35, AT(time_overcurrent.time_multiplier), RELAY_REAL, 0.01f, 100, 0.1f},
    {36, AT(time_overcurrent.delay_s), RELAY_REAL, 0, 600, 0.3f},
    {37, AT(time_overcurrent.reset), RELAY_CHOICE, 0, RELAY_RESETS - 1, RELAY_RESET_INSTANT},
    {RESET_TIME, AT(time_overcurrent.reset_s), RELAY_REAL, 0, 600, 0},
    {48, AT(rated_secondary_a), RELAY_REAL, TINY, HUGE, 1},
    {49, AT(saturation_flux_wb), RELAY_REAL, 0, HUGE, 0},
    {50, AT(core_loss_siemens), RELAY_REAL, 0, HUGE, 0},
    {51, AT(integrator_tau_s), RELAY_REAL, TINY, HUGE, 0.05f},
    {52, AT(range[RELAY_I2]), RELAY_REAL, TINY, HUGE, 64},
    {53, AT(range[RELAY_U3]), RELAY_REAL, TINY, HUGE, 64},
    {54, AT(range[RELAY_INTEGRATOR]), RELAY_REAL, TINY, HUGE, 0.25f},
    {55, AT(range[RELAY_VOLTAGE]), RELAY_REAL, TINY, HUGE, 200},
    {CURVE_FLUX, AT(curve_flux_wb), RELAY_TABLE, 0, RELAY_TABLE_POINTS, 0},
    {CURVE_CURRENT, AT(curve_current_a), RELAY_TABLE, 0, RELAY_TABLE_POINTS, 0},
    {80, AT(distance.enabled), RELAY_CHOICE, 0, 1, 0},
    {81, AT(distance.angle_deg), RELAY_REAL, 10, 90, 80},
    {82, AT(distance.polarisation), RELAY_CHOICE, 0, RELAY_POLARISATIONS - 1, RELAY_POLARISATION_MEMORY},
    {83, AT(distance.filter), RELAY_CHOICE, 0, RELAY_FILTERS - 1, RELAY_FILTER_FOURIER},
    {84, AT(distance.min_current_a), RELAY_REAL, 0.01f, 1000, 0.2f},
    {88, AT(distance.zones[0].reach_ohm), RELAY_REAL, 0, 10000, 8},
    {89, AT(distance.zones[0].delay_s), RELAY_REAL, 0, 600, 0},
    {90, AT(distance.zones[0].reverse), RELAY_CHOICE, 0, 1, 0},
    {92, AT(distance.zones[1].reach_ohm), RELAY_REAL, 0, 10000, 0},
    {93, AT(distance.zones[1].delay_s), RELAY_REAL, 0, 600, 0.3f},
    {94, AT(distance.zones[1].reverse), RELAY_CHOICE, 0, 1, 0},
    {96, AT(distance.zones[2].reach_ohm), RELAY_REAL, 0, 10000, 0},
    {97, AT(distance.zones[2].delay_s), RELAY_REAL, 0, 600, 0.6f},
    {98, AT(distance.zones[2].reverse), RELAY_CHOICE, 0, 1, 0},
};
const uint32_t relay_field_count = sizeof relay_fields / sizeof relay_fields[0];

void relay_settings_default(relay_settings *settings)
{
    for (uint32_t n = 0; n < relay_field_count; n++) {
        const relay_field *field = &relay_fields[n];
        void *place = (char *)settings + field->offset;
        if (field->kind == RELAY_REAL) {
            *(float *)place = field->initial;
        } else { /* A table begins with its count. */
            *(uint32_t *)place = (uint32_t)field->initial;
        }
    }
    settings->instantaneous.curve = RELAY_CURVE_DEFINITE;
    settings->instantaneous.time_multiplier = 1.0f;
    settings->instantaneous.reset = RELAY_RESET_INSTANT;
    settings->instantaneous.reset_s = 0.0f;
}

uint16_t relay_settings_check_values(const relay_settings *settings)
{
    for (uint32_t n = 0; n < relay_field_count; n++) {
        const relay_field *field = &relay_fields[n];
        const void *place = (const char *)settings + field->offset;
        float value = field->kind == RELAY_REAL ? *(const float *)place : (float)*(const uint32_t *)place;
        if (!(value >= field->low && value <= field->high)) { /* NaN fails both. */
            return field->id;
        }
    }
    if (settings->frequency_hz != 50.0f && settings->frequency_hz != 60.0f) {
        return FREQUENCY;
    }
    if (settings->time_overcurrent.reset != RELAY_RESET_INSTANT && settings->time_overcurrent.reset_s < TINY) {
        return RESET_TIME;
    }
    uint32_t points = settings->curve_flux_wb.count;
    if (points == 1 || (points == 0 && settings->method != RELAY_METHOD_NONE)) {
        return CURVE_FLUX;
    }
    return settings->curve_current_a.count == points ? 0 : CURVE_CURRENT;
}

uint16_t relay_settings_check_curve(const relay_settings *settings, uint32_t first, uint32_t end)
{
    const float *flux = settings->curve_flux_wb.at, *current = settings->curve_current_a.at;
    for (uint32_t n = first; n < end && n < settings->curve_flux_wb.count; n++) {
        if (n == 0) {
            if (flux[0] != 0.0f || current[0] != 0.0f) {
                return flux[0] != 0.0f ? CURVE_FLUX : CURVE_CURRENT;
            }
            continue;
        }
        float run = flux[n] - flux[n - 1], rise = current[n] - current[n - 1];
        if (!(run > 0.0f && flux[n] <= HUGE)) {
            return CURVE_FLUX;
        }
        if (!(rise >= 0.0f && rise <= STEEPEST_A_PER_WB * run)) {
            return CURVE_CURRENT;
        }
    }
    return 0;
}

uint16_t relay_settings_check(const relay_settings *settings)
{
    uint16_t wrong = relay_settings_check_values(settings);
    return wrong ? wrong : relay_settings_check_curve(settings, 0, RELAY_TABLE_POINTS);
}
