/* The full-cycle Fourier filter. */
#ifndef RELAY_PHASOR_H
#define RELAY_PHASOR_H

#include "settings.h"

typedef struct {
    float real, imaginary;
} relay_phasor;

typedef struct {
    float window[RELAY_SAMPLES_PER_CYCLE];
    uint32_t slot;
    bool full; /* until then the window counts as zeros: clearing it would make one sample costly */
    relay_phasor sliding, fresh;
} relay_fourier;

void relay_fourier_init(relay_fourier *self);

/* The rms phasor of the latest cycle, against a cosine that peaks at the first sample. */
relay_phasor relay_fourier_step(relay_fourier *self, float sample);

float relay_magnitude(relay_phasor phasor);

/* The unit phasor that has turned by `slot` samples. */
relay_phasor relay_turn(uint32_t slot);

#endif
