"""What every kind of classifier provides, and helpers for writing its code."""

import struct
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol, Self

from ictaband_gen.classifiers.fields import Fields

LINE_WIDTH = 100


@dataclass(frozen=True)
class Code:
    """Statements that read the inputs `x` and fill `scores`, and the definitions they use."""

    definitions: str
    statements: str


class Kernel(Protocol):
    """Turns int16 inputs into one score for two classes, or into a score a class for more."""

    kind: ClassVar[str]

    @property
    def summary(self) -> str: ...

    @property
    def shrink_advice(self) -> str: ...

    @classmethod
    def from_json(cls, fields: Fields, inputs: int, outputs: int) -> Self: ...

    def to_json(self) -> dict[str, object]: ...

    def check_ranges(self, input_limit: int) -> None:
        """Prove that nothing overflows for inputs within ±input_limit, or raise."""

    def c_code(self) -> Code: ...

    def python_code(self) -> Code: ...


def indent(text: str, levels: int = 1) -> str:
    return textwrap.indent(text, "    " * levels)


def paragraphs(*parts: str) -> str:
    """The parts that are not empty, with a blank line between them."""
    return "\n\n".join(part.strip("\n") for part in parts if part)


def wrap(words: Iterable[str], continuation: str = "", margin: int = 8) -> str:
    """Join with spaces, breaking lines only between the given pieces."""
    lines: list[str] = []
    for word in words:
        if lines and len(lines[-1]) + len(word) < LINE_WIDTH - margin:
            lines[-1] += f" {word}"
        else:
            lines.append(continuation + word if lines else word)
    return "\n".join(lines)


def c_type_of(values: Sequence[int]) -> str:
    """The smallest signed type that holds the values."""
    needed = max(max(values), -1 - min(values)).bit_length() + 1
    return f"int{next(bits for bits in (8, 16, 32) if needed <= bits)}_t"


def c_table(comment: str, c_type: str, name: str, values: Sequence[int], row: int = 0) -> str:
    """A flat constant table; with `row`, each that many values start a line."""
    row = row if row >= 8 else len(values)
    rows = (
        wrap((f"{value}," for value in values[start : start + row]), margin=4)
        for start in range(0, len(values), row)
    )
    body = indent("\n".join(rows))
    return f"/* {comment} */\nstatic const {c_type} {name}[{len(values)}] = {{\n{body}\n}};"


def python_table(comment: str, code: str, name: str, values: Sequence[int]) -> str:
    """An array made from bytes: a list literal would take several times the RAM to compile."""
    packed = struct.pack(f"<{len(values)}{code}", *values)
    lines = (
        'b"' + "".join(f"\\x{byte:02x}" for byte in packed[start : start + 22]) + '"'
        for start in range(0, len(packed), 22)
    )
    body = indent("\n".join(lines) or 'b""')
    return f'# {comment}\n{name} = array("{code}", (\n{body}\n))'
