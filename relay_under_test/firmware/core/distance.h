/* Element 21: three mho zones on one loop, the voltage input over the compensated current. */
#ifndef RELAY_DISTANCE_H
#define RELAY_DISTANCE_H

#include "phasor.h"

#define RELAY_QUARTER_CYCLE (RELAY_SAMPLES_PER_CYCLE / 4)

/* Times are in samples. */
typedef struct {
    relay_phasor diameter_ohm;
    uint32_t delay, count, elapsed;
    bool enabled, picked_up;
} relay_zone;

typedef struct {
    const relay_distance_settings *settings;
    relay_fourier voltage;
    float earlier_v[RELAY_QUARTER_CYCLE], earlier_a[RELAY_QUARTER_CYCLE]; /* the cosine filter's sums */
    relay_phasor memory_v;
    uint32_t window, filled, hold, held;
    float dead_a;
    relay_zone zones[RELAY_ZONES];
} relay_distance;

void relay_distance_init(relay_distance *self, const relay_settings *settings);

/* `current_a` is the Fourier phasor of the compensated current, from a filter that began with this one.
 * Gives RELAY_START while a zone is picked up, with RELAY_TRIP while one operates. */
uint32_t relay_distance_step(relay_distance *self, const float inputs[RELAY_INPUTS], relay_phasor current_a);

#endif
