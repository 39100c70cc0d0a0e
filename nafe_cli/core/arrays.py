"""Array types and helpers. In per-unit arrays the unit is the last axis."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
# ``map``, or a stand-in that keeps the order and runs in parallel.
Mapper: TypeAlias = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

EPS = float(np.finfo(np.float64).eps)
ROUNDING = 64 * EPS  # a spread below this share of the values' size may be their rounding error
COLLINEAR = 1e-7  # a column is collinear when earlier ones leave less than this share of its spread

# Values worked on at a time: small enough to stay in cache, large enough to hide numpy's overhead.
CACHE_VALUES = 1 << 17

_LONG_ROW = 400


def unit_chunks(n: int, values_per_unit: int) -> Iterator[slice]:
    """Cut ``range(n)`` into slices that fit the cache."""
    step = max(256, CACHE_VALUES // values_per_unit)
    return (slice(start, min(start + step, n)) for start in range(0, n, step))


def run_starts(lengths: Ints) -> Ints:
    """The first row of each of the consecutive runs with these lengths."""
    return np.cumsum(lengths) - lengths


def rows_of_runs(lengths: Ints, runs: Ints) -> Ints:
    """The rows of the chosen ``runs``, in that order, among consecutive runs of these lengths."""
    chosen = lengths[runs]
    moved_by = run_starts(lengths)[runs] - run_starts(chosen)
    return np.arange(chosen.sum()) + np.repeat(moved_by, chosen)


def as_slice(places: Ints) -> Ints | slice:
    """Turn consecutive ``places`` into a slice, which indexes faster, and leave others alone."""
    if len(places) and places[-1] - places[0] == len(places) - 1 and (np.diff(places) > 0).all():
        return slice(int(places[0]), int(places[-1]) + 1)
    return places


def flat_order(values: Floats) -> Ints:
    """The places in ``values.ravel()`` that sort it along its last axis.

    Long rows are first dealt into 2¹⁶ bins by a radix sort, which leaves a merge sort little to do.
    That is up to three times as fast as ``np.argsort``. The bins affect only the speed.
    """
    n = values.shape[-1]
    firsts = np.arange(0, values.size, max(n, 1)).reshape(*values.shape[:-1], -1)
    if n < _LONG_ROW:
        return np.argsort(values) + firsts
    spaced = np.sort(values.ravel()[:: values.size // _LONG_ROW])
    low, high = spaced[1], spaced[-2]  # an outlier would crowd the rest into a few bins
    with np.errstate(all="ignore"):
        bins = ((values.clip(low, high) - low) * (65535 / (high - low))).astype(np.uint16)
    rough = np.argsort(bins, kind="stable") + firsts
    order: Ints = rough.take(np.argsort(values.take(rough), kind="stable") + firsts)
    return order


def first_alone(mapper: Mapper, function: Callable[[Any], T], items: Iterable[Any]) -> Iterator[T]:
    """Map ``function``, finishing the first item before the rest so that it fills any caches."""
    rest = iter(items)
    yield from map(function, islice(rest, 1))
    yield from mapper(function, rest)
