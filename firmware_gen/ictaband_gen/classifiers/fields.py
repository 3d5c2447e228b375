"""Checked reading of plain data. Whatever passes may be written into C as it is."""

import reprlib
from collections.abc import Collection

from ictaband_device.errors import IctabandError

INT16_MIN, INT16_MAX = -(2**15), 2**15 - 1
INT32_MAX = 2**31 - 1
SCORE_MAX = 2**30 - 1  # so that the difference of two class scores fits int32


def require(condition: object, problem: str) -> None:
    if not condition:
        raise IctabandError(problem)


def require_range(what: str, reach: int, limit: int) -> None:
    """Refuse an accumulator whose worst case, over all inputs, is beyond its limit."""
    require(reach <= limit, f"{what} can reach {reach:,}, beyond the limit of {limit:,}")


class Fields:
    """A JSON object whose values are checked as they are taken."""

    def __init__(self, data: object, what: str) -> None:
        if not isinstance(data, dict):
            raise IctabandError(f"{what} is {reprlib.repr(data)}, not an object")
        self._data = data

    def get(self, key: str) -> object:
        return self._data.get(key)

    def integer(self, key: str, low: int, high: int) -> int:
        return _integer(self.get(key), key, low, high)

    def integers(self, key: str, low: int, high: int, count: int | None = None) -> tuple[int, ...]:
        return tuple(_integer(value, key, low, high) for value in self._list(key, count))

    def objects(self, key: str, count: int | None = None) -> list["Fields"]:
        return [Fields(value, key) for value in self._list(key, count)]

    def text(self, key: str) -> str:
        value = self.get(key)
        if not isinstance(value, str):
            raise IctabandError(f"{key} is {reprlib.repr(value)}, not text")
        return value

    def choice(self, key: str, choices: Collection[str]) -> str:
        value = self.text(key)
        require(value in choices, f"{key} is {reprlib.repr(value)}, not {' or '.join(choices)}")
        return value

    def _list(self, key: str, count: int | None) -> list[object]:
        values = self.get(key)
        if not isinstance(values, list):
            raise IctabandError(f"{key} is {reprlib.repr(values)}, not a list")
        require(count in (None, len(values)), f"{key} holds {len(values)} values, not {count}")
        return values


def _integer(value: object, key: str, low: int, high: int) -> int:
    if type(value) is not int or not low <= value <= high:
        raise IctabandError(
            f"{key} holds {reprlib.repr(value)}, not an integer from {low:,} to {high:,}"
        )
    return value
