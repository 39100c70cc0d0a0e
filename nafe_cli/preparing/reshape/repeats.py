"""Say what to do about two rows that give values for the same unit, period and series."""

from collections.abc import Sequence

import polars as pl

from nafe_cli.basics.errors import DataError
from nafe_cli.basics.phrases import joined, quoted
from nafe_cli.core.arrays import Ints
from nafe_cli.reading.wide.file_rows import FileRows
from nafe_cli.reading.wide.headers import PARTS_OF_YEAR, TIME_NAMES, called, is_dated
from nafe_cli.reading.wide.keys import count_groups, telling_columns
from nafe_cli.reading.wide.plan import Plan, key_flag, shell_line, spans_a_year


def refuse_repeats(table: FileRows, plan: Plan, slots: Ints, filled: Ints) -> None:
    """Refuse ``filled`` rows that share a slot, which stands for a key and a series."""
    taken = pl.Series(slots[filled])
    repeated = filled[taken.is_duplicated().to_numpy()]
    if not len(repeated):
        return
    names = table.columns.names
    first, second = map(int, repeated[slots[repeated] == slots[repeated[0]]][:2])
    cells = [table.text(column)[first] for column in plan.unit]
    cells += [table.periods(column)[first] for column in plan.time]
    cells += [table.text(column)[first] for column in plan.names_from]
    whose = joined([quoted(cell) for cell in cells if cell is not None])
    said = f"{table.locate(first)} and {table.locate(second)} both give values for {whose}"
    others = {column: text.gather(filled) for column, text in table.labels(plan.others).items()}
    telling = telling_columns([taken], others, names)
    if not telling:
        raise DataError(f"{said}, and no other column tells them apart. Remove one of them.")
    if times := _periods_among(telling, plan, names):
        raise DataError(
            f"{said}. The column {quoted(names[min(times)])} tells such rows apart, so the file "
            "may be long already. Give it to fit as it is, or reshape it with --time and "
            "--values-from."
        )
    flags = shell_line([word for column in telling for word in ("--names-from", names[column])])
    remedy = f"add {flags}, or choose a finer --unit" if plan.unit else f"add {flags}"
    if len(telling) == 1 and count_groups([taken, others[telling[0]]]) == len(taken):
        if len(plan.time) == 1 and telling[0] in called(names, PARTS_OF_YEAR):
            remedy = f"give {key_flag('--time', plan.time + telling, names)}"
        elif plan.unit:
            finer = key_flag("--unit", plan.unit + telling, names)
            remedy = f"add {flags} if it names series, or give {finer} if it is part of the unit"
    shown = joined([quoted(names[column]) for column in telling])
    subject = f"The column {shown} tells" if len(telling) == 1 else f"The columns {shown} tell"
    raise DataError(f"{said}. {subject} such rows apart: {remedy}.")


def _periods_among(telling: Sequence[int], plan: Plan, names: Sequence[str]) -> set[int]:
    """The columns that hold periods, unless the header has each period's year or month."""
    if plan.time or spans_a_year(names):
        return set()
    dated = any(is_dated(heading.period) for heading in plan.values.values())
    usual = [name for name in TIME_NAMES if not (dated and name in PARTS_OF_YEAR)]
    return set(telling) & set(called(names, usual))
