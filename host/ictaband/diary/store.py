"""The diary's SQLite file. A write that returns is on the disk."""

import os
import sqlite3
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, fields
from datetime import datetime
from pathlib import Path
from typing import Any, Self

import platformdirs

from ictaband.diary.entries import Coverage, Entry, LastHeard, Mark, Span
from ictaband_device.errors import IctabandError

SCHEMA_VERSION = 1
_APPLICATION_ID = int.from_bytes(b"Icta")
_WRITER_WAIT_SECONDS = 1.0  # for a lock; the link must go on
_READER_WAIT_SECONDS = 10.0
_LATEST = 2.5e11  # Unix seconds, before the year 10000

_SCHEMA = (
    f"""CREATE TABLE entries (
        id INTEGER PRIMARY KEY,
        device TEXT NOT NULL,
        kind TEXT NOT NULL,
        at REAL NOT NULL CHECK (at BETWEEN 0 AND {_LATEST}),
        onset REAL NOT NULL CHECK (onset BETWEEN 0 AND {_LATEST}),
        received REAL NOT NULL CHECK (received BETWEEN 0 AND {_LATEST}),
        via TEXT NOT NULL,
        boot_id INTEGER,
        number INTEGER,
        onset_frame INTEGER,
        duration REAL CHECK (duration BETWEEN 0 AND {_LATEST}),
        cause TEXT NOT NULL,
        channels TEXT NOT NULL,
        test INTEGER NOT NULL,
        model TEXT NOT NULL,
        text TEXT NOT NULL,
        UNIQUE (device, boot_id, number)
    )""",
    f"""CREATE TABLE spans (
        device TEXT NOT NULL,
        start REAL NOT NULL CHECK (start BETWEEN 0 AND {_LATEST}),
        end REAL NOT NULL CHECK (end BETWEEN start AND {_LATEST}),
        state TEXT NOT NULL
            CHECK (state IN ('watching', 'predicting', 'warming-up', 'test', 'blind')),
        PRIMARY KEY (device, start, state)
    )""",
    """CREATE TABLE last_heard (
        device TEXT PRIMARY KEY,
        at REAL NOT NULL,
        boot_id INTEGER,
        alerts INTEGER NOT NULL
    )""",
    """CREATE TABLE outbox (
        entry INTEGER NOT NULL REFERENCES entries,
        target TEXT NOT NULL,
        PRIMARY KEY (entry, target)
    )""",
    "CREATE TABLE marks (recording TEXT, at REAL NOT NULL, seconds REAL NOT NULL)",
    f"PRAGMA application_id = {_APPLICATION_ID}",
    f"PRAGMA user_version = {SCHEMA_VERSION}",
)
_COLUMNS = [field.name for field in fields(Entry)]
_INSERT = (
    f"INSERT INTO entries ({', '.join(_COLUMNS)}) VALUES (:{', :'.join(_COLUMNS)}) "
    "ON CONFLICT (device, boot_id, number) DO NOTHING"
)


class DiaryError(IctabandError):
    """The diary cannot be read or written."""


def default_diary() -> Path:
    """The file that ICTABAND_DIARY names, or diary.sqlite in the platform's data folder."""
    named = os.environ.get("ICTABAND_DIARY")
    return Path(named) if named else platformdirs.user_data_path("ictaband") / "diary.sqlite"


class Diary:
    """One wearer's diary. With `create`, a missing file is made, readable by its owner alone.

    It uses a rollback journal and no write-ahead log, so a copy of the one file is complete.
    """

    def __init__(self, path: str | os.PathLike[str] | None = None, create: bool = False) -> None:
        self.path = Path(path) if path else default_diary()
        if self.path.is_dir():
            raise DiaryError(f"the diary {self.path} is a folder; give a file name")
        if not self.path.exists():
            if not create:
                raise DiaryError(f"there is no diary at {self.path}; ictaband monitor writes one")
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self.path.touch(0o600)
        wait = _WRITER_WAIT_SECONDS if create else _READER_WAIT_SECONDS
        with self._explaining():
            self._database = sqlite3.connect(self.path, wait, isolation_level=None)
        try:
            self._prepare(create)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Release the file."""
        self._database.close()

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Make the writes of a block happen together or not at all."""
        self._query("BEGIN IMMEDIATE")
        try:
            yield
            self._query("COMMIT")
        finally:
            with self._explaining():
                self._database.rollback()

    def add(self, entry: Entry, notify: Iterable[str] = ()) -> int | None:
        """Store an entry, owing each target a notification. Gives its id, or None for a repeat."""
        with self._explaining():
            cursor = self._database.execute(_INSERT, asdict(entry))
        if not cursor.rowcount:
            return None
        for target in notify:
            self._query("INSERT INTO outbox VALUES (?, ?)", cursor.lastrowid, target)
        return cursor.lastrowid

    def add_span(self, device: str, span: Span) -> None:
        """Store a span, or lengthen the one with the same start."""
        statement = "INSERT OR REPLACE INTO spans VALUES (?, ?, ?, ?)"
        self._query(statement, device, span.start, span.end, span.state.value)

    def add_mark(self, mark: Mark) -> None:
        """Store how far a recording had come at one moment."""
        name = mark.began.isoformat(timespec="seconds")
        self._query("INSERT INTO marks VALUES (?, ?, ?)", name, mark.at, mark.seconds)

    def marks(self, began: datetime) -> list[tuple[float, float]]:
        """The Unix times and the seconds of the recording whose header has this start."""
        statement = "SELECT at, seconds FROM marks WHERE recording = ? ORDER BY seconds"
        return self._query(statement, began.isoformat(timespec="seconds"))

    def last_heard(self) -> dict[str, LastHeard]:
        """What each device last said of itself."""
        rows = self._query("SELECT device, at, boot_id, alerts FROM last_heard")
        return {device: LastHeard(*values) for device, *values in rows}

    def set_last_heard(self, device: str, heard: LastHeard) -> None:
        """Remember what a device said of itself."""
        statement = "INSERT OR REPLACE INTO last_heard VALUES (?, ?, ?, ?)"
        self._query(statement, device, heard.at, heard.boot_id, heard.alerts)

    def unsent(self, targets: Collection[str]) -> list[tuple[int, str, Entry]]:
        """The notifications still owed to these targets: entry id, target and entry."""
        rows = self._query(
            f"SELECT id, target, {', '.join(_COLUMNS)} FROM outbox JOIN entries ON id = entry "
            "ORDER BY id"
        )
        return [(row[0], row[1], _entry(row[2:])) for row in rows if row[1] in targets]

    def mark_sent(self, entry_id: int, target: str) -> None:
        """A notification is no longer owed."""
        self._query("DELETE FROM outbox WHERE entry = ? AND target = ?", entry_id, target)

    def entries(self) -> list[Entry]:
        """Every entry, in the order in which they happened."""
        rows = self._query(f"SELECT {', '.join(_COLUMNS)} FROM entries ORDER BY at, id")
        return [_entry(row) for row in rows]

    def spans(self) -> list[tuple[str, Span]]:
        """Every stored span with its device."""
        rows = self._query("SELECT device, start, end, state FROM spans ORDER BY start")
        return [(device, Span(start, end, Coverage(state))) for device, start, end, state in rows]

    def _prepare(self, create: bool) -> None:
        self._query("PRAGMA synchronous = EXTRA")
        self._query("PRAGMA fullfsync = ON")  # macOS
        if create:
            with self.transaction():
                if not self._query("SELECT 1 FROM sqlite_master") and not self._pragma(
                    "user_version"
                ):
                    for statement in _SCHEMA:
                        self._query(statement)
        if self._pragma("application_id") != _APPLICATION_ID:
            raise DiaryError(f"{self.path} is not an Ictaband diary; give another file")
        if (version := self._pragma("user_version")) > SCHEMA_VERSION:
            raise DiaryError(
                f"the diary {self.path} has format {version}, and this Ictaband reads format "
                f"{SCHEMA_VERSION}; upgrade Ictaband"
            )
        if self._pragma("quick_check(1)") != "ok":
            raise self._damaged("it fails SQLite's check")
        for table in ("entries", "spans", "last_heard", "outbox", "marks"):
            self._query(f"SELECT 1 FROM {table} LIMIT 0")
        if create:  # find out now, and not at the first alert, that it cannot be written
            self._query(f"PRAGMA user_version = {SCHEMA_VERSION}")

    def _pragma(self, name: str) -> Any:
        return self._query(f"PRAGMA {name}")[0][0]

    def _query(self, statement: str, *values: object) -> list[Any]:
        with self._explaining():
            return self._database.execute(statement, values).fetchall()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError) as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF
            if code == sqlite3.SQLITE_NOTADB:
                message = f"{self.path} is not an Ictaband diary, or its start is damaged"
                raise DiaryError(f"{message}; give another file or restore a copy") from error
            if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_ERROR):
                raise self._damaged(str(error)) from error
            busy = code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED)
            remedy = "close the program that has it open" if busy else "check disk and permissions"
            raise DiaryError(f"cannot use the diary {self.path}: {error}; {remedy}") from error

    def _damaged(self, cause: str) -> DiaryError:
        return DiaryError(
            f"the diary {self.path} is damaged: {cause}; restore a copy, or move it aside and "
            "rescue its rows with sqlite3's .recover"
        )


def _entry(row: Iterable[Any]) -> Entry:
    values = dict(zip(_COLUMNS, row, strict=True))
    return Entry(**{**values, "test": bool(values["test"])})
