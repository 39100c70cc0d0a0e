"""``--change BASE=A:B``: the terms that follow BASE, and their values at A and at B."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from math import isfinite

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.names import matching
from nafe_cli.basics.phrases import listed, quoted, suggestion
from nafe_cli.basics.same_terms import matching_terms
from nafe_cli.basics.syntax import TIMED, Node
from nafe_cli.options.model import TypedChange
from nafe_cli.reading.terms import derived
from nafe_cli.reading.terms.habits import is_named_as_square
from nafe_cli.reading.terms.parts import TermParts, columns_in
from nafe_cli.reading.terms.term import Term, Variable


@dataclass(frozen=True)
class Change:
    typed: TypedChange
    base: Node
    ends: list[dict[Node, float]]  # at A and at B, the values of the parts that BASE decides
    following: dict[str, Node]  # the trees of the columns that are made from it, by name
    left_behind: list[str]  # the columns that seem tied to BASE, and are not made from it
    # Where terms compare BASE with text: by A and B, the comparison that shows if it ever occurs.
    occurrences: dict[str, Node]

    @classmethod
    def of(cls, typed: TypedChange, terms: Sequence[Term], parts: TermParts) -> Change:
        """Refuse a BASE that is in no term, and values that it cannot take."""
        trees = {each.name: parts.tree(each) for term in terms for each in term.variables}
        names = list(trees)
        places = matching_terms(typed.base, names)
        base = trees[names[places[0]]] if places else parts.parsed(typed.base)
        base = base.args[0] if base.calls("factor") else base
        is_number = bool(places or base.columns()) and any(
            derived.holds(t, [base]) for t in trees.values()
        )
        ends, occurrences = [], {}
        if not typed.start and base.calls("log", "log10"):
            raise _refused(typed, "that is a share of the logarithm. Name the column within it.")
        if not (typed.start or is_number):
            raise _refused(typed, "a percentage needs a number that is in a term. Check its name.")
        # Until the mean is known, a relative change starts from 1.
        for text in (typed.start, typed.end) if typed.start else ("1", f"1{typed.end[:-1]}/100"):
            known = dict(_dummies(typed, base, text, terms, parts))
            level = text.strip("'\"")
            if tests := dict(_text_tests(base, level, trees.values())):
                occurrences[level] = Node("==", args=(base, Node("text", level)))
            known |= tests
            ends.append(known | {base: _number(typed, text, parts)} if is_number else known)
        following = {name: tree for name, tree in trees.items() if derived.holds(tree, ends[0])}
        if not following:
            raise _refused(
                typed,
                f"{quoted(typed.base)} is in no term. "
                f"{suggestion(typed.base, [*names, *columns_in(trees.values())])}The terms are "
                f"{listed([quoted(name) for name in names], most=12)}.",
            )
        if ends[0] == ends[1]:
            raise _refused(typed, "no term tells these two values apart. Check their spelling.")
        timed = any(node.calls(*TIMED) for node in base.walk())
        column = base.columns() if len(base.columns()) == 1 and not timed else None
        left = [
            name
            for name, tree in trees.items()
            if name not in following
            and ((column and column <= tree.columns()) or is_named_as_square(name, typed.base))
        ]
        change = cls(typed, base, ends, following, left, occurrences)
        for name, tree in following.items() if typed.start else ():
            for part in tree.walk():  # those that BASE alone decides can be checked at once
                if derived.holds(part, ends[0]) and not list(derived.others(part, ends[0])):
                    change._at_ends(name, part, {})
        return change

    def from_mean(self, mean: float) -> Change:
        """The relative change that starts from this mean of BASE."""
        return replace(self, ends=[{self.base: mean * known[self.base]} for known in self.ends])

    def refuse_among(self, unit_controls: Sequence[Variable], parts: TermParts) -> None:
        """Refuse a BASE that also acts through slopes that are not reported."""
        for each in unit_controls:
            if derived.holds(parts.tree(each), self.ends[0]):
                raise _refused(
                    self.typed,
                    f"the unit control {quoted(each.name)} would follow, and its slopes are not "
                    "reported. Move it to -x or --controls.",
                )

    @property
    def number(self) -> Node | None:
        """The tree of BASE if it is a number, and None if it is a category."""
        return self.base if self.base in self.ends[0] else None

    @property
    def held_at_means(self) -> list[Node]:
        """The parts beside BASE in the terms that change with it, which stay at their means."""
        trees = self.following.values()
        return [part for tree in trees for part in derived.others(tree, self.ends[0])]

    @property
    def in_other_periods(self) -> list[str]:
        """The columns that follow through a lag, a lead or a difference of BASE."""
        known = self.ends[0]
        return [
            name
            for name, tree in self.following.items()
            if any(n.calls(*TIMED) and derived.holds(n.args[0], known) for n in tree.walk())
        ]

    def values(self, means: Mapping[Node, float]) -> dict[str, list[float]]:
        """Each column that follows, at A and at B."""
        return {name: self._at_ends(name, tree, means) for name, tree in self.following.items()}

    def _at_ends(self, name: str, tree: Node, means: Mapping[Node, float]) -> list[float]:
        found = [float(derived.evaluated(tree, {**means, **known})) for known in self.ends]
        for value, text in zip(found, (self.typed.start, self.typed.end), strict=True):
            if not isfinite(value):
                raise _refused(
                    self.typed,
                    f"{quoted(name)} has no value at {text or 'the mean'}, which is outside the "
                    "domain of a logarithm, a root or a division. Give another.",
                )
        return found


def _refused(typed: TypedChange, reason: str) -> UsageError:
    return UsageError(f"--change {quoted(typed.spelled())}: {reason}")


def _number(typed: TypedChange, text: str, parts: TermParts) -> float:
    """A number, or arithmetic on numbers like log(1000)."""
    try:
        tree = parts.parsed(text)
        value = float(derived.evaluated(tree, {})) if _is_constant(tree) else None
    except UsageError:
        value = None
    if value is None or not isfinite(value):
        raise _refused(typed, f"{quoted(text)} is not a finite number. Write it like 0.25.")
    return value


def _is_constant(tree: Node) -> bool:
    return all(
        node.op in ("number", *derived.ARITHMETIC)
        or (node.calls(*derived.FUNCTIONS) and len(node.args) == 1)
        for node in tree.walk()
    )


def _dummies(
    typed: TypedChange, base: Node, text: str, terms: Sequence[Term], parts: TermParts
) -> Iterator[tuple[Node, float]]:
    """Where BASE is a category, the value of each of its dummies at the level ``text``."""
    for term in terms:
        for category in (c for c in term.categories if parts.standard(c.tree.args[0]) == base):
            levels = {
                node: level.name
                for variable in term.variables
                for node, level in variable.levels.items()
                if level.category == category.tree.args[0]
            }
            first = term.base_levels.get(category.text)
            names = list(dict.fromkeys([*filter(None, [first]), *levels.values()]))
            if not (places := matching(text.strip("'\""), names)):
                raise _refused(
                    typed,
                    f"{quoted(typed.base)} has no level {quoted(text)}. {suggestion(text, names)}"
                    f"Its levels are {listed([quoted(name) for name in names], most=12)}.",
                )
            yield from ((node, float(name == names[places[0]])) for node, name in levels.items())


def _text_tests(base: Node, level: str, trees: Iterable[Node]) -> Iterator[tuple[Node, float]]:
    """Where terms compare BASE with text, as ``law == 'yes'`` does, each comparison's value."""
    for node in (node for tree in trees for node in tree.walk()):
        others = [arg for arg in node.args if arg != base]
        if (
            node.op in ("==", "!=", "in")
            and base in node.args
            and all(o.op == "text" for o in others)
        ):
            equal = level in [other.value for other in others]
            yield node, float(equal != (node.op == "!="))
