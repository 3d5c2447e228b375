"""Score warnings against seizures, on one clock for each person.

A seizure is predicted if a warning is on between `horizon + period` and `horizon` seconds before
it, where the period is the recipe's pre-ictal time. Time is counted in whole seconds.
"""

import dataclasses
import math
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ictaband.detection import Event, Span
from ictaband.evaluation.forecast import Forecast
from ictaband.evaluation.scores import Scored
from ictaband.training.timeline import Timeline
from ictaband_device.errors import IctabandError
from ictaband_gen.recipes import Recipe

Times = NDArray[np.float64]

_HORIZON_SHARE = 0.1  # of the period, unless a horizon is given
_LEAST_RECORDED = 0.5  # of the period before a seizure, for it to be scored


def horizon_of(recipe: Recipe, horizon: float | None) -> float | None:
    """The seconds by which a warning must precede a seizure; None for a detector."""
    if recipe.pre_ictal is None:
        if horizon is not None:
            raise IctabandError(f"recipe {recipe.title} does not predict; leave out the horizon")
        return None
    if horizon is not None and not 0 <= horizon <= recipe.pre_ictal:
        raise IctabandError(
            f"a horizon of {horizon:g} s is out of range; give 0 to the {recipe.pre_ictal:g} s "
            f"that recipe {recipe.title} takes as pre-ictal"
        )
    return _HORIZON_SHARE * recipe.pre_ictal if horizon is None else horizon


def score_warnings(
    recordings: Sequence[Scored], timeline: Timeline, period: float, horizon: float
) -> list[Scored]:
    """The same recordings, with their hits, misses and false predictions filled in."""
    judged: dict[Scored, Scored] = {}
    for person in {each.recording.person for each in recordings}:
        own = [each for each in recordings if each.recording.person == person]
        own.sort(key=lambda each: timeline.offset(each.recording))
        judge = _Judge(own, timeline, period, horizon)
        others = zip(*(each.swept_warnings for each in own), strict=True)
        swept = [judge.outcomes(warnings) for warnings in others]
        for index, outcome in enumerate(judge.outcomes([each.warnings for each in own])):
            sweep = tuple((len(at[index].hits), len(at[index].false_alerts)) for at in swept)
            judged[own[index]] = dataclasses.replace(outcome, sweep=sweep)
    return [judged[each] for each in recordings]


def _within(times: Times, spans: Iterable[Span]) -> NDArray[np.bool_]:
    starts, ends = np.sort(np.array([*spans]).reshape(-1, 2), axis=0).T
    return np.asarray(starts.searchsorted(times, "right") > ends.searchsorted(times, "right"))


class _Judge:
    """One person's recordings, in order, as the seconds outside seizures and their aftermath."""

    def __init__(
        self, recordings: Sequence[Scored], timeline: Timeline, period: float, horizon: float
    ) -> None:
        self._recordings, self._period, self._horizon = recordings, period, horizon
        self._offsets = [timeline.offset(each.recording) for each in recordings]
        seizures = timeline.seizures(recordings[0].recording.person)
        self._aftermath = [(seizure.onset, seizure.end + period) for seizure in seizures]
        seconds = [
            offset + np.arange(math.ceil(each.since), int(each.recording.duration), dtype=float)
            for each, offset in zip(recordings, self._offsets, strict=True)
        ]
        owners = np.repeat(np.arange(len(seconds)), [len(each) for each in seconds])
        kept = ~_within(np.concatenate(seconds), self._aftermath)
        self._times, self._owners = np.concatenate(seconds)[kept], owners[kept]
        before = [(seizure.onset - horizon - period, seizure.onset) for seizure in seizures]
        self._is_interictal = ~_within(self._times, before)
        self._is_watched = self._among([each.watched for each in recordings])
        self._is_scored = self._has_lead_in(self._times)

    def outcomes(self, warnings: Sequence[Sequence[Event]]) -> list[Scored]:
        """What each recording comes to, given each recording's warnings."""
        is_on = self._among(
            [[(w.alert_at, max(w.end, w.alert_at + 1)) for w in each] for each in warnings]
        )
        on = self._times[is_on]
        is_warned = self._is_scored & (self._count_before(on, self._times) > 0)
        chance = is_warned.sum() / max(self._is_scored.sum(), 1)
        is_false = self._once_a_period(is_on & self._is_interictal)
        outcomes = []
        for index, offset in enumerate(self._offsets):
            own = self._owners == index
            time = Forecast(
                interictal=int((own & self._is_interictal & self._is_watched).sum()),
                scored=int((own & self._is_scored).sum()),
                warned=int((own & is_warned).sum()),
            )
            false = (self._times[own & is_false] - offset).tolist()
            outcomes.append(self._outcome(index, on, float(chance), false, time))
        return outcomes

    def _outcome(
        self, index: int, on: Times, chance: float, false: Sequence[float], time: Forecast
    ) -> Scored:
        scored, offset = self._recordings[index], self._offsets[index]
        seizures = [s for s in scored.recording.seizures or () if s.onset >= scored.since]
        hits, misses = [], []
        for seizure in seizures:
            onset = np.array([offset + seizure.onset])
            is_clustered = any(start < onset[0] < end for start, end in self._aftermath)
            if is_clustered or not self._has_lead_in(onset)[0]:
                continue
            if self._count_before(on, onset)[0]:
                first = on[on.searchsorted(onset[0] - self._horizon - self._period)]
                hits.append((seizure, self._prediction(float(first - offset))))
            else:
                misses.append(seizure)
        forecast = time + Forecast(
            chances=(chance,) * (len(hits) + len(misses)),
            leads=tuple(seizure.onset - warning.alert_at for seizure, warning in hits),
            left_out=len(seizures) - len(hits) - len(misses),
            false_predictions=len(false),
        )
        # The detector's counts too, by which models are ranked and thresholds drawn.
        tally = dataclasses.replace(
            scored.tally,
            prediction=forecast,
            seizures=forecast.seizures,
            delays=tuple(-lead for lead in forecast.leads),
            false_alerts=len(false),
        )
        return dataclasses.replace(
            scored,
            tally=tally,
            hits=tuple(hits),
            misses=tuple(misses),
            false_alerts=tuple(map(self._prediction, false)),
        )

    def _prediction(self, at: float) -> Event:
        return Event(at + self._horizon, self._period, at)

    def _among(self, spans: Sequence[Iterable[Span]]) -> NDArray[np.bool_]:
        placed = zip(self._offsets, spans, strict=True)
        return _within(self._times, ((at + a, at + b) for at, each in placed for a, b in each))

    def _count_before(self, moments: Times, onsets: Times) -> NDArray[np.intp]:
        """For each onset, how many of the moments are in good time for it."""
        latest = onsets - self._horizon
        return moments.searchsorted(latest, "right") - moments.searchsorted(latest - self._period)

    def _has_lead_in(self, onsets: Times) -> NDArray[np.bool_]:
        return self._count_before(self._times, onsets) >= _LEAST_RECORDED * self._period

    def _once_a_period(self, is_on: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """A burst of warnings is one prediction, and an endless warning is one each period."""
        rows = np.flatnonzero(is_on)
        times, chosen, at = self._times[rows], np.zeros_like(is_on), 0
        while at < len(rows):
            chosen[rows[at]] = True
            at = int(times.searchsorted(times[at] + self._period))
        return chosen
