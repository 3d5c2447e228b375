"""Training on more windows than memory holds."""

import numpy as np
import pytest

from ictaband.recordings import Seizure
from ictaband.training import Plan, thinning
from ictaband.training.fit import describe_data, gather
from ictaband.workers import SERIAL
from support.signals import noise, recording_of


def test_whole_stretches_of_background_go_but_no_seizure_and_no_counted_hour(monkeypatch):
    plan = Plan.of("ppc:size=compact", montage="Fp1")
    recording = recording_of(noise(3600, 1), "Fp1", seizures=[Seizure(1000, 30), Seizure(3000, 90)])
    (whole,) = gather([recording], plan, SERIAL)
    monkeypatch.setattr(thinning, "MOST_BYTES", whole.windows["features"].nbytes // 4)
    (thin,) = gather([recording], plan, SERIAL)
    assert len(thin.windows) / len(whole.windows) == pytest.approx(0.3, abs=0.15)
    assert np.array_equal(*(each.windows[each.windows["label"] > 0] for each in (thin, whole)))
    assert describe_data([thin], plan.recipe) == describe_data([whole], plan.recipe)
    is_kept = np.isin(
        whole.windows.view(f"S{whole.windows.itemsize}"),
        thin.windows.view(f"S{whole.windows.itemsize}"),
    )
    assert not (np.flatnonzero(np.diff(is_kept, prepend=False)) % 60).any()
