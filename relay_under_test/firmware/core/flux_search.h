/* Which filters tertiary-adaptive keeps. It follows compensation/tertiary_adaptive_search.py. */
#ifndef RELAY_FLUX_SEARCH_H
#define RELAY_FLUX_SEARCH_H

#include "flux_filter.h"

#define RELAY_MOST_FILTERS 7u

typedef struct {
    relay_flux_filter store[RELAY_MOST_FILTERS];
    relay_flux_filter *filters[RELAY_MOST_FILTERS]; /* the living ones first */
    uint32_t alive, age;
    float swing_wb, highest, lowest;
} relay_flux_search;

void relay_search_begin(const relay_flux_model *m, relay_flux_search *search, float current_a);
void relay_search_begin_again(const relay_flux_model *m, relay_flux_search *search, uint32_t best);
bool relay_search_branch(const relay_flux_model *m, relay_flux_search *search);
void relay_search_prune(relay_flux_search *search, uint32_t best, bool calm);

#endif
