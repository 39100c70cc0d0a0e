"""A table for a paper as a Word document."""

import io
import zipfile

import docx
from docx.document import Document
from docx.enum.table import WD_TABLE_ALIGNMENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Emu, Inches, Pt

from nafe_cli.report.escaping import visible
from nafe_cli.report.grid import Grid, Publication, Row
from nafe_cli.report.markup import PAGE_COLUMNS

_LINE_INCHES = 6.5
_INCHES_PER_CHARACTER = 0.075
_MARGIN_INCHES = 0.27  # of a cell, with room for wide letters


def to_docx(table: Publication) -> bytes:
    document = docx.Document()
    properties, [section] = document.core_properties, document.sections
    properties.title, properties.author, properties.comments = table.title, "", ""
    section.left_margin = section.right_margin = Inches(1)
    normal = document.styles["Normal"]
    normal.font.name, normal.font.size = "Times New Roman", Pt(10)
    normal.paragraph_format.space_before = normal.paragraph_format.space_after = Pt(1)
    normal.paragraph_format.line_spacing = 1
    for place, block in enumerate(_blocks(table.grid)):
        if place:
            document.add_paragraph()  # or Word would join the two tables
        _add_grid(document, block)
    notes = document.add_paragraph()
    notes.paragraph_format.space_before = Pt(6)
    notes.add_run("Notes: ").italic = True
    notes.add_run(visible(" ".join(table.notes)))
    for run in notes.runs:
        run.font.size = Pt(9)
    buffer = io.BytesIO()
    document.save(buffer)
    return _undated(buffer)


def _add_grid(document: Document, grid: Grid) -> None:
    table, widths = document.add_table(0, len(grid.columns) + 1), _widths(grid)
    table.alignment, table.autofit = WD_TABLE_ALIGNMENT.CENTER, False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width
    rows = [(Row("text", "", grid.columns), True), *grid.ruled()]
    for row, _ in rows:
        cells = table.add_row().cells
        if row.kind == "heading":
            cells = (cells[0].merge(cells[-1]),)
        for place, (cell, content) in enumerate(zip(cells, (row.label, *row.cells), strict=True)):
            paragraph = cell.paragraphs[0]
            paragraph.add_run(visible(str(content))).italic = row.kind == "heading" or None
            if place and not (grid.ends_in_prose and place == len(grid.columns)):
                paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
            paragraph.paragraph_format.keep_with_next = row.kind in ("heading", "numbers")
    _draw_rules(document, [ruled for _, ruled in rows])


def _draw_rules(document: Document, ruled: list[bool]) -> None:
    """Rule the document's last table as booktabs would, in XML since python-docx cannot."""
    for index, row in enumerate(document.element.body.findall(qn("w:tbl"))[-1].findall(qn("w:tr"))):
        eighths = {"top": 4 if index else 8} if ruled[index] else {}  # of a point
        if index == len(ruled) - 1:
            eighths["bottom"] = 8
        for properties in row.iter(qn("w:tcPr")) if eighths else ():
            borders = OxmlElement("w:tcBorders")
            for side, size in eighths.items():
                line = {qn("w:val"): "single", qn("w:sz"): str(size)}
                borders.append(OxmlElement(f"w:{side}", line))
            properties.append(borders)


def _widths(grid: Grid) -> list[Emu]:
    """The columns' widths: each gets its longest word, and a share of the rest of the line."""
    least, most = _inches(grid.widths(by_word=True)), _inches(grid.widths())
    wishes = [whole - word for whole, word in zip(most, least, strict=True)]
    share = min(1, (_LINE_INCHES - sum(least)) / (sum(wishes) or 1))
    inches = [word + max(0, share) * wish for word, wish in zip(least, wishes, strict=True)]
    return [Emu(Inches(each * min(1, _LINE_INCHES / sum(inches)))) for each in inches]


def _inches(characters: list[int]) -> list[float]:
    return [_INCHES_PER_CHARACTER * count + _MARGIN_INCHES for count in characters]


def _blocks(grid: Grid) -> list[Grid]:
    """Cut a grid into the fewest blocks that fit the line without breaking a number."""
    size = PAGE_COLUMNS
    while size > 3 and any(
        sum(_inches(block.widths(by_word=True))) > _LINE_INCHES for block in grid.blocks(size)
    ):
        size -= 1
    return grid.blocks(size)


def _undated(package: io.BytesIO) -> bytes:
    """Strip the time stamps from a .docx archive, so that the same table gives the same bytes."""
    copy = io.BytesIO()
    with zipfile.ZipFile(package) as old, zipfile.ZipFile(copy, "w") as new:
        for name in old.namelist():
            new.writestr(zipfile.ZipInfo(name), old.read(name), zipfile.ZIP_DEFLATED)
    return copy.getvalue()
