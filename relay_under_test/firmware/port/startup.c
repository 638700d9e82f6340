/* From reset to main, and what happens on a fault. */
#include "../link/device.h"
#include "board.h"
#include "cortex_m4.h"

extern uint32_t data_image[], data_start[], data_end[], bss_start[], bss_end[];

void reset_handler(void);
void fault_handler(void);
void fail_safe(void);

/* No interrupt is ever enabled, so the table ends with the processor's own exceptions. */
__attribute__((section(".vectors"), used)) const struct {
    uint32_t *stack;
    void (*handlers[15])(void);
} vectors = {
    stack_top,
    {reset_handler, fault_handler, fault_handler, fault_handler, fault_handler, fault_handler, 0, 0, 0, 0,
     fault_handler, fault_handler, 0, fault_handler, fault_handler},
};

/* It drops the outputs, and waits for the watchdog. */
__attribute__((used)) void fail_safe(void)
{
    pins_drive(0);
    for (;;) {
    }
}

/* The fault may be a stack overflow, so it takes a fresh stack. */
__attribute__((naked)) void fault_handler(void)
{
    __asm__("movw r0, #:lower16:stack_top\n"
            "movt r0, #:upper16:stack_top\n"
            "mov sp, r0\n"
            "b fail_safe");
}

void reset_handler(void)
{
    CPACR |= CPACR_FPU_FULL_ACCESS;
    __asm__ volatile("dsb\nisb" ::: "memory");

    uint32_t *in_use;
    __asm__ volatile("mov %0, sp" : "=r"(in_use));
    for (volatile uint32_t *word = stack_bottom; word < in_use; word++) {
        *word = LINK_STACK_PAINT;
    }
    const uint32_t *initial = data_image;
    for (uint32_t *word = data_start; word < data_end; word++) {
        *word = *initial++;
    }
    for (uint32_t *word = bss_start; word < bss_end; word++) {
        *word = 0;
    }
    main();
    fail_safe();
}
