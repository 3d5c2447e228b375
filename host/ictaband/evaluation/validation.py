"""Ways to keep what is scored from what was learnt."""

import dataclasses
import math
import re
from collections.abc import Iterable, Sequence
from functools import partial

from ictaband.evaluation.scores import Evaluation, Scored
from ictaband.evaluation.scoring import score_recording
from ictaband.models import DEFAULT_MODEL, ModelLike, load_model
from ictaband.recordings import Recording
from ictaband.training.examples import Examples, examples_of
from ictaband.training.fit import fit_model, group_persons
from ictaband.training.personal import adapt, personal_plan
from ictaband.training.plan import Plan
from ictaband.workers import SERIAL, Workers, skip_failures
from ictaband_device.errors import IctabandError
from ictaband_gen.model import Model

_MOST_PERSONS_LEFT_OUT_SINGLY = 12
_DEFAULT_FOLDS = 5

_Test = tuple[Recording, Model, float]


def evaluate(
    recordings: Iterable[Recording],
    model: ModelLike = DEFAULT_MODEL,
    *,
    workers: Workers = SERIAL,
    sweep: bool = False,
) -> Evaluation:
    """Score a finished model. `sweep` also tries other thresholds, for the report's curve."""
    model = load_model(model)
    tests = [(recording, model, 0.0) for recording in recordings]
    return _score(f"all the data, with model {model.short_hash}", tests, [], workers, sweep)


def cross_validate(
    recordings: Iterable[Recording],
    plan: Plan,
    *,
    folds: int | None = None,
    workers: Workers = SERIAL,
    sweep: bool = False,
) -> Evaluation:
    """Score each person with a model that was trained, threshold and all, on the others.

    By default up to 12 persons are left out one at a time, and more in 5 groups.
    """
    work = partial(examples_of, plan=plan, cache=workers.cache)
    gathered = workers.map(work, list(recordings), "Computing features")
    examples = skip_failures(gathered)
    persons = len({each.recording.person for each in examples})
    if persons < 2:
        raise IctabandError(
            f"cross-validation by person needs 2 persons and the data has {persons}; "
            "add others, or use --split time"
        )
    if folds is None:
        folds = persons if persons <= _MOST_PERSONS_LEFT_OUT_SINGLY else _DEFAULT_FOLDS
    if folds < 2:
        raise IctabandError(f"cannot cross-validate with {folds} folds; give 2 or more")
    folds = min(folds, persons)
    fold_of = group_persons([each.recording for each in examples], folds)
    training_sets = [
        [each for each in examples if fold_of[each.recording.person] != fold]
        for fold in range(folds)
    ]
    models = []
    for fold, model in enumerate(
        workers.map(partial(fit_model, plan=plan), training_sets, "Training")
    ):
        if isinstance(model, IctabandError):
            raise IctabandError(f"without the persons of fold {fold + 1}, {model}")
        models.append(model)
    tests = [(each.recording, models[fold_of[each.recording.person]], 0.0) for each in examples]
    method = (
        "each person, left out in turn"
        if folds == persons
        else f"held-out persons, in {folds} groups"
    )
    return _score(method, tests, gathered, workers, sweep)


def validate_in_time(
    recordings: Iterable[Recording],
    start: Plan | ModelLike,
    *,
    workers: Workers = SERIAL,
    sweep: bool = False,
) -> Evaluation:
    """For each person, learn from the earlier half of the seizures and score what follows.

    A plan trains each personal model from nothing; a model is personalised.
    """
    start = start if isinstance(start, Plan) else load_model(start)
    persons: dict[str, list[Recording]] = {}
    for recording in recordings:
        persons.setdefault(recording.person, []).append(recording)
    work = partial(_personal_tests, start=start, cache=workers.cache)
    prepared = workers.map(work, list(persons.values()), "Training")
    tests = [test for tests in skip_failures(prepared) for test in tests]
    return _score("each person's later recording time", tests, prepared, workers, sweep)


def compare(
    recordings: Iterable[Recording],
    plans: Sequence[Plan],
    *,
    in_time: bool = False,
    folds: int | None = None,
    workers: Workers = SERIAL,
    sweep: bool = False,
) -> list[Evaluation]:
    """Validate several plans on the same recordings: those that every montage fits."""
    recordings = list(recordings)
    unfit = []
    if len(plans) > 1:
        checked = SERIAL.map(partial(_fitting_all, plans=plans), recordings, "")
        unfit = [str(each) for each in checked if isinstance(each, IctabandError)]
        recordings = skip_failures(checked)
    results = (
        validate_in_time(recordings, plan, workers=workers, sweep=sweep)
        if in_time
        else cross_validate(recordings, plan, folds=folds, workers=workers, sweep=sweep)
        for plan in plans
    )
    return [dataclasses.replace(each, skipped=(*unfit, *each.skipped)) for each in results]


def _fitting_all(recording: Recording, plans: Sequence[Plan]) -> Recording:
    for plan in plans:
        recording.check(plan.montage)
    return recording


def split_in_time(recordings: Sequence[Recording]) -> list[tuple[Recording, float]]:
    """One person's recordings in order, each with the second from which it is test data.

    The cut lies midway between the middle two seizures; with fewer than two, midway in time.
    """
    dates = [recording.start_time for recording in recordings]
    is_dated = all(dates) and len(set(dates)) == len(dates)
    ordered = sorted(
        recordings, key=lambda r: str(r.start_time) if is_dated else _by_number(r.name)
    )
    offsets, seizures = [0.0], []
    for recording in ordered:
        seizures += [(offsets[-1] + s.onset, offsets[-1] + s.end) for s in recording.seizures or ()]
        offsets.append(offsets[-1] + recording.duration)
    cut = offsets[-1] / 2
    if len(seizures) >= 2:
        middle = math.ceil(len(seizures) / 2)
        cut = (seizures[middle - 1][1] + seizures[middle][0]) / 2
    cut = next((onset for onset, end in seizures if onset < cut < end), cut)
    return [(each, max(cut - offset, 0.0)) for each, offset in zip(ordered, offsets, strict=False)]


def _by_number(name: str) -> str:
    return re.sub(r"\d+", lambda digits: digits[0].zfill(12), name)


def _personal_tests(
    recordings: Sequence[Recording], start: Plan | Model, cache: bool
) -> list[_Test]:
    plan = start if isinstance(start, Plan) else personal_plan(start)
    cuts = split_in_time(recordings)
    attempts = SERIAL.map(
        lambda cut: examples_of(cut[0], plan, cut[1], cache), [c for c in cuts if c[1] > 0], ""
    )
    earlier: list[Examples] = skip_failures(attempts)
    try:
        if not earlier:
            raise IctabandError("there is nothing to learn from; add an earlier recording")
        model = fit_model(earlier, plan) if isinstance(start, Plan) else adapt(start, earlier)
    except IctabandError as error:
        raise IctabandError(f"in the earlier half of {recordings[0].person}, {error}") from error
    return [(recording, model, cut) for recording, cut in cuts if cut < recording.duration]


def _score_test(test: _Test, sweep: bool) -> Scored:
    return score_recording(*test, sweep=sweep)


def _score(
    method: str, tests: Sequence[_Test], earlier: Sequence[object], workers: Workers, sweep: bool
) -> Evaluation:
    if not tests:
        raise IctabandError("there is no recording to score; give at least one")
    results = workers.map(partial(_score_test, sweep=sweep), tests, "Scoring")
    skipped = [str(each) for each in (*earlier, *results) if isinstance(each, IctabandError)]
    return Evaluation(method, tuple(skip_failures(results)), tuple(skipped))
