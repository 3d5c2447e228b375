"""Finding the serial port on which a headband answers."""

from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor

from serial.tools import list_ports

from ictaband.link import Link, LinkError
from ictaband.link.connection import ANSWER_SECONDS
from ictaband.monitoring.status import printable
from ictaband_device.errors import IctabandError
from ictaband_device.protocol import Description

PROBE_SECONDS = 4.0
# Opening a port can reset what is on it, so only these makers' ports are tried.
_USB_VENDORS = {
    0x0403: "FTDI",
    0x067B: "Prolific",
    0x0D28: "Arm DAPLink",
    0x10C4: "Silicon Labs",
    0x1366: "SEGGER",
    0x1915: "Nordic",
    0x1A86: "WCH",
    0x2341: "Arduino",
    0x239A: "Adafruit",
    0x2886: "Seeed",
    0x2E8A: "Raspberry Pi",
    0x303A: "Espressif",
    0xF055: "MicroPython",
}

Connection = tuple[Link, Description]


def candidate_ports() -> dict[str, str]:
    """The USB serial ports that may have a headband, with their makers. None is opened."""
    ports = sorted(list_ports.comports(), key=lambda port: port.device)
    return {port.device: _USB_VENDORS[port.vid] for port in ports if port.vid in _USB_VENDORS}


def connect(url: str, timeout: float | None = None) -> Connection:
    """Open a port, and ask what is on it."""
    return described(Link.open(url), timeout)


def described(link: Link, timeout: float | None = None) -> Connection:
    """Ask what is on a link, and close it if that fails."""
    try:
        return link, link.describe(timeout or ANSWER_SECONDS)
    except BaseException:
        link.close()
        raise


def find_headband(device: str | None = None, skip: Collection[str] = ()) -> Connection:
    """Connect to the one headband on the candidate ports, or to the one with this device id."""
    ports = [port for port in candidate_ports() if port not in skip]
    if not ports:
        raise LinkError("found no USB serial port; plug the headband in, or give --port or --ble")
    with ThreadPoolExecutor(len(ports)) as pool:
        outcomes = list(pool.map(_probe, ports))
    found = [outcome for outcome in outcomes if isinstance(outcome, tuple)]
    wanted = [each for each in found if device in (None, printable(each[1].device_id))]
    for link, _ in found:
        if len(wanted) != 1 or link is not wanted[0][0]:
            link.close()
    if len(wanted) == 1:
        return wanted[0]
    listed = ", ".join(f"{printable(about.device_id)} on {link.name}" for link, about in found)
    if wanted:
        raise IctabandError(f"found several headbands: {listed}; choose one with --port")
    if found:
        raise LinkError(f"found no headband {device}, only {listed}; check --device")
    if len(outcomes) == 1 and isinstance(outcomes[0], IctabandError):
        raise outcomes[0]
    raise LinkError(f"no headband answers on {', '.join(ports)}; ictaband doctor says why")


def _probe(port: str) -> Connection | IctabandError:
    try:
        return connect(port, PROBE_SECONDS)
    except IctabandError as error:
        return error
