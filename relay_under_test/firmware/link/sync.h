/* The sync pin's pattern. It starts low, and toggles 11 to 42 samples apart. */
#ifndef LINK_SYNC_H
#define LINK_SYNC_H

#include <stdbool.h>
#include <stdint.h>

/* It describes the sample that comes next, since the pin must be set up ahead of that sample's trigger. */
typedef struct {
    uint64_t number;
    bool level, toggles;
    uint32_t lfsr, wait;
} link_sync;

void link_sync_init(link_sync *self);
void link_sync_advance(link_sync *self);

#endif
