#include "overcurrent.h"

#define FLAT_ABOVE_MULTIPLE 20.0f

/* IEC 60255-151 and IEEE C37.112: at M times pickup, t = TMS (k / (M^alpha - 1) + c). */
static const struct {
    float k_s, alpha, c_s;
} curves[RELAY_CURVES] = {
    [RELAY_CURVE_IEC_STANDARD] = {0.14f, 0.02f, 0.0f},
    [RELAY_CURVE_IEC_VERY] = {13.5f, 1.0f, 0.0f},
    [RELAY_CURVE_IEC_EXTREMELY] = {80.0f, 2.0f, 0.0f},
    [RELAY_CURVE_UK_LONG] = {120.0f, 1.0f, 0.0f},
    [RELAY_CURVE_IEEE_MODERATELY] = {0.0515f, 0.02f, 0.114f},
    [RELAY_CURVE_IEEE_VERY] = {19.61f, 2.0f, 0.491f},
    [RELAY_CURVE_IEEE_EXTREMELY] = {28.2f, 2.0f, 0.1217f},
};

void relay_overcurrent_init(relay_overcurrent *self, const relay_stage *stage, float reset_ratio, float rate_hz)
{
    float scale = stage->time_multiplier * rate_hz;
    bool definite = stage->curve == RELAY_CURVE_DEFINITE;
    *self = (relay_overcurrent){
        .enabled = stage->enabled != 0,
        .pickup_a = stage->pickup_a,
        .dropout_a = reset_ratio * stage->pickup_a,
        .k = curves[stage->curve].k_s * scale,
        .alpha = curves[stage->curve].alpha,
        .c = definite ? stage->delay_s * rate_hz : curves[stage->curve].c_s * scale,
        .tr = stage->reset == RELAY_RESET_INVERSE ? stage->reset_s * scale : 0.0f,
        .hold = stage->reset == RELAY_RESET_DEFINITE ? (uint32_t)(stage->reset_s * rate_hz) : 0,
    };
}

static void advance(relay_overcurrent *self, float multiple)
{
    self->idle = 0;
    if (self->k == 0.0f) {
        relay_sum_add(&self->travel, self->c > 1.0f ? 1.0f / self->c : 1.0f);
    } else if (multiple > 1.0f) {
        float excess = relay_power_less_one(multiple, self->alpha);
        relay_sum_add(&self->travel, excess / (self->k + self->c * excess));
    }
    if (self->travel.value >= 1.0f) {
        relay_sum_set(&self->travel, 1.0f);
    }
}

static void fall_back(relay_overcurrent *self, float multiple)
{
    if (self->tr > 0.0f) {
        relay_sum_add(&self->travel, (multiple * multiple - 1.0f) / self->tr);
        if (self->travel.value < 0.0f) {
            relay_sum_set(&self->travel, 0.0f);
        }
    } else if (self->idle < self->hold) {
        self->idle++;
    } else {
        relay_sum_set(&self->travel, 0.0f);
    }
}

uint32_t relay_overcurrent_step(relay_overcurrent *self, float rms_a)
{
    if (!self->enabled) {
        return 0;
    }
    float multiple = rms_a / self->pickup_a;
    if (multiple > FLAT_ABOVE_MULTIPLE) {
        multiple = FLAT_ABOVE_MULTIPLE;
    }
    self->picked_up = self->picked_up ? rms_a >= self->dropout_a : multiple > 1.0f;
    if (!self->picked_up) {
        fall_back(self, multiple);
        return 0;
    }
    advance(self, multiple);
    return self->travel.value >= 1.0f ? RELAY_START | RELAY_TRIP : RELAY_START;
}
