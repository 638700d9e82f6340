#include "flux_search.h"

#include "adaptive_tuning.h"

_Static_assert(MOST_STATES / RELAY_FEW_STATES == RELAY_MOST_FILTERS, "the store must hold every filter");

static void swap(relay_flux_search *search, uint32_t one, uint32_t other)
{
    relay_flux_filter *f = search->filters[one];
    search->filters[one] = search->filters[other];
    search->filters[other] = f;
}

static void remove_filter(relay_flux_search *search, uint32_t place) { swap(search, place, --search->alive); }

static bool bear(
    const relay_flux_model *m, relay_flux_search *search, uint32_t parent, float remanence, float spread, float weight)
{
    relay_flux_filter **filters = search->filters;
    uint32_t states = filters[parent]->states, weakest = 0, place = search->alive;
    float least = __builtin_inff();
    for (uint32_t k = 0; k < search->alive; k++) {
        states += filters[k]->states;
        float claim = filters[k]->scout ? filters[k]->weight * SCOUT_CLAIM : filters[k]->weight;
        if (k != parent && claim < least) {
            weakest = k;
            least = claim;
        }
    }
    if (states <= MOST_STATES) {
        search->alive++;
    } else if (states - filters[weakest]->states <= MOST_STATES) {
        place = weakest;
    } else {
        remove_filter(search, weakest);
        return false;
    }
    relay_flux_filter *f = filters[place];
    relay_flux_copy(f, filters[parent]);
    relay_flux_commit(m, f, remanence * m->saturation_wb, search->swing_wb, spread * m->saturation_wb);
    RELAY_VARIANCE(f, X_COSINE) += relay_square(BIRTH_DOUBT * m->coercive_a);
    RELAY_VARIANCE(f, X_SINE) += relay_square(BIRTH_DOUBT * m->coercive_a);
    RELAY_VARIANCE(f, X_OFFSET) += relay_square(BIRTH_OFFSET * m->coercive_a);
    RELAY_VARIANCE(f, X_COERCIVE) += relay_square(BIRTH_COERCIVE * m->coercive_a);
    f->weight *= weight;
    return true;
}

static void open_search(const relay_flux_model *m, relay_flux_search *search, float widest)
{
    relay_flux_filter *twin = search->filters[search->alive++];
    search->age = 0;
    search->highest = widest;
    search->lowest = -widest;
    relay_flux_doubt_core(m, search->filters[0]);
    relay_flux_copy(twin, search->filters[0]);
    relay_flux_allow_harmonics(m, twin);
    twin->weight *= DISTORTED_WEIGHT;
}

void relay_search_begin(const relay_flux_model *m, relay_flux_search *search, float current_a)
{
    open_search(m, search, WIDEST_REMANENCE);
    bear(m, search, 0, current_a > 0.0f ? -OPPOSITE : OPPOSITE, OPPOSITE_SPREAD, OPPOSITE_WEIGHT);
}

void relay_search_begin_again(const relay_flux_model *m, relay_flux_search *search, uint32_t best)
{
    relay_flux_filter **filters = search->filters;
    swap(search, 1, best);
    relay_flux_copy(filters[2], filters[1]);
    relay_flux_forget_current(m, filters[2]);
    filters[2]->misfit = 0.0f;
    filters[2]->weight = CHANGED_WEIGHT;
    RELAY_VARIANCE(filters[1], X_FLUX) += relay_square(SECOND_GUESS * m->saturation_wb);
    relay_flux_allow_harmonics(m, filters[1]);
    relay_flux_start_scout(m, filters[0]);
    filters[0]->weight = SCOUT_WEIGHT;
    search->alive = 3;
    search->swing_wb = 0.0f;
    open_search(m, search, 1.0f);
}

bool relay_search_branch(const relay_flux_model *m, relay_flux_search *search)
{
    uint32_t parent = search->alive;
    float heaviest = 0.0f;
    for (uint32_t k = 0; k < search->alive; k++) {
        if (search->filters[k]->scout && search->filters[k]->weight > heaviest) {
            parent = k;
            heaviest = search->filters[k]->weight;
        }
    }
    if (parent == search->alive) {
        return false;
    }
    float swing = search->swing_wb / m->saturation_wb;
    search->highest = relay_smaller(search->highest, 1.0f - swing);
    search->lowest = relay_larger(search->lowest, -1.0f - swing);
    bool rising = m->rise_wb > 0.0f;
    float remanence = rising ? search->highest : search->lowest;
    float knee = (float)search->age * RELAY_CYCLES_PER_SAMPLE < RUSH_CYCLES ? KNEE : LATE_KNEE;
    float ahead = rising ? remanence : -remanence;
    if (ahead < -1.0f || ahead + (rising ? swing : -swing) < knee) {
        return false;
    }
    if (bear(m, search, parent, remanence, FLUX_SPREAD, BIRTH_WEIGHT)) {
        if (rising) {
            search->highest -= SPACING;
        } else {
            search->lowest += SPACING;
        }
    }
    return true;
}

void relay_search_prune(relay_flux_search *search, uint32_t best, bool calm)
{
    relay_flux_filter *leader = search->filters[best];
    uint32_t drop = search->alive;
    for (uint32_t k = 0; k < search->alive; k++) {
        const relay_flux_filter *f = search->filters[k];
        float doubt = relay_smaller(RELAY_VARIANCE(f, X_FLUX), RELAY_VARIANCE(leader, X_FLUX));
        bool alike = f->states == leader->states && f->scout == leader->scout;
        bool agrees = alike && relay_square(f->x[X_FLUX] - leader->x[X_FLUX]) < SAME_FLUX * doubt;
        if (k != best && !(calm && f->scout) && (f->weight < DROP_WEIGHT || agrees)) {
            drop = k;
        }
    }
    if (drop < search->alive && search->age > RELAY_SAMPLES_PER_CYCLE / 8) {
        leader->weight += search->filters[drop]->weight;
        remove_filter(search, drop);
    }
}
