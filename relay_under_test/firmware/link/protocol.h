/* The link's numbers, and its little-endian fields. docs/link.md describes every byte. */
#ifndef LINK_PROTOCOL_H
#define LINK_PROTOCOL_H

#include <stdbool.h>
#include <stdint.h>

#define LINK_VERSION 1u
#define LINK_HEADER_BYTES 6u
#define LINK_CRC_BYTES 4u
#define LINK_MESSAGE_BYTES 1020u /* the most, with the header and without the CRC */
#define LINK_BUILD_HASH_BYTES 32u

enum { LINK_AT_VERSION = 0, LINK_AT_TYPE = 1, LINK_AT_TAG = 2, LINK_AT_SEQUENCE = 4 };

enum {
    LINK_IDENTITY = 0x01,
    LINK_WRITE_SETTINGS = 0x02,
    LINK_READ_SETTINGS = 0x03,
    LINK_RESET = 0x04,
    LINK_START_STREAM = 0x05,
    LINK_STOP_STREAM = 0x06,
    LINK_STATUS = 0x07,
    LINK_BOOT = 0x40,
    LINK_SAMPLES = 0x41,
    LINK_EVENT = 0x42,
    LINK_REPLY = 0x80
};

enum { LINK_DONE, LINK_WRONG_VERSION, LINK_UNKNOWN_REQUEST, LINK_MALFORMED, LINK_UNKNOWN_SETTING, LINK_BAD_VALUE };

typedef struct {
    uint32_t length;
    uint8_t bytes[LINK_MESSAGE_BYTES + LINK_CRC_BYTES];
} link_message;

typedef union {
    float real;
    uint32_t bits;
} link_word;

static inline uint32_t link_get16(const uint8_t *at) { return at[0] | (uint32_t)at[1] << 8; }
static inline uint32_t link_get32(const uint8_t *at) { return link_get16(at) | link_get16(at + 2) << 16; }

static inline void link_set16(uint8_t *at, uint32_t value)
{
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
}

static inline void link_set32(uint8_t *at, uint32_t value)
{
    link_set16(at, value);
    link_set16(at + 2, value >> 16);
}

static inline void link_put8(link_message *message, uint32_t value)
{
    message->bytes[message->length++] = (uint8_t)value;
}

static inline void link_put16(link_message *message, uint32_t value)
{
    link_set16(message->bytes + message->length, value);
    message->length += 2;
}

static inline void link_put32(link_message *message, uint32_t value)
{
    link_set32(message->bytes + message->length, value);
    message->length += 4;
}

static inline void link_put64(link_message *message, uint64_t value)
{
    link_put32(message, (uint32_t)value);
    link_put32(message, (uint32_t)(value >> 32));
}

static inline void link_put_real(link_message *message, float value)
{
    link_put32(message, (link_word){.real = value}.bits);
}

#endif
