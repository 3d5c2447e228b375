"""The error and the warning that users are meant to read."""

import importlib
from types import ModuleType


class IctabandError(Exception):
    """A problem the user can mend. The message names the value, the cause and the next step."""


class IctabandWarning(UserWarning):
    """Something the user should know, though the work went on."""


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra installs it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise IctabandError(
            f"{module} is not installed; run pip install '.[{extra}]' in the Ictaband checkout"
        ) from error
