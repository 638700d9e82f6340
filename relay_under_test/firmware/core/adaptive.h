/* Flux integration that finds the remanence for itself. It follows compensation/tertiary_adaptive_watch.py. */
#ifndef RELAY_ADAPTIVE_H
#define RELAY_ADAPTIVE_H

#include "flux_search.h"

typedef struct {
    relay_flux_model model;
    relay_flux_search search;
    bool faulted, stirred;
    uint32_t quiet, surprises;
    float least_threshold_a, threshold_a, step_a, step_v, noise_a;
    float highest_wb, lowest_wb, lean_a;
    float earlier_a[3], earlier_v[3];
} relay_adaptive;

/* The settings must hold a curve. */
void relay_adaptive_init(relay_adaptive *self, const relay_settings *settings);

/* The primary current, referred to the secondary. */
float relay_adaptive_step(relay_adaptive *self, float i2_a, float u3_v);

#endif
