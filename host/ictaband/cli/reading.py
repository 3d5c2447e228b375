"""The flags of every command that reads recordings."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ictaband_device.errors import IctabandError

# By the field of ReadOptions that each one fills.
_FLAGS: dict[str, Any] = {
    "channel_map": Annotated[
        list[str] | None,
        typer.Option(
            "--map",
            metavar="Fp1=AF3",
            help="Take a channel from another, by its label or number. Repeat for each.",
        ),
    ],
}


def _channel_map(entries: list[str]) -> dict[str, str]:
    assigned: dict[str, str] = {}
    for entry in entries:
        for pair in entry.split(",") if entry.count("=") > 1 else [entry]:
            channel, _, source = (part.strip() for part in pair.partition("="))
            if not channel or not source:
                raise IctabandError(f"--map {pair} is not an assignment; write --map Fp1=AF3")
            if assigned.setdefault(channel, source) != source:
                raise IctabandError(
                    f"--map assigns both {assigned[channel]} and {source} to {channel}; keep one"
                )
    return assigned


def reads_recordings(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the reading flags, which reach it as its parameter `reading`.

    Annotate that as `reading: "ReadOptions"`, with the import under `TYPE_CHECKING`.
    """

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        from ictaband.recordings import ReadOptions

        flags = {name: arguments.pop(f"reading_{name}") for name in _FLAGS}
        flags["channel_map"] = _channel_map(flags["channel_map"] or [])
        command(**arguments, reading=ReadOptions(**flags))

    keyword = inspect.Parameter.KEYWORD_ONLY
    own = inspect.signature(command, eval_str=True, locals={"ReadOptions": Any}).parameters
    parameters = [own[name].replace(kind=keyword) for name in own if name != "reading"]
    parameters += [
        inspect.Parameter(f"reading_{name}", keyword, default=None, annotation=annotation)
        for name, annotation in _FLAGS.items()
    ]
    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
