"""What a chip already holds, and whether an image may go beside it."""

from dataclasses import dataclass

from ictaband_device.errors import IctabandError
from ictaband_gen.image import Image
from ictaband_gen.nrf_board import NrfBoard

MBR_END = 0x1000
_KEY_PAGES = 2


class NoTargetError(IctabandError):
    """There is no drive or probe to write to."""


@dataclass(frozen=True)
class Layout:
    """The application's place. What lies below it starts it at `start`, and nowhere else."""

    start: int
    below: str
    end: int
    remedy: str = ""

    def check(self, image: Image, board: NrfBoard) -> None:
        """Refuse an image that would harm its neighbours, or would never be started."""
        mend = (
            f"copy the board's file, set {{}} = {{:#x}} and give the copy to --board{self.remedy}"
        )
        if image.start != self.start:
            harm = f"overwrite {self.below}" if image.start < self.start else "never be started"
            raise IctabandError(
                f"an image at {image.start:#x} would {harm}, as this chip's application belongs at "
                f"{self.start:#x}; {mend.format('flash_start', self.start)}"
            )
        # The running firmware erases the pages of its key, so they count too.
        if (end := board.flash.stop + _KEY_PAGES * board.chip.page) > self.end:
            raise IctabandError(
                f"firmware that uses flash up to {end:#x} would overwrite the bootloader at "
                f"{self.end:#x}; {mend.format('flash_end', self.end)}"
            )
