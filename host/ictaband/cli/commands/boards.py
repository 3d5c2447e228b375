"""`ictaband boards`."""

from ictaband.cli.options import JsonFlag
from ictaband.cli.output import print_json


def boards(as_json: JsonFlag = False) -> None:
    """List the boards that build, flash and hil know.

    Example: ictaband boards --json
    """
    from ictaband.virtual import STARTERS
    from ictaband_gen.boards import board_names, load_board
    from ictaband_gen.flashing import FLASHERS
    from ictaband_gen.sources import BOARDS

    known = [load_board(name) for name in board_names()]
    if as_json:
        rows = [
            {
                "name": board.name,
                "kind": board.kind,
                "description": board.description,
                "file": str(board.path),
                "flash": board.kind in FLASHERS,
                "virtual": board.kind in STARTERS,
            }
            for board in known
        ]
        print_json({"boards": rows})
        return
    width = max(len(board.name) for board in known)
    for board in known:
        print(f"{board.name:{width}}  {board.description}")
    print(f"\nTo change pins, copy {BOARDS / 'NAME' / 'board.toml'} and give the copy to --board.")
