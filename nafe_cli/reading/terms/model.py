"""Bind a model as it was typed to the columns of one input."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import product
from typing import Any

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.limits import MAX_REGRESSORS
from nafe_cli.basics.names import matching
from nafe_cli.basics.phrases import quoted
from nafe_cli.basics.syntax import Node
from nafe_cli.core.regression.rows import OUTCOME, WEIGHT, Column, Role, control, regressor
from nafe_cli.options.model import ModelOptions
from nafe_cli.options.reading import ReadOptions
from nafe_cli.reading.cells.numbers import UNKNOWN_DECIMAL, NumberStyle
from nafe_cli.reading.cells.reader import CellReader
from nafe_cli.reading.periods.timeline import Timeline
from nafe_cli.reading.sources.base import ReadJob, Source
from nafe_cli.reading.terms.binding import Binder, Grouping
from nafe_cli.reading.terms.changes import Change
from nafe_cli.reading.terms.conditions import Conditions
from nafe_cli.reading.terms.expressions import Compiler
from nafe_cli.reading.terms.formulas import formula_message
from nafe_cli.reading.terms.further_key import FurtherKey
from nafe_cli.reading.terms.groupings import groupings_of
from nafe_cli.reading.terms.habits import formula_habits
from nafe_cli.reading.terms.keys import Keys
from nafe_cli.reading.terms.operations import Expression, apply
from nafe_cli.reading.terms.parts import TermParts
from nafe_cli.reading.terms.term import Part, Term, Variable, check_terms
from nafe_cli.reading.terms.unit_slope_habits import as_unit_controls, multiplied_ids


class Model:
    """The fields to read, and the columns to make of them.

    Where terms have categories, their columns are known only in the ``expanded`` model.
    """

    def __init__(self, spec: ModelOptions, source: Source, options: ReadOptions) -> None:
        style, conditions = NumberStyle(UNKNOWN_DECIMAL, options.na), (spec.where, spec.keep_if)
        keys = Keys(source, style, spec.unit, spec.time, spec.period, spec.by, conditions)
        self.source, self.header, self.options = keys.source, keys.header, options
        self._id_columns = keys.id_columns
        self.unit, self.time, self.further_key = keys.unit, keys.time, FurtherKey(keys)
        for text in (spec.y, *spec.x, *spec.controls, *spec.unit_controls):
            if text not in self.header and (said := formula_message(text, spec.unit, spec.time)):
                raise UsageError(said)
        self.cells = CellReader(self.source, options, self.unit, self.time, spec.period, style)
        self._compiler = Compiler(self.header, self.cells)
        self.traps = self._compiler.traps
        self._binder = Binder(self._compiler, self.header, self.cells, self.time)
        self.outcome = self._binder.variable(spec.y, "-y")
        self.x = self._binder.terms(spec.x, "-x")
        self.common = self._binder.terms(spec.controls, "--controls")
        self.unreported = self._binder.terms(spec.unit_controls, "--unit-controls")
        if spec.unit_trends:
            self.unreported.append(self._binder.trend())
        if spec.jackknife:
            self.cells.timeline.require_order("--jackknife")
        check_terms(self._by_flag(), self.outcome)
        self.weights = (
            None if spec.weights is None else self._binder.variable(spec.weights, "--weights")
        )
        self._conditions = Conditions(self._compiler)
        self.where, self.keep_if = (
            None if text is None else self._binder.advising(self._conditions.compile, text, flag)
            for text, flag in ((spec.where, "--where"), (spec.keep_if, "--keep-if"))
        )
        self.by, self._by_condition = None, spec.by if keys.by_condition else None
        if spec.by is not None:
            self._compiler.context = "--by"
            self.by = self._binder.category(spec.by, keys.by_condition or Node("column", spec.by))
            if keys.by_condition:
                self._compiler.watch_cohorts(keys.by_condition)
                self.by = replace(self.by, spell=lambda holds: str(bool(holds)).lower())
        self.groupings, self._habits = groupings_of(spec, self._binder, self.header)
        self.unexpanded = {
            Column(Role.CATEGORY, place): term
            for place, term in enumerate(self.terms)
            if term.categories
        }
        for key, term in self.unexpanded.items():
            self.groupings[key] = Grouping(term.text, [part.expression for part in term.categories])
        time = self.header.names[self.time.column] if self.time else None
        self._spec, self.parts = spec, TermParts(self._compiler, time)
        self._trait_numbers: dict[Node, Expression] = {}
        self._labels: dict[Node, Column] = {}
        self.profile = self._traits(spec.profiled, "--profile")
        self.rank_by: Part | None = None
        if (rank_by := getattr(spec, "rank_by", None)) is not None:
            self.rank_by, *more = self._traits([rank_by], "--rank-by")
            if more:
                raise UsageError("--rank-by takes one trait", "Hold others fixed with --net-of.")
        self.net_of = self._traits(getattr(spec, "net_of", []), "--net-of")
        self.changes: list[Change] = []
        self.extras: dict[Node, Expression] = {}
        if not self.unexpanded:
            self._bind_parts()
        used = list(self._compiler.fields)
        self.fields = list(dict.fromkeys([self.unit, *filter(None, [self.time]), *used]))
        self.jobs: Callable[[], Iterator[ReadJob]] = partial(self.source.jobs, self.fields)
        self.cells.prepare(used, self._compiler.valued, self._compiler.coded)

    @property
    def timeline(self) -> Timeline | None:
        """The one reading of the time column; None without --time."""
        return self.cells.timeline if self.time else None

    @property
    def terms(self) -> list[Term]:
        return self.x + self.common + self.unreported

    @property
    def regressors(self) -> list[Variable]:
        return [variable for term in self.x for variable in term.variables]

    @property
    def controls(self) -> list[Variable]:
        return [variable for term in self.common for variable in term.variables]

    @property
    def unit_controls(self) -> list[Variable]:
        return [variable for term in self.unreported for variable in term.variables]

    @property
    def own(self) -> list[Variable]:
        """The columns that have a slope of their own in each unit."""
        return self.regressors + self.unit_controls

    @property
    def factored(self) -> list[Variable]:
        """The columns of a unit's factor, in its order."""
        return [*self.own, *self.controls, self.outcome]

    @property
    def variables(self) -> dict[Column, Variable]:
        """Every column of numbers, in the order in which a missing value is blamed on them."""
        found = {OUTCOME: self.outcome} | {regressor(j): v for j, v in enumerate(self.own)}
        found |= {control(j): variable for j, variable in enumerate(self.controls)}
        return found | {WEIGHT: self.weights} if self.weights else found

    @property
    def lags(self) -> list[int]:
        """The distances, in periods, at which the model looks back; ahead is negative."""
        parts = [variable.expression for variable in self.variables.values()]
        parts += [each for grouping in self.groupings.values() for each in grouping.expressions]
        parts += filter(None, [self.where, self.by.expression if self.by else None])
        parts += self._trait_numbers.values()
        return sorted({lag for part in parts for lag in part.lags} - {0})

    @property
    def needs_whole_units(self) -> bool:
        """Whether some term draws on all of a unit's rows, as since() and mean() do."""
        return self._compiler.needs_whole_units

    @property
    def extra_columns(self) -> dict[Column, Expression]:
        """The parts of terms that are kept row by row. A missing value of one drops no row."""
        return {Column(Role.PART, j): each for j, each in enumerate(self.extras.values())}

    @property
    def traits(self) -> list[Part]:
        """Those that rank the units or are held fixed. A ranked unit must have all of them."""
        return [*filter(None, [self.rank_by]), *self.net_of]

    def condition_for(self, group: str) -> str | None:
        """Where --by is a condition, the one that selects its group "true" or "false"."""
        return self._by_condition and f"{'not ' * (group == 'false')}({self._by_condition})"

    def column_of(self, part: Node) -> Column:
        """Where a part of a term, or a trait, is kept row by row."""
        return self._labels.get(part) or Column(Role.PART, list(self.extras).index(part))

    @property
    def slopes_by_level(self) -> set[str]:
        """The controls like ``i.g:x``, which let the slope of a term of -x differ by a category."""

        def parts(term: Term) -> set[Node]:
            categories = (self.parts.standard(part.tree) for part in term.categories)
            return {*categories, *self.parts.numbers(term)}

        return {
            control.text
            for control, term in product(self.common, self.x)
            if parts(term) < parts(control)
            and all(each.calls("factor") for each in parts(control) - parts(term))
        }

    @property
    def has_period_dummies(self) -> bool:
        parts = (part for term in self.common for part in term.categories)
        time = self.source.names[self.time.column] if self.time else ""
        return any(matching(part.text, [time]) for part in parts)

    def expanded(self, cells: Mapping[Column, Sequence[Sequence[Any]]]) -> Model:
        """The model with columns for its ``unexpanded`` terms, from the levels that occur."""
        terms = self.terms
        trees = [term.trees for term in terms]
        for key, term in self.unexpanded.items():
            flags = as_unit_controls(term, self._spec)
            if flags and "unit_trends" not in self._spec.declared():
                raise UsageError(
                    f"{quoted(term.text)} is a slope for each unit. That fits the comparison units "
                    "better than the treated, which can pass for a gradient",
                    "Give slopes to large groups of units, like i.region:year.",
                )
            if len(cells[key]) > MAX_REGRESSORS + 1:
                raise UsageError(
                    f"{quoted(term.text)} has {len(cells[key]):,} levels, more than the limit of "
                    f"{MAX_REGRESSORS} columns",
                    f"Use {flags or '--absorb'} for effects that need not be reported.",
                )
            terms[key.place] = term.expanded(cells[key], trees)
            if not terms[key.place].variables:
                raise DataError(
                    f"{quoted(term.text)} has nothing beyond its base level among the rows used",
                    "Take it out of the model.",
                )
        model = self._with_terms(terms)
        check_terms(model._by_flag(), model.outcome)
        model._bind_parts()
        return model

    def covering(self, models: Collection[Model]) -> Model:
        """The model with every column of any of ``models``, which are expansions of this one."""
        terms = []
        for alike in zip(*(model.terms for model in models), strict=True):
            by_name = {each.name: each for term in alike for each in term.variables}
            terms.append(replace(alike[0], variables=list(by_name.values())))
        covering = self._with_terms(terms)
        covering.extras = {part: each for model in models for part, each in model.extras.items()}
        return covering

    def _with_terms(self, terms: list[Term]) -> Model:
        model, start, stop = copy(self), len(self.x), len(self.x) + len(self.common)
        model.x, model.common, model.unreported = terms[:start], terms[start:stop], terms[stop:]
        model.unexpanded = {}
        # Only the levels of controls are needed row by row.
        done = {key for key in self.unexpanded if not start <= key.place < stop}
        model.groupings = {key: each for key, each in self.groupings.items() if key not in done}
        return model

    def _bind_parts(self) -> None:
        """Once the columns of all terms are known, find the parts that are needed row by row."""
        spec, terms = self._spec, self.x + self.common
        self.changes = [Change.of(typed, terms, self.parts) for typed in spec.changes]
        for change in self.changes:
            change.refuse_among(self.unit_controls, self.parts)
        needed = self.parts.needed(spec, self.regressors, self.common)
        for change in self.changes:
            needed += [*filter(None, [change.number]), *change.held_at_means]
            needed += change.occurrences.values()
        self.extras = {part: self.parts.expression(part, self.factored) for part in needed}
        self.extras |= self._trait_numbers

    def _traits(self, texts: list[str], flag: str) -> list[Part]:
        """Bind columns that describe whole units. A missing value in one drops no row.

        --profile describes the rows that are used. Any other number is averaged as by mean().
        """
        traits: dict[str, Part] = {}
        for text in self._binder.split(texts, flag):
            self._compiler.context = f"{flag} {quoted(text)}"
            part = self._binder.part_or_level(text)
            if traits.get(part.text, part).is_category != part.is_category:
                raise UsageError(
                    f"{flag} has {quoted(part.text)} as a number and as a category", "Give one."
                )
            tree, values = self.parts.standard(part.tree), part.expression
            if part.is_category:
                key = self._labels.setdefault(tree, Column(Role.LABEL, len(self._labels)))
                self.groupings[key] = Grouping(part.text, [apply(part.spelled, values)])
            else:
                tree = tree if flag == "--profile" else Node("call", "mean", (tree,))
                self._trait_numbers[tree] = values = self._compiler.number(tree)
            traits[part.text] = replace(part, tree=tree, expression=values)
        return list(traits.values())

    def warnings(self) -> list[Alert]:
        """The warnings on guesses and on conditions never met, once all rows have been read."""
        unmatched = [
            Alert(
                "unmatched-text",
                f"No row of {quoted(column)} is {quoted(text)}.",
                "Check its spelling and case.",
            )
            for column, text in self._compiler.unmatched
        ]
        habits = [
            warning
            for flag, terms in self._by_flag().items()
            for term in terms
            for warning in list(multiplied_ids(flag, [term], self._id_columns, self._spec))
            or formula_habits(flag, [term], self.terms, self.header.names)
        ]
        habits += [*self._compiler.doubts.values(), *(t.alert for t in self.traps if t.is_sprung)]
        # A gap costs since() no rows, so it needs no warning.
        lags = self.lags if self._compiler.takes_lags else []
        periods = self.timeline.warnings(lags) if self.timeline else []
        read = [*self.source.warnings(), *unmatched, *self.cells.warnings()]
        return [*read, *periods, *self._conditions.warnings(), *habits, *self._habits]

    def notes(self) -> list[str]:
        """The notes that suggest better ways to write some of the controls."""
        return [
            f"{quoted(term.text)} is a slope for each unit, estimated as controls. {flags} fits "
            "that far faster, and without reporting them."
            for term in self.common
            if (flags := as_unit_controls(term, self._spec))
        ]

    def _by_flag(self) -> dict[str, list[Term]]:
        return {"-x": self.x, "--controls": self.common, "--unit-controls": self.unreported}
