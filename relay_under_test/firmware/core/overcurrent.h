/* An overcurrent element. Element 50 is a definite-time stage that resets at once. */
#ifndef RELAY_OVERCURRENT_H
#define RELAY_OVERCURRENT_H

#include "numerics.h"
#include "settings.h"

enum { RELAY_START = 1, RELAY_TRIP = 2 };

/* Times are in samples. Definite time is the curve with k = 0. */
typedef struct {
    bool enabled, picked_up;
    float pickup_a, dropout_a;
    float k, alpha, c, tr;
    uint32_t hold, idle;
    relay_sum travel; /* the integral of dt / t(M), like an induction disc's: it operates at 1 */
} relay_overcurrent;

void relay_overcurrent_init(relay_overcurrent *self, const relay_stage *stage, float reset_ratio, float rate_hz);

/* RELAY_START while it is picked up, with RELAY_TRIP while it operates. */
uint32_t relay_overcurrent_step(relay_overcurrent *self, float rms_a);

#endif
