"""Text, facts and grids on a console. Numbers are never cut: a wide table continues below."""

import io
from collections.abc import Iterable, Iterator

from rich import box
from rich.cells import cell_len
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from nafe_cli.report.escaping import for_console
from nafe_cli.report.facts import Fact
from nafe_cli.report.grid import Cell, Grid, Publication, Row

_STYLES = {"heading": "bold", "numbers": "", "errors": "dim", "text": "cyan"}
_WIDEST_TEXT = 16  # past which a cell's text wraps


class Screen:
    def __init__(self, console: Console | None = None) -> None:
        """Without a ``console``, this gives plain text, 80 columns wide."""
        self._console = console or Console(
            file=io.StringIO(), width=80, color_system=None, force_jupyter=False
        )
        self.width, self._encoding = self._console.width, self._console.encoding

    def render(self, parts: Iterable[RenderableType]) -> str:
        with self._console.capture() as capture:
            for part in parts:
                self._console.print(part)
        return "".join(f"{line.rstrip()}\n" for line in capture.get().splitlines())

    def publication(self, table: Publication) -> str:
        parts = [*self.tables(table.grid), "", *map(self.text, table.notes)]
        return self.render(parts[1:])

    def text(self, text: Cell, style: str = "") -> Text:
        return Text(for_console(str(text), self._encoding), style)

    def facts(self, lines: list[Fact]) -> Table:
        table = Table.grid(padding=(0, 2))
        table.add_column(overflow="fold", max_width=max(12, self.width // 3))
        table.add_column(overflow="fold")
        for name, text in lines:
            table.add_row(self.text(name, "dim"), self.text(text))
        return table

    def tables(self, grid: Grid) -> Iterator[RenderableType]:
        """Render a grid as one or more tables that fit the screen, each after an empty line."""

        def width(cell: Cell) -> int:
            return cell_len(for_console(str(cell), self._encoding))

        def needed(row: Row, place: int, by_word: bool) -> int:
            cell = row.cells[place]
            if row.kind != "text" or not isinstance(cell, str):
                return width(cell)
            pieces = cell.split() if by_word else [cell]
            return min(max(map(width, pieces), default=0), _WIDEST_TEXT)

        def column_widths(by_word: bool) -> list[int]:
            body = [row for row in rows if row.kind != "heading"]
            return [
                max(min(width(name), self.width // 2), *(needed(row, i, by_word) for row in body))
                for i, name in enumerate(grid.columns)
            ]

        if not (rows := grid.rows + grid.foot):
            return
        first = min(max(width(row.label) for row in rows), max(12, self.width // 4))
        widths = column_widths(by_word=False)
        if grid.foot and first + sum(widths) + 2 * len(widths) > self.width:
            whole, widths = widths, column_widths(by_word=True)
            for place, wanted in enumerate(whole):  # as many as there is room for stay unwrapped
                if first + sum(widths) + 2 * len(widths) + wanted - widths[place] <= self.width:
                    widths[place] = wanted
        size = len(widths)
        while size > 1 and first + sum(sorted(widths)[-size:]) + 2 * size > self.width:
            size -= 1
        for block in grid.blocks(size):
            table = Table(
                box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1)
            )
            table.add_column(overflow="fold")
            for name in block.columns:
                table.add_column(
                    self.text(name), justify="right", overflow="fold", width=widths.pop(0)
                )
            for row in [*block.rows, Row("text", ""), *block.foot] if block.foot else block.rows:
                style = _STYLES[row.kind]
                table.add_row(*(self.text(cell, style) for cell in (row.label, *row.cells)))
            yield ""
            yield table
