"""Markdown tables, for figures that go into the docs."""


def print_row(*cells: object) -> None:
    """Integers get thousands separators."""
    texts = (f"{cell:,}" if isinstance(cell, int) else str(cell) for cell in cells)
    print(f"| {' | '.join(texts)} |", flush=True)


def print_header(*cells: str, texts: int = 1) -> None:
    """The first `texts` columns align to the left, and the others to the right."""
    print()
    print_row(*cells)
    print_row(*["---"] * texts, *["---:"] * (len(cells) - texts))
