"""A GPIO pin that is on during an alert, or during a warning, for an LED or a buzzer."""

import re

from ictaband_device.errors import IctabandError
from ictaband_device.runtime.drivers import header_chip, import_gpiod
from ictaband_device.runtime.outputs.output import Output


class _Pin(Output):
    """`17` is BCM GPIO 17; `17,low` is on when low; `17,chip=/dev/gpiochip1` names the chip."""

    flag: str

    def __init__(self, pin: str) -> None:
        parts = re.fullmatch(r"([0-9]{1,4})(,low)?(?:,chip=(.+))?", pin)
        if not parts:
            raise IctabandError(
                f"{self.flag} {pin} is no pin; give a BCM number such as 17, or 17,low"
            )
        self._line, self._low, self._chip = int(parts[1]), bool(parts[2]), parts[3]

    def open(self) -> None:
        gpiod = import_gpiod()
        self._levels = (gpiod.line.Value.INACTIVE, gpiod.line.Value.ACTIVE)
        settings = gpiod.LineSettings(
            direction=gpiod.line.Direction.OUTPUT,
            active_low=self._low,
            output_value=self._levels[False],
        )
        try:
            chip = self._chip or header_chip(gpiod)
            self._request = gpiod.request_lines(chip, {self._line: settings}, consumer="ictaband")
        except (OSError, ValueError) as error:
            raise IctabandError(
                f"cannot drive GPIO {self._line}: {error}; check the number, that nothing else "
                "uses it and that you are in group gpio"
            ) from error

    def close(self) -> None:
        self._set(False)
        self._request.release()

    def _set(self, on: bool) -> None:
        self._request.set_value(self._line, self._levels[on])


class AlertPin(_Pin):
    """On while a seizure may be under way."""

    flag = "--gpio"

    def show_alert(self, alerting: bool) -> None:
        self._set(alerting)


class WarningPin(_Pin):
    """On while a predictor warns."""

    flag = "--warning-gpio"

    def show_warning(self, warning: bool) -> None:
        self._set(warning)
