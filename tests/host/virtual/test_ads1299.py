import pytest

from ictaband.virtual.ads1299 import Ads1299

EEG = [1000, -2000, 3000, -4000]
START_UP = {
    "power": 0.128,
    "sdatac": [0x11],
    "reference": [0x43, 0, 0xEC],
    "settle": 0.151,
    "channels": [0x45, 3, 0x60, 0x60, 0x60, 0x60],
    "srb1": [0x55, 0, 0x20],
    "sense": [0x4F, 0, 0x0F],
    "comparators": [0x57, 0, 0x02],
    "start": [0x08],
    "rdatac": [0x10],
}


def started(**changes):
    now = [0.0]
    adc = Ads1299(4, clock=lambda: now[0])
    for step in {**START_UP, **changes}.values():
        if isinstance(step, float):
            now[0] += step
        elif step:
            adc.transfer(step)
    return adc


def read(adc):
    if not adc.convert(EEG):
        return None, None
    frame = adc.transfer(bytes(15))
    return frame[:3].hex(), [
        int.from_bytes(frame[at : at + 3], signed=True) for at in (3, 6, 9, 12)
    ]


def test_the_data_sheets_start_up_gives_eeg():
    adc = started()
    assert [read(adc), read(adc)] == [("c00000", EEG)] * 2
    assert adc.violations == []


@pytest.mark.parametrize("step", [s for s in START_UP if s not in ("sense", "comparators")])
def test_skipping_any_step_gives_no_eeg(step):
    assert read(started(**{step: None}))[1] != EEG


def test_the_id_reads_only_after_sdatac():
    adc = started()
    assert adc.transfer([0x20, 0, 0])[2] == 0
    adc.transfer([0x11])
    assert adc.transfer([0x20, 1, 0, 0])[2:] == b"\x3c\x96"


def test_gain_and_test_signal_follow_the_registers():
    adc = started(channels=[0x45, 3, 0x50, 0x65, 0x61, 0xE0], srb1=[0x55, 0, 0x20, 0x42, 0, 0xD0])
    assert read(adc)[1] == [500, 83886, 0, 0]


def test_lead_off_shows_in_the_status_only_where_it_is_sensed():
    for adc, status in ((started(), "c02000"), (started(comparators=None), "c00000")):
        adc.lead_off = 0b10
        assert read(adc) == (status, [1000, 2**23 - 1, 3000, -4000])


def test_din_must_stay_low_and_the_bus_must_be_mode_1():
    adc = started()
    adc.transfer([0xFF])
    assert "DIN must stay low" in adc.violations[0]
    assert [adc.accepts_spi(*bus) for bus in ((1, 4e6), (0, 1e6), (1, 8e6))] == [True, False, False]
