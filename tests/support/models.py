"""Small models trained on simulated wearers, once for each test process."""

import functools

from ictaband.simulation import simulate_wearers
from ictaband.training import train


@functools.cache
def wearers(montage="s6"):
    return simulate_wearers(12, montage, duration=120)


@functools.cache
def trained(recipe="sync", classifier="lda", montage="s6"):
    return train(wearers(montage), recipe, classifier, montage)
