/* Clocks and the watchdog. */
#include "board.h"
#include "cortex_m4.h"

#define FLASH_WAIT_STATES 5u
#define VOLTAGE_SCALE_1 3u
#define APB_BY_2 4u
#define APB_BY_4 5u
#define CLOCK_FROM_PLL 2u

#define WATCHDOG_RUN 0xCCCCu
#define WATCHDOG_UNLOCK 0x5555u
#define WATCHDOG_FEED 0xAAAAu
#define WATCHDOG_BY_32 3u /* of about 32 kHz */
#define WATCHDOG_MS 100u

bool watchdog_start(void)
{
    bool caused_reset = RCC_CSR & BIT(RCC_CSR_WDGRSTF);
    RCC_CSR |= BIT(RCC_CSR_RMVF);
    IWDG_KR = WATCHDOG_RUN;
    IWDG_KR = WATCHDOG_UNLOCK;
    IWDG_PR = WATCHDOG_BY_32;
    IWDG_RLR = WATCHDOG_MS - 1;
    while (IWDG_SR) {
    }
    watchdog_feed();
    return caused_reset;
}

void watchdog_feed(void)
{
    IWDG_KR = WATCHDOG_FEED;
}

/* If a clock never comes, the watchdog starts over: the internal oscillator is too coarse for a relay. */
void clocks_start(void)
{
    RCC_AHB1ENR |= BIT(RCC_AHB1ENR_GPIOAEN) | BIT(RCC_AHB1ENR_GPIOBEN) | BIT(RCC_AHB1ENR_DMA1EN) |
                   BIT(RCC_AHB1ENR_DMA2EN);
    RCC_APB1ENR |= BIT(RCC_APB1ENR_TIM2EN) | BIT(RCC_APB1ENR_USART2EN) | BIT(RCC_APB1ENR_PWREN);
    RCC_APB2ENR |= BIT(RCC_APB2ENR_ADC1EN);

    RCC_CR |= BIT(RCC_CR_HSEBYP);
    RCC_CR |= BIT(RCC_CR_HSEON);
    while (!(RCC_CR & BIT(RCC_CR_HSERDY))) {
    }
    PWR_CR |= VOLTAGE_SCALE_1 << PWR_CR_VOS;

    /* 8 MHz / 4 * 168 / 2. Q feeds nothing, but must be valid; so must R, above it, which is left as it is. */
    uint32_t above_q = RCC_PLLCFGR & ~(BIT(RCC_PLLCFGR_PLLQ + 4) - 1);
    RCC_PLLCFGR = above_q | BIT(RCC_PLLCFGR_PLLSRC) | 4u << RCC_PLLCFGR_PLLM | 168u << RCC_PLLCFGR_PLLN |
                  0u << RCC_PLLCFGR_PLLP | 7u << RCC_PLLCFGR_PLLQ;
    RCC_CR |= BIT(RCC_CR_PLLON);
    while (!(RCC_CR & BIT(RCC_CR_PLLRDY))) {
    }

    FLASH_ACR = FLASH_WAIT_STATES << FLASH_ACR_LATENCY | BIT(FLASH_ACR_PRFTEN) | BIT(FLASH_ACR_ICEN) |
                BIT(FLASH_ACR_DCEN);
    while ((FLASH_ACR >> FLASH_ACR_LATENCY & 15) != FLASH_WAIT_STATES) {
    }
    /* The timers count at 168 MHz, which 7,680 and 6,400 Hz both divide. */
    RCC_DCKCFGR |= BIT(RCC_DCKCFGR_TIMPRE);
    RCC_CFGR = APB_BY_4 << RCC_CFGR_PPRE1 | APB_BY_2 << RCC_CFGR_PPRE2;
    RCC_CFGR |= CLOCK_FROM_PLL << RCC_CFGR_SW;
    while ((RCC_CFGR >> RCC_CFGR_SWS & 3) != CLOCK_FROM_PLL) {
    }

    DEMCR |= BIT(DEMCR_TRCENA);
    DWT_CTRL |= BIT(DWT_CTRL_CYCCNTENA);
}
