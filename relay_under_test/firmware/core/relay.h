/* The relay: compensator, phasor, elements 21, 50 and 51. It touches no hardware and keeps no global state. */
#ifndef RELAY_RELAY_H
#define RELAY_RELAY_H

#include "adaptive.h"
#include "distance.h"
#include "overcurrent.h"
#include "phasor.h"
#include "settings.h"
#include "tertiary.h"

typedef struct {
    const relay_settings *settings;
    relay_tertiary tertiary;
    relay_fourier current;
    relay_overcurrent instantaneous, time_overcurrent;
    relay_distance distance;
    relay_adaptive adaptive;
} relay_state;

typedef struct {
    float compensated_a;
    uint32_t pins; /* RELAY_START and RELAY_TRIP */
} relay_output;

/* Puts it at rest. The settings must have passed relay_settings_check, and stay in place, unchanged. */
void relay_init(relay_state *self, const relay_settings *settings);

/* Puts the compensator alone at rest. */
void relay_rearm(relay_state *self);

/* Call it RELAY_SAMPLES_PER_CYCLE times a cycle, with each input in its own unit. */
relay_output relay_step(relay_state *self, const float inputs[RELAY_INPUTS]);

#endif
