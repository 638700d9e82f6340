/* A program for the sanitizers: the line comes from standard input, and goes to standard output. */
#include <stdio.h>
#include <stdlib.h>

#include "host.c"

#define LINE_BYTES 8
#define IDLE_SAMPLES 2000

int main(void)
{
    host_boot();
    srand(1);
    for (int idle = 0; idle < IDLE_SAMPLES;) {
        uint8_t bytes[32], pins;
        uint16_t codes[RELAY_INPUTS];
        bool has_room = device.received.written - device.received.read < LINK_RING_BYTES - LINE_BYTES;
        host_receive(bytes, has_room ? (uint32_t)fread(bytes, 1, LINE_BYTES, stdin) : 0);
        idle += feof(stdin) && device.received.written == device.received.read;
        for (int n = 0; n < RELAY_INPUTS; n++) {
            codes[n] = (uint16_t)(rand() % 4096);
        }
        fwrite(bytes, 1, host_run(codes, 1, sizeof bytes, bytes, &pins), stdout);
        if (!host_settings_valid()) {
            abort();
        }
    }
    return 0;
}
