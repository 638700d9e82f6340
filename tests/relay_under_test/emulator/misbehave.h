/* Called once a sample from a copy of the firmware. A test picks the case by patching `choice` in flash. */
#define APART __attribute__((noinline)) static

static const volatile uint32_t choice = 0xC401CE00u;
static volatile uint32_t scratch;

APART void read_nowhere(void) { scratch = REGISTER(0x60000000u); }
APART void write_flash(void) { REGISTER(0x08001000u) = 1; }
APART void write_past_ram(void) { REGISTER(0x20020000u) = 1; }
APART void use_spi(void) { REGISTER(0x40013000u) = 1; }
APART void jump_nowhere(void) { ((void (*)(void))(0x30000001u + scratch))(); scratch = 1; }
APART void jump_to_ram(void) { ((void (*)(void))((uint32_t)&scratch | 1))(); scratch = 1; }
APART void call_null(void) { ((void (*)(void))scratch)(); scratch = 1; }
APART void undefined(void) { __asm__ volatile("udf #0"); }
APART void sleep(void) { __asm__ volatile("wfi"); scratch = 1; }
APART void ask_for_reset(void) { REGISTER(0xE000ED0Cu) = 0x05FA0004u; }
APART void spin(void) { for (;;) { } }
APART void spin_feeding(void) { for (;;) { IWDG_KR = 0xAAAAu; } }
APART void poll_unfed(void) { while (DMA2_S0NDTR < 9999) { } }
APART void poll_feeding(void) { while (DMA2_S0NDTR + DMA1_S5NDTR < 99999) { IWDG_KR = 0xAAAAu; } }
APART void count_feeding(void) { while (DMA2_S0NDTR < 9999) { IWDG_KR = 0xAAAAu; scratch++; } }
APART void wait_on_clock(void) { while (RCC_CR) { IWDG_KR = 0xAAAAu; } }

APART void recurse(uint32_t depth)
{
    volatile uint32_t frame[20];
    frame[0] = depth;
    if (depth < 99999) {
        recurse(depth + 1);
    }
    scratch = frame[0];
}

/* The array's lowest words are never touched, so only the stack pointer shows it. */
APART void big_frame(void)
{
    volatile uint32_t frame[1500];
    frame[1499 - scratch] = 1;
    scratch = frame[1499 - scratch];
}

/* Exactly two instructions a turn. */
APART void burn(uint32_t turns) { __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(turns) : : "cc"); }

APART void pulse_trip(void)
{
    GPIOB_BSRR = 1u << 5;
    for (uint32_t began = DWT_CYCCNT; DWT_CYCCNT - began < 168000u * 5;) {
    }
    ((volatile uint16_t *)&GPIOB_BSRR)[1] = 1u << 5;
}

APART void misbehave(uint32_t count)
{
    uint32_t which = choice & 0xFF;
    if (which == 17) burn(1000);
    if (which == 18) burn(2000);
    if (which == 19) burn(8000);
    if (which == 20 && count == 300) pulse_trip();
    if (count != 100) return;
    if (which == 1) read_nowhere();
    if (which == 2) write_flash();
    if (which == 3) write_past_ram();
    if (which == 4) use_spi();
    if (which == 5) jump_nowhere();
    if (which == 6) undefined();
    if (which == 7) sleep();
    if (which == 8) ask_for_reset();
    if (which == 9) recurse(0);
    if (which == 10) big_frame();
    if (which == 11) spin();
    if (which == 12) spin_feeding();
    if (which == 13) poll_unfed();
    if (which == 14) poll_feeding();
    if (which == 15) count_feeding();
    if (which == 16) wait_on_clock();
    if (which == 21) jump_to_ram();
    if (which == 22) call_null();
}
