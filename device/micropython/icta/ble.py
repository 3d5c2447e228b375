"""The Nordic UART Service. A central must pair with a passkey, where the port can pair at all."""

import binascii
import json
import os
import time

import bluetooth

from . import settings
from .link import Link
from .outbox import Outbox

_SERVICE = bluetooth.UUID("6E400001-B5A3-F393-E0A9-E50E24DCCA9E")
_TO_DEVICE = bluetooth.UUID("6E400002-B5A3-F393-E0A9-E50E24DCCA9E")
_FROM_DEVICE = bluetooth.UUID("6E400003-B5A3-F393-E0A9-E50E24DCCA9E")

_CONNECTED, _DISCONNECTED, _WRITTEN, _MTU_EXCHANGED = 1, 2, 3, 21
_ENCRYPTION_UPDATE, _GET_SECRET, _SET_SECRET, _PASSKEY_ACTION = 28, 29, 30, 31
_WRITABLE, _NOTIFY, _NEEDS_PAIRING = 0x000C, 0x0010, 0x3000
_DISPLAY_ONLY, _DISPLAY_PASSKEY = 0, 3

_BONDS = "icta_bonds.json"
_ADVERTISING_US = 200_000
_PAIRING_MS = 60_000  # then a stranger is dropped, so that it cannot keep the monitor out


def _hex(data):
    return binascii.hexlify(data).decode()


class NordicUart:
    """Raises ValueError on a port that cannot pair, unless the settings allow it to be open."""

    def __init__(self, name):
        self._name = name.encode()
        self._outbox = Outbox()
        self.link = Link(self._send, False)
        self._central = None
        self._trusted = self._advertising = self._unsaved = False
        self._size = 20
        self._secrets = self._load_secrets()
        self._radio = radio = bluetooth.BLE()
        self._pairs = settings.BLE != "open"
        if self._pairs:
            radio.config(bond=True, mitm=True, le_secure=True, io=_DISPLAY_ONLY)
        radio.irq(self._on_event)
        radio.active(True)
        radio.config(gap_name=name)
        inward = (_TO_DEVICE, _WRITABLE | (_NEEDS_PAIRING if self._pairs else 0))
        service = (_SERVICE, (inward, (_FROM_DEVICE, _NOTIFY)))
        ((self._inward, self._outward),) = radio.gatts_register_services((service,))
        radio.gatts_set_buffer(self._inward, 256, True)

    def exchange(self):
        """Send what can be sent, and give what has come."""
        radio, central = self._radio, self._central
        if self._unsaved:
            self._save_secrets()
        try:
            if central is None:
                self._advertise()
            elif not self._trusted:
                if time.ticks_diff(time.ticks_ms(), self._connected_at) > _PAIRING_MS:
                    radio.gap_disconnect(central)
            else:
                while self._outbox.data:
                    piece = self._outbox.data[: self._size]
                    radio.gatts_notify(central, self._outward, piece)
                    self._outbox.sent(len(piece))
        except OSError:
            pass  # the stack's queue is full, or the central has just left
        written = radio.gatts_read(self._inward)
        return written if self._trusted else b""

    def close(self):
        self._radio.active(False)

    def _send(self, frame):
        if self._trusted:
            self._outbox.put(frame)

    def _advertise(self):
        if not self._advertising:
            self._outbox.data = b""
            self.link.streams = 0
            flags_and_service = b"\x02\x01\x06\x11\x07" + bytes(_SERVICE)
            name = bytes((len(self._name) + 1, 0x09)) + self._name
            self._advertising = True
            try:
                self._radio.gap_advertise(_ADVERTISING_US, flags_and_service, resp_data=name)
            except OSError:
                self._advertising = False

    def _on_event(self, event, data):
        if event == _CONNECTED:
            self._connected_at = time.ticks_ms()
            self._central, self._size = data[0], 20
            self._trusted, self._advertising = not self._pairs, False
        elif event == _DISCONNECTED:
            self._central, self._trusted, self._advertising = None, False, False
        elif event == _MTU_EXCHANGED:
            self._size = data[1] - 3
        elif event == _ENCRYPTION_UPDATE and self._pairs:
            self._trusted = bool(data[0] == self._central and data[1] and data[2])
        elif event == _PASSKEY_ACTION and data[1] == _DISPLAY_PASSKEY:
            passkey = int.from_bytes(os.urandom(6), "little") % 1_000_000
            print(f"\nBluetooth passkey: {passkey:06}")
            self._radio.gap_passkey(data[0], data[1], passkey)
        elif event == _SET_SECRET:
            return self._set_secret(f"{data[0]} {_hex(data[1])}", data[2])
        elif event == _GET_SECRET:
            return self._get_secret(data[0], data[1], data[2])
        return None

    def _set_secret(self, name, value):
        self._unsaved = True
        if value is None:
            return self._secrets.pop(name, None) is not None
        self._secrets[name] = _hex(value)
        return True

    def _get_secret(self, kind, index, key):
        if key is None:
            names = sorted(name for name in self._secrets if name.startswith(f"{kind} "))
            name = names[index] if index < len(names) else ""
        else:
            name = f"{kind} {_hex(key)}"
        return binascii.unhexlify(self._secrets[name]) if name in self._secrets else None

    def _load_secrets(self):
        try:
            with open(_BONDS) as file:
                return json.load(file)
        except (OSError, ValueError):
            return {}

    def _save_secrets(self):
        self._unsaved = False
        try:
            with open(_BONDS + ".new", "w") as file:
                json.dump(self._secrets, file)
            os.rename(_BONDS + ".new", _BONDS)
        except OSError as error:
            print("\nThe Bluetooth bond lasts only until the next reset:", error)
