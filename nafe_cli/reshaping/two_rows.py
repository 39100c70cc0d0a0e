"""Join a header of two rows, with periods in one and variables in the other."""

from collections import Counter
from collections.abc import Sequence

from nafe_cli.cells.plain_columns import readable_previews
from nafe_cli.reshaping.headers import is_dated, is_period
from nafe_cli.reshaping.period_names import undecorated
from nafe_cli.sources.base import Field, ReadAs, Source
from nafe_cli.sources.text import trimmed_text


def with_row_above(source: Source) -> list[str] | None:
    """The columns' names, if the header's own repeat and the row above tells them apart."""
    if not source.above:
        return None
    width = len(source.names)
    return _joined([*source.above[-1], *[""] * width][:width], source.names)


def with_row_below(source: Source) -> list[str] | None:
    """The columns' names, if the header has merged or repeated periods, and names below them."""
    upper = [name.strip() for name in source.names]
    spread = [name for name in _spread(upper) if is_period(name)]
    if len(set(spread)) == len(spread):
        return None
    fields = [Field(column, ReadAs.TEXT) for column in range(len(upper))]
    first = [cells.head(1) for cells in readable_previews(source, fields).values()]
    if len(first) < len(fields) or any(c.is_empty() or c.dtype.is_nested() for c in first):
        return None
    lower = [trimmed_text(cells).item() or "" for cells in first]
    pairs = list(zip(upper, lower, strict=True))
    if any(name and cell not in ("", name) and not is_period(name) for name, cell in pairs):
        return None  # it is a row of data
    return _joined(upper, [cell or name for name, cell in pairs])


def _joined(upper: Sequence[str], lower: Sequence[str]) -> list[str] | None:
    counts = Counter(name.strip() for name in lower if name.strip())
    repeated = [column for column, name in enumerate(lower) if counts[name.strip()] > 1]
    if not repeated:
        return None
    names, spread = list(lower), _spread(upper)
    for column, name in enumerate(map(undecorated, lower)):
        top = undecorated(spread[column])
        is_spanned = repeated[0] <= column <= repeated[-1] or is_period(upper[column])
        if not (name and top and is_spanned):
            continue
        if is_dated(f"{top}-{name}"):  # a year above its quarters or months
            names[column] = f"{top}-{name}"
        elif is_period(top) != is_period(name):
            names[column] = f"{name}_{top}" if is_period(top) else f"{top}_{name}"
    return names if len({names[column] for column in repeated}) == len(repeated) else None


def _spread(row: Sequence[str]) -> list[str]:
    """A merged cell has its text in its first column, and stands for the blanks to its right."""
    cells = [""]
    for cell in row:
        cells.append(cell.strip() or cells[-1])
    return cells[1:]
