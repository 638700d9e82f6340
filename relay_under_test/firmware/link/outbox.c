#include "outbox.h"

#include <stddef.h>

link_message *link_outbox_open(link_outbox *self, uint32_t type, uint32_t tag)
{
    for (uint32_t n = 0; n < LINK_OUTBOX_SLOTS; n++) {
        if (!self->in_use[n]) {
            link_message *message = &self->slots[n];
            self->in_use[n] = true;
            message->bytes[LINK_AT_VERSION] = LINK_VERSION;
            message->bytes[LINK_AT_TYPE] = (uint8_t)type;
            link_set16(message->bytes + LINK_AT_TAG, tag);
            message->length = LINK_HEADER_BYTES;
            return message;
        }
    }
    return NULL;
}

void link_outbox_post(link_outbox *self, link_message *message)
{
    link_set16(message->bytes + LINK_AT_SEQUENCE, self->posted);
    self->queue[self->posted++ % LINK_OUTBOX_SLOTS] = message;
}

void link_outbox_send(link_outbox *self, link_ring *ring, uint32_t budget)
{
    if (self->sent == self->posted) {
        return;
    }
    link_message *message = self->queue[self->sent % LINK_OUTBOX_SLOTS];
    if (!self->encoding) {
        self->encoding = link_encode_begin(&self->encoder, message, ring);
    }
    if (self->encoding && link_encode(&self->encoder, ring, budget)) {
        self->encoding = false;
        self->in_use[message - self->slots] = false;
        self->sent++;
    }
}
