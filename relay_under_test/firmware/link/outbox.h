/* Messages on their way out. They leave in the order in which they were posted. */
#ifndef LINK_OUTBOX_H
#define LINK_OUTBOX_H

#include "framing.h"

#define LINK_OUTBOX_SLOTS 8u /* a power of two */

/* It starts as all zeros. */
typedef struct {
    link_message slots[LINK_OUTBOX_SLOTS];
    bool in_use[LINK_OUTBOX_SLOTS];
    link_message *queue[LINK_OUTBOX_SLOTS];
    uint32_t posted, sent;
    bool encoding;
    link_encoder encoder;
} link_outbox;

/* A message with its header filled in, or NULL if there is no room. It must be posted in the end. */
link_message *link_outbox_open(link_outbox *self, uint32_t type, uint32_t tag);
void link_outbox_post(link_outbox *self, link_message *message);

/* Moves up to `budget` bytes towards the ring. */
void link_outbox_send(link_outbox *self, link_ring *ring, uint32_t budget);

#endif
