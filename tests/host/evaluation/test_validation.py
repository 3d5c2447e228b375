import dataclasses

import numpy as np
import pytest

from ictaband.evaluation import compare, cross_validate, validate_in_time
from ictaband.evaluation.design import pair_synchrony, rank_subsets, search_wavelets
from ictaband.evaluation.splits import split_in_time
from ictaband.features import compute_features
from ictaband.recordings import read_recording, sample_path
from ictaband.simulation import simulate_wearer
from ictaband.training import Plan, train
from ictaband.workers import Workers
from ictaband_device.errors import IctabandError, IctabandWarning
from ictaband_gen.montage import Montage
from support.models import wearers
from support.needs import need_module
from support.signals import noise, recording_of, sine

PLAN = Plan.of("absence", "lda")


def test_each_person_is_scored_by_a_model_trained_on_the_others_alone():
    twice = dataclasses.replace(simulate_wearer(50, duration=120), person=wearers()[0].person)
    recordings = [*wearers()[:4], twice]
    result = cross_validate(recordings, PLAN)
    assert len(result.by_person) == 4
    for scored in result.recordings:
        others = [each for each in recordings if each.person != scored.recording.person]
        assert scored.model.hash == train(others, PLAN).hash


def test_processes_and_a_dask_cluster_give_the_same_result():
    need_module("distributed")
    import distributed

    recordings, plan = wearers()[:4], Plan.of("sync", "lda")
    wanted = cross_validate(recordings, plan, folds=2).to_json()
    assert cross_validate(recordings, plan, folds=2, workers=Workers(2)).to_json() == wanted
    with distributed.LocalCluster(
        host="127.0.0.1", n_workers=1, threads_per_worker=1, dashboard_address="127.0.0.1:0"
    ) as cluster:
        workers = Workers(scheduler=cluster.scheduler_address)
        assert cross_validate(recordings, plan, folds=2, workers=workers).to_json() == wanted
        assert cluster.scheduler.n_tasks >= 10


def test_one_person_cannot_be_cross_validated():
    with pytest.raises(IctabandError, match="--split time"):
        cross_validate(wearers()[:1], PLAN)


def test_montages_are_compared_on_the_recordings_that_fit_them_all():
    channels = "Fp1,Fp2,F7,F8,T5,T6,O1,O2"
    recordings = [*(simulate_wearer(seed, channels, 120) for seed in range(3)), wearers()[5]]
    with pytest.warns(IctabandWarning, match="simulated-5"):
        results = compare(recordings, [Plan.of("absence", "lda", each) for each in ("s4", "s6")])
    assert [(each.total.recordings, len(each.skipped)) for each in results] == [(3, 1), (3, 1)]


def test_the_time_split_falls_between_the_middle_seizures_in_the_order_of_the_runs():
    runs = [
        recording_of(noise(100), seizures=[(50, 4)], name=f"run-{number}")
        for number in (10, 9, 2, 11)
    ]
    cuts = [(recording.name, cut) for recording, cut in split_in_time(runs)]
    assert cuts == [("run-2", 202), ("run-9", 102), ("run-10", 2), ("run-11", 0)]


def test_a_personal_model_is_scored_on_later_time_only():
    (scored,) = validate_in_time(
        [read_recording(sample_path())], Plan.of("sync", "lda", "s4")
    ).recordings
    assert scored.since == pytest.approx((192.84 + 246.93) / 2)
    assert (scored.tally.seizures, scored.tally.found) == (1, 1)
    assert scored.tally.watched == pytest.approx(80, abs=1)


def planted(hertz, field):
    signal = noise(120)
    for onset in (50, 90):
        signal[onset * 250 : (onset + 10) * 250] += sine(10, hertz, 40) * np.array(field)
    return recording_of(signal, seizures=[(50, 10), (90, 10)])


def test_the_channels_that_share_a_planted_rhythm_rank_first():
    ranked = rank_subsets([planted(12, [1, 0, 1, 1, 0, 1])], 4, "s6")
    assert (len(ranked), ranked[0].channels) == (15, ("Fp1", "F7", "F8", "O2"))


def test_the_pairs_add_up_to_the_montages_own_synchrony():
    calm = recording_of(noise(60), seizures=())
    pairs = pair_synchrony([calm], Montage.parse("s6")).means[0]
    assert pairs.mean() == pytest.approx(
        compute_features(calm, "sync")["synchrony"].mean(), abs=1e-4
    )


def test_the_wavelet_search_finds_a_planted_frequency():
    trials = search_wavelets([planted(8, [1] * 6)], "s6", [8, 14], [1])
    assert trials[0].frequency == 8
    assert trials[0].rise > 100 > trials[1].rise
