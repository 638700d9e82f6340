#include "board.h"
#include "stm32f446.h"

enum { OUTPUT = 1, ALTERNATE = 2, ANALOG = 3 };
enum { NO_PULL = 0, PULL_UP = 1 };
enum { MEDIUM_SPEED = 1 };
enum { AF_TIM2 = 1, AF_USART2 = 7 };

/* The other pins keep their setting, the debug port's among them. */
static void set_pin(volatile uint32_t *reg, uint32_t width, uint32_t pin, uint32_t value)
{
    uint32_t position = width * pin % 32;
    *reg = (*reg & ~((BIT(width) - 1) << position)) | value << position;
}

void pins_start(void)
{
    pins_drive(0);
    set_pin(&GPIOB_MODER, 2, 4, OUTPUT); /* start */
    set_pin(&GPIOB_PUPDR, 2, 4, NO_PULL); /* It leaves reset as NJTRST, pulled up. */
    set_pin(&GPIOB_MODER, 2, 5, OUTPUT); /* trip */
    set_pin(&GPIOB_AFRH, 4, 10, AF_TIM2); /* sync */
    set_pin(&GPIOB_MODER, 2, 10, ALTERNATE);

    set_pin(&GPIOA_MODER, 2, 0, ANALOG);
    set_pin(&GPIOA_MODER, 2, 1, ANALOG);
    set_pin(&GPIOA_MODER, 2, 4, ANALOG);
    set_pin(&GPIOB_MODER, 2, 0, ANALOG);

    set_pin(&GPIOA_AFRL, 4, 2, AF_USART2);
    set_pin(&GPIOA_AFRL, 4, 3, AF_USART2);
    set_pin(&GPIOA_OSPEEDR, 2, 2, MEDIUM_SPEED);
    set_pin(&GPIOA_PUPDR, 2, 3, PULL_UP);
    set_pin(&GPIOA_MODER, 2, 2, ALTERNATE);
    set_pin(&GPIOA_MODER, 2, 3, ALTERNATE);
}

void pins_drive(uint32_t relay_pins)
{
    uint32_t start = relay_pins & RELAY_START ? BIT(GPIOB_BSRR_BS4) : BIT(GPIOB_BSRR_BR4);
    uint32_t trip = relay_pins & RELAY_TRIP ? BIT(GPIOB_BSRR_BS5) : BIT(GPIOB_BSRR_BR5);
    GPIOB_BSRR = start | trip;
}
