#include "relay.h"

void relay_init(relay_state *self, const relay_settings *settings)
{
    float rate_hz = relay_rate_hz(settings);
    self->settings = settings;
    relay_rearm(self);
    relay_fourier_init(&self->current);
    relay_overcurrent_init(&self->instantaneous, &settings->instantaneous, settings->reset_ratio, rate_hz);
    relay_overcurrent_init(&self->time_overcurrent, &settings->time_overcurrent, settings->reset_ratio, rate_hz);
    relay_distance_init(&self->distance, settings);
}

void relay_rearm(relay_state *self)
{
    relay_tertiary_init(&self->tertiary, self->settings);
    if (self->settings->method == RELAY_METHOD_ADAPTIVE) {
        relay_adaptive_init(&self->adaptive, self->settings);
    }
}

relay_output relay_step(relay_state *self, const float inputs[RELAY_INPUTS])
{
    float current_a = inputs[RELAY_I2];
    if (self->settings->method == RELAY_METHOD_TERTIARY) {
        current_a = relay_tertiary_step(&self->tertiary, current_a, inputs[RELAY_U3], inputs[RELAY_INTEGRATOR]);
    } else if (self->settings->method == RELAY_METHOD_ADAPTIVE) {
        current_a = relay_adaptive_step(&self->adaptive, current_a, inputs[RELAY_U3]);
    }
    float rms_a = relay_magnitude(relay_fourier_step(&self->current, current_a));
    uint32_t pins = relay_overcurrent_step(&self->instantaneous, rms_a);
    pins |= relay_overcurrent_step(&self->time_overcurrent, rms_a);
    if (self->settings->distance.enabled) {
        pins |= relay_distance_step(&self->distance, inputs, self->current.sliding);
    }
    return (relay_output){current_a, pins};
}
