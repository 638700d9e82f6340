#include "sync.h"

#define SEED 0xACE1u
#define TAPS 0xB400u
#define SHORTEST 11u

static void draw_spacing(link_sync *self)
{
    for (int shift = 0; shift < 8; shift++) {
        self->lfsr = self->lfsr >> 1 ^ (self->lfsr & 1 ? TAPS : 0);
    }
    self->wait = SHORTEST + (self->lfsr & 31);
}

void link_sync_init(link_sync *self)
{
    *self = (link_sync){.lfsr = SEED};
    draw_spacing(self);
}

void link_sync_advance(link_sync *self)
{
    self->number++;
    self->toggles = --self->wait == 0;
    if (self->toggles) {
        self->level = !self->level;
        draw_spacing(self);
    }
}
