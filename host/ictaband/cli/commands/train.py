"""`ictaband train`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictaband.cli import classifiers
from ictaband.cli import training as flags
from ictaband.cli.options import AlarmOption, JsonFlag, MontageOption, RecipeOption
from ictaband.cli.output import note, print_json
from ictaband.cli.reading import reads_recordings
from ictaband_device.errors import IctabandError

if TYPE_CHECKING:
    from ictaband.recordings import ReadOptions
    from ictaband.selection import Selection
    from ictaband_gen.model import Model


@reads_recordings
def train(
    data: Annotated[
        list[Path] | None,
        typer.Argument(metavar="DATA...", help="Labelled recordings, or folders of them."),
    ] = None,
    *,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The model file.")],
    recipe: RecipeOption = None,
    classifier: Annotated[
        str | None,
        typer.Option(
            "--classifier",
            metavar="C",
            help="knn, lda, logistic, svm, tree, forest, boosting or mlp; auto, to try them all;"
            " ssae, cnn-lstm or mvnn-bilstm; or an int8 .tflite file. Default: the recipe's.",
        ),
    ] = None,
    settings: classifiers.SettingsOption = None,
    flash_budget: classifiers.FlashBudgetOption = None,
    montage: MontageOption = None,
    controls: flags.ControlsOption = None,
    from_model: flags.FromOption = None,
    alarm: AlarmOption = None,
    simulate: flags.SimulateOption = 0,
    false_alerts: flags.FalseAlertsOption = None,
    wavelet: flags.WaveletOption = None,
    seed: flags.SeedOption = 0,
    jobs: flags.JobsOption = 1,
    scheduler: flags.SchedulerOption = None,
    cache: flags.CacheOption = True,
    as_json: JsonFlag = False,
    reading: "ReadOptions",
) -> None:
    """Train a model on the device's own features, and write it to one file.

    Example: ictaband train recordings/ --recipe sync --classifier lda --montage s4 -o lda.json

    Example: ictaband train recordings/ --classifier auto --flash-budget 16k -o best.json

    Example: ictaband train anna/ --from absence-s6 --alarm refractory=10 -o anna.json
    """
    from ictaband import training
    from ictaband.models import load_model
    from ictaband.workers import Workers

    workers = Workers(jobs, scheduler, progress=True, cache=cache)
    is_net = (classifier or "").lower().endswith(".tflite")
    selection = None
    if from_model:
        flags.forbid(
            "--from",
            "whose model settles it",
            recipe=recipe,
            controls=controls,
            classifier=classifier,
            set=settings,
            flash_budget=flash_budget,
            montage=montage,
            wavelet=wavelet,
            simulate=simulate,
            false_alerts=false_alerts,
        )
        model = load_model(from_model).with_alarm(alarm or [])
        if data:
            model = training.personalise(model, flags.open_data(data, reading)[0], workers=workers)
    elif data or is_net:
        plan = training.Plan.of(
            flags.choose_recipe(recipe, wavelet),
            classifier,
            montage or "s6",
            alarm=alarm or [],
            simulate=simulate,
            false_alerts=false_alerts,
            seed=seed,
            settings=classifiers.parse_settings(settings),
            flash_budget=classifiers.parse_flash_budget(flash_budget),
        )
        recordings = flags.open_groups(data, controls, plan.recipe, reading)[0] if data else []
        if is_net:
            flags.forbid(
                plan.classifier, "which is trained", set=settings, flash_budget=flash_budget
            )
            if not data and (simulate or false_alerts):
                flag = "--simulate" if simulate else "--false-alerts"
                raise IctabandError(f"{flag} needs recordings; give some, or leave it out")
            model = training.adopt(classifier, recordings, plan, workers=workers)
        elif classifier == "auto":
            from ictaband.selection import select

            selection = select(
                recordings, plan, workers=workers, on_candidate=lambda name: note(f"trying {name}")
            )
            model = selection.model
        else:
            model = training.train(recordings, plan, workers=workers)
    else:
        raise IctabandError("there is no data to train on; give recordings or folders of them")
    model.save(output)
    for line in () if from_model else model.provenance.get("notes", ()):
        note(line)
    _describe(model, output, selection, as_json)


def _describe(model: "Model", output: Path, selection: "Selection | None", as_json: bool) -> None:
    from ictaband_device.core import RESEARCH_NOTICE

    facts = {
        "file": str(output),
        "model_hash": model.short_hash,
        "recipe": model.recipe.title,
        "classifier": model.classifier.name,
        "montage": model.montage.name,
        "alarm": str(model.alarm),
        "threshold": round(model.alarm.threshold / model.classifier.score_scale, 3),
        **{key: model.provenance.get(key) for key in ("persons", "hours", "seizures")},
    }
    if model.recipe.screens:
        facts |= {"alarm": None, "threshold": None, "seizures": None, "gives": RESEARCH_NOTICE}
    if as_json:
        if selection:
            facts["candidates"] = [each.to_json() for each in selection.candidates]
            facts["refused"] = selection.refused
        print_json({**facts, "provenance": dict(model.provenance)})
        return
    if selection:
        classifiers.print_selection(selection)
    for key, value in facts.items():
        if value is not None:
            print(f"{key.replace('_', ' '):12}{value}")
