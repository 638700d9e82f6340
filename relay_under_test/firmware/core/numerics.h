/* The little arithmetic that the core needs beyond the four operations. Never build it with -ffast-math. */
#ifndef RELAY_NUMERICS_H
#define RELAY_NUMERICS_H

/* Kahan's sum. A plain float stops growing once the step falls under a ten-millionth of it. */
typedef struct {
    float value;
    float excess;
} relay_sum;

static inline void relay_sum_set(relay_sum *sum, float value)
{
    sum->value = value;
    sum->excess = 0.0f;
}

static inline void relay_sum_add(relay_sum *sum, float step)
{
    float owed = step - sum->excess;
    float total = sum->value + owed;
    sum->excess = (total - sum->value) - owed;
    sum->value = total;
}

static inline float relay_abs(float x) { return __builtin_fabsf(x); }
static inline float relay_sqrt(float x) { return __builtin_sqrtf(x); }

/* base^exponent - 1, for a base from 1 to 20 and an exponent up to 2, with no cancellation near 1. */
float relay_power_less_one(float base, float exponent);

/* For 0 to 90 degrees. */
float relay_sine_deg(float angle_deg);

#endif
