/* The relay as the host sees it: the core, its stream and its answers. It touches no hardware. */
#ifndef LINK_DEVICE_H
#define LINK_DEVICE_H

#include "../core/relay.h"
#include "outbox.h"
#include "sync.h"

#define LINK_ADC_ZERO 2048
#define LINK_STACK_PAINT 0xC5C5C5C5u

typedef struct {
    const char *name, *board; /* at most 32 characters each */
    const uint8_t *build_hash;
    uint32_t cpu_hz;
    const uint32_t *stack; /* its lowest word */
    uint32_t stack_words;
} link_platform;

/* The port keeps the first three. */
typedef struct {
    uint32_t worst_cycles, overruns;
    bool watchdog_reset;
    uint32_t dropped_frames, bad_frames;
} link_health;

/* A request that is being answered, over as many samples as it takes. */
typedef struct {
    bool pending;
    link_message *reply;
    uint32_t phase, at;
} link_request;

typedef struct {
    const link_platform *platform;
    relay_state relay;
    relay_settings banks[2]; /* the one in force, and the one being written */
    bool configured;
    link_sync sync;
    link_health health;
    uint32_t told_pins;

    bool streaming, has_streamed;
    link_message *block; /* NULL while a block that found no room goes by */
    uint32_t block_samples, block_toggles;

    link_ring received, to_send;
    link_decoder decoder;
    link_request request;
    link_outbox outbox;
} link_device;

/* `self` must be all zeros, as a static one is. */
void link_device_init(link_device *self, const link_platform *platform);

/* For each scan of the ADC: measure, drive the pins, and then serve. */
relay_output link_device_measure(link_device *self, const uint16_t codes[RELAY_INPUTS]);
void link_device_serve(link_device *self, const uint16_t codes[RELAY_INPUTS], relay_output output);

/* Sends what it has of the last block. */
void link_device_stop_stream(link_device *self);

static inline uint32_t link_device_period_cycles(const link_device *self)
{
    return self->platform->cpu_hz / (uint32_t)relay_rate_hz(self->relay.settings);
}

#endif
