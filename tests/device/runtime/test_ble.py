"""The Nordic UART Service, on a virtual controller that the runtime reaches as HCI on loopback."""

import re
import socket
import stat
import threading

import pytest

from ictaband.link import Link, LinkError
from ictaband_device import protocol
from ictaband_device.errors import IctabandError
from ictaband_device.runtime.sources.replay import Replay
from support.needs import need_module
from support.pi import on_host, sample_counts, serving, wait_for


@pytest.fixture
def radio(monkeypatch, tmp_path):
    """The air, whose host can read the runtime's log, and an output on a controller in it."""
    need_module("bumble")
    need_module("bleak")
    from bumble.controller import Controller
    from bumble.transport.tcp_server import open_tcp_server_transport_with_socket

    from ictaband_device.runtime.outputs import ble
    from support.bluetooth import Air

    logged = []
    monkeypatch.setattr(ble, "log", logged.append)
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path))

    def read_passkey():
        shown = wait_for(lambda: re.search(r"passkey: (\d{6})", logged[-1]))
        logged.append("typed")
        return int(shown[1])

    async def plug_in(server):
        pipe = await open_tcp_server_transport_with_socket(server)
        Controller("pi", host_source=pipe.source, host_sink=pipe.sink, link=air.link)
        return pipe

    with Air(read_passkey) as air, socket.create_server(("127.0.0.1", 0)) as server:
        pipe = air.run(plug_in(server))
        air.logged = logged
        yield air, ble.NordicUart(f"tcp-client:127.0.0.1:{server.getsockname()[1]}")
        air.run(pipe.close())


@pytest.fixture
def alerted(model, radio):
    """A runtime that raised alerts with no central near. Gives the address that it advertises."""
    done = threading.Event()

    def chunks():
        yield 0, sample_counts()
        done.wait(60)

    with serving(model, Replay("sample", chunks(), flat_out=True), radio[1]) as heard:
        wait_for(lambda: len(heard.of(protocol.Window)) == 598)
        heard_there = []
        radio[0].central.on("advertisement", heard_there.append)
        yield wait_for(lambda: heard_there)[0].address.to_string(False)
        done.set()


def connect(address):
    from ictaband.monitoring.bluetooth import UartTransport

    return Link(UartTransport(address))


def kept_alerts(link):
    link.describe()
    link.ping()
    events = {got.number: got for got in link.take_received() if isinstance(got, protocol.Event)}
    return [event for _, event in sorted(events.items()) if event.kind == protocol.EventKind.ALERT]


def test_a_central_pairs_once_and_gets_what_it_missed(radio, alerted, model, tmp_path):
    air, _ = radio
    with connect(alerted) as link:
        alerts = kept_alerts(link)
        link.acknowledge(alerts[0])
        with pytest.raises(IctabandError, match="wired link only"):
            link.request(protocol.BeginTest(1, protocol.Source.INJECTED), protocol.Progress)
    host = on_host(model, (0, sample_counts()))
    assert [alert.at / 250 for alert in alerts] == [event.alert_at for event in host.events]
    with connect(alerted) as link:
        assert [alert.number for alert in kept_alerts(link)] == [got.number for got in alerts[1:]]
    assert air.logged.count("typed") == 1
    assert max(map(len, air.notifications)) == 20
    assert stat.S_IMODE((tmp_path / "bluetooth").stat().st_mode) == 0o700


@pytest.mark.parametrize("passkey", [None, lambda: 1_000_000], ids=["just works", "wrong"])
def test_pairing_without_the_passkey_fails(radio, alerted, passkey):
    air, _ = radio
    air.passkey = passkey
    with pytest.raises(LinkError):
        connect(alerted)
    assert air.notifications == []


def test_an_unpaired_central_gets_nothing_acknowledges_nothing_and_is_dropped(
    radio, alerted, monkeypatch
):
    import asyncio

    from bumble import att, core, device, hci

    from ictaband_device.runtime.outputs import ble

    air, _ = radio
    monkeypatch.setattr(ble, "PAIRING_SECONDS", 2.0)
    notified = []

    async def intrude():
        connection = await air.central.connect(hci.Address(alerted))
        dropped = asyncio.Event()
        connection.on("disconnection", lambda _: dropped.set())
        peer = device.Peer(connection)
        await peer.discover_services()
        await peer.discover_characteristics()
        (inward,) = peer.get_characteristics_by_uuid(core.UUID(ble.TO_DEVICE))
        (outward,) = peer.get_characteristics_by_uuid(core.UUID(ble.FROM_DEVICE))
        await outward.subscribe(notified.append)
        with pytest.raises(att.ATT_Error, match="INSUFFICIENT_"):
            await inward.write_value(protocol.encode(protocol.Hello()), with_response=True)
        await dropped.wait()

    air.run(intrude())
    assert notified == []
    monkeypatch.setattr(ble, "PAIRING_SECONDS", 60.0)
    with connect(alerted) as link:
        assert len(kept_alerts(link)) == 3
