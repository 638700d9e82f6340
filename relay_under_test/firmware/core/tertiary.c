#include "tertiary.h"

/* Of the rms load, so 6 % above its peak. A later trigger would latch more of the integrator's leak. */
#define TRIGGER_RATIO 1.5f
#define TRIGGER_SAMPLES 3u
#define REARM_SAMPLES (2u * RELAY_SAMPLES_PER_CYCLE)

void relay_tertiary_init(relay_tertiary *self, const relay_settings *settings)
{
    *self = (relay_tertiary){
        .settings = settings,
        .threshold_a = TRIGGER_RATIO * settings->max_load_a,
        .step_s = 1.0f / relay_rate_hz(settings),
    };
}

static float magnetising_current(const relay_settings *settings, float flux_wb)
{
    const float *flux = settings->curve_flux_wb.at, *current = settings->curve_current_a.at;
    float size = relay_abs(flux_wb);
    uint32_t low = 0, high = settings->curve_flux_wb.count - 1;
    while (high - low > 1) {
        uint32_t middle = (low + high) / 2;
        if (flux[middle] <= size) {
            low = middle;
        } else {
            high = middle;
        }
    }
    float slope = (current[high] - current[low]) / (flux[high] - flux[low]);
    float current_a = current[low] + slope * (size - flux[low]);
    return flux_wb >= 0.0f ? current_a : -current_a;
}

float relay_tertiary_step(relay_tertiary *self, float i2_a, float u3_v, float integrator_wb)
{
    bool above = relay_abs(i2_a) > self->threshold_a;
    self->run = above == self->triggered ? 0 : self->run + 1;
    if (self->triggered) {
        relay_sum_add(&self->flux_wb, 0.5f * self->step_s * (u3_v + self->last_u3_v));
        if (self->run >= REARM_SAMPLES) {
            self->triggered = false;
            self->run = 0;
        }
    } else if (self->run >= TRIGGER_SAMPLES) {
        self->triggered = true;
        self->run = 0;
        relay_sum_set(&self->flux_wb, integrator_wb);
    }
    self->last_u3_v = u3_v;
    if (!self->triggered) {
        return i2_a;
    }
    float loss_a = self->settings->core_loss_siemens * u3_v;
    return i2_a + magnetising_current(self->settings, self->flux_wb.value) + loss_a;
}
