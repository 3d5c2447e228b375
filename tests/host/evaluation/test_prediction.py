"""Labels and scores of prediction, with a period of 100 s and a horizon of 10 s."""

import dataclasses
import json
from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from ictaband import IctabandError, IctabandWarning, Recording, detect, evaluate, train
from ictaband.detection import Event
from ictaband.evaluation import Forecast, Scored, Tally, validate_by_seizure, validate_in_time
from ictaband.evaluation.prediction import score_warnings
from ictaband.evaluation.report import write_report
from ictaband.evaluation.splits import split_by_seizure, split_in_time
from ictaband.recordings import Seizure
from ictaband.simulation import simulate_patient
from ictaband.training import Plan
from ictaband.training.fit import gather
from ictaband.training.labels import labels_for
from ictaband.training.timeline import Timeline
from ictaband.workers import SERIAL
from support.loudness import LOUDNESS, loudness  # noqa: F401

PREDICTOR = dataclasses.replace(LOUDNESS, pre_ictal=100)


def blank(seconds, onsets=(), start=None, person="a"):
    """A recording with no samples, whose seizures last 10 s."""
    began = None if start is None else datetime(2020, 1, 1) + timedelta(seconds=start)
    seizures = tuple(Seizure(onset, 10) for onset in onsets)
    source = SimpleNamespace(duration=seconds, start_time=began)
    return Recording(f"{start}-{onsets}", None, person, seizures, "", source, None)


def forecast(*files):
    """Each file is a recording and the spans in which a warning is on."""
    scored = [
        Scored(
            recording,
            None,
            0,
            Tally(),
            watched=((0, recording.duration),),
            warnings=tuple(Event(start, end - start, start) for start, end in spans),
        )
        for recording, spans in files
    ]
    judged = score_warnings(scored, Timeline(file[0] for file in files), 100, 10)
    return sum((each.tally.prediction for each in judged), Forecast())


def test_only_clear_pre_ictal_and_inter_ictal_time_is_labelled():
    times = np.arange(1000.0)
    labels = labels_for(PREDICTOR, times, [Seizure(400, 10), Seizure(560, 10)])
    assert times[labels == 1].tolist() == list(range(300, 397))
    assert times[labels == 2].tolist() == list(range(510, 557))
    assert times[labels == 0].tolist() == [*range(197), *range(670, 1000)]


@pytest.mark.parametrize(
    ("at", "leads", "false"),
    [(389, (), 1), (390, (110,), 0), (490, (10,), 0), (491, (), 0), (505, (), 0), (609, (), 0)],
)
def test_a_warning_counts_from_a_horizon_before_the_seizure_and_for_one_period(at, leads, false):
    result = forecast((blank(1000, [500]), [(at, at)]))
    assert (result.seizures, result.leads, result.false_predictions) == (1, leads, false)
    assert result.interictal == 1000 - 110 - 110


def test_an_endless_warning_predicts_everything_and_so_does_chance():
    result = forecast((blank(2000, [500, 1500]), [(0, 2000)]))
    assert (result.sensitivity, result.chance, result.time_in_warning) == (1, 1, 1)
    assert result.p_value == 1
    assert result.false_predictions == 4 + 8 + 4


def test_random_warnings_predict_as_many_seizures_as_chance_is_said_to():
    random, total = np.random.default_rng(0), Forecast()
    for person in range(30):
        onsets = (1000 * np.arange(20) + random.integers(300, 900, 20)).tolist()
        moments = np.sort(random.uniform(0, 20_000, 10 + 8 * person))
        total += forecast((blank(20_000, onsets), [(at, at) for at in moments]))
    assert 0.3 < total.chance < 0.6
    assert total.sensitivity == pytest.approx(total.chance, abs=0.04)
    assert 0.02 < total.p_value < 0.98


def test_chance_follows_the_person_who_has_the_seizures():
    always = (blank(2000, [500, 1500]), [(0, 2000)])
    result = forecast(always, (blank(50_000, person="b"), []))
    assert result.time_in_warning < 0.05
    assert result.p_value == 1


def test_the_p_value_is_binomial_where_chances_are_equal():
    result = Forecast(chances=(0.3,) * 10, leads=(1,) * 7)
    assert result.p_value == pytest.approx(stats.binomtest(7, 10, 0.3, "greater").pvalue)


def test_seizures_that_nothing_could_predict_are_left_out_and_counted():
    result = forecast((blank(1000, [30, 500, 540]), [(450, 450)]))
    assert (result.seizures, result.predicted, result.left_out) == (1, 1, 2)


def test_a_warning_predicts_a_seizure_in_the_next_file_only_if_both_are_dated():
    dated = forecast((blank(500, [20], start=507), []), (blank(500, start=0), [(480, 480)]))
    assert (dated.leads, dated.false_predictions) == ((47,), 0)
    for start in (None, 0):
        apart = forecast((blank(500, [20], start), []), (blank(500, (), start), [(480, 480)]))
        assert (apart.seizures, apart.left_out, apart.false_predictions) == (0, 1, 1)


def test_no_split_runs_through_pre_ictal_time():
    files = [blank(300, at, 300 * n) for n, at in enumerate([(), [100], [50], (), [200], ()])]
    groups = split_by_seizure(files[::-1], Timeline(files), 100)
    assert groups == [files[:3], files[3:]]
    assert len(split_by_seizure(files, Timeline(files))) == 3
    assert split_in_time([blank(1000, [400, 700])], 100)[0][1] == 500


@pytest.fixture(scope="module")
def patient():
    return simulate_patient(1, "s4", 2400, seizures=6, pre_ictal=100, steepening=1, file_length=330)


def test_training_sees_a_seizure_from_the_file_before_it(patient):
    examples = gather(patient[:2], Plan.of(PREDICTOR, montage="s4"), SERIAL)
    assert not patient[0].seizures
    assert [(each.windows["label"] > 0).any() for each in examples] == [True, True]


def test_undated_files_are_warned_of(patient):
    copies = [
        Recording.from_array(each.microvolts("s4"), 250, "s4", seizures=each.seizures, person="a")
        for each in patient[:2]
    ]
    with pytest.warns(IctabandWarning, match="start time of array and 1 more is missing"):
        examples = gather(copies, Plan.of(PREDICTOR, montage="s4"), SERIAL)
    assert not (examples[0].windows["label"] > 0).any()


def test_a_planted_change_is_predicted_and_reported_as_simulation(patient, tmp_path):
    result = validate_by_seizure(patient, Plan.of(PREDICTOR, montage="s4"), sweep=True)
    figures = json.loads(json.dumps(result.to_json()))
    assert (figures["horizon"], figures["simulated_recordings"]) == (10, len(patient))
    assert figures["prediction"]["predicted"] == figures["prediction"]["seizures"] == 6
    assert figures["prediction"]["p_value"] < 0.05
    assert figures["windows"]["mcc"] > 0.7
    assert "strict" not in figures
    write_report([result], tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "SIMULATED EEG" in page and "time in warning" in page


def test_with_nothing_planted_prediction_is_no_better_than_chance():
    plain = simulate_patient(1, "s4", 3200, seizures=8, pre_ictal=100, coupling=0, steepening=0)
    result = validate_in_time(plain, Plan.of(PREDICTOR, montage="s4")).total.prediction
    assert result.seizures == 4
    assert result.p_value > 0.05


def test_a_predictor_warns_and_never_alerts(patient):
    found = detect(patient[1], train(patient[:2], PREDICTOR, montage="s4"))
    assert found.warnings and not found.events


def test_what_does_not_suit_prediction_is_refused(patient):
    with pytest.raises(IctabandError, match="does not predict"):
        evaluate(patient, "absence-s4", horizon=5)
    with pytest.raises(IctabandError, match="horizon of -1 s"):
        validate_in_time(patient, Plan.of(PREDICTOR), horizon=-1)
    with pytest.raises(IctabandError, match="leave out --simulate"):
        Plan.of(PREDICTOR, simulate=1)
    with pytest.raises(IctabandError, match="no EEG from the 100 s before"):
        train(patient[:1], PREDICTOR, montage="s4")
    with pytest.raises(IctabandError, match="no two separate files"):
        validate_by_seizure(patient[:2], Plan.of(PREDICTOR, montage="s4"))
