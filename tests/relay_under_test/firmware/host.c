/* The core and the link on the host, for ctypes. A line of `line_bytes` a sample stands in for the UART. */
#include <string.h>

#include "link/device.h"

#define STACK_WORDS 1024

static link_device device;
static uint32_t stack[STACK_WORDS];
static const uint8_t hash[LINK_BUILD_HASH_BYTES] = {0xAB};
static const link_platform platform = {"host relay", "host", hash, 168000000, stack, STACK_WORDS};

void host_boot(void)
{
    memset(&device, 0, sizeof device);
    for (uint32_t n = 0; n < STACK_WORDS; n++) {
        stack[n] = n < STACK_WORDS - 50 ? LINK_STACK_PAINT : 0;
    }
    link_device_init(&device, &platform);
}

static void put(link_ring *ring, const uint8_t *bytes, uint32_t count)
{
    for (uint32_t n = 0; n < count; n++) {
        ring->bytes[ring->written++ % LINK_RING_BYTES] = bytes[n];
    }
}

static uint32_t take(link_ring *ring, uint8_t *bytes, uint32_t most)
{
    uint32_t count = 0;
    while (count < most && ring->read != ring->written) {
        bytes[count++] = ring->bytes[ring->read++ % LINK_RING_BYTES];
    }
    return count;
}

void host_receive(const uint8_t *bytes, uint32_t count) { put(&device.received, bytes, count); }

bool host_settings_valid(void) { return relay_settings_check(device.relay.settings) == 0; }

/* Gives how many bytes were sent. */
uint32_t host_run(const uint16_t *codes, uint32_t samples, uint32_t line_bytes, uint8_t *sent, uint8_t *pins)
{
    uint32_t count = 0;
    for (uint32_t n = 0; n < samples; n++, codes += RELAY_INPUTS) {
        relay_output output = link_device_measure(&device, codes);
        pins[n] = (uint8_t)(output.pins | device.sync.level << 2);
        link_device_serve(&device, codes, output);
        count += take(&device.to_send, sent + count, line_bytes);
    }
    return count;
}

uint32_t host_frame(const uint8_t *bytes, uint32_t count, uint32_t budget, uint32_t ring_at, uint8_t *frame)
{
    link_ring ring = {.written = ring_at, .read = ring_at};
    link_message message = {.length = count};
    link_encoder encoder;
    memcpy(message.bytes, bytes, count);
    link_encode_begin(&encoder, &message, &ring);
    while (!link_encode(&encoder, &ring, budget)) {
    }
    return take(&ring, frame, LINK_RING_BYTES);
}

/* Tells of each frame: its message, or a length of -1. */
void host_deframe(const uint8_t *bytes, uint32_t count, uint32_t budget, void (*tell)(const uint8_t *, int))
{
    link_ring ring = {0};
    link_decoder decoder = {0};
    for (uint32_t at = 0; at < count; at += LINK_RING_BYTES) {
        put(&ring, bytes + at, count - at < LINK_RING_BYTES ? count - at : LINK_RING_BYTES);
        while (ring.read != ring.written) {
            link_decoded decoded = link_decode(&decoder, &ring, budget);
            if (decoded != LINK_INCOMPLETE) {
                tell(decoder.message.bytes, decoded == LINK_GOOD_FRAME ? (int)decoder.message.length : -1);
            }
        }
    }
}
