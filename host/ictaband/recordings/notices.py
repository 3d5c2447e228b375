"""How the readers warn."""

import warnings

from ictaband_device.errors import IctabandWarning


def warn(message: str) -> None:
    """Tell the user about a file that was read all the same."""
    warnings.warn(message, IctabandWarning, stacklevel=2)


def shown(text: str) -> str:
    """A file's text, quoted and short enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")
