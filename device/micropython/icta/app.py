"""The main loop."""

import binascii
import os
import sys
import time

import machine

from . import codes, model, settings, wire
from .converter import Converter
from .detector import Detector
from .headband import Headband, Traits

_FEED_MS = 20
_REST_MS = 2


def _traits(wired):
    traits = Traits()
    traits.firmware, traits.board = model.FIRMWARE, settings.BOARD
    traits.device_id = binascii.hexlify(machine.unique_id()).decode()
    traits.model_hash, traits.recipe = model.HASH, model.RECIPE
    traits.channels, traits.feature_count = model.CHANNELS, model.FEATURE_COUNT
    traits.boot_id = int.from_bytes(os.urandom(4), "little")
    traits.capabilities = codes.CAN_TEST_SIGNAL
    traits.cycles_per_second = 1_000_000
    traits.inject_bytes, traits.inject_depth = wired.inject_bytes, wired.inject_depth
    return traits


def _bluetooth(device_id):
    if settings.BLE != "off":
        try:
            from .ble import NordicUart

            return [NordicUart("Ictaband-" + device_id[-4:])]
        except (ImportError, ValueError):
            print("\nBluetooth is off, as this firmware has none or cannot pair")
    return []


class App:
    def __init__(self):
        self._ports = []
        self._converter = self._pin = None

    def start(self):
        wired = wire.Console() if settings.UART is None else wire.Uart()
        self._ports.append(wired)
        traits = _traits(wired)
        self._ports += _bluetooth(traits.device_id)
        if settings.ALERT is not None:
            self._pin = machine.Pin(settings.ALERT, machine.Pin.OUT, value=0)
        links = [port.link for port in self._ports]
        self._headband = Headband(traits, links, Detector().afresh, time.ticks_us)
        self._converter = Converter()
        self._converter.feed(self._headband)
        self._fed_at = time.ticks_ms()

    def step(self):
        """Do what is due. True if a host spoke, as more may follow at once."""
        headband, now, spoke = self._headband, time.ticks_ms(), False
        if time.ticks_diff(now, self._fed_at) >= _FEED_MS:
            headband.tick(time.ticks_diff(now, self._fed_at))
            self._fed_at = now
            self._converter.feed(headband)
        if self._pin is not None:
            self._pin.value(headband.alerting())
        for port in self._ports:
            data = port.exchange()
            if data:
                self._converter.feed(headband)  # so that a Pong follows all earlier samples
                headband.receive(port.link, data)
                spoke = True
        return spoke

    def stop(self):
        for port in self._ports:
            port.close()
        if self._pin is not None:
            self._pin.value(0)
        if self._converter:
            self._converter.stop()


def main():
    """Watch until mpremote interrupts. Any other failure resets the board."""
    app = App()
    try:
        try:
            app.start()
            while True:
                if not app.step():
                    time.sleep_ms(_REST_MS)
        finally:
            app.stop()
    except Exception as error:
        sys.print_exception(error)
        time.sleep_ms(3000)  # a chance to read that, and to press Ctrl-C
        machine.reset()
