/* The nRF52840's UARTE and SPIM. DRDY starts each frame's DMA through PPI, with the CPU asleep. */
#include "port.h"

static volatile uint8_t received;
static volatile uint32_t sending; /* bytes that the UARTE is reading from the ring */
static bool capturing;

static void start_uart(void)
{
    REG(UARTE0_PSEL_TXD) = PIN_TX;
    REG(UARTE0_PSEL_RXD) = PIN_RX;
    REG(UARTE0_BAUDRATE) = FIELD(UARTE0_BAUDRATE_BAUDRATE, BAUD115200);
    REG(UARTE0_ENABLE) = FIELD(UARTE0_ENABLE_ENABLE, ENABLED);
    REG(UARTE0_INTENSET) = BIT(UARTE0_INTENSET_ENDRX) | BIT(UARTE0_INTENSET_ENDTX);
    /* One byte at a time: the UARTE's own FIFO holds the next four while the handler runs. */
    REG(UARTE0_RXD_PTR) = (uint32_t)&received;
    REG(UARTE0_RXD_MAXCNT) = 1;
    REG(UARTE0_TASKS_STARTRX) = 1;
}

static void start_spi(void)
{
    REG(SPIM0_PSEL_SCK) = PIN_SCK;
    REG(SPIM0_PSEL_MOSI) = PIN_MOSI;
    REG(SPIM0_PSEL_MISO) = PIN_MISO;
    REG(SPIM0_FREQUENCY) = FIELD(SPIM0_FREQUENCY_FREQUENCY, M2);
    REG(SPIM0_CONFIG) = FIELD(SPIM0_CONFIG_CPHA, TRAILING);
    REG(SPIM0_ORC) = 0; /* sent while reading; anything else could be a command */
    REG(SPIM0_ENABLE) = FIELD(SPIM0_ENABLE_ENABLE, ENABLED);
    REG(PPI_CH0_EEP) = GPIOTE_EVENTS_IN0;
    REG(PPI_CH0_TEP) = SPIM0_TASKS_START;
}

uint32_t chip_start(void)
{
    REG(NVMC_ICACHECNF) = BIT(NVMC_ICACHECNF_CACHEEN); /* or each fetch waits for the flash */
    start_uart();
    start_spi();
    REG(DEMCR) |= BIT(DEMCR_TRCENA);
    REG(DWT_CTRL) |= BIT(DWT_CTRL_CYCCNTENA);
    return BIT(UART_INTERRUPT) | BIT(ADC_INTERRUPT);
}

uint32_t chip_cycles(void *context)
{
    (void)context;
    return REG(DWT_CYCCNT);
}

static void send_next(void)
{
    icta_ring *ring = &band.to_send;
    const uint32_t before_wrap = ring->size - (ring->tail & (ring->size - 1));
    const uint32_t used = icta_ring_used(ring);
    sending = used < before_wrap ? used : before_wrap;
    if (used != 0) {
        REG(UARTE0_TXD_PTR) = (uint32_t)icta_ring_at(ring, ring->tail);
        REG(UARTE0_TXD_MAXCNT) = sending;
        start_dma(UARTE0_TASKS_STARTTX);
    }
}

void chip_start_sending(void *context)
{
    (void)context;
    if (sending == 0) { /* so the handler has no part in sending either */
        send_next();
    }
}

void uart_handler(void)
{
    if (REG(UARTE0_EVENTS_ENDRX)) {
        clear_event(UARTE0_EVENTS_ENDRX);
        receive_byte(received);
        REG(UARTE0_TASKS_STARTRX) = 1;
    }
    if (REG(UARTE0_EVENTS_ENDTX)) {
        clear_event(UARTE0_EVENTS_ENDTX);
        band.to_send.tail += sending;
        send_next();
        woken = true;
    }
}

void chip_adc_transfer(void *context, uint8_t *bytes, size_t count)
{
    static uint8_t answer[4];
    (void)context;
    set_pin(PIN_CS, false);
    REG(SPIM0_TXD_PTR) = (uint32_t)bytes;
    REG(SPIM0_TXD_MAXCNT) = count;
    REG(SPIM0_RXD_PTR) = (uint32_t)answer;
    REG(SPIM0_RXD_MAXCNT) = count;
    clear_event(SPIM0_EVENTS_END);
    start_dma(SPIM0_TASKS_START);
    const bool done = wait_for(SPIM0_EVENTS_END);
    release_adc();
    for (size_t at = 0; at < count; at++) {
        bytes[at] = done ? answer[at] : 0;
    }
}

void chip_adc_capture(void *context, bool on)
{
    (void)context;
    if (on) {
        REG(SPIM0_TXD_MAXCNT) = 0;
        REG(SPIM0_RXD_PTR) = (uint32_t)icta_queue_slot(&band.frames);
        REG(SPIM0_RXD_MAXCNT) = ICTA_ADC_FRAME_BYTES;
        clear_event(SPIM0_EVENTS_END);
        set_pin(PIN_CS, false);
        REG(SPIM0_INTENSET) = BIT(SPIM0_INTENSET_END);
        REG(PPI_CHENSET) = BIT(PPI_CHENSET_CH0);
    } else if (capturing) {
        REG(PPI_CHENCLR) = BIT(PPI_CHENCLR_CH0);
        REG(SPIM0_INTENCLR) = BIT(SPIM0_INTENCLR_END);
        wait_for(SPIM0_EVENTS_END); /* in case a frame is on its way */
        release_adc();
    }
    capturing = on;
}

void adc_handler(void)
{
    clear_event(SPIM0_EVENTS_END);
    if (icta_queue_commit(&band.frames)) {
        woken = true;
    }
    REG(SPIM0_RXD_PTR) = (uint32_t)icta_queue_slot(&band.frames);
}
