/* The processor's own registers, from the ARMv7-M Architecture Reference Manual. */
#ifndef PORT_CORTEX_M4_H
#define PORT_CORTEX_M4_H

#include "stm32f446.h"

#define CPACR REGISTER(0xE000ED88u)
#define CPACR_FPU_FULL_ACCESS (0xFu << 20)
#define DEMCR REGISTER(0xE000EDFCu)
#define DEMCR_TRCENA 24
#define DWT_CTRL REGISTER(0xE0001000u)
#define DWT_CTRL_CYCCNTENA 0
#define DWT_CYCCNT REGISTER(0xE0001004u)

/* Between the processor's and the DMA's use of a buffer. */
static inline void memory_barrier(void)
{
    __asm__ volatile("dmb" ::: "memory");
}

#endif
