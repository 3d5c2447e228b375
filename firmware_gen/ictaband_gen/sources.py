"""Where the C core and the board folders are, in a checkout or an installed wheel."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_CHECKOUT = _PACKAGE.parent.parent
ROOT = _CHECKOUT if _PACKAGE.parent.name == "firmware_gen" else _PACKAGE.parent / "ictaband_sources"
CORE = ROOT / "device" / "core"
BOARDS = ROOT / "boards"


def read_core(*stems: str) -> dict[str, str]:
    """The header and source of each named core module, by file name."""
    return {
        path.name: path.read_text(encoding="utf-8")
        for stem in stems
        for path in sorted(CORE.glob(f"{stem}.[ch]"))
    }
