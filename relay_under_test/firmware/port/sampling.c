/* TIM2's update triggers a scan of ADC1, which DMA2 writes into a ring. The same update moves the sync pin. */
#include "board.h"
#include "cortex_m4.h"

#define RING_SCANS 64u
#define RING_CODES (RING_SCANS * RELAY_INPUTS)
#define PATIENCE_POLLS 20000u /* several periods */

enum { I2_CHANNEL = 0, U3_CHANNEL = 1, INTEGRATOR_CHANNEL = 4, VOLTAGE_CHANNEL = 8 };

#define ADC_CLOCK_BY_4 1u /* 21 MHz */
#define SAMPLE_15_CYCLES(channel) (1u << 3 * (channel))
#define TRIGGER_TIM2_TRGO 6u
#define RISING_EDGE 1u
#define TRGO_ON_UPDATE 2u
#define PWM_MODE_1 6u
#define PAST_ANY_PERIOD 0xFFFFu
#define HALF_WORDS 1u
#define HIGHEST_PRIORITY 3u

static volatile uint16_t ring[RING_SCANS][RELAY_INPUTS];
static uint32_t next_scan;

static void start_conversions(void)
{
    DMA2_LIFCR = BIT(DMA2_LIFCR_CFEIF0) | BIT(DMA2_LIFCR_CDMEIF0) | BIT(DMA2_LIFCR_CTEIF0) |
                 BIT(DMA2_LIFCR_CHTIF0) | BIT(DMA2_LIFCR_CTCIF0);
    DMA2_S0PAR = (uint32_t)&ADC1_DR;
    DMA2_S0M0AR = (uint32_t)ring;
    DMA2_S0NDTR = RING_CODES;
    DMA2_S0CR = 0u << DMA2_S0CR_CHSEL | HIGHEST_PRIORITY << DMA2_S0CR_PL | HALF_WORDS << DMA2_S0CR_MSIZE |
                HALF_WORDS << DMA2_S0CR_PSIZE | BIT(DMA2_S0CR_MINC) | BIT(DMA2_S0CR_CIRC);
    DMA2_S0CR |= BIT(DMA2_S0CR_EN);
    next_scan = 0;
    ADC1_SR = 0;
    ADC1_CR2 = RISING_EDGE << ADC1_CR2_EXTEN | TRIGGER_TIM2_TRGO << ADC1_CR2_EXTSEL | BIT(ADC1_CR2_DDS) |
               BIT(ADC1_CR2_DMA) | BIT(ADC1_CR2_ADON);
}

/* After an overrun, the ADC asks the DMA for nothing until both are set up again. */
static void restart_conversions(void)
{
    ADC1_CR2 = BIT(ADC1_CR2_ADON);
    DMA2_S0CR &= ~BIT(DMA2_S0CR_EN);
    while (DMA2_S0CR & BIT(DMA2_S0CR_EN)) {
    }
    start_conversions();
}

void sampling_start(uint32_t period_cycles)
{
    TIM2_PSC = 0;
    sampling_set_period(period_cycles);
    sampling_set_sync(false);
    TIM2_CCMR2 = PWM_MODE_1 << TIM2_CCMR2_OC3M | BIT(TIM2_CCMR2_OC3PE);
    TIM2_CCER = BIT(TIM2_CCER_CC3E);
    TIM2_EGR = BIT(TIM2_EGR_UG); /* It loads the preloads, before the ADC listens. */
    TIM2_CR2 = TRGO_ON_UPDATE << TIM2_CR2_MMS;

    C_ADC_CCR = ADC_CLOCK_BY_4 << C_ADC_CCR_ADCPRE;
    ADC1_CR1 = BIT(ADC1_CR1_SCAN);
    ADC1_SMPR2 = SAMPLE_15_CYCLES(I2_CHANNEL) | SAMPLE_15_CYCLES(U3_CHANNEL) |
                 SAMPLE_15_CYCLES(INTEGRATOR_CHANNEL) | SAMPLE_15_CYCLES(VOLTAGE_CHANNEL);
    ADC1_SQR1 = (RELAY_INPUTS - 1u) << ADC1_SQR1_L;
    ADC1_SQR3 = I2_CHANNEL << ADC1_SQR3_SQ1 | U3_CHANNEL << ADC1_SQR3_SQ2 |
                INTEGRATOR_CHANNEL << ADC1_SQR3_SQ3 | VOLTAGE_CHANNEL << ADC1_SQR3_SQ4;
    start_conversions();

    /* The first trigger is a period away, which is ample for the ADC to power up. */
    TIM2_CR1 = BIT(TIM2_CR1_ARPE) | BIT(TIM2_CR1_CEN);
}

bool sampling_next(uint16_t codes[RELAY_INPUTS])
{
    bool unbroken = true;
    uint32_t waiting, polls = 0;
    while ((waiting = ((RING_CODES - DMA2_S0NDTR) / RELAY_INPUTS - next_scan) % RING_SCANS) == 0) {
        /* Any other cause of silence is left to the watchdog. */
        if (++polls == PATIENCE_POLLS && ADC1_SR & BIT(ADC1_SR_OVR)) {
            restart_conversions();
            unbroken = false;
        }
    }
    for (uint32_t n = 0; n < RELAY_INPUTS; n++) {
        codes[n] = ring[next_scan][n];
    }
    next_scan = (next_scan + 1) % RING_SCANS;
    return unbroken && waiting == 1;
}

void sampling_set_period(uint32_t period_cycles)
{
    TIM2_ARR = period_cycles - 1;
}

void sampling_set_sync(bool level)
{
    TIM2_CCR3 = level ? PAST_ANY_PERIOD : 0;
}
