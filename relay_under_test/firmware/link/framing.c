#include "framing.h"

#define CRC_POLYNOMIAL 0xEDB88320u
#define CRC_INITIAL 0xFFFFFFFFu
#define CRC_RESIDUE 0xDEBB20E3u /* what any message followed by its own CRC leaves */
#define FULL_BLOCK 0xFFu

static uint32_t crc_table[256];

void link_framing_init(void)
{
    for (uint32_t byte = 0; byte < 256; byte++) {
        uint32_t crc = byte;
        for (int bit = 0; bit < 8; bit++) {
            crc = crc >> 1 ^ (crc & 1 ? CRC_POLYNOMIAL : 0);
        }
        crc_table[byte] = crc;
    }
}

static inline uint32_t crc_step(uint32_t crc, uint8_t byte)
{
    return crc >> 8 ^ crc_table[(crc ^ byte) & 0xFF];
}

static inline void keep(link_decoder *self, uint8_t byte)
{
    if (self->message.length == sizeof self->message.bytes) {
        self->too_long = true;
        return;
    }
    link_put8(&self->message, byte);
    self->crc = crc_step(self->crc, byte);
}

static link_decoded end_frame(link_decoder *self)
{
    self->begun = false;
    if (self->too_long || self->block_left || self->crc != CRC_RESIDUE ||
        self->message.length < LINK_HEADER_BYTES + LINK_CRC_BYTES) {
        return LINK_BAD_FRAME;
    }
    self->message.length -= LINK_CRC_BYTES;
    return LINK_GOOD_FRAME;
}

link_decoded link_decode(link_decoder *self, link_ring *ring, uint32_t budget)
{
    for (; budget && ring->read != ring->written; budget--) {
        uint8_t byte = ring->bytes[ring->read++ % LINK_RING_BYTES];
        if (byte == 0) {
            if (self->begun) {
                return end_frame(self);
            }
            continue;
        }
        if (!self->begun) {
            self->begun = true;
            self->zero_owed = self->too_long = false;
            self->message.length = self->block_left = 0;
            self->crc = CRC_INITIAL;
        }
        if (self->block_left) {
            self->block_left--;
            keep(self, byte);
        } else {
            if (self->zero_owed) {
                keep(self, 0);
            }
            self->zero_owed = byte != FULL_BLOCK;
            self->block_left = byte - 1u;
        }
    }
    return LINK_INCOMPLETE;
}

bool link_encode_begin(link_encoder *self, link_message *message, const link_ring *ring)
{
    uint32_t length = message->length + LINK_CRC_BYTES;
    uint32_t longest = length + length / (FULL_BLOCK - 1) + 2;
    if (longest > LINK_RING_BYTES - (ring->written - ring->read)) {
        return false;
    }
    *self = (link_encoder){message, 0, CRC_INITIAL, ring->written, ring->written + 1};
    return true;
}

bool link_encode(link_encoder *self, link_ring *ring, uint32_t budget)
{
    uint8_t *bytes = self->message->bytes;
    uint32_t length = self->message->length, total = length + LINK_CRC_BYTES;
    uint32_t done = self->done, crc = self->crc, code_at = self->code_at, next_at = self->next_at;
    uint32_t end = total - done < budget ? total : done + budget;
    for (; done < end; done++) {
        if (done == length) {
            link_set32(bytes + length, ~crc);
        }
        uint8_t byte = bytes[done];
        crc = crc_step(crc, byte);
        if (byte) {
            ring->bytes[next_at++ % LINK_RING_BYTES] = byte;
        }
        if (!byte || next_at - code_at == FULL_BLOCK) {
            ring->bytes[code_at % LINK_RING_BYTES] = (uint8_t)(next_at - code_at);
            code_at = next_at++;
        }
    }
    *self = (link_encoder){self->message, done, crc, code_at, next_at};
    if (done < total) {
        return false;
    }
    ring->bytes[code_at % LINK_RING_BYTES] = (uint8_t)(next_at - code_at);
    ring->bytes[next_at % LINK_RING_BYTES] = 0;
    ring->written = next_at + 1;
    return true;
}
