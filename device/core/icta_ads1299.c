#include "icta_ads1299.h"

#if ICTA_CHANNELS > 8
#error "an ADS1299 has at most 8 channels"
#endif

enum { RESET = 0x06, START = 0x08, RDATAC = 0x10, SDATAC = 0x11, RREG = 0x20, WREG = 0x40 };

enum {
    ID = 0x00,
    CONFIG1 = 0x01,
    CONFIG2 = 0x02,
    CONFIG3 = 0x03,
    CH1SET = 0x05,
    BIAS_SENSP = 0x0D,
    BIAS_SENSN = 0x0E,
    LOFF_SENSP = 0x0F,
    LOFF_SENSN = 0x10,
    MISC1 = 0x15,
    CONFIG4 = 0x17
};

#define RATE_250 0x96u
#define INTERNAL_TEST_SIGNAL 0xD0u
#define REFERENCE_AND_BIAS_ON 0xECu
#define BIAS_STATUS 0x01u /* read-only, in CONFIG3 */
#define GAIN_24 0x60u
#define POWERED_DOWN 0x81u
#define COMMON_REFERENCE 0x20u
#define LEAD_OFF_COMPARATORS_ON 0x02u
#define USED_CHANNELS ((1u << ICTA_CHANNELS) - 1u)

/* In tenths of a second. A wait can begin just before a tick, so each has one to spare. */
#define POWER_WAIT 3u     /* 128 ms */
#define RESET_WAIT 2u     /* 9 us */
#define REFERENCE_WAIT 3u /* 150 ms */

enum { STEP_RESET, STEP_IDENTIFY, STEP_CONFIGURE };

static void command(const icta_hardware *hardware, uint8_t code)
{
    hardware->adc_transfer(hardware->context, &code, 1);
}

static uint8_t access(const icta_hardware *hardware, uint32_t opcode, uint32_t value)
{
    uint8_t bytes[3] = {(uint8_t)opcode, 0, (uint8_t)value};
    hardware->adc_transfer(hardware->context, bytes, sizeof bytes);
    return bytes[2];
}

static bool set(icta_ads1299 *adc, const icta_hardware *hardware, uint32_t address, uint32_t value)
{
    const uint32_t ignored = address == CONFIG3 ? BIAS_STATUS : 0;
    adc->detail = (uint8_t)address;
    access(hardware, WREG | address, value);
    return (access(hardware, RREG | address, 0) & ~ignored) == value;
}

static bool identify(icta_ads1299 *adc, const icta_hardware *hardware)
{
    command(hardware, SDATAC); /* the chip wakes in continuous mode, where registers are shut */
    adc->detail = access(hardware, RREG | ID, 0);
    const uint32_t size = adc->detail & 3u;
    adc->inputs = (uint8_t)(4 + 2 * size);
    return (adc->detail & 0x1Cu) == 0x1Cu && size != 3 && adc->inputs >= ICTA_CHANNELS;
}

static bool configure(icta_ads1299 *adc, const icta_hardware *hardware)
{
    const uint32_t worn = adc->input == ICTA_INPUT_ELECTRODES ? USED_CHANNELS : 0;
    const uint8_t settings[][2] = {
        {CONFIG1, RATE_250},
        {CONFIG2, INTERNAL_TEST_SIGNAL},
        {BIAS_SENSP, (uint8_t)worn},
        {BIAS_SENSN, (uint8_t)worn},
        {LOFF_SENSP, (uint8_t)worn},
        {LOFF_SENSN, (uint8_t)(ICTA_BIPOLAR ? worn : 0)},
        {MISC1, ICTA_BIPOLAR ? 0 : COMMON_REFERENCE},
        {CONFIG4, LEAD_OFF_COMPARATORS_ON},
    };
    bool kept = true;
    for (size_t at = 0; kept && at < sizeof settings / sizeof *settings; at++) {
        kept = set(adc, hardware, settings[at][0], settings[at][1]);
    }
    for (uint32_t channel = 0; kept && channel < adc->inputs; channel++) {
        const uint32_t setting = channel < ICTA_CHANNELS ? GAIN_24 | adc->input : POWERED_DOWN;
        kept = set(adc, hardware, CH1SET + channel, setting);
    }
    return kept;
}

void icta_ads1299_restart(icta_ads1299 *adc, const icta_hardware *hardware,
                          icta_ads1299_input input, uint32_t now)
{
    hardware->adc_capture(hardware->context, false);
    adc->running = false;
    adc->input = (uint8_t)input;
    adc->step = STEP_RESET;
    adc->due = now + POWER_WAIT;
}

icta_ads1299_result icta_ads1299_step(icta_ads1299 *adc, const icta_hardware *hardware,
                                      uint32_t now)
{
    if (adc->running || (int32_t)(now - adc->due) < 0) {
        return ICTA_ADC_BUSY;
    }
    const uint8_t step = adc->step;
    adc->step = STEP_RESET; /* unless this step succeeds */
    adc->due = now + POWER_WAIT;
    if (step == STEP_RESET) {
        command(hardware, RESET);
        adc->step = STEP_IDENTIFY;
        adc->due = now + RESET_WAIT;
        return ICTA_ADC_BUSY;
    }
    if (step == STEP_IDENTIFY) {
        if (!identify(adc, hardware)) {
            return ICTA_ADC_WRONG_ID;
        }
        if (!set(adc, hardware, CONFIG3, REFERENCE_AND_BIAS_ON)) {
            return ICTA_ADC_NOT_SET;
        }
        adc->step = STEP_CONFIGURE;
        adc->due = now + REFERENCE_WAIT;
        return ICTA_ADC_BUSY;
    }
    if (!configure(adc, hardware)) {
        return ICTA_ADC_NOT_SET;
    }
    command(hardware, START);
    command(hardware, RDATAC);
    hardware->adc_capture(hardware->context, true);
    adc->running = true;
    return ICTA_ADC_STARTED;
}
