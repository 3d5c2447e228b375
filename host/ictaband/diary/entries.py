"""The rows of a diary. Times are Unix seconds by the host's clock."""

from dataclasses import dataclass
from datetime import datetime, tzinfo
from enum import StrEnum


class Kind(StrEnum):
    """What an entry reports. An event of newer firmware is kept as `kind-N`."""

    ALERT = "alert"
    ALERT_ENDED = "alert-ended"
    WARNING = "warning"
    WARNING_ENDED = "warning-ended"
    FAULT = "fault"
    FAULT_CLEARED = "fault-cleared"
    OVERFLOW = "overflow"
    RESTART = "restart"


ENDINGS: dict[str, Kind] = {Kind.ALERT: Kind.ALERT_ENDED, Kind.WARNING: Kind.WARNING_ENDED}
"""What the alarm rule raises, and the entry that ends each."""


class Coverage(StrEnum):
    """What is known of a period, best first. Only while WATCHING does silence mean anything."""

    WATCHING = "watching"
    PREDICTING = "predicting"  # a predictor was at work, and nothing looked for seizures
    WARMING_UP = "warming-up"
    TEST = "test"
    BLIND = "blind"
    NOT_LISTENING = "not-listening"  # never stored: it is all the time that has no span


@dataclass(frozen=True, kw_only=True)
class Entry:
    """An event of the device, or something that the monitor noticed."""

    device: str
    kind: str
    at: float
    """When it was raised. From a beacon: when it was first heard."""
    onset: float
    """When the seizure or fault began. From a beacon: the earliest that it can have been raised."""
    received: float
    via: str
    """`serial`, `ble`, `beacon`, or `host` for what the monitor noticed."""
    boot_id: int | None = None
    number: int | None = None
    """With device and boot id, what makes an event of the device unique."""
    onset_frame: int | None = None
    """By the device's clock, which an alert shares with its end."""
    duration: float | None = None
    cause: str = ""
    channels: str = ""
    test: bool = False
    model: str = ""
    text: str = ""


@dataclass(frozen=True)
class Span:
    """A period in one state."""

    start: float
    end: float
    state: Coverage


@dataclass(frozen=True)
class LastHeard:
    """By this a later monitor knows that a device has restarted, or has counted more alerts."""

    at: float
    boot_id: int | None
    alerts: int
    """Or a predictor's warnings."""


@dataclass(frozen=True)
class Mark:
    """The recording whose header says `began` was `seconds` long at the time `at`."""

    began: datetime
    at: float
    seconds: float


def same_boot(one: int | None, other: int | None) -> bool:
    """Whether two boot ids may be one. A beacon carries only the low 16 bits."""
    if one is None or other is None:
        return True
    return min(one, other) in (max(one, other), max(one, other) & 0xFFFF)


def local_time(moment: float, zone: tzinfo | None = None) -> datetime:
    """A Unix time in `zone`, or in this computer's zone."""
    return datetime.fromtimestamp(moment, zone).astimezone(zone)


def iso_time(moment: float, zone: tzinfo | None = None) -> str:
    """ISO 8601 with milliseconds and the offset from UTC."""
    return local_time(moment, zone).isoformat(timespec="milliseconds")


def spoken_duration(seconds: float) -> str:
    """Such as `7.5 s`, `3 min 20 s` or `7 h 05 min`."""
    if seconds < 59.95:
        return f"{round(seconds, 1):g} s"
    if seconds < 3599.5:
        return "{} min {:02} s".format(*divmod(round(seconds), 60))
    return "{} h {:02} min".format(*divmod(round(seconds / 60), 60))
