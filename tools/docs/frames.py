"""Turn the HTML that pandas stores for a DataFrame into a Markdown table."""

import re
from html.parser import HTMLParser

from tools.docs.markdown import escape

_NUMBER = re.compile(r"[-+−]?[\d.,]+(e[-+]?\d+)?%?( ± .*)?|NaN|-?inf|")


class _Grid(HTMLParser):
    """The text of a table by row and column. A heading repeats over the columns that it spans."""

    def __init__(self) -> None:
        super().__init__()
        self.cells: dict[tuple[int, int], str] = {}
        self.n_rows = self.n_heads = 0
        self.open: list[tuple[int, int]] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("td", "th"):
            row = self.n_rows
            height, width = (int(dict(attrs).get(name) or 1) for name in ("rowspan", "colspan"))
            first = next(j for j in range(len(self.cells) + 1) if (row, j) not in self.cells)
            self.open = [(row, first + j) for j in range(width)]
            self.cells |= {(row + i, j): "" for i in range(height) for _, j in self.open}

    def handle_data(self, data: str) -> None:
        for place in self.open:
            self.cells[place] += data

    def handle_endtag(self, tag: str) -> None:
        if tag in ("td", "th"):
            self.open = []
        elif tag == "tr":
            self.n_rows += 1
        elif tag == "thead":
            self.n_heads = self.n_rows


def pipe_table(html: str) -> str:
    """The levels of a column's heading are stacked in one cell, and columns of numbers are set to the right."""
    grid = _Grid()
    grid.feed(html)
    columns = []
    for j in range(1 + max(j for _, j in grid.cells)):
        texts = [escape(" ".join(grid.cells.get((i, j), "").split())) for i in range(grid.n_rows)]
        head, body = texts[: grid.n_heads], texts[grid.n_heads :]
        rule = "--:" if all(map(_NUMBER.fullmatch, body)) else "---"
        columns.append(["<br>".join(filter(None, head)), rule, *body])
    return "\n".join(f"| {' | '.join(row)} |" for row in zip(*columns, strict=True))
