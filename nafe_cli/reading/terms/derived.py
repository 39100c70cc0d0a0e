"""The value of a term when the parts that it is made of are set.

A term like ``log(gdp)^2`` or ``i.law:unem`` is a tree. Setting ``log(gdp)`` to 8 gives the first
the value 64. A part that is not set is held at its mean, so each function here comes in two steps:
which parts are needed, known before the data is read, and the value once their means are.
"""

import operator
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import numpy as np

from nafe_cli.basics.syntax import COMPARISONS, OF_UNIT, TIMED, Node
from nafe_cli.reading.terms.operations import OPERATORS

FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "log": np.log,
    "ln": np.log,
    "log10": np.log10,
    "log1p": np.log1p,
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.abs,
    "asinh": np.arcsinh,
}
ARITHMETIC = ("+", "-", "*", "/", "^", "negate")
LOGIC = ("and", "or", "not")


@np.errstate(all="ignore")
def evaluated(node: Node, known: Mapping[Node, Any]) -> Any:
    """The value of a tree from those of its ``known`` parts, which may be arrays.

    An undefined value, like log(0), is not finite. A part keeps its value in all periods, so that
    its lag is the same and its difference is zero. A condition's value may be its mean, the share
    of rows in which it holds. So "a and b" is a·b, "not a" is 1 − a, and "a or b" is a + b − a·b.
    """
    if node in known:
        return np.asarray(known[node], np.float64)
    if node.op == "number":
        return np.float64(node.value)
    args = [evaluated(_as_operand(arg, node), known) for arg in node.args]
    if node.calls(*TIMED):
        return args[0] * (not node.calls("diff"))
    if node.op == "call":
        value = FUNCTIONS[node.value.lower()](args[0])
    elif node.op == "negate":
        value = -args[0]
    elif node.op == "not":
        value = 1 - args[0]
    elif node.op == "and":
        value = args[0] * args[1]
    elif node.op == "or":
        value = args[0] + args[1] - args[0] * args[1]
    elif node.op in COMPARISONS and node.args[0].op in LOGIC:  # as in (a and b) == 1
        compare = OPERATORS[node.op]
        value = args[0] * compare(1, args[1]) + (1 - args[0]) * compare(0, args[1])
    elif node.op == "in":
        value = reduce(operator.or_, (args[0] == item for item in args[1:]))
    else:
        value = reduce(OPERATORS[node.op], args)
    defined = reduce(operator.and_, map(np.isfinite, [value, *args]))
    return np.where(defined, value, np.nan)


def holds(tree: Node, parts: Collection[Node]) -> bool:
    """Whether the value of a tree can be worked out from one of the ``parts``, among others."""
    return tree in parts or (_is_open(tree) and any(holds(arg, parts) for arg in tree.args))


def reaches(tree: Node, part: Node, given: Collection[Node]) -> bool:
    """Whether a tree's value depends on ``part``, when the ``given`` parts have their values."""
    if tree in given or not _is_open(tree):
        return tree == part
    return any(reaches(arg, part, given) for arg in tree.args)


def others(tree: Node, given: Collection[Node]) -> Iterator[Node]:
    """The largest parts of a tree that hold none of the ``given`` ones, factor by factor."""
    if tree in given or not _leaves(tree):
        return
    if holds(tree, given) or tree.op == "*":
        for arg in _operands(tree, given):
            yield from others(_as_operand(arg, tree), given)
    else:
        yield tree


def free_parts(trees: Sequence[Node], given: Collection[Node] = ()) -> list[Node]:
    """The largest parts that can each take any value, and that decide all of the ``trees``.

    Of x and x^2 that is x. Of a, b and a:b it is a and b. A part is free if some column enters the
    trees only through it.
    """
    aside: set[Node] = set()  # free parts, whose other columns are then free for the rest to use

    def is_free(part: Node) -> bool:
        if holds(part, given):
            return False
        if part in aside or not _is_open(part):
            return True
        outside = {leaf for tree in trees for leaf in _leaves(tree, {part, *aside})}
        own = _leaves(part, aside) - outside
        return own == _leaves(part) if part.op == "*" else bool(own)

    def within(part: Node) -> Iterator[Node]:
        if part in given or not _leaves(part):
            return
        if is_free(part):
            yield part
            return
        for arg in _operands(part, given):
            if (operand := _as_operand(arg, part)) != arg and not holds(arg, given):
                yield from [operand] if _leaves(arg) else []  # a mean is neither true nor false
            else:
                yield from within(arg)

    while True:
        found = list(dict.fromkeys(part for tree in trees for part in within(tree)))
        if not (more := {part for part in found if len(_leaves(part)) > 1} - aside):
            return found
        aside |= more


def factors(tree: Node, is_calendar: Callable[[Node], bool]) -> list[Node]:
    """What is multiplied together in a tree.

    A ratio of two columns, like a density, counts as one factor unless it is a trend.
    """
    if tree.op == "*":
        return [each for arg in tree.args for each in factors(arg, is_calendar)]
    if tree.op == "/":
        above = factors(tree.args[0], is_calendar)
        if not tree.args[1].columns() or any(map(is_calendar, above)):
            return [*above, Node("/", args=(Node("number", "1"), tree.args[1]))]
    if tree.op == "^" and tree.args[1].op == "number" and float(tree.args[1].value).is_integer():
        inner = factors(tree.args[0], is_calendar)
        return [Node("^", args=(each, tree.args[1])) for each in inner]
    if tree.op == "negate":
        return [*factors(tree.args[0], is_calendar), Node("number", "-1")]
    return [tree]


def regrouped(node: Node) -> Node:
    """A chain of "and" or "or", with the conditions on the same columns side by side.

    They then count as one factor. The two ends of a range are far from independent.
    """

    def chain(part: Node) -> list[Node]:
        return [each for arg in part.args for each in chain(arg)] if part.op == node.op else [part]

    def joined(parts: Iterable[Node]) -> Node:
        return reduce(lambda left, right: Node(node.op, node.value, (left, right)), parts)

    by_columns: dict[frozenset[str], list[Node]] = {}
    for operand in chain(node):
        by_columns.setdefault(operand.columns(), []).append(operand)
    return joined(map(joined, by_columns.values()))


def _operands(node: Node, given: Collection[Node]) -> Iterator[Node]:
    """A node's arguments. "a and b and c" has three, unless some are about the same columns."""
    for arg in node.args:
        is_chain = node.op in ("and", "or") and arg.op == node.op and arg not in given
        if is_chain and arg.args[0].columns() != arg.args[1].columns():
            yield from _operands(arg, given)
        else:
            yield arg


def _as_operand(arg: Node, node: Node) -> Node:
    """Under "and", "or" and "not", a number stands for the condition that it is not 0."""
    is_number = node.op in LOGIC and not arg.is_condition
    return Node("!=", args=(arg, Node("number", "0.0"))) if is_number else arg


def _is_open(node: Node) -> bool:
    """Whether the node is a function of numbers, and not a column, a level or a test of text."""
    if node.op in (*COMPARISONS, "in"):
        return all(arg.op != "text" for arg in node.args)
    return bool(node.args) and not node.calls("missing", "since", "after", *OF_UNIT)


def _leaves(node: Node, apart_from: Collection[Node] = ()) -> set[Node]:
    """What a tree is finally made of. A lag is a variable of its own."""
    if node.op == "number" or node in apart_from:
        return set()
    if not _is_open(node) or node.calls(*TIMED):
        return {node}
    return set().union(*(_leaves(arg, apart_from) for arg in node.args))
