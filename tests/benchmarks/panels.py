"""The benchmark's panels: an integer unit and time, an outcome and three regressors."""

from pathlib import Path

import numpy as np
import polars as pl
from pyarrow.parquet import ParquetWriter

FOLDER = Path("build/bench")


def rows(unit, time, seed, regressors=3):
    rng = np.random.default_rng(seed)
    rank = (unit * 0.6180339887498949) % 1
    x = rng.standard_normal((regressors, len(unit))) + rank
    y = rank + rank**2 * x.sum(axis=0) + rng.standard_normal(len(unit))
    named = {f"x{j + 1}": column for j, column in enumerate(x)}
    return pl.DataFrame({"unit": unit, "time": time, "y": y, **named})


def grouped(lengths, first=0, regressors=3):
    unit = np.repeat(np.arange(len(lengths)) + first, lengths)
    time = np.arange(len(unit)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    return rows(unit, time, first, regressors)


def balanced(n=10**5, periods=100, first=0, regressors=3):
    return grouped(np.full(n, periods), first, regressors)


def unbalanced():
    """Ten million rows, in units of 5 to 5,000 rows, log-uniform."""
    lengths = np.exp(np.random.default_rng(0).uniform(np.log(5), np.log(5000), 10**5)).astype(int)
    return grouped(lengths[np.cumsum(lengths) <= 10**7])


def by_unit(periods, n=10**5, regressors=3):
    step = 10**6 // periods
    return (balanced(step, periods, first, regressors) for first in range(0, n, step))


def shuffled(periods):
    """Of 10⁵ units. Multiplying by a prime deals the rows evenly over the parts."""
    total = 10**5 * periods
    for first in range(0, total, 10**6):
        places = np.random.default_rng(first).permutation(10**6) + first
        yield rows(*np.divmod(places * 32_452_843 % total, periods), first)


def surveyed(part):
    """With a weight for each row, and 50 groups of units that lie mixed in the file."""
    weights = np.random.default_rng(1).uniform(0.5, 2, len(part))
    return part.with_columns(weight=weights, group=pl.col("unit") % 50)


def in_states(units=3000, periods=30):
    """With 50 states, which lie mixed in the file."""
    return balanced(units, periods).with_columns(state=pl.col("unit") % 50)


def workers(n=20_000, years=10):
    """In n / 5 firms. Each year, one worker in five moves to a firm that is drawn at random."""
    rng = np.random.default_rng(2)
    spell = np.maximum.accumulate(np.arange(years) * (rng.random((n, years)) < 0.2), axis=1)
    firm = np.take_along_axis(rng.integers(n // 5, size=(n, years)), spell, axis=1).ravel()
    pay = rng.standard_normal(n // 5)[firm]
    return balanced(n, years).with_columns(firm=firm, y=pl.col("y") + pay)


def with_law(n, periods):
    """Three units in ten never adopt, and the others in the middle half of the periods."""
    rng = np.random.default_rng(3)
    first = rng.integers(periods // 4, periods - periods // 4, n) * (rng.random(n) > 0.3)
    region = np.arange(n) % 50
    return balanced(n, periods).with_columns(
        first=first.repeat(periods), region=region.repeat(periods)
    )


def by_period(periods):
    unit = np.tile(np.arange(10**5), 10)
    for first in range(0, periods, 10):
        yield rows(unit, np.repeat(np.arange(first, first + 10), 10**5), first)


RECIPES = {
    "long": balanced,
    "short": lambda: balanced(10**6, 10),
    "shuffled": lambda: balanced().sample(fraction=1, shuffle=True, seed=0),
    "strings": lambda: balanced().with_columns(unit=pl.format("firm-{}", "unit")),
    "unbalanced": unbalanced,
    "million": lambda: balanced(10**4, 100),
    "wide": lambda: balanced(10**5, 50, regressors=30),
    "giant": lambda: grouped(np.array([9 * 10**6] + [10] * 10**5)),
    "days": lambda: balanced(2000, 5000),
    "surveyed": lambda: surveyed(balanced()),
    "surveyed-1e7": lambda: map(surveyed, by_unit(100)),
    "surveyed-1e8": lambda: map(surveyed, by_unit(1000)),
    "twenty": lambda: balanced(10**5, 20),
    "more-twenty": lambda: balanced(10**6, 20),
    "states": in_states,
    "more-states": lambda: in_states(30_000),
    "law": lambda: with_law(10**5, 20),
    "long-law": lambda: with_law(10**5, 100),
    "wide-law": lambda: with_law(5 * 10**5, 20),
    "short-law": lambda: with_law(10**6, 10),
    "workers": workers,
    "more-workers": lambda: workers(200_000),
    "many-units": lambda: by_unit(10, 10**7, regressors=1),
    "billion": lambda: by_unit(1000, 10**6, regressors=1),
    "shuffled-1e7": lambda: shuffled(100),
    "shuffled-1e8": lambda: shuffled(1000),
    "unit-1e7": lambda: by_unit(100),
    "unit-1e8": lambda: by_unit(1000),
    "period-1e7": lambda: by_period(100),
    "period-1e8": lambda: by_period(1000),
}


def panel(name):
    """The path of a panel such as ``long.csv``, which is written if it is not there."""
    path = FOLDER / name
    if not path.exists():
        FOLDER.mkdir(parents=True, exist_ok=True)
        made, partial = RECIPES[path.stem](), path.with_suffix(".partial")
        parts = iter([made] if isinstance(made, pl.DataFrame) else made)
        if path.suffix == ".csv":
            with partial.open("wb") as file:
                for index, part in enumerate(parts):
                    part.write_csv(file, include_header=not index)
        elif isinstance(made, pl.DataFrame):
            made.write_parquet(partial)
        else:
            first = next(parts).to_arrow()
            with ParquetWriter(partial, first.schema, use_dictionary=["unit", "time"]) as writer:
                writer.write_table(first)
                for part in parts:
                    writer.write_table(part.to_arrow())
        partial.rename(path)
    return str(path)
