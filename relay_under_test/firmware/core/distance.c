#include "distance.h"

#include "overcurrent.h"

#define LIVE_V 0.5f
#define DEAD_SHARE_OF_RANGE (1.0f / 512)
#define MEMORY_SAMPLES (4.0f * RELAY_SAMPLES_PER_CYCLE)
#define MEMORY_HOLD_S 1.0f
#define SECURITY_SAMPLES RELAY_QUARTER_CYCLE

static relay_phasor times(relay_phasor a, relay_phasor b)
{
    return (relay_phasor){a.real * b.real - a.imaginary * b.imaginary, a.real * b.imaginary + a.imaginary * b.real};
}

static float dot(relay_phasor a, relay_phasor b) { return a.real * b.real + a.imaginary * b.imaginary; }

void relay_distance_init(relay_distance *self, const relay_settings *settings)
{
    const relay_distance_settings *own = self->settings = &settings->distance;
    if (!own->enabled) {
        return;
    }
    float rate_hz = relay_rate_hz(settings);
    relay_fourier_init(&self->voltage);
    for (uint32_t n = 0; n < RELAY_QUARTER_CYCLE; n++) {
        self->earlier_v[n] = self->earlier_a[n] = 0.0f;
    }
    self->window = RELAY_SAMPLES_PER_CYCLE + (own->filter == RELAY_FILTER_COSINE ? RELAY_QUARTER_CYCLE : 0);
    self->filled = self->held = 0;
    self->hold = (uint32_t)(MEMORY_HOLD_S * rate_hz);
    self->dead_a = own->min_current_a + DEAD_SHARE_OF_RANGE * settings->range[RELAY_I2];
    relay_phasor along = {relay_sine_deg(90.0f - own->angle_deg), relay_sine_deg(own->angle_deg)};
    for (uint32_t n = 0; n < RELAY_ZONES; n++) {
        const relay_zone_settings *set = &own->zones[n];
        relay_zone *zone = &self->zones[n];
        float reach_ohm = set->reverse ? -set->reach_ohm : set->reach_ohm;
        zone->diameter_ohm = (relay_phasor){reach_ohm * along.real, reach_ohm * along.imaginary};
        zone->delay = (uint32_t)(set->delay_s * rate_hz + 0.5f);
        zone->count = zone->elapsed = 0;
        zone->enabled = set->reach_ohm > 0.0f;
        zone->picked_up = false;
    }
}

/* The same phasor from the cosine sum alone, now and a quarter cycle ago. It rejects decaying offsets. */
static relay_phasor cosine_filter(relay_phasor fourier, relay_phasor turn, float *earlier)
{
    relay_phasor turning = {times(fourier, turn).real, *earlier};
    *earlier = turning.real;
    return times(turning, (relay_phasor){turn.real, -turn.imaginary});
}

/* True once a voltage has filled the filter. The memory follows that slowly, and holds if it collapses. */
static bool remember(relay_distance *self, relay_phasor voltage)
{
    bool live = dot(voltage, voltage) > LIVE_V * LIVE_V;
    self->held = live ? 0 : self->held + 1;
    if (self->filled < self->window) {
        self->memory_v = voltage;
        self->filled = live ? self->filled + 1 : 0;
    } else if (live) {
        self->memory_v.real += (voltage.real - self->memory_v.real) * (1.0f / MEMORY_SAMPLES);
        self->memory_v.imaginary += (voltage.imaginary - self->memory_v.imaginary) * (1.0f / MEMORY_SAMPLES);
    } else if (self->held > self->hold) {
        self->filled = 0;
    }
    return self->filled == self->window;
}

static uint32_t time_zone(relay_zone *zone, bool inside)
{
    if (inside && zone->count < SECURITY_SAMPLES) {
        zone->picked_up |= ++zone->count == SECURITY_SAMPLES;
    } else if (!inside && zone->count > 0) {
        zone->picked_up &= --zone->count > 0;
    }
    if (!zone->picked_up) {
        zone->elapsed = 0;
        return 0;
    }
    if (zone->elapsed < zone->delay) {
        zone->elapsed++;
        return RELAY_START;
    }
    return RELAY_START | RELAY_TRIP;
}

uint32_t relay_distance_step(relay_distance *self, const float inputs[RELAY_INPUTS], relay_phasor current_a)
{
    const relay_distance_settings *own = self->settings;
    uint32_t slot = self->voltage.slot;
    relay_phasor voltage = relay_fourier_step(&self->voltage, inputs[RELAY_VOLTAGE]);
    if (own->filter == RELAY_FILTER_COSINE) {
        relay_phasor turn = relay_turn(slot);
        voltage = cosine_filter(voltage, turn, &self->earlier_v[slot % RELAY_QUARTER_CYCLE]);
        current_a = cosine_filter(current_a, turn, &self->earlier_a[slot % RELAY_QUARTER_CYCLE]);
    }
    bool ready = remember(self, voltage);
    relay_phasor polarising = own->polarisation == RELAY_POLARISATION_SELF ? voltage : self->memory_v;
    bool allowed = ready && dot(polarising, polarising) > LIVE_V * LIVE_V &&
                   dot(current_a, current_a) > own->min_current_a * own->min_current_a;
    /* As a dead line's last samples leave the window, their ratio can be any impedance at all. */
    bool alive = relay_abs(inputs[RELAY_VOLTAGE]) > LIVE_V || relay_abs(inputs[RELAY_I2]) > self->dead_a;

    uint32_t pins = 0;
    for (relay_zone *zone = self->zones; zone < self->zones + RELAY_ZONES; zone++) {
        if (zone->enabled) {
            bool inside = allowed && dot(times(current_a, zone->diameter_ohm), polarising) > dot(voltage, polarising);
            pins |= time_zone(zone, inside && (alive || zone->picked_up));
        }
    }
    return pins;
}
