"""A table for a paper in Markdown and HTML."""

from nafe_cli.render.cells import Cell
from nafe_cli.render.escaping import for_html, for_markdown
from nafe_cli.render.fitting import tied, with_minus
from nafe_cli.render.grid import Grid, Publication, Row

# A number's sign and stars take no room, so that the digits of a column line up.
_STYLE = """
.nafe { display: inline-block; max-width: 100%; overflow-x: auto; font-family: Georgia, serif; }
.nafe table { border-collapse: collapse; border-top: 2px solid; border-bottom: 2px solid;
  min-width: 28em; font-variant-numeric: lining-nums tabular-nums; }
.nafe table caption { caption-side: top; padding-bottom: 0.5em; }
.nafe table tr { background: none; }
.nafe table th, .nafe table td { padding: 0.1em 0.7em; text-align: center; font-weight: normal;
  vertical-align: top; }
.nafe table tbody th, .nafe table .prose { text-align: left; }
.nafe table th.indented { padding-left: 1.7em; }
.nafe table th.heading, .nafe table th.panel { padding-top: 0.4em; }
.nafe table th.panel { font-style: italic; }
.nafe table td.prose { min-width: 14em; max-width: 30em; }
.nafe table td.number { white-space: nowrap; padding: 0.1em 1.5em; }
.nafe table td.number span { display: inline-flex; width: 0; }
.nafe table td.number span.sign { justify-content: flex-end; }
.nafe table tr.ruled { border-top: 1px solid; }
.nafe p { width: 0; min-width: 100%; font-size: 0.85em; }
"""


def to_markdown(table: Publication) -> str:
    grid = table.grid
    names = (" ".join(map(str, each)) for each in zip(*(r.cells for r in grid.head()), strict=True))
    aligned = [":--" if grid.is_prose(i + 1) else "--:" for i in range(len(grid.columns))]
    lines = [["", *(for_markdown(name.strip()) for name in names)], [":--", *aligned]]
    for row in grid.rows + grid.foot:
        label = for_markdown(row.label.strip())
        if row.spans:
            mark = "***" if row.kind == "panel" else "**"
            lines.append([f"{mark}{label}{mark}", *[""] * len(grid.columns)])
        else:
            indent = "&emsp;" if row.indented and label else ""
            lines.append([indent + label, *(for_markdown(str(cell)) for cell in row.cells)])
    parts = [f"**{for_markdown(table.caption.strip())}**"] if table.caption else []
    parts.append("\n".join(f"| {' | '.join(cells)} |" for cells in lines))
    parts += [f"Notes: {for_markdown(' '.join(table.notes))}"] if table.notes else []
    return "\n\n".join(parts) + "\n"


def to_html(table: Publication, styled: bool = True) -> str:
    """An element for a notebook. A ``page`` holds the style, so its tables are not ``styled``."""
    grid = table.grid
    lines = ['<div class="nafe">', *[f"<style>{_STYLE}</style>"] * styled, "<table>"]
    lines += [f"<caption>{for_html(table.caption)}</caption>"] if table.caption else []
    lines += ["<thead>", *(_html_head(row, grid) for row in grid.head()), "</thead>\n<tbody>"]
    for row, ruled in grid.ruled():
        role = 'scope="row"' + ' class="indented"' * row.indented
        if row.spans:
            role = f'colspan="{len(grid.columns) + 1}" class="{row.kind}"'
        cells = (_html_cell(cell, grid.is_prose(i)) for i, cell in enumerate(row.cells, 1))
        start = '<tr class="ruled">' if ruled else "<tr>"
        lines.append(f"{start}<th {role}>{for_html(row.label)}</th>{''.join(cells)}</tr>")
    lines.append("</tbody>\n</table>")
    if notes := for_html(tied(" ".join(table.notes))):
        lines.append(f"<p><em>Notes:</em> {notes}</p>")
    return "\n".join([*lines, "</div>\n"])


def page(title: str, body: str, style: str = "") -> str:
    """A whole document, with no script and nothing to fetch."""
    head = [
        '<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>{for_html(title)}</title>",
        '<link rel="icon" href="data:,">',
        f"<style>{_STYLE}{style}</style>",
    ]
    start = ["<!DOCTYPE html>", '<html lang="en">', "<head>", *head, "</head>", "<body>"]
    return "\n".join([*start, body.rstrip(), "</body>", "</html>\n"])


def to_html_page(table: Publication) -> str:
    return page(table.title, to_html(table, styled=False))


def _html_head(row: Row, grid: Grid) -> str:
    roles = ('scope="col"' + ' class="prose"' * grid.is_prose(i + 1) for i in range(len(row.cells)))
    texts = (for_html(str(cell)).replace(" = ", "&nbsp;=&nbsp;") for cell in row.cells)
    cells = (f"<th {role}>{text}</th>" for role, text in zip(roles, texts, strict=True))
    return f"<tr><td></td>{''.join(cells)}</tr>"


def _html_cell(cell: Cell, is_prose: bool) -> str:
    if isinstance(cell, str):
        text = for_html(with_minus(cell) if cell.startswith("[") else cell)
        return f'<td class="{"prose" if is_prose else "text"}">{text}</td>'
    text = cell.around(cell.digits)
    if text.startswith("-"):
        text = f'<span class="sign">−</span>{text[1:]}'
    stars = f"<span>{'*' * cell.stars}</span>" if cell.stars else ""
    return f'<td class="number">{text}{stars}</td>'
