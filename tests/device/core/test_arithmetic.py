"""The core's small parts, each against plain Python."""

import ctypes
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ictaband_device import core
from ictaband_gen.alarm import AlarmRule
from ictaband_gen.sources import read_core
from ictaband_gen.toolchain import shared_library

PROBE = """
#include "icta_alarm.h"
#include "icta_dsp.h"

int ratio(uint32_t part, uint32_t whole, int bits) { return icta_ratio(part, whole, bits); }

/* Each of `scores` is -1 for a blind window. Gives flags, event onset and event end. */
void judge(const int32_t *r, const int32_t *scores, int count, uint32_t *out)
{
    const icta_alarm_rule rule = {r[0], (uint16_t)r[1], (uint16_t)r[2], (uint8_t)r[3],
                                  (uint8_t)r[4], (uint8_t)r[5]};
    icta_alarm alarm;
    icta_alarm_init(&alarm);
    for (int i = 0; i < count; i++) {
        icta_window window;
        window.start = 125u * (uint32_t)i;
        window.score = scores[i];
        window.flags = scores[i] < 0 ? 0 : ICTA_WATCHING;
        icta_alarm_update(&alarm, &rule, &window);
        *out++ = window.flags;
        *out++ = window.event_onset;
        *out++ = window.event_end;
    }
}
"""


@pytest.fixture(scope="module")
def probe():
    config = "#define ICTA_CHANNELS 2\n#define ICTA_FEATURES 1\n"
    sources = {**read_core("icta_types", "icta_dsp", "icta_alarm"), "icta_config.h": config}
    return ctypes.CDLL(str(shared_library({**sources, "probe.c": PROBE})))


words = st.integers(0, 2**32 - 1) | st.integers(0, 2**20)


@given(part=words, whole=words.filter(bool), bits=st.integers(1, 15))
def test_ratio_is_close_or_saturated(probe, part, whole, bits):
    ratio = probe.ratio(ctypes.c_uint32(part), ctypes.c_uint32(whole), bits)
    assert ratio == pytest.approx(min(part * 2**bits // whole, 32767), abs=1)


def alerts(probe, pattern, **rule):
    """(the window that alerts, onset, end) for windows written as # ictal, . not, x blind."""
    scores = [{"#": 1, ".": 0, "x": -1}[mark] for mark in pattern + "x"]
    fields = AlarmRule(**rule).in_core_units().values()
    out = (ctypes.c_uint32 * (3 * len(scores)))()
    as_c = (ctypes.c_int32 * len(scores))(*scores)
    probe.judge((ctypes.c_int32 * 6)(*fields), as_c, len(scores), out)
    began = [i for i, flags in enumerate(out[::3]) if flags & core.ALERT_BEGAN]
    ended = [i for i, flags in enumerate(out[::3]) if flags & core.ALERT_ENDED]
    return [
        (b, out[3 * b + 1] / 250, out[3 * e + 2] / 250) for b, e in zip(began, ended, strict=True)
    ]


@pytest.mark.parametrize(
    ("pattern", "rule", "wanted"),
    [
        ("..#..#.#..", {}, []),
        ("..###...", {}, [(3, 1.0, 3.0)]),
        ("##.##..##", {}, [(1, 0.0, 3.0), (8, 3.5, 5.0)]),
        ("##x##", {}, [(1, 0.0, 1.5), (4, 1.5, 3.0)]),
        ("#x#", {"of": 3}, []),
        ("#..#", {"of": 4}, [(3, 0.0, 2.5)]),
        ("#...#", {"of": 4}, []),
        ("###..####", {"min_duration": 2.5}, [(8, 2.5, 5.0)]),
        ("##..##....##", {"refractory": 2}, [(1, 0.0, 1.5), (11, 5.0, 6.5)]),
        ("##..######", {"refractory": 2}, [(1, 0.0, 1.5), (8, 2.0, 5.5)]),
        ("##...##", {"hold": 2}, [(1, 0.0, 4.0)]),
        ("#" * 33, {"votes": 32, "of": 32}, [(31, 0.0, 17.0)]),
    ],
)
def test_alarm_rule(probe, pattern, rule, wanted):
    assert alerts(probe, pattern, **rule) == wanted


@given(pattern=st.text("#.", max_size=80), of=st.integers(1, 32), data=st.data())
def test_the_first_alert_comes_with_the_first_k_of_n(probe, pattern, of, data):
    votes = data.draw(st.integers(1, min(of, 8)))
    enough = (
        hit.start()
        for hit in re.finditer("#", pattern)
        if pattern[max(hit.end() - of, 0) : hit.end()].count("#") >= votes
    )
    found = alerts(probe, pattern, votes=votes, of=of)
    assert (found[0][0] if found else None) == next(enough, None)
