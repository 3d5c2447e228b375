"""Setting up an ADS1299 for 250 samples/s at gain 24, and reading its frames."""

from . import codes

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence

_RESET, _START, _STOP, _RDATAC, _SDATAC, _RREG, _WREG = 0x06, 0x08, 0x0A, 0x10, 0x11, 0x20, 0x40
_ID, _CONFIG1, _CONFIG2, _CONFIG3, _CH1SET = 0x00, 0x01, 0x02, 0x03, 0x05
_BIAS_SENSP, _BIAS_SENSN, _LOFF_SENSP, _LOFF_SENSN = 0x0D, 0x0E, 0x0F, 0x10
_MISC1, _CONFIG4 = 0x15, 0x17

_RATE_250 = 0x96
_INTERNAL_TEST_SIGNAL = 0xD0
_REFERENCE_AND_BIAS_ON = 0xEC
_BIAS_STATUS = 0x01  # read-only, in CONFIG3
_GAIN_24 = 0x60
_POWERED_DOWN = 0x81
_COMMON_REFERENCE = 0x20
_LEAD_OFF_COMPARATORS_ON = 0x02
_MULTIPLEXER = {codes.ELECTRODES: 0, codes.SHORTED: 1, codes.TEST_SIGNAL: 5}

POWER_UP_MS = 128
_REFERENCE_MS = 150


class ConverterError(Exception):
    """Its arguments are a fault's code and detail."""


class Ads1299:
    """`transfer` exchanges bytes under one chip select. `inputs` count from 0, a channel each."""

    def __init__(
        self,
        transfer: "Callable[[bytes], Sequence[int]]",
        sleep_ms: "Callable[[int], object]",
        inputs: "Sequence[int]",
        bipolar: bool,
    ) -> None:
        self.frame_bytes = 0
        """The length of one read, known after `start`."""
        self._transfer = transfer
        self._sleep_ms = sleep_ms
        self._inputs = inputs
        self._bipolar = bipolar
        self._in_order = list(inputs) == list(range(len(inputs)))
        self._size = 0

    def start(self, source: int) -> None:
        """Reset the chip and let it convert. It must have had power for POWER_UP_MS."""
        self._command(_RESET)
        self._sleep_ms(1)
        self._command(_SDATAC)  # it wakes in continuous mode, where registers are shut
        identity = self._read(_ID)
        self._size = 4 + 2 * (identity & 3)
        if identity & 0x1C != 0x1C or not max(self._inputs) < self._size <= 8:
            raise ConverterError(codes.ADC_ID, identity)
        self.frame_bytes = 3 + 3 * self._size
        self._set(_CONFIG3, _REFERENCE_AND_BIAS_ON)
        self._sleep_ms(_REFERENCE_MS)
        self.select(source)

    def select(self, source: int) -> None:
        """Measure the ELECTRODES, the TEST_SIGNAL or SHORTED inputs from now on."""
        self.stop()
        worn = sum(1 << at for at in self._inputs) if source == codes.ELECTRODES else 0
        for address, value in (
            (_CONFIG1, _RATE_250),
            (_CONFIG2, _INTERNAL_TEST_SIGNAL),
            (_BIAS_SENSP, worn),
            (_BIAS_SENSN, worn),
            (_LOFF_SENSP, worn),
            (_LOFF_SENSN, worn if self._bipolar else 0),
            (_MISC1, 0 if self._bipolar else _COMMON_REFERENCE),
            (_CONFIG4, _LEAD_OFF_COMPARATORS_ON),
        ):
            self._set(address, value)
        for at in range(self._size):
            used = at in self._inputs
            self._set(_CH1SET + at, _GAIN_24 | _MULTIPLEXER[source] if used else _POWERED_DOWN)
        self._command(_START)
        self._command(_RDATAC)

    def stop(self) -> None:
        self._command(_SDATAC)
        self._command(_STOP)

    def parse(self, frame: "bytes | bytearray") -> "tuple[bytes, int] | None":
        """The channels' samples and their lead-off mask; None if the status word is wrong."""
        if frame[0] >> 4 != 0xC:
            return None
        status = frame[0] << 16 | frame[1] << 8 | frame[2]
        off = (status >> 12 | (status >> 4 if self._bipolar else 0)) & 0xFF
        if self._in_order:
            count = len(self._inputs)
            return bytes(frame[3 : 3 + 3 * count]), off & (1 << count) - 1
        samples = b"".join(bytes(frame[3 + 3 * at : 6 + 3 * at]) for at in self._inputs)
        return samples, sum((off >> at & 1) << bit for bit, at in enumerate(self._inputs))

    def _command(self, code: int) -> None:
        self._transfer(bytes((code,)))

    def _read(self, address: int) -> int:
        return self._transfer(bytes((_RREG | address, 0, 0)))[2]

    def _set(self, address: int, value: int) -> None:
        self._transfer(bytes((_WREG | address, 0, value)))
        if self._read(address) & ~(_BIAS_STATUS if address == _CONFIG3 else 0) != value:
            raise ConverterError(codes.ADC_SETUP, address)
