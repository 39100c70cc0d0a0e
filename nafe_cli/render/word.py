"""A table for a paper as a Word document."""

import io
import zipfile
from dataclasses import replace

import docx
from docx.document import Document
from docx.enum.table import WD_TABLE_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Inches, Pt
from docx.text.paragraph import Paragraph

from nafe_cli.render.cells import Cell
from nafe_cli.render.escaping import visible
from nafe_cli.render.fitting import Page, SizedGrid, tied, with_minus
from nafe_cli.render.grid import Publication

_POINTS = 10  # of the type, and so of an em
_PAGE = Page(width=46.8, gap=1.1, indent=1)  # in ems, with margins of one inch
_SLACK = 5  # points of its margins that a cell may use, so that no wider typeface breaks a number
_MOST_ROOMY_LINES = 34  # a taller table has no space between its lines


def to_docx(table: Publication) -> bytes:
    document = docx.Document()
    properties, [section] = document.core_properties, document.sections
    properties.title, properties.author, properties.comments = visible(table.title)[:255], "", ""
    section.left_margin = section.right_margin = Inches(1)
    # Each cell has half a gap on either side, so the table as a whole loses one.
    blocks = replace(_PAGE, width=_PAGE.width - _PAGE.gap).fit(table.grid)
    lines = sum(len(block.rows) + len(block.foot) for block, _ in blocks)
    normal = document.styles["Normal"]
    normal.font.name, normal.font.size = "Times New Roman", Pt(_POINTS)
    spacing = normal.paragraph_format
    spacing.space_before = spacing.space_after = Pt(1 if lines <= _MOST_ROOMY_LINES else 0)
    spacing.line_spacing = 1
    width = _PAGE.table_width(blocks)
    if table.caption:
        caption = document.add_paragraph()
        caption.add_run(visible(table.caption)).font.size = Pt(11)
        caption.alignment = WD_ALIGN_PARAGRAPH.CENTER
        caption.paragraph_format.space_after, caption.paragraph_format.keep_with_next = Pt(6), True
    for place, block in enumerate(blocks):
        if place:
            document.add_paragraph()  # or Word would join the two tables
        _add_grid(document, block, width)
    notes = document.add_paragraph()
    if table.notes:
        layout, margin = notes.paragraph_format, Pt(_POINTS * (_PAGE.width - width) / 2)
        layout.space_before, layout.left_indent, layout.right_indent = Pt(4), margin, margin
        notes.alignment = WD_ALIGN_PARAGRAPH.JUSTIFY
        notes.add_run("Notes: ").italic = True
        notes.add_run(visible(tied(" ".join(table.notes))))
        for run in notes.runs:
            run.font.size = Pt(9)
    buffer = io.BytesIO()
    document.save(buffer)
    return _undated(buffer)


def _add_grid(document: Document, block: SizedGrid, width: float) -> None:
    grid, spare = block.grid, (width - sum(block.widths)) / len(block.widths)
    widths = [each + spare for each in block.widths]
    table = document.add_table(0, len(widths))
    table.alignment, table.autofit = WD_TABLE_ALIGNMENT.CENTER, False
    for column, each in zip(table.columns, widths, strict=True):
        column.width = Pt(_POINTS * each)
    head = [(row, not place) for place, row in enumerate(grid.head())]
    rows, held = [*head, *grid.ruled()], [True] * len(head) + grid.held()
    for (row, _), is_held in zip(rows, held, strict=True):
        cells = table.add_row().cells
        if row.spans:
            cells = (cells[0].merge(cells[-1]),)
        for place, (cell, content) in enumerate(zip(cells, (row.label, *row.cells), strict=True)):
            paragraph = cell.paragraphs[0]
            paragraph.paragraph_format.keep_with_next = is_held
            if place and not grid.is_prose(place):
                _centre(paragraph, content, row.kind == "errors")
                continue
            paragraph.add_run(visible(str(content))).italic = row.kind == "panel" or None
            if row.indented and not place:
                paragraph.paragraph_format.left_indent = Pt(_POINTS * _PAGE.indent)
    _finish_rows(document, [ruled for _, ruled in rows], len(head))


def _centre(paragraph: Paragraph, cell: Cell, is_figure: bool) -> None:
    """Centre a cell. An indent makes up for a sign and for stars, so that digits line up."""
    paragraph.alignment, layout = WD_ALIGN_PARAGRAPH.CENTER, paragraph.paragraph_format
    layout.left_indent = layout.right_indent = Pt(-_SLACK)
    if isinstance(cell, str):
        paragraph.add_run(visible(with_minus(cell) if is_figure else cell))
        return
    text = with_minus(cell.around(cell.digits))
    paragraph.add_run(text)
    if cell.stars:
        paragraph.add_run("*" * cell.stars).font.superscript = True
    lead = _POINTS * (0.31 * cell.stars - 0.56 * text.startswith("−"))  # their widths in Times
    layout.left_indent, layout.right_indent = Pt(max(0, lead) - _SLACK), Pt(max(0, -lead) - _SLACK)


def _finish_rows(document: Document, ruled: list[bool], head: int) -> None:
    """Rule the document's last table as booktabs would, in XML since python-docx cannot.

    No row may break across pages, and the first ``head`` rows start every page.
    """
    for index, row in enumerate(document.element.body.findall(qn("w:tbl"))[-1].findall(qn("w:tr"))):
        marks = OxmlElement("w:trPr")
        marks.extend(map(OxmlElement, ["w:cantSplit", *["w:tblHeader"] * (index < head)]))
        row.insert(0, marks)
        eighths = {"top": 4 if index else 8} if ruled[index] else {}  # of a point
        if index in (head - 1, len(ruled) - 1):
            eighths["bottom"] = 4 if index < head else 8
        if not eighths:
            continue
        for properties in row.iter(qn("w:tcPr")):
            borders = OxmlElement("w:tcBorders")
            for side, size in eighths.items():
                line = {qn("w:val"): "single", qn("w:sz"): str(size)}
                borders.append(OxmlElement(f"w:{side}", line))
            properties.append(borders)


def _undated(package: io.BytesIO) -> bytes:
    """Strip the time stamps from a .docx archive, so that the same table gives the same bytes."""
    copy = io.BytesIO()
    with zipfile.ZipFile(package) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            new.writestr(zipfile.ZipInfo(name), old.read(name), zipfile.ZIP_DEFLATED)
    return copy.getvalue()
