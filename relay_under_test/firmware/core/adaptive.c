#include "adaptive.h"

#include "adaptive_tuning.h"

void relay_adaptive_init(relay_adaptive *self, const relay_settings *settings)
{
    relay_flux_model *m = &self->model;
    float last_wb = settings->curve_flux_wb.at[settings->curve_flux_wb.count - 1];
    m->settings = settings;
    relay_flux_tabulate(m);
    m->step_s = 1.0f / relay_rate_hz(settings);
    m->saturation_wb = settings->saturation_flux_wb > 0.0f ? settings->saturation_flux_wb : last_wb;
    self->noise_a = self->step_a = settings->range[RELAY_I2] / STEPS;
    m->step_v = self->step_v = settings->range[RELAY_U3] / STEPS;
    float held_a = relay_flux_curve(m, HELD_FLUX * m->saturation_wb);
    m->coercive_a = relay_larger(held_a, 1e-3f * settings->rated_secondary_a);
    self->least_threshold_a = TRIGGER_RATIO * settings->max_load_a;
    m->reach_wb = SCOUT_REACH * m->saturation_wb;
    m->reach_a = relay_flux_curve(m, m->reach_wb);
    self->faulted = self->stirred = false;
    for (uint32_t k = 0; k < 3; k++) {
        self->earlier_a[k] = self->earlier_v[k] = 0.0f;
    }
    self->search.alive = 0;
    for (uint32_t k = 0; k < RELAY_MOST_FILTERS; k++) {
        self->search.filters[k] = &self->search.store[k];
    }
}

static float noise_of(float noise, float floor, float rate, float value, float earlier[3])
{
    float third = relay_abs(value - earlier[2] - 3.0f * (earlier[0] - earlier[1]));
    earlier[2] = earlier[1];
    earlier[1] = earlier[0];
    earlier[0] = value;
    return relay_larger(NOISE_PER_MEDIAN * third > noise ? noise * rate : noise / rate, floor);
}

static void take(relay_adaptive *self, float i2_a, float u3_v)
{
    relay_flux_model *m = &self->model;
    relay_flux_search *search = &self->search;
    m->kink_wb = m->step_s * (u3_v - 2.0f * self->earlier_v[0] + self->earlier_v[1]);
    m->rise_wb = 0.5f * m->step_s * (u3_v + self->earlier_v[0]) - m->kink_wb / 12.0f;
    float rate = 1.0f + RELAY_CYCLES_PER_SAMPLE * (self->faulted ? FAULT_NOISE_RATE : LOAD_NOISE_RATE);
    m->step_v = noise_of(m->step_v, self->step_v, rate, u3_v, self->earlier_v);
    self->noise_a = noise_of(self->noise_a, self->step_a, rate, i2_a, self->earlier_a);
    m->noise_a2 = relay_square(self->noise_a);
    self->threshold_a = relay_larger(self->least_threshold_a, TRIGGER_NOISES * self->noise_a);
    if (!search->alive) {
        search->alive = 1;
        search->age = self->quiet = 0;
        self->faulted = false;
        search->swing_wb = m->h[X_SINE] = m->slip = 0.0f;
        m->h[X_COSINE] = 1.0f;
        m->peak_a = self->threshold_a;
        relay_flux_start_scout(m, search->filters[0]);
    }
    float leak_s = self->faulted ? FAULT_LEAK_S : LOAD_LEAK_S;
    search->swing_wb = (search->swing_wb + m->rise_wb) / (1.0f + m->step_s / leak_s);
    m->measured_a = i2_a + m->settings->core_loss_siemens * u3_v;
    float peak_a = relay_larger(relay_abs(m->measured_a), m->peak_a);
    m->harmonic_a2 = relay_square(HARMONIC_GROWTH) * (relay_square(peak_a) - relay_square(m->peak_a)) +
                     RELAY_CYCLES_PER_SAMPLE * relay_square(HARMONIC_WANDER * peak_a);
    m->peak_a = peak_a;
    relay_flux_turn(m);
}

static bool stirs(relay_adaptive *self, const relay_flux_filter *leader)
{
    const relay_flux_search *search = &self->search;
    self->highest_wb = relay_larger(self->highest_wb, search->swing_wb);
    self->lowest_wb = relay_smaller(self->lowest_wb, search->swing_wb);
    bool at_knee = relay_abs(leader->x[X_FLUX]) > STIRRING_FLUX * self->model.saturation_wb;
    bool late = (float)search->age * RELAY_CYCLES_PER_SAMPLE > STIRRING_CYCLES;
    for (uint32_t k = 0; late && at_knee && k < search->alive; k++) {
        at_knee = !(search->filters[k]->scout && search->filters[k]->weight > STIRRING_WEIGHT * leader->weight);
    }
    return self->highest_wb - self->lowest_wb > (at_knee ? LEAST_SWING : WIDE_SWING) * self->model.saturation_wb;
}

static void follow_fault(relay_adaptive *self, uint32_t best)
{
    const relay_flux_model *m = &self->model;
    relay_flux_search *search = &self->search;
    const relay_flux_filter *leader = search->filters[best];
    search->age += search->age < UINT32_MAX;
    float cycles = (float)search->age * RELAY_CYCLES_PER_SAMPLE;
    self->surprises = leader->surprise > CHANGE_SURPRISE ? self->surprises + 1 : 0;
    self->quiet = relay_abs(m->measured_a) < self->threshold_a ? self->quiet + 1 : 0;
    bool changed = self->surprises >= 2 && cycles > CHANGE_CYCLES;
    bool lost = leader->misfit > relay_square(LOST_MISFIT * m->peak_a) && cycles > LOST_CYCLES;
    if (self->quiet > QUIET_CYCLES * RELAY_SAMPLES_PER_CYCLE) {
        search->alive = 0;
    } else if (changed || lost) {
        self->surprises = 0;
        self->highest_wb -= search->swing_wb;
        self->lowest_wb -= search->swing_wb;
        relay_search_begin_again(m, search, best);
    } else if (!relay_search_branch(m, search)) {
        relay_search_prune(search, best, !self->stirred);
    }
}

float relay_adaptive_step(relay_adaptive *self, float i2_a, float u3_v)
{
    relay_flux_model *m = &self->model;
    relay_flux_search *search = &self->search;
    relay_flux_filter **filters = search->filters;
    take(self, i2_a, u3_v);
    uint32_t best = 0;
    float top = 0.0f;
    bool stale = search->age > STALE_CYCLES * RELAY_SAMPLES_PER_CYCLE;
    for (uint32_t k = 0; k < search->alive; k++) {
        relay_flux_filter *f = filters[k];
        relay_flux_step(m, f);
        if (f->scout && stale) {
            f->x[X_FLUX] = search->swing_wb;
        }
        if (f->weight > top) {
            best = k;
            top = f->weight;
        }
    }
    m->slip = filters[best]->x[X_SLIP];
    self->stirred = self->stirred || (self->faulted && stirs(self, filters[best]));
    bool calm = !self->stirred;
    float total = 0.0f, estimate_a = 0.0f;
    for (uint32_t k = 0; k < search->alive; k++) {
        relay_flux_filter *f = filters[k];
        f->weight = relay_larger(LEAST_WEIGHT, f->weight / top);
        float say = f->scout && calm ? relay_square(f->weight) * SCOUT_SAY : relay_square(f->weight);
        total += say;
        estimate_a += say * f->estimate;
    }
    estimate_a /= total;
    /* Once the core has stirred, nothing reads it, and the sample has no time to spare. */
    float plain_a = self->faulted && !calm ? 0.0f : m->measured_a + relay_flux_curve(m, search->swing_wb);
    float wildest_a = WILDEST_RANGES * m->settings->range[RELAY_I2];
    if (!(relay_abs(estimate_a) < wildest_a) || !(self->faulted || relay_abs(plain_a) < wildest_a)) { /* NaN too */
        search->alive = 0;
        return m->measured_a;
    }
    if (self->faulted) {
        follow_fault(self, best);
        const float lean = RELAY_CYCLES_PER_SAMPLE * LEAN_RATE / (1.0f + RELAY_CYCLES_PER_SAMPLE * LEAN_RATE);
        self->lean_a = calm ? self->lean_a + lean * (plain_a - estimate_a - self->lean_a) : 0.0f;
        return estimate_a + self->lean_a;
    }

    relay_flux_set(filters[0], search->swing_wb);
    bool begun = relay_abs(plain_a) > self->threshold_a;
    self->quiet += self->quiet < UINT32_MAX;
    if (filters[0]->surprise > ONSET_SURPRISE || (begun && (float)self->quiet * RELAY_CYCLES_PER_SAMPLE > ONSET_CYCLES)) {
        relay_flux_forget_current(m, filters[0]);
        self->quiet = 0;
    }
    if (begun) {
        self->faulted = true;
        self->stirred = false;
        self->quiet = self->surprises = 0;
        self->lean_a = 0.0f;
        self->highest_wb = self->lowest_wb = search->swing_wb;
        relay_search_begin(m, search, plain_a);
    }
    return plain_a;
}
