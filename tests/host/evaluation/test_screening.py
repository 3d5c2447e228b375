"""Recipe `background` from `train` to `run`, on persons who differ by a planted theta rhythm."""

import dataclasses
import json

import numpy as np
import pytest
from scipy import stats

from ictaband import IctabandError, IctabandWarning, build, evaluate, find_recordings, train
from ictaband.evaluation import cross_validate_screening
from ictaband.evaluation.differences import compare_groups
from ictaband.fitting import fit_classifier
from ictaband.monitoring import MonitorOptions, monitor
from ictaband.training import Plan, personalise, with_groups
from ictaband.training.examples import examples_of
from ictaband.training.groups import has_epilepsy
from ictaband.virtual import start_virtual
from ictaband_gen.montage import Montage
from support.monitoring import machine  # noqa: F401
from support.pi import json_lines
from support.signals import noise, recording_of, sine, write_edf

PLAN = Plan.of("background")


def eeg(person, planted, seconds=121):
    return noise(seconds, 6, 20, person) * (1 + person / 40) + sine(seconds, 6, 10 * planted)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("groups")
    rows = ["participant_id\tgroup"]
    for person in range(10):
        (folder / f"sub-{person}").mkdir()
        path = folder / f"sub-{person}" / f"sub-{person}_eeg.edf"
        write_edf(path, eeg(person, person % 2), Montage.parse("s6").channels)
        rows.append(f"sub-{person}\t{'Epilepsy' if person % 2 else 'control'}")
    (folder / "participants.tsv").write_text("\n".join(rows))
    return folder


@pytest.fixture(scope="module")
def recordings(folder):
    return find_recordings(folder)


@pytest.fixture(scope="module")
def model(recordings):
    return train(recordings, PLAN)


@pytest.mark.parametrize("classifier", ["logistic", "svm", "forest", "boosting"])
def test_each_classifier_tells_planted_groups_apart_after_pca(recordings, classifier):
    result = cross_validate_screening(recordings, Plan.of("background", classifier), folds=2)
    assert result.by_person["auc"] > 0.9


def test_pca_keeps_the_fewest_components_with_95_percent_of_the_variance(recordings):
    windows = np.concatenate([examples_of(each, PLAN, cache=True).windows for each in recordings])
    settings = PLAN.recipe.settings["forest"]
    fitted = fit_classifier("forest", windows["features"], windows["label"], settings=settings)
    shares = np.linalg.svd(stats.zscore(windows["features"] * 1.0), compute_uv=False) ** 2
    wanted = 1 + np.searchsorted(np.cumsum(shares) / shares.sum(), 0.95)
    assert len(fitted.classifier.projection.sums) == wanted
    with pytest.raises(IctabandError, match="pca=95 is no share"):
        fit_classifier("lda", windows["features"], windows["label"], settings={"pca": 95})


def test_each_person_is_scored_by_a_model_of_the_others_alone(recordings):
    result = cross_validate_screening(recordings[:4], PLAN)
    for person, left_out in zip(result.persons, recordings, strict=False):
        others = train([each for each in recordings[:4] if each is not left_out], PLAN).classifier
        integers = examples_of(left_out, PLAN, cache=True).windows["features"]
        assert person.scores.tolist() == (others.scores(integers) / others.score_scale).tolist()


def test_the_table_is_welchs_test_corrected_for_the_number_of_features():
    patients, controls = np.random.default_rng(0).normal(size=(2, 15, 50))
    patients[:, 7] += 3
    patients[:, 9] = controls[:, 9] = 1
    first, second, *rest = compare_groups(list(map(str, range(50))), patients, controls)
    wanted = stats.ttest_ind(patients[:, 7], controls[:, 7], equal_var=False).pvalue
    assert (first.feature, first.corrected_p) == ("7", pytest.approx(50 * wanted))
    assert second.corrected_p > 0.01
    assert (rest[-1].feature, rest[-1].corrected_p) == ("9", 1)


def test_from_train_to_run_a_score_is_research_and_never_an_alert(cli, folder, tmp_path):
    file, new = tmp_path / "model.json", tmp_path / "new.edf"
    write_edf(new, eeg(11, True), Montage.parse("s6").channels)
    trained = cli("train", folder, "--recipe", "background", "-o", file).stdout
    found = json.loads(cli("detect", new, "--model", file, "--json").stdout)
    assert (found["epochs"], found["events"], found["warnings"]) == (2, [], [])
    assert found["research_score"] > 1
    run = ("run", "--model", file, "--source", new, "--flat-out")
    assert (
        json_lines(cli(*run, "--json").stdout, "research-score")[-1]["research_score"]
        == found["research_score"]
    )
    for text in (trained, cli(*run).stdout, cli("detect", new, "--model", file).stdout):
        assert "not a diagnosis" in text
        assert not {"alert", "alert,", "watching", "sz", "bckg"} & set(text.lower().split())


def test_the_report_and_the_json_name_the_planted_feature(cli, folder, tmp_path):
    page = tmp_path / "page.html"
    shown = cli("evaluate", folder, "--recipe", "background", "--json", "--report", page)
    result = json.loads(shown.stdout)
    differing = [each["feature"] for each in result["features"] if each["corrected_p"] <= 0.01]
    assert "theta" in differing[0]
    assert page.read_text().count("<img") == 2
    assert "not a diagnosis" in page.read_text() and "not a diagnosis" in result["notice"]


def test_epochs_near_a_seizure_are_left_out():
    patient = recording_of(eeg(0, 0, 181), seizures=[(60, 5)])
    (patient,) = with_groups([patient], [])
    labels = examples_of(patient, Plan.of("background:margin=0")).windows["label"]
    assert labels.tolist() == [1, -1, 1]
    with pytest.raises(IctabandError, match="no epoch more than 1800 s from a seizure"):
        examples_of(patient, PLAN)


def test_groups_must_be_known_and_consistent(recordings):
    unknown = recording_of(noise(61), seizures=[(5, 5)])
    for recording, cause in (
        (unknown, "belongs to no group"),
        (dataclasses.replace(unknown, group="maybe"), "is in group 'maybe'"),
        (dataclasses.replace(unknown, group="control"), "has seizures"),
    ):
        with pytest.raises(IctabandError, match=cause):
            has_epilepsy(recording)
    with pytest.raises(IctabandError, match="both patients and controls"):
        with_groups(recordings[:2], recordings[1:])
    with (
        pytest.raises(IctabandError, match="no usable epoch of controls"),
        pytest.warns(IctabandWarning, match="no group"),
    ):
        train([recordings[1], unknown], PLAN)


def test_nothing_can_turn_the_score_into_an_alert(model, recordings, tmp_path):
    for attempt, cause in (
        (lambda: model.with_alarm(["threshold=0"]), "never an alert"),
        (lambda: Plan.of("background", false_alerts=1), "never an alert"),
        (lambda: personalise(model, recordings), "compares persons"),
        (lambda: evaluate(recordings, model), "no alerts to score"),
        (lambda: build(model, "nrf52840-dk", tmp_path / "out"), "choose rpi"),
    ):
        with pytest.raises(IctabandError, match=cause):
            attempt()
    with start_virtual(model, "rpi") as pi, pytest.raises(IctabandError, match="research score"):
        monitor(MonitorOptions(port=pi.url, duration=20))
