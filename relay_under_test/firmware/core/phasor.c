#include "phasor.h"

#include "numerics.h"

#define QUARTER (RELAY_SAMPLES_PER_CYCLE / 4)
#define RMS_WEIGHT (1.41421356f / (float)RELAY_SAMPLES_PER_CYCLE)

_Static_assert(QUARTER == 32, "the sine table is for 128 samples a cycle");

static const float quarter_sine[QUARTER + 1] = {
    0.000000000f, 0.049067674f, 0.098017140f, 0.146730474f, 0.195090322f, 0.242980180f, 0.290284677f,
    0.336889853f, 0.382683432f, 0.427555093f, 0.471396737f, 0.514102744f, 0.555570233f, 0.595699304f,
    0.634393284f, 0.671558955f, 0.707106781f, 0.740951125f, 0.773010453f, 0.803207531f, 0.831469612f,
    0.857728610f, 0.881921264f, 0.903989293f, 0.923879533f, 0.941544065f, 0.956940336f, 0.970031253f,
    0.980785280f, 0.989176510f, 0.995184727f, 0.998795456f, 1.000000000f,
};

static float sine(uint32_t slot)
{
    uint32_t within = slot % (2 * QUARTER);
    float size = quarter_sine[within <= QUARTER ? within : 2 * QUARTER - within];
    return slot % RELAY_SAMPLES_PER_CYCLE < 2 * QUARTER ? size : -size;
}

relay_phasor relay_turn(uint32_t slot)
{
    return (relay_phasor){sine(slot + QUARTER), sine(slot)};
}

void relay_fourier_init(relay_fourier *self)
{
    self->full = false;
    self->slot = 0;
    self->sliding = self->fresh = (relay_phasor){0.0f, 0.0f};
}

relay_phasor relay_fourier_step(relay_fourier *self, float sample)
{
    float real = RMS_WEIGHT * sine(self->slot + QUARTER), imaginary = -RMS_WEIGHT * sine(self->slot);
    float change = self->full ? sample - self->window[self->slot] : sample;
    self->window[self->slot] = sample;
    self->sliding.real += change * real;
    self->sliding.imaginary += change * imaginary;
    self->fresh.real += sample * real;
    self->fresh.imaginary += sample * imaginary;
    if (++self->slot == RELAY_SAMPLES_PER_CYCLE) {
        /* A sum begun anew each cycle replaces the sliding one, so rounding errors cannot pile up. */
        self->slot = 0;
        self->full = true;
        self->sliding = self->fresh;
        self->fresh = (relay_phasor){0.0f, 0.0f};
    }
    return self->sliding;
}

float relay_magnitude(relay_phasor phasor)
{
    return relay_sqrt(phasor.real * phasor.real + phasor.imaginary * phasor.imaginary);
}
