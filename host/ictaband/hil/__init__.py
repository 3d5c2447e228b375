"""Hardware in the loop: replay a recording on a board, and compare every window with the host."""

from ictaband.hil.comparison import Mismatch, Replay
from ictaband.hil.headband import Headband
from ictaband.hil.junit import junit_xml
from ictaband.hil.replaying import replay

__all__ = ["Headband", "Mismatch", "Replay", "junit_xml", "replay"]
