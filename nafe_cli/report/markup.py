"""A table for a paper as text: LaTeX with booktabs, Markdown and HTML."""

import textwrap

from nafe_cli.report.escaping import for_html, for_latex, for_markdown
from nafe_cli.report.grid import Cell, Grid, Publication, Row

PAGE_COLUMNS = 7  # more continue in a second block
_PAGE_CHARACTERS = 69  # that a line of LaTeX's article class holds
_WRAPPED_CHARACTERS = 11  # of a text cell, where a table is too wide

_STYLE = """
.nafe { display: inline-block; font-family: Georgia, serif; }
.nafe table { border-collapse: collapse; border-top: 2px solid; border-bottom: 2px solid;
  min-width: 32em; font-variant-numeric: lining-nums tabular-nums; }
.nafe table tr { background: none; }
.nafe table th, .nafe table td { padding: 0.1em 0.7em; text-align: center; font-weight: normal;
  vertical-align: top; }
.nafe table th[scope=row], .nafe table td.prose { text-align: left; }
.nafe table th[colspan] { text-align: left; font-style: italic; }
.nafe table td.prose { max-width: 30em; }
.nafe table td.number { white-space: nowrap; }
.nafe table tr.ruled { border-top: 1px solid; }
.nafe p { width: 0; min-width: 100%; font-size: 0.85em; }
"""


def to_markdown(table: Publication) -> str:
    grid = table.grid
    aligned = ["--:"] * len(grid.columns)
    if grid.ends_in_prose:
        aligned[-1] = ":--"
    lines = [[for_markdown(cell) for cell in ("", *grid.columns)], [":--", *aligned]]
    for row in grid.rows + grid.foot:
        if row.kind == "heading":
            lines.append([f"**{for_markdown(row.label.strip())}**", *[""] * len(grid.columns)])
        else:
            lines.append([for_markdown(str(cell)) for cell in (row.label, *row.cells)])
    text = "".join(f"| {' | '.join(cells)} |\n" for cells in lines)
    return f"{text}\n{for_markdown(' '.join(table.notes))}\n"


def to_html(table: Publication) -> str:
    """An element with its own style, to be placed in a page or a notebook."""
    grid = table.grid
    head = "".join(f'<th scope="col">{for_html(name)}</th>' for name in grid.columns)
    lines = [f'<div class="nafe">\n<style>{_STYLE}</style>\n<table>']
    lines.append(f"<thead><tr><td></td>{head}</tr></thead>\n<tbody>")
    for row, ruled in grid.ruled():
        role = f'colspan="{len(grid.columns) + 1}"' if row.kind == "heading" else 'scope="row"'
        cells = [f"<th {role}>{for_html(row.label)}</th>"]
        for place, cell in enumerate(row.cells, 1):
            kind = "text" if isinstance(cell, str) else "number"
            if grid.ends_in_prose and place == len(grid.columns):
                kind = "prose"
            cells.append(f'<td class="{kind}">{for_html(str(cell))}</td>')
        start = '<tr class="ruled">' if ruled else "<tr>"
        lines.append(f"{start}{''.join(cells)}</tr>")
    notes = for_html(" ".join(table.notes))
    return "\n".join([*lines, "</tbody>\n</table>", f"<p><em>Notes:</em> {notes}</p>", "</div>\n"])


def to_html_page(table: Publication) -> str:
    return (
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        f"<title>{for_html(table.title)}</title>\n</head>\n<body>\n{to_html(table)}</body>\n</html>\n"
    )


def to_latex(table: Publication) -> str:
    """A tabular and its notes, to be placed in the user's own table environment."""
    return "\n".join(
        [
            r"% Needs \usepackage{booktabs}.",
            *map(_tabular, table.grid.blocks(PAGE_COLUMNS)),
            r"\begin{minipage}{0.9\linewidth}\footnotesize\sloppy",
            r"\emph{Notes:}",
            *map(for_latex, table.notes),
            r"\end{minipage}",
            "",
        ]
    )


def _tabular(grid: Grid) -> str:
    """A grid as a LaTeX tabular, wrapped and set smaller if it would overrun the line."""
    count = len(grid.columns)
    tight = not grid.ends_in_prose and sum(grid.widths()) + 2 * count > _PAGE_CHARACTERS
    columns = "l" + "c" * count
    if grid.ends_in_prose:
        columns = rf"p{{0.26\linewidth}}{'c' * (count - 1)}p{{0.42\linewidth}}"
    lines = [
        rf"\begin{{tabular}}{{{columns}}}",
        r"\toprule",
        _latex_row(Row("text", "", grid.columns), tight),
    ]
    for row, ruled in grid.ruled():
        if ruled:
            lines.append(r"\midrule")
        if row.kind == "heading":
            lines.append(rf"\multicolumn{{{count + 1}}}{{l}}{{\emph{{{for_latex(row.label)}}}}} \\")
        else:
            lines.append(_prose_row(row) if grid.ends_in_prose else _latex_row(row, tight))
    lines += [r"\bottomrule", r"\end{tabular}"]
    if tight or grid.ends_in_prose:
        lines = [r"{\footnotesize\setlength{\tabcolsep}{3pt}%", *lines[:-1], lines[-1] + "}"]
    return "\n".join([*lines, r"\par\smallskip"])


def _latex_row(row: Row, wrapped: bool) -> str:
    # After a rule, booktabs would take a leading parenthesis for an argument.
    cells = " & ".join(_latex_cell(cell, wrapped) for cell in row.cells)
    return rf"{{{for_latex(row.label)}}} & {cells} \\"


def _prose_row(row: Row) -> str:
    """A LaTeX row that ends in ragged prose, and so needs ``tabularnewline`` to end it."""
    *figures, prose = (_latex_cell(cell, wrapped=False) for cell in row.cells)
    cells = [rf"\raggedright {for_latex(row.label)}", *figures, rf"\raggedright {prose}"]
    return rf"{' & '.join(cells)} \tabularnewline\addlinespace[2pt]"


def _latex_cell(cell: Cell, wrapped: bool) -> str:
    if isinstance(cell, str):
        lines = textwrap.wrap(cell, _WRAPPED_CHARACTERS, break_long_words=False)
        if wrapped and len(lines) > 1:
            stacked = r"\\".join(map(for_latex, lines))
            return rf"\begin{{tabular}}[t]{{@{{}}c@{{}}}}{stacked}\end{{tabular}}"
        return for_latex(cell)
    mantissa, _, power = cell.digits.replace(",", "{,}").partition("e")
    value = cell.around(rf"{mantissa} \times 10^{{{int(power)}}}" if power else mantissa)
    return f"${value}{{}}^{{{'*' * cell.stars}}}$" if cell.stars else f"${value}$"
