"""Runs in MicroPython: a stand-in for its `bluetooth`, and centrals that visit the headband."""

import binascii
import json
import os
import sys


class Names:
    def __init__(self, **names):
        for name, value in names.items():
            setattr(self, name, value)


class Radio:
    def __init__(self):
        self.written, self.notified = b"", []

    def config(self, **settings):
        if "bond" in settings and not CAN_PAIR:  # noqa: F821
            raise ValueError("unknown config param")

    def irq(self, handler):
        self.tell = handler

    def active(self, on):
        pass

    def gatts_register_services(self, services):
        return ((1, 2),)

    def gatts_set_buffer(self, handle, size, append):
        pass

    def gatts_read(self, handle):
        data, self.written = self.written, b""
        return data

    def gatts_notify(self, central, handle, data):
        self.notified.append(len(data))

    def gap_advertise(self, interval, data, resp_data):
        assert len(data) <= 31 and len(resp_data) <= 31
        seen["advertised"] = data.hex()

    def gap_passkey(self, central, action, passkey):
        seen["passkey"] = passkey


def uuid(text):
    return bytes(reversed(binascii.unhexlify(text.replace("-", ""))))


def visit():
    radio.written, radio.notified = b"request", []
    port.link.send(bytes(50))
    return {"heard": port.exchange().decode(), "notified": radio.notified}


seen, radio = {}, Radio()
sys.modules["bluetooth"] = Names(BLE=lambda: radio, UUID=uuid)
sys.modules["machine"] = Names(SPI=None, Pin=None)
sys.modules["os"] = Names(urandom=lambda count: b"\x07" * count, rename=os.rename)
app = __import__("icta.app").app

for port in app._bluetooth("1234"):
    port.exchange()
    radio.tell(1, (7, 0, b""))
    seen["stranger"] = visit()
    radio.tell(28, (7, True, False, True, 16))
    seen["just_works"] = visit()
    radio.tell(31, (7, 3, 0))
    radio.tell(30, (1, memoryview(b"peer"), memoryview(b"secret")))
    radio.tell(28, (7, True, True, True, 16))
    seen["paired"] = visit()
    radio.tell(2, (7, 0, b""))
    port.exchange()
    radio.tell(1, (8, 0, b""))
    seen["after_leaving"] = visit()
    app._bluetooth("1234")
    assert radio.tell(29, (1, 0, None)) == radio.tell(29, (1, 0, memoryview(b"peer")))
    seen["bond_after_reset"] = radio.tell(29, (1, 0, None)).decode()
    print(json.dumps(seen))
