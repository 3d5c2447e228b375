import queue

import pytest

from ictaband.monitoring import MonitorOptions, finding, monitor
from ictaband_device.errors import IctabandError
from support.bench_headband import BenchHeadband
from support.monitoring import Monitoring, kept


class BluetoothModule:
    """In the shape of the virtual board's wire."""

    url = "none"

    def __init__(self, air, name="Ictaband"):
        from support.uart_bridge import UartBridge

        self._written = queue.SimpleQueue()
        self.bridge = UartBridge(air, self._written.put, name)
        self.send = self.bridge.send

    def receive(self, *_):
        return b"".join(self._written.get() for _ in range(self._written.qsize()))

    def plug(self, _):
        self.bridge.drop_connection()


@pytest.fixture(autouse=True)
def short_scan(monkeypatch):
    monkeypatch.setattr(finding, "RIVAL_SECONDS", 0.3)


def test_alerts_arrive_once_over_bluetooth_and_through_a_disconnection(air, sync_model, tmp_path):
    BluetoothModule(air, name="Kettle")
    module = BluetoothModule(air)
    with BenchHeadband(sync_model, tmp_path, wire=module) as band, Monitoring(ble=True) as running:
        assert running.state("watching").link == module.bridge.address
        band.alert()
        running.entry("alert")
        module.bridge.drop_connection()
        band.alert()
        running.until(lambda: band.pending == 0)
    alerts = [entry for entry in kept() if entry.kind == "alert"]
    assert sorted((entry.onset_frame, entry.via) for entry in alerts) == [
        (o, "ble") for o in band.onsets
    ]
    assert max(map(len, air.notifications)) == 20


def test_of_two_headbands_in_range_none_is_guessed(air):
    addresses = [BluetoothModule(air).bridge.address for _ in range(2)]
    with pytest.raises(IctabandError, match=f"heard {addresses[0]} and {addresses[1]}; choose"):
        monitor(MonitorOptions(ble=True))
