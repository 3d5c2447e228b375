"""Units of voltage, as files spell them."""

import re

_MICROVOLTS = {"n": 1e-3, "u": 1.0, "m": 1e3, "": 1e6}
_PREFIXES = {"nano": "n", "micro": "u", "milli": "m", "\u00b5": "u", "\u03bc": "u"}


def microvolts_per(unit: str) -> float | None:
    """The size of a unit in microvolts, or None if it is no voltage."""
    text = unit.strip().lower()
    for spelling, prefix in _PREFIXES.items():
        text = text.replace(spelling, prefix)
    found = re.fullmatch(r"([num]?) ?v(olts?)?", text)
    return _MICROVOLTS[found[1]] if found else None
