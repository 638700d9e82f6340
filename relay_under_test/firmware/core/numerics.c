#include "numerics.h"

#define SQRT_2 1.41421356f
#define LN_2 0.693147181f
#define HALVINGS 4

static float logarithm(float x)
{
    float octaves = 0.0f;
    while (x > SQRT_2) {
        x *= 0.5f;
        octaves += 1.0f;
    }
    /* ln x = 2 atanh s, and |s| < 0.172. */
    float s = (x - 1.0f) / (x + 1.0f);
    float q = s * s;
    float series = 1.0f + q * (1.0f / 3 + q * (1.0f / 5 + q * (1.0f / 7 + q * (1.0f / 9))));
    return octaves * LN_2 + 2.0f * s * series;
}

static float exponential_less_one(float x)
{
    x *= 1.0f / (1 << HALVINGS);
    float tail = 1.0f / 24 + x * (1.0f / 120 + x * (1.0f / 720 + x * (1.0f / 5040)));
    float e = x * (1.0f + x * (0.5f + x * (1.0f / 6 + x * tail)));
    for (int n = 0; n < HALVINGS; n++) {
        e *= e + 2.0f;
    }
    return e;
}

float relay_power_less_one(float base, float exponent)
{
    return exponential_less_one(exponent * logarithm(base));
}

float relay_sine_deg(float angle_deg)
{
    float x = angle_deg * (3.14159265f / 180), q = x * x;
    float tail = 1.0f / 5040 - q * (1.0f / 362880 - q * (1.0f / 39916800));
    return x * (1.0f - q * (1.0f / 6 - q * (1.0f / 120 - q * tail)));
}
