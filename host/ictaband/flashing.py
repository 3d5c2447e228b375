"""Flashing a board, and then asking it what it runs."""

import time
from dataclasses import dataclass

from ictaband.link import LinkError
from ictaband.monitoring import ports
from ictaband.monitoring.status import printable
from ictaband_device.errors import IctabandError
from ictaband_device.protocol import Description
from ictaband_gen.flashing import Flashed, FlashJob, write_firmware

CONFIRM_SECONDS = 15.0  # a board restarts, and its port may go and come back
_PAUSE_SECONDS = 0.3


@dataclass(frozen=True)
class FlashResult:
    """`running` is what the device said afterwards, if it was asked."""

    flashed: Flashed
    running: Description | None


def flash(job: FlashJob, confirm: bool = True) -> FlashResult:
    """Write the firmware. With `confirm`, it is an error unless the device then names its model."""
    flashed = write_firmware(job)
    return FlashResult(flashed, _confirm(job, flashed) if confirm and not job.dry_run else None)


def _confirm(job: FlashJob, flashed: Flashed) -> Description:
    deadline = time.monotonic() + CONFIRM_SECONDS
    while True:
        try:
            link, found = ports.connect(job.port) if job.port else ports.find_headband()
        except LinkError as error:
            problem = f"is not confirmed (--no-confirm skips that): {error}"
        except IctabandError as error:
            raise IctabandError(
                f"the firmware was written but is not confirmed: {error}"
            ) from error
        else:
            link.close()
            if _is_what_was_written(found.model_hash, job, flashed):
                return found
            problem = (
                f"the device on {link.name} runs model {printable(found.model_hash)}, not "
                f"{job.model.short_hash if job.model else 'that of the image'}; check that this "
                "is the board's own port, press reset, and flash again"
            )
        if time.monotonic() >= deadline:
            raise IctabandError(f"the firmware was written but {problem}")
        time.sleep(_PAUSE_SECONDS)


def _is_what_was_written(model_hash: str, job: FlashJob, flashed: Flashed) -> bool:
    if job.model:
        return model_hash == job.model.short_hash
    return bool(model_hash) and model_hash.encode() + b"\0" in flashed.content
