import numpy as np
import pytest

from ictaband.hil.comparison import as_alerts, as_windows
from ictaband_device import protocol
from ictaband_device.errors import IctabandError
from ictaband_device.protocol import EventKind, Fault
from ictaband_device.runtime.outputs.pin import AlertPin
from ictaband_device.runtime.sources import live_source
from support.needs import need_module
from support.pi import PiHeader, on_host, sample_counts, serving, wait_for


@pytest.fixture
def header(monkeypatch, tmp_path):
    need_module("gpiod")
    return PiHeader(monkeypatch, tmp_path)


def pieeg(model, **assigned):
    return live_source("pieeg", model.montage.channels, assigned)


def test_the_sample_gives_the_hosts_bits_and_drives_the_pin(header, model, patient):
    host = on_host(model, (0, sample_counts()))
    header.frames += sample_counts().tolist()
    with serving(model, pieeg(model), AlertPin("17,low")) as heard:
        wait_for(lambda: not header.frames, 120)
    windows = as_windows(heard.of(protocol.Window), len(model.recipe.features))
    assert np.array_equal(windows, host.windows)
    assert as_alerts(heard.of(protocol.Event), windows) == host.events
    assert len(host.events) == 3
    assert header.levels == [0, 1] * len(host.events) + [1]
    assert (header.chip.violations, header.chip.converting, header.held) == ([], False, set())


def test_mapped_inputs_carry_their_samples_and_their_lead_off(header, model):
    source = pieeg(model, Fp1="8", O2="1")
    source.open()
    header.frames += [[10, 20, 30, 40, 50, 60, 70, 80]] * 2
    assert protocol.unpack_samples(source.read().samples) == [80, 20, 30, 40, 50, 10]
    header.chip.lead_off = 0b1100_0000
    assert source.read().lead_off == 0b1


def test_missed_conversions_are_counted(header, model):
    source = pieeg(model)
    source.open()
    header.frames += [[1] * 6, None, None, [2] * 6, [3] * 6]
    assert [source.read().lost for _ in range(3)] == [0, 2, 0]


def test_a_chip_that_lost_its_settings_is_a_fault_and_is_set_up_again(header, model, impatient):
    with serving(model, pieeg(model)) as heard:
        header.chip.stalled = True
        header.chip.power_cycle()
        wait_for(lambda: heard.events(EventKind.FAULT, Fault.ADC_STALLED))
        wait_for(lambda: header.chip.converting)
        header.chip.stalled = False
        header.frames += sample_counts()[:5000].tolist()
        wait_for(lambda: heard.events(EventKind.FAULT_CLEARED, Fault.ADC_STALLED))
        assert wait_for(lambda: heard.of(protocol.Window))[0].flat == 0


def test_a_wrong_chip_is_an_error_or_with_wait_a_fault(header, model, impatient):
    header.chip.chip_id = 0x3C  # four inputs
    with pytest.raises(IctabandError, match="has ID 0x3C"), serving(model, pieeg(model)):
        pass
    assert header.held == set()
    with serving(model, pieeg(model), wait=True) as heard:
        assert wait_for(lambda: heard.events(EventKind.FAULT, Fault.ADC_ID))[0].detail == 0x3C


def test_a_host_can_ask_for_the_chips_test_signal(header, model, patient):
    with serving(model, pieeg(model)) as heard:
        heard.ask(protocol.Subscribe(protocol.Stream.QUALITY))
        heard.ask(protocol.BeginTest(1, protocol.Source.TEST_SIGNAL))
        wait_for(lambda: header.chip.starts == 2)
        header.frames += [[0] * 6] * 300
        (quality,) = wait_for(lambda: heard.of(protocol.Quality))
    assert quality.test and quality.highest[0] * 0.02235 == pytest.approx(1875, rel=0.001)
