/* One Kalman filter of tertiary-adaptive. It follows compensation/tertiary_adaptive_filter.py. */
#ifndef RELAY_FLUX_FILTER_H
#define RELAY_FLUX_FILTER_H

#include "numerics.h"
#include "settings.h"

/* A filter has the first few states while it has many rivals, and all of them afterwards. */
enum { X_COSINE, X_SINE, X_OFFSET, X_SLOPE, X_FLUX, X_GAIN, X_COERCIVE, X_SLIP, X_DRIFT, X_CURVE, X_HARMONICS };
enum { RELAY_FEW_STATES = 8, RELAY_ALL_STATES = 16 };

typedef struct {
    float x[RELAY_ALL_STATES];
    float p[RELAY_ALL_STATES][RELAY_ALL_STATES]; /* the lower triangle alone is kept */
    float cos, sin, loop, misfit, weight, estimate, surprise;
} relay_flux_filter;

/* What all the filters share: the CT, the sampling, and the sample in hand. */
typedef struct {
    const relay_settings *settings;
    bool wide;
    float step_s, saturation_wb, coercive_a, noise_a2, step_v;
    float measured_a, rise_wb, kink_wb, peak_a;
} relay_flux_model;

float relay_flux_curve(const relay_flux_model *m, float flux_wb);
void relay_flux_start(const relay_flux_model *m, relay_flux_filter *f, float remanence_wb, float swing_wb);
void relay_flux_forget_current(const relay_flux_model *m, relay_flux_filter *f);
void relay_flux_widen(const relay_flux_model *m, relay_flux_filter *f);
void relay_flux_copy(relay_flux_filter *to, const relay_flux_filter *from);
/* Predicts, then corrects. */
void relay_flux_step(const relay_flux_model *m, relay_flux_filter *f);

static inline float relay_square(float x) { return x * x; }
static inline float relay_larger(float a, float b) { return a > b ? a : b; }
static inline float relay_smaller(float a, float b) { return a < b ? a : b; }

#endif
