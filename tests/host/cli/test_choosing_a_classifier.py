"""`train` with `--set`, `--flash-budget`, `--classifier auto` and a .tflite file."""

import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from ictaband import compute_features, detect, load_model, replay, selection
from ictaband.cli.app import make_app
from ictaband.cli.classifiers import parse_flash_budget, parse_settings
from ictaband.evaluation import cross_validate
from ictaband.fitting import CLASSIFIERS
from ictaband.metering.classifiers import classifier_flash
from ictaband.recordings import find_recordings
from ictaband.training import Plan, adopt
from ictaband_device.core import WATCHING
from ictaband_device.errors import IctabandError, IctabandWarning
from ictaband_gen.montage import Montage
from support.models import wearers
from support.nets import NetBuilder
from support.signals import write_edf

CHANNELS = list(Montage.parse("s4").channels)


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("corpus")
    for number, wearer in enumerate(wearers("s4")[:6]):
        signal = wearer.microvolts(CHANNELS)
        path = folder / f"sub-{number}" / f"sub-{number}_eeg.edf"
        write_edf(path, signal - signal.mean(axis=0), CHANNELS, wearer.seizures)
    return folder


@pytest.fixture
def output(tmp_path):
    return tmp_path / "model.json"


@pytest.fixture
def train(capsys, output):
    """In this process, so that scikit-learn is imported once."""

    def run(*arguments):
        common = ["train", "--recipe", "sync", "--montage", "s4", "-o", output]
        make_app()([*map(str, common), *map(str, arguments)], standalone_mode=False)
        return capsys.readouterr()

    return run


@pytest.fixture
def few_candidates(monkeypatch):
    kept = {name: selection.CANDIDATES[name] for name in ("knn", "lda", "tree")}
    monkeypatch.setattr(selection, "CANDIDATES", kept)


@pytest.fixture
def net(tmp_path):
    """Its output is the amplitude, and so above 0 in every window."""
    built = NetBuilder([2], seed=3).dense(1)
    weights, bias = built.operators[0].constants
    constants = replace(weights, data=bytes([0, 127])), replace(bias, data=bytes(4))
    built.operators[0] = replace(built.operators[0], constants=constants)
    (tmp_path / "own.tflite").write_bytes(built.content())
    return tmp_path / "own.tflite"


def test_every_classifier_is_a_candidate():
    assert {name for name, _ in selection.CANDIDATES.values()} == set(CLASSIFIERS)


def test_auto_keeps_the_best_on_held_out_persons_within_the_budget(
    train, corpus, output, few_candidates
):
    report = json.loads(train(corpus, "--classifier=auto", "--flash-budget=500", "--json").out)
    rows = {row["classifier"]: row for row in report["candidates"]}
    assert set(rows) == {"lda", "tree"}
    assert "more than the budget of 500" in report["refused"]["knn"]
    best = max(rows.values(), key=lambda row: (row["f1"], -row["instructions"]))
    chosen = load_model(output).classifier
    assert chosen.name == best["classifier"] == report["candidates"][0]["classifier"]
    assert classifier_flash(chosen) == best["flash_bytes"] <= 500
    alone = cross_validate(find_recordings(corpus), Plan.of("sync", "lda", "s4"), folds=3).total
    assert (rows["lda"]["found"], rows["lda"]["false_alerts"]) == (alone.found, alone.false_alerts)
    assert alone.found > 0


def test_auto_prints_one_table(train, corpus, few_candidates):
    printed = train(corpus, "--classifier", "auto", "--flash-budget", "500")
    header, *rows = printed.out.split("\n\n")[0].splitlines()
    assert all(word in header for word in ("sensitivity", "false alerts", "flash", "instructions"))
    assert sorted(row.split()[0] for row in rows) == ["lda", "tree"]
    assert "knn is left out" in printed.err


@pytest.mark.filterwarnings("ignore:the model raises nothing")  # three trees are too few
def test_settings_reach_the_estimator_and_its_chatter_stays_off_the_result(train, corpus, output):
    settings = ["--set", "max_iter=3", "--set", "min_samples_leaf=2", "--set", "verbose=1"]
    printed = train(corpus, "--classifier", "boosting", *settings, "--json")
    assert json.loads(printed.out)["classifier"] == "boosting"
    assert len(load_model(output).classifier.kernel.trees) == 3


def test_a_budget_shrinks_the_model_and_says_so(train, corpus, output):
    printed = train(corpus, "--classifier=mlp", "--set=hidden_layer_sizes=100", "--flash-budget=1k")
    assert classifier_flash(load_model(output).classifier) <= 1024
    assert "mlp was shrunk" in printed.err


def test_an_imported_net_runs_on_the_board_without_a_mismatch(train, net, output):
    train("--classifier", net)
    model = load_model(output)
    assert model.classifier.tflite == net.read_bytes()
    result = replay(wearers("s4")[0], model, board="nrf52840-dk")
    assert result.differences == ()
    assert len(np.unique(result.device_windows["score"][result.host.has(WATCHING)])) > 3


def test_recordings_set_an_imported_nets_threshold(train, net, corpus):
    untuned = json.loads(train("--classifier", net, "--json").out)
    tuned = json.loads(train(corpus, "--classifier", net, "--false-alerts", 1, "--json").out)
    assert (untuned["threshold"], untuned["persons"]) == (0, None)
    assert tuned["threshold"] > 0 and tuned["persons"] == 6


def test_an_estimator_fitted_on_printed_features_becomes_a_model_that_finds_seizures():
    taught = wearers("s4")[:4]
    tables = [compute_features(each, "sync", "s4") for each in taught]
    values = np.concatenate([np.column_stack([t["synchrony"], t["amplitude"]]) for t in tables])
    ictal = [
        any(seizure.onset <= time <= seizure.end - 1 for seizure in recording.seizures)
        for recording, table in zip(taught, tables, strict=True)
        for time in table.times
    ]
    pipeline = make_pipeline(StandardScaler(), LogisticRegression()).fit(values, ictal)
    model = adopt(pipeline, taught, Plan.of("sync", montage="s4"))
    assert model.provenance["agreement"] >= 0.999
    unseen = next(each for each in wearers("s4")[4:] if each.seizures)
    alerts = [event.alert_at for event in detect(unseen, model).events]
    assert any(each.onset < alert < each.end for alert in alerts for each in unseen.seizures)


def test_each_mistake_is_named_and_writes_nothing(train, corpus, net, output, few_candidates):
    for arguments, message in [
        ([corpus / "sub-1", "--classifier=auto"], "2 persons or more"),
        ([corpus, "--classifier=auto", "--set=C=1"], "C belongs to one classifier"),
        ([corpus, "--classifier=auto", "--flash-budget=8"], "the smallest lda takes"),
        ([corpus, "--set=n_neighbors"], "not NAME=VALUE"),
        ([corpus, "--flash-budget=lots"], "lots is no size"),
        (["--classifier", net, "--set=C=1"], "--set cannot go with"),
        (["--classifier", net, "--simulate=1"], "--simulate needs recordings"),
        (["--classifier", net, "--recipe=absence"], "takes 2 inputs, but there are 31 features"),
        (["--classifier", "absent.tflite"], "cannot read absent.tflite"),
    ]:
        with pytest.raises(IctabandError, match=message):
            train(*arguments)
        assert not output.exists()


def test_a_setting_is_a_literal_or_else_text():
    given = ["a=3", "b = 0.5", "c=8,4", "d=none", "e=true", "f=rbf", "g=open('x')", "h=a=b"]
    expected = [3, 0.5, (8, 4), None, True, "rbf", "open('x')", "a=b"]
    assert parse_settings(given) == dict(zip("abcdefgh", expected, strict=True))


def test_sizes_are_read_as_people_write_them():
    sizes = ["3000", "16k", "16 kB", "1.5KiB", "1M"]
    assert list(map(parse_flash_budget, sizes)) == [3000, 16384, 16384, 1536, 2**20]
    for text in ("0", "-1k", "k", "1e3", ""):
        with pytest.raises(IctabandError, match="no size"):
            parse_flash_budget(text)


def test_an_estimator_of_the_first_absence_features_is_adopted_with_them():
    recordings = wearers("s4")[:4]
    table = compute_features(recordings[0], "absence:version=1", "s4")
    values = table.integers / [feature.scale for feature in table.recipe.features]
    estimator = make_pipeline(StandardScaler(), LogisticRegression())
    estimator.fit(values, values[:, 0] > np.median(values[:, 0]))
    with pytest.warns(IctabandWarning, match="takes 15 features"):
        model = adopt(estimator, recordings, Plan.of(montage="s4"))
    asked_for = adopt(estimator, recordings, Plan.of("absence:version=1", montage="s4"))
    assert model.hash == asked_for.hash
    assert model.recipe.version == 1
