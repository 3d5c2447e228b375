"""`ictaband monitor`."""

import os
import signal
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ictaband.cli.output import note
from ictaband_device.errors import IctabandError

if TYPE_CHECKING:
    from ictaband.diary import Entry
    from ictaband.monitoring import MonitorOptions, Status


def monitor(
    port: Annotated[
        str | None,
        typer.Option(metavar="URL", help="A serial port or pyserial URL. Found if left out."),
    ] = None,
    ble: Annotated[bool, typer.Option("--ble", help="Listen over Bluetooth.")] = False,
    device: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="Which headband: its id, or its Bluetooth address or name."
        ),
    ] = None,
    diary: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Keep the diary here. One for each wearer.")
    ] = None,
    notify: Annotated[
        list[str] | None,
        typer.Option(
            metavar="URL",
            help="An apprise URL, or @FILE with one a line, which keeps them out of the list of "
            "processes. Repeat for each. ICTABAND_NOTIFY is the default.",
        ),
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the EEG to a new .bdf or .edf file.")
    ] = None,
    rehearse: Annotated[
        bool,
        typer.Option("--rehearse", help="First play a recorded seizure through it, as a test."),
    ] = False,
    wait: Annotated[
        bool, typer.Option("--wait", help="Keep trying if the headband is not there at first.")
    ] = False,
    timeout: Annotated[
        float | None,
        typer.Option(metavar="S", help="Silence that is a lost link: 2.5 s, or 10 s of a beacon."),
    ] = None,
    duration: Annotated[
        float | None, typer.Option(metavar="S", help="Stop after this many seconds.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print a JSON line for each event and heartbeat.")
    ] = False,
) -> None:
    """Show a headband's state and alerts, and keep them in the diary. Ctrl-C stops it.

    Example: ictaband monitor --port /dev/ttyACM0 --record night.bdf
    """
    from ictaband.diary import default_diary
    from ictaband.monitoring import MonitorOptions

    options = MonitorOptions(
        port=port,
        ble=ble,
        device=device,
        diary=diary or default_diary(),
        notify=_urls(notify or os.environ.get("ICTABAND_NOTIFY", "").split()),
        record=record,
        rehearse=rehearse,
        wait=wait,
        timeout=timeout,
        duration=duration,
    )
    stop = threading.Event()
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        number = getattr(signal, name, None)
        if number and (name != "SIGHUP" or signal.getsignal(number) != signal.SIG_IGN):  # nohup
            signal.signal(number, lambda *_: stop.set())
    show = _print_json if as_json else _show_live if sys.stdout.isatty() else _print_lines
    show(options, stop)


def _urls(given: list[str]) -> list[str]:
    urls = []
    for item in given:
        if not item.startswith("@"):
            urls.append(item)
            continue
        text = Path(item[1:]).expanduser().read_text("utf-8-sig", errors="replace")
        lines = [line for line in map(str.strip, text.splitlines()) if line and line[0] != "#"]
        if not lines:
            raise IctabandError(f"{item[1:]} holds no URL; write one apprise URL a line")
        urls += lines
    return urls


def _print_json(options: "MonitorOptions", stop: threading.Event) -> None:
    from ictaband import monitoring
    from ictaband.monitoring.view import entry_json, status_json

    monitoring.monitor(
        options,
        lambda entry: print(entry_json(entry), flush=True),
        lambda status: print(status_json(status), flush=True),
        stop,
    )


def _print_lines(options: "MonitorOptions", stop: threading.Event) -> None:
    from ictaband import monitoring
    from ictaband.monitoring.view import entry_line, state_text

    shown = ""

    def on_status(status: "Status") -> None:
        nonlocal shown
        if not shown:
            note(f"the diary is {options.diary}")
        if shown != (shown := state_text(status)):
            note(" on ".join(filter(None, [shown, status.link])))

    monitoring.monitor(
        options, lambda entry: print(entry_line(entry).plain, flush=True), on_status, stop
    )


def _show_live(options: "MonitorOptions", stop: threading.Event) -> None:
    from rich.live import Live
    from rich.text import Text

    from ictaband import monitoring
    from ictaband.diary import Kind
    from ictaband.monitoring.view import entry_line, status_panel

    footer = f"diary {options.diary}" + (f", recording {options.record}" if options.record else "")

    def on_entry(entry: "Entry") -> None:
        live.console.print(entry_line(entry))
        if entry.kind in (Kind.ALERT, Kind.WARNING, Kind.FAULT):
            live.console.bell()

    def on_status(status: "Status") -> None:
        live.update(status_panel(status, f"{footer}; Ctrl-C stops"), refresh=True)

    # Transient, so that a monitor that has stopped does not leave WATCHING on the screen.
    with Live(Text("looking for the headband"), auto_refresh=False, transient=True) as live:
        live.refresh()
        monitoring.monitor(options, on_entry, on_status, stop)
    note("the monitor has stopped; ictaband diary shows what it kept")
