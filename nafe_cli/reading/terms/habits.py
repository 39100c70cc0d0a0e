"""Warnings where a habit from R or Stata would fit another model than the user means.

The term keeps its meaning. Parentheses around it say that it is meant, and silence the warning.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.names import matching
from nafe_cli.basics.phrases import listed, quoted
from nafe_cli.basics.syntax import TIMED, Node, split_at
from nafe_cli.reading.terms.formulas import terms_in
from nafe_cli.reading.terms.term import Term, Variable

_SQUARE_ENDINGS = ("sq", "_sq", "squared", "_squared")


def formula_habits(
    flag: str, terms: Sequence[Term], model: Sequence[Term], header: Sequence[str]
) -> Iterator[Alert]:
    """Warn of sums, ranges and products among ``terms`` that a formula would read otherwise."""
    noun = "one regressor" if flag == "-x" else "one control"
    main_effects = {term.parts[0].tree for term in model if len(term.parts) == 1}
    for term in terms:
        start, meant = (
            f"{flag} {quoted(term.text)} is {noun}",
            f"If that is meant, write ({term.text}).",
        )
        trees = [part.tree for part in term.parts]
        if any(map(_is_sum, trees)):
            apart = ",".join(filter(None, split_at(term.text, "+")))
            yield Alert(
                "formula-habit", f"{start}, the sum.", f"For separate ones, write {apart}. {meant}"
            )
        elif any(each not in main_effects for each in _crossed_sums(trees)):
            yield Alert(
                "formula-habit",
                f"{start}, made from the sum in parentheses.",
                f"For R's terms, write {','.join(terms_in(term.text))}. If the sum is meant, put "
                "it in I().",
            )
        elif len(trees) > 1 or trees[0].bracketed:
            continue
        elif trees[0].op == "-" and all(arg.op == "column" for arg in trees[0].args):
            first, last = (matching(arg.value, header) for arg in trees[0].args)
            names = header[first[0] : last[0] + 1] if first and last else []
            listing = ",".join(names if len(names) <= 12 else [*names[:2], "...", names[-1]])
            span = f"For a range of columns, list them: {listing}. " if names else ""
            yield Alert("formula-habit", f"{start}, the difference.", span + meant)
        elif len(factors := [f for f in _operands(trees[0], "*") if f.columns()]) > 1 and (
            not main_effects.issuperset(factors)
        ):
            apart = ",".join(split_at(term.text.replace("**", "^"), "*"))
            yield Alert(
                "formula-habit",
                f"{start}, the product, without its main effects.",
                f"With them, write {apart},{term.text}. {meant}",
            )


def lagged_outcomes(outcome: Variable, terms: Sequence[Term]) -> list[str]:
    """The terms that hold an earlier value of the outcome, and are not accepted by parentheses."""
    unmarked = ((term.text, [p.tree for p in term.parts if not p.tree.bracketed]) for term in terms)
    return [text for text, trees in unmarked if looks_back_at(outcome, trees)]


def looks_back_at(outcome: Variable, trees: Iterable[Node]) -> bool:
    """Whether the ``trees`` hold an earlier value of the outcome."""
    nodes = (node for tree in trees for node in tree.walk())
    lagged = frozenset().union(*(node.columns() for node in nodes if node.calls("lag", "diff")))
    return bool(lagged) and all(tree.columns() <= lagged for tree in outcome.parts)


def left_behind(
    moved: Sequence[int], regressors: Sequence[Variable], offer_point: bool = True
) -> Iterator[Alert]:
    """Warn if x* sets the regressors at ``moved``, and not others that are tied to them."""
    for place in moved:
        one = regressors[place]
        others = [
            other for j, other in enumerate(regressors) if j not in moved and _tied(one, other)
        ]
        if others:
            yield Alert(
                "xstar-impossible",
                f"x* moves {quoted(one.name)} while {listed([quoted(o.name) for o in others])} "
                "stays put, so it is no possible point.",
                "Set each with --xstar, to values that belong together, or let terms follow from "
                "their parts with --xstar point."
                if offer_point
                else "Set the part that they share.",
            )


def is_named_as_square(name: str, other: str) -> bool:
    return name in (other + ending for ending in _SQUARE_ENDINGS)


def _is_sum(tree: Node) -> bool:
    if tree.bracketed or tree.op not in ("+", "-"):
        return False
    left, right = tree.args
    return _is_sum(left) or (tree.op == "+" and bool(left.columns() and right.columns()))


def _crossed_sums(trees: Sequence[Node]) -> Iterator[Node]:
    """The sums that R would multiply out, as in ``(x + z)^2``, ``z:(a + b)`` and ``z*(a + b)``."""
    factors = list(trees)
    if len(trees) == 1:
        [tree] = trees
        is_power = tree.op == "^" and tree.args[1].value.isdecimal()
        factors = [tree.args[0]] * 2 if is_power else _operands(tree, "*")
        factors = [] if tree.bracketed else [each for each in factors if each.columns()]
    for factor in factors if len(factors) > 1 else ():
        if factor.bracketed == 1 and _is_sum(replace(factor, bracketed=0)):
            yield factor


def _operands(tree: Node, op: str) -> list[Node]:
    return [each for arg in tree.args for each in _operands(arg, op)] if tree.op == op else [tree]


def _tied(one: Variable, other: Variable) -> bool:
    """Whether one is a factor of the other, or both are functions of the same single column."""
    first, second = _factors(one), _factors(other)
    if not second:  # a unit trend
        return False
    names = sorted((one.name, other.name), key=len)
    if first <= second or second <= first or is_named_as_square(names[1], names[0]):
        return True
    timed = any(n.calls(*TIMED) for tree in first | second for n in tree.walk())
    columns = {tree.columns() for tree in first | second}
    return not timed and len(columns) == 1 and len(columns.pop()) == 1


def _factors(variable: Variable) -> set[Node]:
    factors = (each for part in variable.parts for each in _operands(part, "*"))
    bases = (f.args[0] if f.op == "^" and not f.args[1].columns() else f for f in factors)
    return {base for base in bases if base.op == "level" or base.columns()}
