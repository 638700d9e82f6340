/* One polled loop, paced by the ADC. There are no interrupts, so a sample's cost is all in plain sight. */
#include "../link/device.h"
#include "board.h"
#include "cortex_m4.h"

#define UART_EVERY 8u /* samples */
#define WATCHDOG_EVERY 64u

/* The build defines BUILD_HASH as a list of bytes. */
__attribute__((section(".build_id"), used)) const uint8_t build_hash[LINK_BUILD_HASH_BYTES] = {BUILD_HASH};

static link_platform platform = {
    .name = "hil relay",
    .board = "NUCLEO-F446RE",
    .build_hash = build_hash,
    .cpu_hz = BOARD_CPU_HZ,
    .stack = stack_bottom,
};
static link_device device;

/* What the hardware was last told. */
static uint32_t driven_pins, period_cycles;
static bool sync_level;

static void process_sample(const uint16_t codes[RELAY_INPUTS], uint32_t count)
{
    relay_output output = link_device_measure(&device, codes);
    if (output.pins != driven_pins) {
        driven_pins = output.pins;
        pins_drive(driven_pins);
    }

    const relay_settings *before = device.relay.settings;
    link_device_serve(&device, codes, output);
    if (device.sync.level != sync_level) {
        sync_level = device.sync.level;
        sampling_set_sync(sync_level);
    }
    if (device.relay.settings != before) {
        period_cycles = link_device_period_cycles(&device);
        sampling_set_period(period_cycles);
    }

    if (count % UART_EVERY == 0) {
        uart_serve(&device.received, &device.to_send);
    }
    if (count % WATCHDOG_EVERY == 0) {
        watchdog_feed();
    }
}

int main(void)
{
    device.health.watchdog_reset = watchdog_start();
    clocks_start();
    pins_start();
    uart_start(&device.received);
    platform.stack_words = ((uint32_t)stack_top - (uint32_t)stack_bottom) / sizeof(uint32_t);
    link_device_init(&device, &platform);
    period_cycles = link_device_period_cycles(&device);
    sampling_start(period_cycles);

    for (uint32_t count = 0;; count++) {
        uint16_t codes[RELAY_INPUTS];
        bool on_time = sampling_next(codes);
        uint32_t began = DWT_CYCCNT;
        process_sample(codes, count);
        uint32_t cycles = DWT_CYCCNT - began;
        if (cycles > device.health.worst_cycles) {
            device.health.worst_cycles = cycles;
        }
        if (!on_time || cycles > period_cycles) {
            device.health.overruns++;
        }
    }
}
