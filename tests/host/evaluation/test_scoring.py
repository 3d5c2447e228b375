import numpy as np
import pytest

from ictaband.detection import Detection
from ictaband.evaluation import Tally
from ictaband.evaluation.scoring import tally
from ictaband.recordings import Seizure
from ictaband_device import core


def detection(alerts=(), lone=(), blind=(0, 0), seconds=3600):
    """Two-of-two alerts over (onset, end) spans, lone ictal windows, and 30 s of warm-up."""
    windows = np.zeros(2 * seconds - 1, core.window_dtype(1))
    windows["start"] = np.arange(len(windows)) * 125
    windows["closed_at"] = windows["start"] + 315
    flags = windows["flags"]
    flags[:] = core.WATCHING
    flags[:59] = core.WARMING_UP
    flags[2 * blind[0] : 2 * blind[1]] = 0
    windows["flat"][2 * blind[0] : 2 * blind[1]] = 3
    for start in lone:
        flags[int(2 * start)] |= core.ICTAL
    for onset, end in alerts:
        first, last = int(2 * onset), int(2 * end) - 2
        flags[first : last + 1] |= core.ICTAL
        flags[first + 1] |= core.ALERT_BEGAN
        flags[last + 2] |= core.ALERT_ENDED
        windows["event_onset"][first:], windows["event_end"][first:] = onset * 250, end * 250
    return Detection(windows, (), ("Fp1", "Fp2"), seconds)


def test_an_alert_fifty_seconds_late_is_a_hit_for_szcore_only():
    scores = tally([Seizure(100, 5)], detection([(155, 158)])).to_json()
    assert (scores["szcore_event"]["true"], scores["szcore_event"]["false"]) == (1, 0)
    assert (scores["strict"]["found"], scores["strict"]["false_alerts"]) == (0, 1)


def test_near_events_are_merged_for_szcore_only():
    seizures = [Seizure(100, 5), Seizure(130, 5)]
    scores = tally(seizures, detection([(100, 105), (1000, 1002), (1020, 1022)])).to_json()
    assert [scores["szcore_event"][key] for key in ("reference", "true", "false")] == [1, 1, 1]
    assert [scores["strict"][key] for key in ("seizures", "found", "false_alerts")] == [2, 1, 2]


def test_an_alarm_that_never_stops_finds_nothing():
    total = tally([Seizure(100, 5), Seizure(900, 5)], detection([(40, 3000)]))
    assert (total.found, total.false_alerts) == (0, 1)


def test_delay_runs_to_the_moment_of_the_first_alert():
    total = tally([Seizure(100, 10)], detection([(101, 103), (107, 110)]))
    assert total.delays == (pytest.approx(2.76),)
    assert total.false_alerts == 0


def test_the_papers_figures():
    found = detection([(100, 105), (200, 202), (300, 301.5)], lone=[108, 400])
    glaba = tally([Seizure(100, 10)], found).to_json()["glaba"]
    assert glaba == pytest.approx(
        {"OVR": 50, "SFRAG": 40, "FP": 5, "MT": 2, "PERR": 100 * 3.5 / 3560}
    )


def test_warm_up_and_faults_are_not_clean_time_and_their_seizures_are_missed():
    total = tally([Seizure(10, 5), Seizure(2000, 5)], detection([(100, 102)], blind=(1000, 2770)))
    assert (total.watched, total.warm_up, total.fault) == (1800, 30, 1770)
    assert (total.sensitivity, total.unwatched_seizures) == (0, 2)
    assert total.false_alerts_per_hour == 2


def test_a_part_leaves_out_the_alert_that_began_before_it():
    part = detection([(95, 110), (200, 203)]).since(100)
    assert [(event.onset, event.end) for event in part.events] == [(200, 203)]
    assert (part.watched_seconds, part.warm_up_seconds) == (3500, 0)


@pytest.mark.parametrize(
    ("count", "wanted"), [(0, [0, 3.689]), (1, [0.0253, 5.572]), (10, [4.795, 18.39])]
)
def test_the_poisson_interval_is_the_published_one(count, wanted):
    assert Tally(watched=3600, false_alerts=count).false_alerts_interval == pytest.approx(
        wanted, rel=1e-3
    )


def test_three_of_three_claims_little():
    assert Tally(seizures=3, delays=(1, 1, 1)).sensitivity_interval == pytest.approx(
        [0.2924, 1], abs=1e-4
    )


def test_no_data_gives_no_figure():
    strict = Tally().to_json()["strict"]
    assert (
        strict["sensitivity"] is strict["false_alerts_per_hour"] is strict["median_delay"] is None
    )
