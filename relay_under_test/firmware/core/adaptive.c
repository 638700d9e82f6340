#include "adaptive.h"

#include "adaptive_tuning.h"

void relay_adaptive_init(relay_adaptive *self, const relay_settings *settings)
{
    relay_flux_model *m = &self->model;
    float step_a = settings->range[RELAY_I2] / STEPS;
    float last_wb = settings->curve_flux_wb.at[settings->curve_flux_wb.count - 1];
    m->settings = settings;
    m->step_s = 1.0f / relay_rate_hz(settings);
    m->saturation_wb = settings->saturation_flux_wb > 0.0f ? settings->saturation_flux_wb : last_wb;
    m->noise_a2 = relay_square(step_a);
    m->step_v = settings->range[RELAY_U3] / STEPS;
    float held_a = relay_flux_curve(m, HELD_FLUX * m->saturation_wb);
    m->coercive_a = relay_larger(held_a, 1e-3f * settings->rated_secondary_a);
    self->threshold_a = relay_larger(TRIGGER_RATIO * settings->max_load_a, TRIGGER_STEPS * step_a);
    self->alive = 0;
    self->swing_wb = self->u3_v = self->earlier_u3_v = 0.0f;
}

static void start_bank(relay_adaptive *self)
{
    relay_flux_model *m = &self->model;
    self->alive = RELAY_FILTERS_IN_BANK;
    self->quiet = self->surprises = 0;
    self->grace = (uint32_t)(GRACE_CYCLES * RELAY_SAMPLES_PER_CYCLE);
    m->wide = false;
    m->peak_a = self->threshold_a;
    for (uint32_t k = 0; k < RELAY_FILTERS_IN_BANK; k++) {
        float remanence = WIDEST_REMANENCE * (2.0f * (float)k / (RELAY_FILTERS_IN_BANK - 1) - 1.0f);
        self->filters[k] = &self->store[k];
        relay_flux_start(m, self->filters[k], remanence * m->saturation_wb, self->swing_wb);
    }
}

static void prune(relay_adaptive *self, relay_flux_filter *leader)
{
    float top = leader->weight;
    uint32_t drop = self->alive;
    for (uint32_t k = 0; k < self->alive; k++) {
        relay_flux_filter *f = self->filters[k];
        f->weight = relay_larger(f->weight / top, LEAST_WEIGHT);
        float doubt = relay_smaller(f->p[X_FLUX][X_FLUX], leader->p[X_FLUX][X_FLUX]);
        bool agrees = relay_square(f->x[X_FLUX] - leader->x[X_FLUX]) < SAME_FLUX * doubt;
        if (f != leader && (f->weight < DROP_WEIGHT || agrees)) {
            drop = k;
        }
    }
    self->grace -= self->grace > 0;
    if (drop == self->alive || self->grace) {
        return;
    }
    relay_flux_filter *dropped = self->filters[drop];
    leader->weight += dropped->weight;
    self->filters[drop] = self->filters[--self->alive];
    self->filters[self->alive] = dropped;
    if (self->alive == FINALISTS) {
        self->model.wide = true;
        for (uint32_t k = 0; k < FINALISTS; k++) {
            relay_flux_widen(&self->model, self->filters[k]);
        }
    }
}

static void split(relay_adaptive *self)
{
    self->alive = 2;
    self->grace = RELAY_SAMPLES_PER_CYCLE / 8;
    relay_flux_copy(self->filters[1], self->filters[0]);
    self->filters[1]->p[X_FLUX][X_FLUX] += relay_square(SECOND_GUESS * self->model.saturation_wb);
    relay_flux_forget_current(&self->model, self->filters[0]);
}

float relay_adaptive_step(relay_adaptive *self, float i2_a, float u3_v)
{
    relay_flux_model *m = &self->model;
    m->kink_wb = m->step_s * (u3_v - 2.0f * self->u3_v + self->earlier_u3_v);
    m->rise_wb = 0.5f * m->step_s * (u3_v + self->u3_v) - m->kink_wb / 12.0f;
    self->earlier_u3_v = self->u3_v;
    self->u3_v = u3_v;
    self->swing_wb = (self->swing_wb + m->rise_wb) / (1.0f + m->step_s / LEAK_S);
    m->measured_a = i2_a + m->settings->core_loss_siemens * u3_v;
    if (!self->alive) {
        float idle_a = m->measured_a + relay_flux_curve(m, self->swing_wb);
        if (relay_abs(idle_a) > self->threshold_a) {
            start_bank(self);
        }
        return idle_a;
    }

    m->peak_a = relay_larger(m->peak_a, relay_abs(m->measured_a));
    relay_flux_filter *best = self->filters[0];
    float total = 0.0f, estimate_a = 0.0f;
    for (uint32_t k = 0; k < self->alive; k++) {
        relay_flux_filter *f = self->filters[k];
        relay_flux_step(m, f);
        total += f->weight;
        estimate_a += f->weight * f->estimate;
        if (f->weight > best->weight) {
            best = f;
        }
    }
    estimate_a /= total;
    if (!(relay_abs(estimate_a) < WILDEST_RANGES * m->settings->range[RELAY_I2])) { /* NaN too */
        self->alive = 0;
        self->swing_wb = 0.0f;
        return m->measured_a;
    }
    self->surprises = best->surprise > SURPRISE ? self->surprises + 1 : 0;
    self->quiet = relay_abs(m->measured_a) < self->threshold_a ? self->quiet + 1 : 0;
    prune(self, best);
    if (self->quiet > 2 * RELAY_SAMPLES_PER_CYCLE) {
        self->alive = 0;
        self->swing_wb = 0.0f;
    } else if (self->surprises >= 2) {
        self->surprises = 0;
        if (self->alive == 1) {
            split(self);
        }
    }
    return estimate_a;
}
