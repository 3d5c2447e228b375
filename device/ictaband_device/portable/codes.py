"""The numbers of `ictaband_device.protocol` and of a window's flags, as plain integers."""

PROTOCOL_VERSION = 1
SAMPLE_RATE = 250
GAIN = 24
WORD = 0xFFFFFFFF

# Messages to the device.
HELLO = 0x01
SUBSCRIBE = 0x02
ACKNOWLEDGE = 0x03
PING = 0x04
BEGIN_TEST = 0x05
INJECT = 0x06
END_TEST = 0x07
GET_BEACON_KEY = 0x08

# Messages from the device.
DESCRIPTION = 0x81
HEARTBEAT = 0x82
EVENT = 0x83
WINDOW = 0x84
SAMPLES = 0x85
QUALITY = 0x86
PONG = 0x87
PROGRESS = 0x88
REFUSAL = 0x8A

# Streams, which are also the lowest capabilities.
STREAM_WINDOWS = 1
STREAM_SAMPLES = 2
STREAM_QUALITY = 4
STREAMS = 7
CAN_INJECT = 8
CAN_TEST_SIGNAL = 16
BIT_EXACT = 64
PREDICTS = 128
SCORES_ONLY = 256

# A window's flags. A heartbeat's state shares the first three, and adds the last two.
WATCHING = 0x01
WARMING_UP = 0x02
IN_ALERT = 0x08
ICTAL = 0x04
ALERT_BEGAN = 0x10
ALERT_OVER = 0x20
IN_WARNING = 0x10
IN_TEST = 0x80

# Kinds of event.
ALERT = 1
ALERT_ENDED = 2
FAULT = 3
FAULT_CLEARED = 4
OVERFLOW = 5
WARNING = 6
WARNING_ENDED = 7

# Faults.
LEAD_OFF = 1
FLAT = 2
RAILED = 3
BLIND = 4
ADC_ID = 5
ADC_SETUP = 6
ADC_STALLED = 7
SAMPLES_LOST = 8
WATCHDOG_RESET = 9
SOURCE_LOST = 10

# Where samples come from.
ELECTRODES = 0
INJECTED = 1
TEST_SIGNAL = 2
SHORTED = 3

# Reasons for a refusal.
UNSUPPORTED = 1
MALFORMED = 2
WIRED_ONLY = 3
NO_TEST = 4
