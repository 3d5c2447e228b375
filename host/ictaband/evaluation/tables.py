"""Scores as rows of text, for the terminal and the report."""

from collections.abc import Sequence
from typing import Any

from ictaband.evaluation.confusion import Confusion
from ictaband.evaluation.scores import Evaluation, Tally
from ictaband_gen.model import Model

Table = tuple[list[str], list[list[str]]]

SIMULATED = "SIMULATED EEG in {}: these figures test the software, and say nothing about patients."


def number(value: float | None, digits: int, scale: float = 1) -> str:
    """A figure, or a dash where the data gives none."""
    return "-" if value is None else f"{value * scale:.{digits}f}"


def with_interval(value: float | None, interval: Any, digits: int, scale: float = 1) -> str:
    """A figure with its interval in brackets."""
    if value is None:
        return "-"
    low, high = (number(end, digits, scale) for end in interval)
    return f"{number(value, digits, scale)} [{low}, {high}]"


def _strict(tally: Tally) -> dict[str, str]:
    return {
        "watched, h": number(tally.hours, 2),
        "warm-up, h": number(tally.warm_up / 3600, 2),
        "in fault, h": number(tally.fault / 3600, 2),
        "seizures found": f"{tally.found} of {tally.seizures}",
        "seizures not watched": str(tally.unwatched_seizures),
        "sensitivity, %": with_interval(tally.sensitivity, tally.sensitivity_interval, 0, 100),
        "median delay, s": number(tally.median_delay, 2),
        "false alerts": str(tally.false_alerts),
        "false alerts an hour": with_interval(
            tally.false_alerts_per_hour, tally.false_alerts_interval, 2
        ),
    }


def _prediction(tally: Tally) -> dict[str, str]:
    forecast = tally.prediction
    p_value = "-" if forecast.p_value is None else f"{forecast.p_value:.2g}"
    return {
        "watched, h": number(tally.hours, 2),
        "in fault, h": number(tally.fault / 3600, 2),
        "seizures predicted": f"{forecast.predicted} of {forecast.seizures}",
        "seizures left out": str(forecast.left_out),
        "sensitivity, %": with_interval(tally.sensitivity, tally.sensitivity_interval, 0, 100),
        "by chance, %": number(forecast.chance, 0, 100),
        "p against chance": p_value,
        "median lead, min": number(forecast.median_lead, 1, 1 / 60),
        "inter-ictal, h": number(forecast.interictal / 3600, 2),
        "false predictions": str(forecast.false_predictions),
        "false predictions an hour": number(forecast.false_per_hour, 2),
        "time in warning, %": number(forecast.time_in_warning, 1, 100),
    }


def _windows(counts: Confusion) -> dict[str, str]:
    return {
        "window sensitivity, %": number(counts.sensitivity, 1, 100),
        "window specificity, %": number(counts.specificity, 1, 100),
        "window accuracy, %": number(counts.accuracy, 1, 100),
        "window MCC": number(counts.mcc, 3),
    }


def _summary(result: Evaluation) -> dict[str, str]:
    total = result.total
    figures = total.to_json()
    rows = {
        "persons": str(len(result.by_person)),
        "recordings": str(total.recordings),
        "skipped": str(len(result.skipped)),
    }
    if result.predicts:
        rows["horizon, min"] = number(result.horizon, 1, 1 / 60)
        rows["period, min"] = number(result.recordings[0].model.recipe.pre_ictal, 1, 1 / 60)
        return rows | _prediction(total) | _windows(total.windows)
    rows |= _strict(total) | _windows(total.windows)
    for kind in ("event", "sample"):
        szcore = figures[f"szcore_{kind}"]
        for name, label in (("sensitivity",) * 2, ("precision",) * 2, ("f1", "F1")):
            rows[f"SzCORE {kind} {label}, %"] = number(szcore[name], 0, 100)
    rows["SzCORE false events a day"] = number(figures["szcore_event"]["false_per_day"], 1)
    glaba = figures["glaba"]
    rows |= {f"{name}, %": number(glaba[name], 2) for name in ("OVR", "PERR", "SFRAG")}
    return rows | {name: str(glaba[name]) for name in ("FP", "MT")}


def title_of(result: Evaluation) -> str:
    """Recipe, classifier and montage."""
    return title_of_model(result.recordings[0].model)


def title_of_model(model: Model) -> str:
    """The same, of a model."""
    return f"{model.recipe.title} {model.classifier.name} {model.montage.name}"


def simulation_notice(result: Evaluation) -> str:
    """What must stand beside figures from simulated EEG; empty if there is none."""
    counts = f"{result.simulated} of {len(result.recordings)} recordings"
    return SIMULATED.format(counts) if result.simulated else ""


def summary_table(results: Sequence[Evaluation]) -> Table:
    """A row a figure, and a column an evaluation."""
    columns = [_summary(result) for result in results]
    rows = [[name, *(column[name] for column in columns)] for name in columns[0]]
    return ["", *map(title_of, results)], rows


def person_table(result: Evaluation) -> Table:
    """A row a person, those with the most misses and false alerts first."""
    persons = sorted(
        result.by_person.items(),
        key=lambda item: item[1].found - item[1].seizures - item[1].false_alerts,
    )
    figures = _prediction if result.predicts else _strict
    rows = [[person, *figures(tally).values()] for person, tally in persons]
    return ["person", *figures(Tally())], rows
