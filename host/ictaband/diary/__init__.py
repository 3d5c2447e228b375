"""What a headband reported, and when it was watching."""

from ictaband.diary.entries import Coverage, Entry, Kind, Span
from ictaband.diary.store import Diary, DiaryError, default_diary
from ictaband.diary.summary import Alert, Day, Summary, summarise

__all__ = [
    "Alert",
    "Coverage",
    "Day",
    "Diary",
    "DiaryError",
    "Entry",
    "Kind",
    "Span",
    "Summary",
    "default_diary",
    "summarise",
]
