/* The NUCLEO-F446RE. docs/board.md has the pin-out. */
#ifndef PORT_BOARD_H
#define PORT_BOARD_H

#include "../core/relay.h"
#include "../link/framing.h"

#define BOARD_CPU_HZ 168000000u
#define BOARD_APB1_HZ (BOARD_CPU_HZ / 4)

/* system.c. The first gives whether the watchdog caused this start. */
bool watchdog_start(void);
void watchdog_feed(void);
void clocks_start(void);

/* pins.c */
void pins_start(void);
void pins_drive(uint32_t relay_pins);

/* sampling.c */
void sampling_start(uint32_t period_cycles);
/* Waits for the next scan. False if it is late, or scans before it were lost. */
bool sampling_next(uint16_t codes[RELAY_INPUTS]);
/* Both take effect on the next scan's trigger. */
void sampling_set_period(uint32_t period_cycles);
void sampling_set_sync(bool level);

/* uart.c */
void uart_start(link_ring *received);
void uart_serve(link_ring *received, link_ring *to_send);

/* link.ld */
extern uint32_t stack_bottom[], stack_top[];

int main(void);

#endif
