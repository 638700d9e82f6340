/* Flux integration from a tertiary winding, after Pereira, Guerra and da Costa, "Correcao de correntes
 * distorcidas no enrolamento secundario de TCs" (2012). It assumes that the core holds no remanence. */
#ifndef RELAY_TERTIARY_H
#define RELAY_TERTIARY_H

#include "numerics.h"
#include "settings.h"

typedef struct {
    const relay_settings *settings;
    float threshold_a;
    float step_s;
    bool triggered;
    uint32_t run; /* samples in a row that speak for leaving the present state */
    relay_sum flux_wb;
    float last_u3_v;
} relay_tertiary;

void relay_tertiary_init(relay_tertiary *self, const relay_settings *settings);

/* The primary current, referred to the secondary. */
float relay_tertiary_step(relay_tertiary *self, float i2_a, float u3_v, float integrator_wb);

#endif
