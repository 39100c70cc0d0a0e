"""Tell a table's header and footer from its data, in text files and spreadsheets alike."""

import re
import shlex
from collections.abc import Iterable, Sequence

import polars as pl

from nafe_cli.basics.errors import DataError
from nafe_cli.basics.names import matching
from nafe_cli.basics.phrases import counted, quoted
from nafe_cli.reading.sources.base import Field, RawRows

Row = Sequence[str]

HEADER_SEARCH_ROWS = 100

_NUMBER = re.compile(r"[-+−]?[\d.,]*\d[\d.,]*([eE][-+]?\d+)?")
_REMARK = re.compile(r"[#*(©]|\[?\d\d?[]/)]$|(sources?|notes?)\b.|[^:]*[^\W\d]: ", re.IGNORECASE)
_FIRST_SIGN = r"[01a]\.?|\W+"  # a legend or a list of notes has such a key


def filled(row: Row) -> list[str]:
    return [cell.strip() for cell in row if cell.strip()]


def names_column(row: Row, name: str) -> bool:
    return bool(key_names(name, filled(row)))


def key_names(key: str, names: Row) -> list[str]:
    """The names in a key like ``state:county``; none unless each is among ``names``.

    A column that is really named so wins, and so a part may have a colon of its own.
    """
    if matching(key, names):
        return [key]
    for colon in reversed([at for at, sign in enumerate(key) if sign == ":"]):
        first, rest = key[:colon], key[colon + 1 :]
        if first and rest and matching(first, names) and (others := key_names(rest, names)):
            return [first, *others]
    return []


def find_header(rows: Sequence[Row], unit: str) -> int:
    """The first full row that names the unit column or, failing that, the first full one."""
    rows = rows[:HEADER_SEARCH_ROWS]
    widths = [len(filled(row)) for row in rows]
    naming = [index for index, row in enumerate(rows) if names_column(row, unit)]
    if naming:
        fullest = max(widths[index] for index in naming)
        return next(index for index in naming if widths[index] >= min(fullest, max(3, fullest - 2)))
    enough = min(max(widths), max(2, (max(widths) + 1) // 2))
    return next(index for index, width in enumerate(widths) if width >= enough)


def footer_length(upwards: Iterable[Row], width: int) -> int:
    """How many rows are remarks, of those that are given from the last one up.

    A legend's entries look like rows without values. So they count only below a remark, or below
    a blank row if one of them has a sign for its key.
    """
    length, has_sign, in_doubt = 0, False, False
    for count, row in enumerate(upwards, 1):
        cells = filled(row)
        if _is_remark(row, width):
            if cells or has_sign or not in_doubt:
                length, in_doubt = count, False
        elif _is_entry(row, width):
            in_doubt = True
        else:
            break
        has_sign |= bool(cells and re.fullmatch(_FIRST_SIGN, cells[0]))
    return length


def _is_entry(row: Row, width: int) -> bool:
    """Whether a row is a sign or a note's number, if anything, and then words."""
    words = filled(row[1:])
    if not words or any(map(_NUMBER.fullmatch, words)) or not re.search(r"[^\W\d]{2}", words[0]):
        return False
    return len(row) != width or (width > 2 and not filled(row[2:]))


def _is_remark(row: Row, width: int) -> bool:
    """Whether a row at the very end is a remark. A data row that was cut short is not."""
    cells = filled(row)
    if not cells:
        return True
    if _NUMBER.fullmatch(cells[0]) or not row[0].strip():
        return False
    if len(cells) == 1:
        return True
    if any(_NUMBER.fullmatch(cell) for cell in cells):
        return len(row) != width and bool(_REMARK.match(cells[0]))
    return len(row) != width or bool(_REMARK.match(cells[0]))


def skipped_note(rows: Sequence[Row], where: str) -> list[str]:
    """A note on the rows passed over above or below the table, if any held text."""
    texts = [" ".join(filled(row)) for row in rows if filled(row)]
    if not texts:
        return []
    return [f"Skipped {counted(len(texts), 'line')} {where}, starting with {quoted(texts[0], 50)}."]


def refuse_repeats(rows: RawRows, fields: Sequence[Field], names: Row) -> None:
    """Refuse a row whose cells are the columns' names again, in any order."""
    keys = {field.column: field.key for field in fields if names[field.column]}
    columns = [rows.frame[keys[column]] for column in sorted(keys)]
    if len(columns) < 2 or any(cells.dtype != pl.String for cells in columns):
        return
    suspects, known = columns[1].is_in(names).arg_true(), set(names)
    for cells in columns[2:]:
        if suspects.is_empty():
            return
        suspects = suspects.filter([cell in known for cell in cells.gather(suspects)])
    for row in suspects:
        first = (columns[0][row] or "").strip('\ufeff"')  # a file may start with a byte-order mark
        texts = {first, *(cells[row] for cells in columns[1:])} - {""}
        if first in names and len(texts) == len(columns) and not all(map(_NUMBER.fullmatch, texts)):
            raise repeat_error(rows.locate(row))


def second_header(rows: Sequence[Row], names: Row, unit: str) -> int | None:
    """Where another table's header is, if the second of these rows is that header or its title."""
    full = [at for at, row in enumerate(rows) if at and len(filled(row)) > 1]
    if not full:
        return None
    cells, is_set_apart = filled(rows[full[0]]), len(filled(rows[full[0] - 1])) < 2
    has_key = names_column(cells, unit) if unit else not rows[full[0]][0]
    if has_key and (is_set_apart or len(set(cells) & set(names)) > 1):
        return full[0]
    has_numbers = [any(map(_NUMBER.fullmatch, filled(rows[at][1:]))) for at in full[:2]]
    is_header = has_numbers == [False, True] or cells == filled(names)
    return full[0] if is_set_apart and is_header else None


def repeat_error(place: str) -> DataError:
    return DataError(
        f"{place} is a second header, as where files were joined or a second table lies below the "
        "first. If the rows below it continue the same columns in the same order, remove it. "
        "Otherwise give each table a file of its own, or join them by their columns' names."
    )


def ids_written_once(rows: Iterable[Row], names: Row, unit: str) -> bool:
    """Whether each id stands in one row only, with more of its rows left blank below it."""
    columns = matching(unit, names)
    if len(columns) != 1:
        return False
    seen: set[str] = set()
    blanks = 0
    for row in rows:
        if len(row) < len(names) or len(filled(row)) < 2:
            continue
        if not (cell := row[columns[0]].strip()):
            blanks += 1
        elif cell in seen:
            return False
        else:
            seen.add(cell)
    return blanks >= len(seen) > 1


def written_once_error(rows: Iterable[Row], names: Row, unit: str) -> DataError:
    """The error for ids written once. A blank may mean the id above, or truly have no id."""
    [column] = matching(unit, names)
    full = [row for row in rows if len(row) >= len(names) and len(filled(row)) > 1]
    blank = [row for row in full if not row[column].strip()]
    for other, name in enumerate(names):
        cells = [row[other].strip() for row in full]
        are_names = all(re.search(r"[^\W\d]{2}|^[^\W\d]", cell) for cell in cells)
        tells_blanks_apart = len({row[other] for row in blank}) == len(blank)
        # Ids that are written once start in the first row, and the names within them all differ.
        is_wider = not full[0][column].strip() or len(set(cells)) < len(cells)
        if name.strip() and are_names and tells_blanks_apart and is_wider:
            return DataError(
                f"column {quoted(unit)} is blank in {counted(len(blank), 'row')} that "
                f"{quoted(name)} tells apart. If the two name a unit together, give --unit "
                f"{shlex.quote(f'{unit}:{name}')}."
            )
    return DataError(
        f"each id in column {quoted(unit)} is written once, with blank cells below it, as merged "
        "cells or a pivot table leave them. Fill the ids down, so that every row has its own."
    )
