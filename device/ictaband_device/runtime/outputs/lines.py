"""What the device says, as lines of text or JSON."""

import json
import os
import threading
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from typing import Any, TextIO

from ictaband_device import protocol
from ictaband_device.adc import SAMPLE_RATE
from ictaband_device.core import HELD, RESEARCH_NOTICE, WATCHING
from ictaband_device.portable.link import Link
from ictaband_device.protocol import CHANNEL_FAULTS, Capability, EventKind, Fault, State
from ictaband_device.runtime.outputs.output import (
    FLUSH_SECONDS,
    Output,
    Receive,
    SendBuffer,
    Spawn,
)
from ictaband_device.runtime.service import log

_BUFFER_BYTES = 2**20
# Only a detector watches for seizures.
_AT_WORK = {Capability.PREDICTS: "predicting", Capability.SCORES_ONLY: "scoring"}


def _name(code: Fault | EventKind) -> str:
    return code.name.lower().replace("_", "-")


def _state(beat: protocol.Heartbeat, at_work: str) -> str:
    bits = beat.state
    if not bits and not beat.faults:
        return "stopped"
    if bits & State.TEST:
        return "test"
    if bits & State.WATCHING:
        return at_work
    return "warming-up" if bits & State.WARMING_UP else "blind"


class Lines(Output):
    """Text has the events and each change of state. JSON has the heartbeats too."""

    def __init__(
        self, stream: TextIO, channels: Sequence[str], as_json: bool, windows: bool = False
    ) -> None:
        self._stream = stream
        self._channels = channels
        self._as_json = as_json
        self._buffer = SendBuffer(_BUFFER_BYTES)
        self._thread: threading.Thread | None = None
        self._state = ""
        self._at_work = "watching"
        self._unwritten = b""
        self._windows = windows
        self._score_scale: float | None = None
        self._epochs = self._score_sum = 0
        self.link = Link(self._buffer.put, wired=False, acknowledges=False)
        self.link.streams = protocol.Stream.WINDOWS if windows else 0

    def show_scores(self, scale: float) -> None:
        """Add a line for each epoch of a screening model, with the mean score so far."""
        assert self.link
        self._score_scale, self.link.streams = scale, protocol.Stream.WINDOWS

    @property
    def backlog(self) -> int:
        return self._buffer.size + len(self._unwritten)

    def start(self, receive: Receive, spawn: Spawn) -> None:
        self._thread = spawn(self._keep_writing)

    def close(self) -> None:
        self._buffer.close()
        if self._thread:
            self._thread.join(FLUSH_SECONDS)
            if self._thread.is_alive():
                log("warning: the last lines were not written, as nothing reads the output")

    def _keep_writing(self) -> None:
        parser, dropped = protocol.MessageParser(), 0
        while data := self._buffer.take():
            records = (record for got in parser.feed(data) for record in self._records(got))
            lines = map(json.dumps if self._as_json else self._sentence, records)
            self._unwritten = "".join(f"{line}\n" for line in lines if line).encode()
            # Past Python's own buffer, whose lock a stuck reader would keep held at exit.
            while self._unwritten:
                written = os.write(self._stream.fileno(), self._unwritten)
                self._unwritten = self._unwritten[written:]
            if self._buffer.dropped != dropped:
                dropped = self._buffer.dropped
                log(f"warning: {dropped} lines were dropped, as the output is read too slowly")

    def _records(self, message: protocol.Message) -> Iterator[dict[str, Any]]:
        if not isinstance(message, protocol.Window):
            yield self._record(message)
            return
        if self._windows:
            yield {"type": "window", **vars(message)}
        is_fresh = message.flags & (WATCHING | HELD) == WATCHING and not message.test
        if self._score_scale and is_fresh:
            self._epochs += 1
            self._score_sum += message.score
            yield {
                "type": "research-score",
                "at": message.closed_at / SAMPLE_RATE,
                "research_score": round(self._score_sum / self._epochs / self._score_scale, 3),
                "epoch_score": round(message.score / self._score_scale, 3),
                "epochs": self._epochs,
                "notice": RESEARCH_NOTICE,
            }

    def _record(self, message: protocol.Message) -> dict[str, Any]:
        if isinstance(message, protocol.Description):
            works = (word for bit, word in _AT_WORK.items() if message.capabilities & bit)
            self._at_work = next(works, "watching")
            keys = ("model_hash", "recipe", "sample_rate", "gain", "boot_id", "firmware")
            facts = {key: getattr(message, key) for key in keys}
            return {"type": "description", **facts, "channels": list(self._channels)}
        time = datetime.now(UTC).isoformat(timespec="milliseconds")
        if isinstance(message, protocol.Heartbeat):
            return {
                "type": "heartbeat",
                "time": time,
                "at": message.clock / SAMPLE_RATE,
                "state": _state(message, self._at_work),
                "faults": [_name(fault) for fault in Fault if message.faults >> fault & 1],
                "alerts": message.alerts,
                "warnings": message.warnings,
                "bridged_frames": message.bridged,
            }
        assert isinstance(message, protocol.Event)
        record = {
            "type": _name(EventKind(message.kind)),
            "time": time,
            "at": message.at / SAMPLE_RATE,
            "onset": message.onset / SAMPLE_RATE,
            "duration": (message.end - message.onset) % 2**32 / SAMPLE_RATE,
            "number": message.number,
            "test": message.test,
            "detail": message.detail,
        }
        if message.cause:
            mask = message.detail if message.cause in CHANNEL_FAULTS else 0
            record["cause"] = _name(Fault(message.cause))
            record["channels"] = [name for at, name in enumerate(self._channels) if mask >> at & 1]
        return record

    def _sentence(self, record: dict[str, Any]) -> str:
        kind = record["type"]
        if kind == "description":
            return (
                f"model {record['model_hash']} ({record['recipe']}) on {' '.join(self._channels)}"
            )
        if kind == "heartbeat":
            before, self._state = self._state, record["state"]
            return f"{record['at']:10.2f} s  {self._state}" if self._state != before else ""
        if kind == "research-score":
            mean = f"{record['research_score']:+.3f} over {record['epochs']} epoch(s)"
            return f"{record['at']:10.2f} s  {mean}: {record['notice']}"
        if kind == "alert":
            text = f"ALERT, ictal since {record['onset']:.2f} s"
        elif kind == "alert-ended":
            text = f"alert ended, {record['duration']:.1f} s ictal"
        elif kind == "warning":
            text = "WARNING, a seizure may follow"
        elif kind == "warning-ended":
            text = f"warning ended after {record['duration']:.1f} s; a seizure may still follow"
        elif kind == "overflow":
            text = f"{record['detail']} events were dropped before a host acknowledged them"
        else:
            text = " ".join([f"{kind.replace('-', ' ')}:", record["cause"], *record["channels"]])
        return f"{record['at']:10.2f} s  {text}{' (test)' if record['test'] else ''}"
