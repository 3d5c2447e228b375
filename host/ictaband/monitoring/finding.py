"""Ways to reach a headband, the first time and after every loss. Each call may take seconds."""

import time

from ictaband.link import Link, LinkError
from ictaband.monitoring import ports
from ictaband.monitoring.beacon_feed import (
    BTHOME_SERVICE,
    BeaconFeed,
    read_beacon,
    warn_of_wrong_key,
)
from ictaband.monitoring.bluetooth import UART_SERVICE, Advertisement, Scanner, UartTransport
from ictaband.monitoring.keys import StoredKey, stored_keys
from ictaband.monitoring.link_feed import LinkFeed
from ictaband.monitoring.status import printable
from ictaband_device.errors import IctabandError

SCAN_SECONDS = 10.0
RIVAL_SECONDS = 2.0  # of listening on, in case a second headband is near
_NAME = "ictaband"


class Cable:
    """A given port. With none, the headband is found, and followed to whatever port it moves."""

    def __init__(self, port: str | None, device: str | None) -> None:
        self._port, self._device = port, device
        self._others: set[str] = set()

    def __call__(self) -> LinkFeed:
        if self._port:
            link, description = ports.connect(self._port)
            if self._device not in (None, found := printable(description.device_id)):
                link.close()
                raise LinkError(f"{self._port} has {found} and not {self._device}; check --device")
        else:
            # Ports that had something else are left in peace for as long as they stay plugged in.
            self._others &= set(ports.candidate_ports())
            link, description = ports.find_headband(self._device, self._others)
            self._others = set(ports.candidate_ports()) - {link.name}
            self._device = printable(description.device_id)
        return LinkFeed(link, description, "serial")


class Radio:
    """The one headband in range: a beacon whose key is stored, or a Nordic UART Service."""

    def __init__(self, device: str | None) -> None:
        self._device = device
        self._warned = False

    def __call__(self) -> LinkFeed | BeaconFeed:
        keys = [key for key in stored_keys() if self._is_wanted(key.device, key.address)]
        scanner = Scanner()
        try:
            heard, key = self._choose(scanner, keys)
        except BaseException:
            scanner.close()
            raise
        self._device = key.address if key else heard.address
        if key:
            return BeaconFeed(scanner, key, heard)
        scanner.close()
        return LinkFeed(*ports.described(Link(UartTransport(heard))), "ble")

    def _is_wanted(self, *names: str) -> bool:
        return self._device is None or self._device.lower() in map(str.lower, names)

    def _choose(
        self, scanner: Scanner, keys: list[StoredKey]
    ) -> tuple[Advertisement, StoredKey | None]:
        found: dict[str, tuple[Advertisement, StoredKey | None]] = {}
        deadline = time.monotonic() + SCAN_SECONDS
        while (left := deadline - time.monotonic()) > 0:
            if (heard := scanner.receive(left)) is None:
                break
            if key := self._key_for(heard, keys):
                found[key.address] = (heard, key)
            elif self._serves_uart(heard):
                found[heard.address] = (heard, None)
            if found:
                deadline = min(deadline, time.monotonic() + (0 if self._device else RIVAL_SECONDS))
        if len(found) > 1:
            raise IctabandError(f"heard {' and '.join(sorted(found))}; choose one with --device")
        if not found:
            raise LinkError(
                f"heard no headband {self._device or 'over Bluetooth'} in {SCAN_SECONDS:g} s; "
                "switch it on, and for an nRF board fetch its key: run ictaband monitor on its "
                "cable once"
            )
        return next(iter(found.values()))

    def _key_for(self, heard: Advertisement, keys: list[StoredKey]) -> StoredKey | None:
        for key in keys:
            beacon = read_beacon(heard, key)
            if beacon and beacon.counter > key.counter:
                return key
            is_its_address = heard.address.upper() == key.address
            stale = beacon and beacon.counter == key.counter  # the system's cache, and no replay
            if is_its_address and BTHOME_SERVICE in heard.service_data and not stale:
                if not self._warned:
                    warn_of_wrong_key(key)
                self._warned = True
        return None

    def _serves_uart(self, heard: Advertisement) -> bool:
        if self._device is None:
            return UART_SERVICE in heard.services and heard.name.lower().startswith(_NAME)
        return BTHOME_SERVICE not in heard.service_data and self._is_wanted(
            heard.address, heard.name
        )
