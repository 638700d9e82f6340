/* A frame is COBS(message, CRC-32) and a zero. Both directions work a few bytes at a time, so that no
 * sample pays for a whole frame. */
#ifndef LINK_FRAMING_H
#define LINK_FRAMING_H

#include "protocol.h"

#define LINK_RING_BYTES 4096u /* a power of two */

/* Bytes between the link and the UART. The counts run freely, and wrap. */
typedef struct {
    uint8_t bytes[LINK_RING_BYTES];
    uint32_t written, read;
} link_ring;

typedef struct {
    link_message message;
    uint32_t crc;
    uint32_t block_left;
    bool begun, zero_owed, too_long;
} link_decoder;

typedef struct {
    link_message *message;
    uint32_t done, crc;
    uint32_t code_at, next_at; /* in the ring */
} link_encoder;

typedef enum { LINK_INCOMPLETE, LINK_GOOD_FRAME, LINK_BAD_FRAME } link_decoded;

/* Once, before all else. */
void link_framing_init(void);

/* Reads up to `budget` bytes, and stops at the end of a frame. A good frame's message holds until the
 * next call. A decoder starts as all zeros. */
link_decoded link_decode(link_decoder *self, link_ring *ring, uint32_t budget);

/* False if the ring has no room for the frame yet. */
bool link_encode_begin(link_encoder *self, link_message *message, const link_ring *ring);

/* Encodes up to `budget` bytes. True once the frame is whole; only then does the ring show it. */
bool link_encode(link_encoder *self, link_ring *ring, uint32_t budget);

#endif
