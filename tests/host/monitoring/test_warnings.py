"""A predictor's warning, from the device to the diary. At no point may it pass for an alert."""

import dataclasses
import functools

import numpy as np
import pytest

from ictaband import IctabandError, Recording, detect, replay
from ictaband.diary import Coverage, export
from ictaband.diary.chart import draw_chart
from ictaband.hil import Headband
from ictaband.monitoring import MonitorOptions, keys, monitor
from ictaband.monitoring.view import entry_line, state_text
from ictaband.virtual.board import start
from ictaband_device.adc import MICROVOLTS_PER_COUNT
from ictaband_device.protocol import Capability, EventKind, Heartbeat, Hello, State
from ictaband_device.runtime.outputs.pin import AlertPin, WarningPin
from ictaband_device.runtime.run import RunOptions, make_outputs
from ictaband_device.runtime.sources.replay import Replay
from ictaband_gen.deployment import deploy
from support.monitoring import Monitoring, minute_with_an_alert, sample_model, summary
from support.needs import need_module
from support.pi import PiHeader, serving, wait_for


@functools.cache
def predictor():
    """The sample's detector, declared a predictor, so that it warns where it would alert."""
    model = sample_model()
    return dataclasses.replace(model, recipe=dataclasses.replace(model.recipe, pre_ictal=600))


@pytest.fixture(scope="module")
def minute():
    counts, event = minute_with_an_alert(sample_model())
    middle = round((event.alert_at + 1.2) * 250)
    return counts[:middle], counts[middle:], event


@pytest.fixture(scope="module")
def recording():
    counts, _ = minute_with_an_alert(sample_model())
    return Recording.from_array(counts * MICROVOLTS_PER_COUNT, 250, "s6")


@pytest.mark.parametrize("board", ["nrf52840-dk", "rpi"])
def test_a_device_warns_where_the_host_does_and_raises_no_alert(recording, board):
    result = replay(recording, predictor(), board=board)
    assert result.device.capabilities & Capability.PREDICTS
    assert (result.mismatches, result.events) == (0, [])
    assert result.warnings == detect(recording, sample_model()).events != []


def test_a_warning_leaves_the_alert_pin_and_count_alone(minute):
    with Headband(predictor()) as band:
        assert [event.kind for event in band.play(minute[0])] == [EventKind.WARNING]
        beat = band.link.request(Hello(), Heartbeat)
        assert beat.state == State.WATCHING | State.IN_WARNING
        assert (beat.alerts, beat.warnings) == (0, 1)
        assert not band.virtual.alert_on
        assert [event.kind for event in band.play(minute[1])] == [EventKind.WARNING_ENDED]
        assert (len(band.warnings), band.alerts) == (1, [])


def test_the_status_led_stays_on_during_a_warning_only(minute):
    def lit_tenths(band, counts):
        tenths = (counts[at : at + 25] for at in range(0, len(counts), 25))
        return [band.virtual.play(each) or band.virtual.status_on for each in tenths]

    with Headband(predictor()) as band:
        band.play(minute[0][:-250])
        assert lit_tenths(band, minute[0][-250:]) == [True] * 10
        band.play(minute[1][:-500])
        assert sum(lit_tenths(band, minute[1][-500:])) == 1


def test_the_pi_drives_the_warning_pin_alone(recording, monkeypatch, tmp_path):
    need_module("gpiod")
    header = PiHeader(monkeypatch, tmp_path)
    for pin, levels in ((WarningPin("17"), [1, 0, 0]), (AlertPin("17"), [0])):
        source = Replay("minute", recording.stream("s6"), True)
        header.levels.clear()
        with serving(predictor(), source, pin) as heard:
            wait_for(lambda heard=heard: heard.events(EventKind.WARNING_ENDED))
        assert header.levels == levels
        assert [(beat.alerts, beat.warnings) for beat in heard.of(Heartbeat)][-1] == (0, 1)


def test_a_pin_that_could_never_come_on_is_refused():
    with pytest.raises(IctabandError, match="--gpio 17 would never come on"):
        make_outputs(deploy(predictor()), RunOptions(gpio="17"))
    with pytest.raises(IctabandError, match="--warning-gpio 17 would never come on"):
        make_outputs(deploy(sample_model()), RunOptions(warning_gpio="17"))


def test_the_diary_counts_it_once_over_beacon_and_cable_and_never_as_an_alert(
    minute, air, cli, monkeypatch
):
    # The board's time runs ahead of ours.
    monkeypatch.setattr("ictaband.diary.alerts._SLACK_SECONDS", 60)
    with start(predictor(), "nrf52840-dk") as board:
        with Monitoring(port=board.url) as running:
            running.until(lambda: running.statuses and keys.stored_keys())
        with pytest.raises(IctabandError, match="leave out --rehearse"):
            monitor(MonitorOptions(port=board.url, rehearse=True))

        def hear():
            packets = board.take_advertisements()[::3]
            with Monitoring(ble=True, device=keys.stored_keys()[0].address) as running:
                running.until(lambda: air.scanning)
                for packet in packets:
                    air.broadcast(packet.address, packet.pdu[8:])
                running.until(lambda: len(running.statuses) == len(packets))
            return running.statuses

        board.play(np.concatenate(minute[:2]))
        statuses = hear()
        assert "WARNING: a seizure may follow" in map(state_text, statuses)
        assert not any(status.in_alert or status.alerts for status in statuses)
        assert (statuses[-1].state, statuses[-1].warnings) == (Coverage.PREDICTING, 1)
        assert [each.via for each in summary().warnings] == ["beacon"]
        with Monitoring(port=board.url) as running:
            assert "WARNING: a seizure may follow" in entry_line(running.entry("warning")).plain
            running.entry("warning-ended")
            running.until(lambda: running.statuses)
        board.advance(2)
        hear()

    found = summary()
    assert (found.alerts, [each.duration for each in found.warnings]) == ([], [minute[2].duration])
    assert sum(day.warnings for day in found.days) == 1
    assert any(day.predicting_seconds for day in found.days)
    assert not any(day.alerts or day.watching_seconds for day in found.days)
    assert len(export.to_szcore(found).splitlines()) == 1
    assert ",warning," in export.to_csv(found) and ",alert," not in export.to_csv(found)
    assert "Warning" in [text.get_text() for text in draw_chart(found).legends[0].get_texts()]
    header, *_, last = cli("diary").stdout.splitlines()
    assert header.split()[-2:] == ["warnings", "predicting"]
    assert last.split()[1] == "?"
