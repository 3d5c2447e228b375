/* What both chips share: pins, clock, tick, watchdog, random numbers, flash and the main loop. */
#include "icta_model.h"
#include "port.h"

#define WATCHDOG_SECONDS 2u
#define WATCHDOG_HZ 32768u
#define TICK_PRESCALER 9u
#define TICK_TIMER_HZ (16000000u >> TICK_PRESCALER)
#define CRYSTAL_WAITS 20u
#define RANDOM_WAITS 20u

icta_headband band;
volatile bool woken;

bool wait_for(uint32_t event)
{
    for (uint32_t tries = CPU_HZ / 4000; tries != 0; tries--) {
        if (REG(event)) {
            ICTA_BARRIER();
            return true;
        }
    }
    return false;
}

static bool wait_long_for(uint32_t event, uint32_t waits)
{
    while (waits != 0 && !wait_for(event)) {
        waits--;
    }
    return waits != 0;
}

/* Pins 32 and up are on the second port. */
#ifdef NRF52840
#define PORT_REG(name, pin) ((pin) < 32 ? P0_##name : P1_##name)
#else
#define PORT_REG(name, pin) P0_##name
#endif

void set_pin(uint32_t pin, bool high)
{
    REG(high ? PORT_REG(OUTSET, pin) : PORT_REG(OUTCLR, pin)) = BIT(pin % 32);
}

static void configure_pin(uint32_t pin, uint32_t configuration)
{
    REG(PORT_REG(PIN_CNF0, pin) + 4 * (pin % 32)) = configuration;
}

static void make_output(uint32_t pin, bool high)
{
    set_pin(pin, high);
    configure_pin(pin, FIELD(P0_PIN_CNF0_DIR, OUTPUT));
}

static void pause_2_us(void)
{
    for (volatile uint32_t turns = CPU_HZ / 1000000; turns != 0; turns--) {
    }
}

void release_adc(void)
{
    pause_2_us();
    set_pin(PIN_CS, true);
    pause_2_us();
}

static void start_pins(void)
{
    make_output(PIN_CS, true);
    make_output(PIN_SCK, false);
    make_output(PIN_MOSI, false);
    make_output(PIN_TX, true);
    /* With nothing connected, these must read as silence and not as noise. */
    configure_pin(PIN_MISO, FIELD(P0_PIN_CNF0_PULL, PULLDOWN));
    configure_pin(PIN_DRDY, FIELD(P0_PIN_CNF0_PULL, PULLUP));
    configure_pin(PIN_RX, FIELD(P0_PIN_CNF0_PULL, PULLUP));
#define START_OFF(pin, level) make_output(pin, !(level));
#define START_ON(pin, level) make_output(pin, level);
    ALERT_PINS(START_OFF)
    STATUS_PINS(START_OFF)
    ALWAYS_PINS(START_ON)
    /* The pin's sixth bit lands in the nRF52840's PORT field. */
    REG(GPIOTE_CONFIG0) = FIELD(GPIOTE_CONFIG0_MODE, EVENT) | PIN_DRDY << GPIOTE_CONFIG0_PSEL |
                          FIELD(GPIOTE_CONFIG0_POLARITY, HITOLO);
}

static void show(void *context, bool alert, bool status)
{
    (void)context, (void)alert, (void)status;
#define SHOW_ALERT(pin, level) set_pin(pin, alert == (level));
#define SHOW_STATUS(pin, level) set_pin(pin, status == (level));
    ALERT_PINS(SHOW_ALERT)
    STATUS_PINS(SHOW_STATUS)
}

static void start_watchdog(void)
{
    REG(WDT_CONFIG) = FIELD(WDT_CONFIG_SLEEP, RUN);
    REG(WDT_CRV) = WATCHDOG_SECONDS * WATCHDOG_HZ;
    REG(WDT_TASKS_START) = 1;
}

static void feed_watchdog(void *context)
{
    (void)context;
    REG(WDT_RR0) = FIELD(WDT_RR0_RR, RELOAD);
}

static void start_tick(void)
{
    REG(TIMER1_PRESCALER) = TICK_PRESCALER;
    REG(TIMER1_CC0) = TICK_TIMER_HZ / ICTA_TICKS_PER_SECOND;
    REG(TIMER1_SHORTS) = BIT(TIMER1_SHORTS_COMPARE0_CLEAR);
    REG(TIMER1_INTENSET) = BIT(TIMER1_INTENSET_COMPARE0);
    REG(TIMER1_TASKS_START) = 1;
}

void timer_handler(void)
{
    clear_event(TIMER1_EVENTS_COMPARE0);
    band.ticks++;
    woken = true;
}

static bool draw_random(void *context, uint8_t *bytes, size_t count)
{
    (void)context;
    REG(RNG_CONFIG) = BIT(RNG_CONFIG_DERCEN);
    clear_event(RNG_EVENTS_VALRDY);
    REG(RNG_TASKS_START) = 1;
    for (; count != 0 && wait_long_for(RNG_EVENTS_VALRDY, RANDOM_WAITS); count--) {
        *bytes++ = (uint8_t)REG(RNG_VALUE);
        clear_event(RNG_EVENTS_VALRDY);
    }
    REG(RNG_TASKS_STOP) = 1;
    return count == 0;
}

static void change_flash(uint32_t mode, uint32_t address, uint32_t value)
{
    REG(NVMC_CONFIG) = mode;
    __asm__ volatile("dsb" ::: "memory");
    REG(address) = value;
    __asm__ volatile("dsb" ::: "memory");
    while (!REG(NVMC_READY)) {
    }
    REG(NVMC_CONFIG) = FIELD(NVMC_CONFIG_WEN, REN);
}

static void erase(void *context, const volatile uint32_t *page)
{
    (void)context;
    change_flash(FIELD(NVMC_CONFIG_WEN, EEN), NVMC_ERASEPAGE, (uint32_t)page);
}

static void program(void *context, const volatile uint32_t *word, uint32_t value)
{
    (void)context;
    change_flash(FIELD(NVMC_CONFIG_WEN, WEN), (uint32_t)word, value);
}

static icta_hardware hardware = {
    .adc_transfer = chip_adc_transfer,
    .adc_capture = chip_adc_capture,
    .start_sending = chip_start_sending,
    .show = show,
    .feed_watchdog = feed_watchdog,
    .cycles = chip_cycles,
    .random = draw_random,
    .advertise = BOARD_BEACON ? radio_advertise : NULL,
    .encrypt = radio_encrypt,
    .erase = erase,
    .program = program,
    .storage = (const volatile uint32_t *)BOARD_STORAGE,
    .page_words = BOARD_PAGE_BYTES / 4,
    .cycles_per_second = CPU_HZ,
    .board = BOARD_NAME,
};

static void identify(void)
{
    const uint32_t reasons = REG(POWER_RESETREAS);
    REG(POWER_RESETREAS) = reasons; /* its bits stay until they are written back */
    hardware.reset_by_watchdog = reasons & BIT(POWER_RESETREAS_DOG);
    for (uint32_t at = 0; at < sizeof hardware.address; at++) {
        const uint32_t word = REG(at < 4 ? FICR_DEVICEADDR0 : FICR_DEVICEADDR1);
        hardware.address[5 - at] = (uint8_t)(word >> 8 * (at % 4));
    }
    hardware.address[0] |= 0xC0; /* marks a static random address */
}

void run(void)
{
    start_watchdog();
    identify();
    /* The radio needs the crystal, and the UART's rate is safer with it. */
    REG(CLOCK_TASKS_HFCLKSTART) = 1;
    wait_long_for(CLOCK_EVENTS_HFCLKSTARTED, CRYSTAL_WAITS);
    start_pins();
    radio_start();
    const uint32_t interrupts = chip_start() | BIT(RADIO_IRQ) | BIT(TIMER1_IRQ);
    icta_headband_init(&band, &hardware, &icta_the_model);
    start_tick();
    REG(NVIC_ISER) = interrupts;
    enable_interrupts();
    for (;;) {
        woken = false;
        if (icta_headband_poll(&band)) {
            continue;
        }
        /* A masked interrupt still ends WFI, so none can slip in between the test and the sleep. */
        disable_interrupts();
        while (!woken) {
            __asm__ volatile("wfi\n\tcpsie i\n\tisb\n\tcpsid i" ::: "memory");
        }
        enable_interrupts();
    }
}
