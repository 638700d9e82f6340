/* USART2, the ST-LINK's serial port. DMA1 stream 5 fills one ring, and stream 6 empties the other. */
#include "board.h"
#include "cortex_m4.h"

#define BAUD 1500000u
#define USART2_CHANNEL 4u
#define FROM_MEMORY 1u

_Static_assert(BOARD_APB1_HZ % BAUD == 0, "the baud rate must be exact");

static uint32_t in_flight;

void uart_start(link_ring *received)
{
    DMA1_S5PAR = (uint32_t)&USART2_DR;
    DMA1_S5M0AR = (uint32_t)received->bytes;
    DMA1_S5NDTR = LINK_RING_BYTES;
    DMA1_S5CR = USART2_CHANNEL << DMA1_S5CR_CHSEL | BIT(DMA1_S5CR_MINC) | BIT(DMA1_S5CR_CIRC);
    DMA1_S5CR |= BIT(DMA1_S5CR_EN);
    DMA1_S6PAR = (uint32_t)&USART2_DR;

    USART2_BRR = BOARD_APB1_HZ / BAUD;
    USART2_CR3 = BIT(USART2_CR3_DMAR) | BIT(USART2_CR3_DMAT);
    USART2_CR1 = BIT(USART2_CR1_UE) | BIT(USART2_CR1_TE) | BIT(USART2_CR1_RE);
}

static void transmit(link_ring *ring)
{
    if (in_flight) {
        if (DMA1_S6CR & BIT(DMA1_S6CR_EN)) {
            return;
        }
        ring->read += in_flight;
    }
    uint32_t first = ring->read % LINK_RING_BYTES, waiting = ring->written - ring->read;
    in_flight = waiting < LINK_RING_BYTES - first ? waiting : LINK_RING_BYTES - first;
    if (in_flight) {
        DMA1_HIFCR = BIT(DMA1_HIFCR_CFEIF6) | BIT(DMA1_HIFCR_CDMEIF6) | BIT(DMA1_HIFCR_CTEIF6) |
                     BIT(DMA1_HIFCR_CHTIF6) | BIT(DMA1_HIFCR_CTCIF6);
        DMA1_S6M0AR = (uint32_t)&ring->bytes[first];
        DMA1_S6NDTR = in_flight;
        DMA1_S6CR = USART2_CHANNEL << DMA1_S6CR_CHSEL | BIT(DMA1_S6CR_MINC) | FROM_MEMORY << DMA1_S6CR_DIR |
                    BIT(DMA1_S6CR_EN);
    }
}

void uart_serve(link_ring *received, link_ring *to_send)
{
    /* A host that floods the ring overwrites its own frames, which then fail their CRC. */
    received->written = received->read + (LINK_RING_BYTES - DMA1_S5NDTR - received->read) % LINK_RING_BYTES;
    memory_barrier();
    transmit(to_send);
}
