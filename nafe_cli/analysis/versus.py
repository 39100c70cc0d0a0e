"""``--versus``: the difference of each group from a base group, taken as independent of it."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from math import hypot

import numpy as np
import polars as pl

from nafe_cli.analysis.quantities import effects_of
from nafe_cli.basics.distributions import critical_value
from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.names import AVERAGE, GRADIENT, INTERCEPT, NET_OF, matching
from nafe_cli.basics.phrases import listed, quoted, suggestion
from nafe_cli.basics.records import Curve, CurveRecord, EstimatorRecord, RowDof, Tests, t_test
from nafe_cli.core.inference import band_critical, iqr_std_error
from nafe_cli.core.regression.rows import CLUSTER, WAYS
from nafe_cli.estimators.catalog import ESTIMATORS
from nafe_cli.options.quantities import QuantityOptions
from nafe_cli.panel.reading import UnitsRead
from nafe_cli.reading.terms.model import Model
from nafe_cli.results.data import Diagnostics, LazyCurves, Sample
from nafe_cli.results.result import Result

_CONVENTION = "root of the sum of the two groups' squared standard errors"


def base_group(wanted: str, groups: Mapping[str, UnitsRead | None], by: str) -> str:
    """The name of the group ``wanted``, if all others can be set against it.

    A group that could not be read has None.
    """
    names = list(groups)
    places = matching(wanted, names) or matching(wanted.removesuffix(".0"), names)
    if not places and {*names} <= {"false", "true"}:  # a condition counts as 0 or 1
        places = matching({"0": "false", "1": "true"}.get(wanted, wanted), names)
    if len(places) != 1:
        raise UsageError(
            f"--versus: {by} has no level {quoted(wanted)}. {suggestion(wanted, names)}Its levels "
            f"are {listed([quoted(name) for name in names], most=12)}."
        )
    base = names[places[0]]
    if len(names) == 1:
        raise DataError(f"--versus: {quoted(base)} is the only level of {by}. Check --where.")
    for name, other in groups.items():
        if difference_name(name, base) in groups:
            raise UsageError(
                f"--versus: a level is called {quoted(difference_name(name, base))}. Rename it."
            )
        if name != base and other and (own := groups[base]):
            _check_independent(own, other, f"{quoted(name)} and {quoted(base)}")
    return base


def difference_name(other: str, base: str) -> str:
    return f"{other} - {base}"


def _check_independent(one: UnitsRead, other: UnitsRead, both: str) -> None:
    def members(read: UnitsRead) -> list[tuple[str, pl.DataFrame]]:
        ids = read.ids.filter(read.factors.count > 0).cast(pl.String).to_frame("id")
        ways = [key for key in (CLUSTER, *WAYS) if key in read.model.groupings]
        return [("unit", ids), *(("cluster", read.levels[key]) for key in ways)]

    for (kind, own), (_, theirs) in zip(members(one), members(other), strict=True):
        if len(own) and len(theirs) and len(shared := own.join(theirs, on=own.columns)):
            example = ":".join(map(str, shared.sort(shared.columns).row(0)))
            raise DataError(
                f"--versus takes groups as independent, and {kind} {quoted(example)} is in both "
                f"{both}. Give --by a column that is constant in each {kind}, or interact a term "
                "with it and use --effect."
            )


def incomparable(one: Model, other: Model, options: QuantityOptions) -> dict[str, set[str]]:
    """For each category whose base level differs in two groups, the rows that depend on it.

    Those are its levels, the term that stands for its base level, the intercept if one of these is
    a regressor, and the effects that use any of them. A change is a difference of predictions,
    which no base level affects.
    """
    found: dict[str, set[str]] = {}
    terms = one.x + one.common
    for term, twin in zip(terms, other.x + other.common, strict=True):
        for category in term.categories:
            if term.base_levels.get(category.text) != twin.base_levels.get(category.text):
                rest = term.trees - {category.tree}
                moved = [term, *(each for each in terms if each.trees == rest)]
                names = found.setdefault(category.text, set())
                names |= {variable.name for each in moved for variable in each.variables}
                if any(each in one.x for each in moved):
                    names.add(INTERCEPT)
    for names in found.values():
        names |= {each.name for each in effects_of(one, options) if names & set(each.terms)}
    return found


def difference(other: Result, base: Result, unlike: Mapping[str, set[str]]) -> Result:
    """Subtract the estimates of ``base`` from those of ``other``, in the rows that both have.

    The standard error is √(se₁² + se₂²), and intervals take the smaller degrees of freedom. The
    terms in ``unlike``, which is from ``incomparable``, are left out, and so are the levels of
    a trait whose base level differs.
    """
    keys, figures = other.keys, [c for c in ("estimate", "std_error") if c in other.table]
    table = _paired(other.table.select(*keys, *figures), base.table.select(*keys, *figures), keys)
    table = table.filter(~pl.col("term").is_in([name for own in unlike.values() for name in own]))
    if unlike and table.is_empty():
        raise DataError(
            f"--versus: the groups have different base levels of {quoted(next(iter(unlike)))}, so "
            "no coefficient means the same in both. Keep the levels that they share with --where."
        )
    table, traits = _without_unlike_traits(table, other.panel_sample, base.panel_sample)
    notes = [
        f"The groups have different base levels of {quoted(name)}, so all that is measured from "
        "that level is left out."
        for name in dict.fromkeys([*unlike, *traits])
    ]
    theirs = base.diagnostics.estimators
    records = {
        name: _record(record, theirs[name], table.filter(estimator=name))
        for name, record in other.diagnostics.estimators.items()
        if name in theirs
    }

    @cache
    def draws() -> pl.DataFrame:
        paired = _paired(other.draws, base.draws, [*keys, "draw"]).drop("estimate_right")
        return paired.join(table, on=keys, how="semi", nulls_equal=True, maintain_order="left")

    def curves() -> list[CurveRecord]:
        confidence, terms = other.settings.get("level"), set(table["term"])
        pairs = zip(other.curve_records(), base.curve_records(), strict=True)
        return [_curves(a, b, terms, confidence, records[a.estimator].dof) for a, b in pairs]

    if "std_error" in table:
        table = _with_intervals(table, records, other.settings["level"])
    if "band_low" in other.table:
        table = _with_bands(table, draws(), other.settings["level"])
    return replace(
        other,
        sample=_both(other.panel_sample, base.panel_sample),
        xstar={},
        diagnostics=Diagnostics(estimators=records, notes=notes),
        table=table.select(name for name in other.table.columns if name in table),
        _units=None,
        _draws=draws if other.has_draws and base.has_draws else None,
        _curves=LazyCurves(curves),
    )


def _without_unlike_traits(
    table: pl.DataFrame, one: Sample, other: Sample
) -> tuple[pl.DataFrame, list[str]]:
    """The table without the levels of each trait whose base level differs, and those traits."""
    if "contrast" not in table:
        return table, []
    traits = []
    for name, level in one.base_levels.items():
        of_trait = table["contrast"].str.starts_with(f"{NET_OF}{name}[").fill_null(False)
        if of_trait.any() and other.base_levels.get(name) != level:
            table = table.filter(~of_trait)
            traits.append(name)
    return table, traits


def _curves(
    one: CurveRecord,
    base: CurveRecord,
    terms: set[str],
    confidence: float | None,
    dof: float | None,
) -> CurveRecord:
    """The differences of the whole curves and of the averages, made as those of the rows are."""

    def less(a: Curve, b: Curve) -> Curve:
        estimate = np.array(a.estimate, float) - np.array(b.estimate, float)
        columns = [estimate]
        if confidence and a.std_error and b.std_error:
            std_error = np.hypot(np.array(a.std_error, float), np.array(b.std_error, float))
            width = critical_value(confidence, dof) * std_error
            columns += [std_error, estimate - width, estimate + width]
        return Curve(a.tau, *(pl.Series(each, nan_to_null=True).to_list() for each in columns))

    averages = ((term, a, base.average[term]) for term, a in one.average.items() if term in terms)
    return CurveRecord(
        estimator=one.estimator,
        whole={term: less(a, base.whole[term]) for term, a in one.whole.items() if term in terms},
        average={term: None if a is None or b is None else a - b for term, a, b in averages},
    )


def _paired(other: pl.DataFrame, base: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    both = other.join(base, on=keys, nulls_equal=True, maintain_order="left")
    return both.with_columns(pl.col("estimate") - pl.col("estimate_right"))


def _with_intervals(
    table: pl.DataFrame, records: dict[str, EstimatorRecord], confidence: float
) -> pl.DataFrame:
    dofs = (records[row["estimator"]].dof_of(row) for row in table.iter_rows(named=True))
    table = table.with_columns(
        std_error=(pl.col("std_error") ** 2 + pl.col("std_error_right") ** 2).sqrt(),
        critical=pl.Series([critical_value(confidence, dof) for dof in dofs], dtype=pl.Float64),
    )
    estimate, width = pl.col("estimate"), pl.col("critical") * pl.col("std_error")
    return table.with_columns(conf_low=estimate - width, conf_high=estimate + width)


def _with_bands(table: pl.DataFrame, draws: pl.DataFrame, confidence: float) -> pl.DataFrame:
    """A sup-t band from the differences of the groups' draws."""
    keys = ["estimator", "term", "tau"]
    curves = table.drop_nulls(["tau", "std_error"]).select(*keys, centre="estimate")
    widening = {}
    for term, rows in draws.join(curves, on=keys, maintain_order="left").group_by(keys[:2]):
        deviations = (
            (rows["estimate"] - rows["centre"]).to_numpy().reshape(rows["tau"].n_unique(), -1)
        )
        by_squares = ESTIMATORS[term[0]].root_mean_square
        spread = np.sqrt((deviations**2).mean(axis=1)) if by_squares else iqr_std_error(deviations)
        critical = band_critical(deviations, spread, confidence)
        widening[term] = float(critical) / critical_value(confidence)
    factors = [
        widening.get((name, term), np.nan) if tau is not None else np.nan
        for name, term, tau in table.select(keys).iter_rows()
    ]
    width = pl.Series(factors).fill_nan(None) * table["critical"] * table["std_error"]
    return table.with_columns(
        band_low=table["estimate"] - width, band_high=table["estimate"] + width
    )


def _record(one: EstimatorRecord, other: EstimatorRecord, rows: pl.DataFrame) -> EstimatorRecord:
    def smaller(keys: dict[str, object]) -> float | None:
        return min(filter(None, (one.dof_of(keys), other.dof_of(keys))), default=None)

    def tests(what: str, own: Tests, theirs: Tests) -> Tests:
        if own is None or theirs is None:
            return None
        found = {}
        for term in (term for term in own if term in theirs and term in rows["term"]):
            a, b = own[term], theirs[term]
            value, std_errors = np.array(
                [[a.estimate, b.estimate], [a.std_error, b.std_error]], float
            )
            null = f"the {what} is the same in both groups"
            found[term] = t_test(null, value[0] - value[1], hypot(*std_errors), smaller({}))
        return found

    exceptions = {str(each.keys): each.keys for each in (*one.other_dof, *other.other_dof)}
    return EstimatorRecord(
        se_kind=one.se_kind,
        convention=one.convention and _CONVENTION,
        dof=smaller({}),
        other_dof=[RowDof(keys, smaller(keys)) for keys in exceptions.values()],
        draws=one.draws,
        average=tests(AVERAGE, one.average, other.average),
        gradient=tests(GRADIENT, one.gradient, other.gradient),
    )


def _both(one: Sample, other: Sample) -> Sample:
    """The kept units of the two groups together. Each group accounts for those that it dropped."""
    units, rows = one.n_units + other.n_units, one.n_rows + other.n_rows
    return Sample(
        n_units=units,
        n_rows=rows,
        min_periods=min(one.min_periods, other.min_periods),
        max_periods=max(one.max_periods, other.max_periods),
        units_read=units,
        rows_read=rows,
        dropped_rows={},
        dropped_units=[],
        n_clusters=one.n_clusters and one.n_clusters + (other.n_clusters or 0),
        two_way={name: count + other.two_way[name] for name, count in one.two_way.items()},
    )
