"""What `run` does, for the host's command line and the bundle's."""

import signal
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ictaband_device.errors import IctabandError
from ictaband_device.runtime.deployment import Deployment
from ictaband_device.runtime.outputs.lines import Lines
from ictaband_device.runtime.outputs.output import Output
from ictaband_device.runtime.outputs.pin import AlertPin, WarningPin
from ictaband_device.runtime.outputs.wires import LoopbackPort, SerialPort
from ictaband_device.runtime.service import Service
from ictaband_device.runtime.sources.source import Source

_SWITCH_SECONDS = 0.0005  # Python's 5 ms would let another thread cost a sample


@dataclass(frozen=True)
class RunOptions:
    """The flags of `run`, other than its source."""

    serial: Sequence[str] = ()
    listen: int | None = None
    ble: str | None = None
    gpio: str | None = None
    as_json: bool = False
    windows: bool = False
    wait: bool = False
    warning_gpio: str | None = None


def make_outputs(deployment: Deployment, options: RunOptions) -> list[Output]:
    """Standard output, and whatever else the options ask for."""
    if options.windows and not options.as_json:
        raise IctabandError("--windows gives JSON lines only; add --json")
    outputs: list[Output] = [SerialPort(url, options.wait) for url in options.serial]
    if options.listen is not None:
        outputs.append(LoopbackPort(options.listen))
    if options.ble is not None:
        from ictaband_device.runtime.outputs.ble import NordicUart

        outputs.append(NordicUart(options.ble))
    for pin, kind, purpose in (
        (options.gpio, AlertPin, "detection"),
        (options.warning_gpio, WarningPin, "prediction"),
    ):
        if pin is not None and deployment.purpose != purpose:
            raise IctabandError(
                f"{kind.flag} {pin} would never come on, as this model is for "
                f"{deployment.purpose}; --gpio shows alerts and --warning-gpio shows warnings"
            )
        if pin is not None:
            outputs.append(kind(pin))
    lines = Lines(sys.stdout, deployment.channels, options.as_json, options.windows)
    if deployment.purpose == "screening":
        lines.show_scores(deployment.score_scale)
    return [*outputs, lines]


def run(
    deployment: Deployment,
    source: Source,
    options: RunOptions,
    on_start: Callable[[], None] = lambda: None,
) -> None:
    """Watch until SIGTERM, Ctrl-C or the end of a recording. Call it on the main thread."""
    service = Service(deployment, source, make_outputs(deployment, options), wait=options.wait)
    handlers = {
        number: signal.signal(number, lambda *_: service.stop())
        for number in (signal.SIGTERM, signal.SIGINT)
    }
    interval = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        service.run(on_start)
    finally:
        sys.setswitchinterval(interval)
        for number, handler in handlers.items():
            signal.signal(number, handler)
