/* The nRF port: main.c and radio.c serve both chips, and nrf52840.c or nrf51822.c the rest. */
#ifndef PORT_H
#define PORT_H

#include "board.h" /* generated from board.toml */
#include "icta_headband.h"
#include "registers.h"

/* Arm's own registers. */
#define NVIC_ISER 0xE000E100u
#define SCB_VTOR 0xE000ED08u
#define DEMCR 0xE000EDFCu
#define DEMCR_TRCENA 24
#define DWT_CTRL 0xE0001000u
#define DWT_CTRL_CYCCNTENA 0
#define DWT_CYCCNT 0xE0001004u

extern icta_headband band;
extern volatile bool woken; /* set by an interrupt that leaves work for the main loop */

static inline void disable_interrupts(void)
{
    __asm__ volatile("cpsid i" ::: "memory");
}

static inline void enable_interrupts(void)
{
    __asm__ volatile("cpsie i" ::: "memory");
}

static inline void clear_event(uint32_t event)
{
    REG(event) = 0;
#ifdef NRF52840
    (void)REG(event); /* the write is buffered, and a handler that ends first would run again */
#endif
}

/* Start a task that reads memory which the program has just written. */
static inline void start_dma(uint32_t task)
{
    ICTA_BARRIER();
    REG(task) = 1;
}

static inline void receive_byte(uint8_t byte)
{
    icta_ring_put(&band.received, byte);
    if (byte == 0) { /* only the end of a frame is worth waking for */
        woken = true;
    }
}

/* Wait for a register to be set, for a millisecond or more; a dead peripheral stops nothing. */
bool wait_for(uint32_t event);
void set_pin(uint32_t pin, bool high);
/* Leave at least 2 us after the last bit, and as long again before the next command. */
void release_adc(void);

void reset_handler(void);
void run(void);
void timer_handler(void);

void radio_start(void);
void radio_advertise(void *context, const uint8_t *pdu);
bool radio_encrypt(void *context, const uint8_t *key, uint8_t *block);
void radio_handler(void);

/* Set up the UART, SPI and cycle counter. Returns the interrupts to enable. */
uint32_t chip_start(void);
void chip_adc_transfer(void *context, uint8_t *bytes, size_t count);
void chip_adc_capture(void *context, bool on);
void chip_start_sending(void *context);
uint32_t chip_cycles(void *context);
void uart_handler(void);
void adc_handler(void);

#ifdef NRF52840
#define CPU_HZ 64000000u
#define UART_INTERRUPT UARTE0_IRQ
#define ADC_INTERRUPT SPIM0_IRQ
#else
#define CPU_HZ 16000000u
#define UART_INTERRUPT UART0_IRQ
#define ADC_INTERRUPT GPIOTE_IRQ
#endif

#endif
