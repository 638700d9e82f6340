#include "device.h"

#include <stddef.h>

#include "requests.h"

#define BLOCK_SAMPLES 32u
#define AT_TOGGLES (LINK_HEADER_BYTES + 8u)
/* Bytes a sample. The line carries 23.4 at most. */
#define DECODE_BUDGET 28u
#define ENCODE_BUDGET 32u

void link_device_init(link_device *self, const link_platform *platform)
{
    link_framing_init();
    self->platform = platform;
    relay_settings_default(&self->banks[0]);
    relay_init(&self->relay, &self->banks[0]);
    link_sync_init(&self->sync);
    self->to_send.written = 1; /* A zero ends whatever frame the restart cut short. */
    link_outbox_post(&self->outbox, link_outbox_open(&self->outbox, LINK_BOOT, 0));
}

relay_output link_device_measure(link_device *self, const uint16_t codes[RELAY_INPUTS])
{
    float inputs[RELAY_INPUTS];
    for (uint32_t n = 0; n < RELAY_INPUTS; n++) {
        inputs[n] = (float)(codes[n] - LINK_ADC_ZERO) * (1.0f / LINK_ADC_ZERO) * self->relay.settings->range[n];
    }
    return relay_step(&self->relay, inputs);
}

static link_message *open_numbered(link_device *self, uint32_t type)
{
    link_message *message = link_outbox_open(&self->outbox, type, 0);
    if (message) {
        link_put64(message, self->sync.number);
    } else {
        self->health.dropped_frames++;
    }
    return message;
}

static void tell_pins(link_device *self, uint32_t pins)
{
    link_message *event = open_numbered(self, LINK_EVENT);
    if (event) {
        link_put8(event, pins);
        link_put8(event, pins ^ self->told_pins);
        link_outbox_post(&self->outbox, event);
    }
    self->told_pins = pins;
}

static void close_block(link_device *self)
{
    if (self->block) {
        link_set32(self->block->bytes + AT_TOGGLES, self->block_toggles);
        link_outbox_post(&self->outbox, self->block);
    }
    self->block = NULL;
    self->block_samples = self->block_toggles = 0;
}

static void stream_sample(link_device *self, const uint16_t codes[RELAY_INPUTS], float compensated_a)
{
    if (self->block_samples == 0) {
        self->block = open_numbered(self, LINK_SAMPLES);
        if (self->block) {
            link_put32(self->block, 0);
        }
    }
    link_message *block = self->block;
    if (block) {
        for (uint32_t n = 0; n < RELAY_INPUTS; n++) {
            link_put16(block, codes[n]);
        }
        link_put_real(block, compensated_a);
    }
    self->block_toggles |= (uint32_t)self->sync.toggles << self->block_samples;
    if (++self->block_samples == BLOCK_SAMPLES) {
        close_block(self);
    }
}

void link_device_stop_stream(link_device *self)
{
    close_block(self);
    self->streaming = false;
}

void link_device_serve(link_device *self, const uint16_t codes[RELAY_INPUTS], relay_output output)
{
    if (output.pins != self->told_pins) {
        tell_pins(self, output.pins);
    }
    if (self->streaming) {
        stream_sample(self, codes, output.compensated_a);
    }
    link_sync_advance(&self->sync);

    if (self->request.pending) {
        link_answer(self);
    } else if (self->received.read != self->received.written) {
        link_decoded decoded = link_decode(&self->decoder, &self->received, DECODE_BUDGET);
        self->health.bad_frames += decoded == LINK_BAD_FRAME;
        /* An echo of our own frames must not start a conversation. */
        self->request.pending = decoded == LINK_GOOD_FRAME && self->decoder.message.bytes[LINK_AT_TYPE] < LINK_BOOT;
    }
    link_outbox_send(&self->outbox, &self->to_send, ENCODE_BUDGET);
}
