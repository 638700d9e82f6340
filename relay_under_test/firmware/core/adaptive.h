/* Flux integration that finds the remanence for itself. It follows compensation/tertiary_adaptive.py. */
#ifndef RELAY_ADAPTIVE_H
#define RELAY_ADAPTIVE_H

#include "flux_filter.h"

#define RELAY_FILTERS_IN_BANK 7u

typedef struct {
    relay_flux_model model;
    relay_flux_filter store[RELAY_FILTERS_IN_BANK];
    relay_flux_filter *filters[RELAY_FILTERS_IN_BANK]; /* the living ones first */
    uint32_t alive, quiet, surprises, grace;
    float threshold_a, swing_wb, u3_v, earlier_u3_v;
} relay_adaptive;

/* The settings must hold a curve. */
void relay_adaptive_init(relay_adaptive *self, const relay_settings *settings);

/* The primary current, referred to the secondary. */
float relay_adaptive_step(relay_adaptive *self, float i2_a, float u3_v);

#endif
