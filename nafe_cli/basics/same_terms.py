"""Tell when two spellings are one term, as ``L.x`` and ``lag(x, 1)`` are."""

import re
from collections.abc import Sequence
from functools import cache

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.names import factors_in, matching
from nafe_cli.basics.syntax import TIMED, Node, parse

_COLUMN = re.compile(r"(?!(?:c|i|(?:[lfds]\d*)+)\.)[^\W\d][\w.]*", re.IGNORECASE)


def matching_terms(wanted: str, names: Sequence[str]) -> list[int]:
    """The places of the terms that are ``wanted``: as it is typed, or else in another spelling."""
    return matching(wanted, names, expressions=True) or [
        place for place, name in enumerate(names) if meaning(name) == meaning(wanted)
    ]


def meaning(term: str) -> tuple[Node, ...]:
    """A value that all spellings of a term share."""
    return tuple(sorted(map(tree_of, factors_in(term)), key=repr))


@cache
def tree_of(factor: str) -> Node:
    """A factor's tree in one spelling. A name that is no expression stands for itself."""
    try:
        return _standard(parse(factor, lambda name: bool(_COLUMN.fullmatch(name))))
    except UsageError:
        return Node("column", factor)


def _standard(node: Node) -> Node:
    value, args = node.value, tuple(map(_standard, node.args))
    if node.op == "number":
        value = f"{float(value):.15g}"
    elif node.op == "call":
        value = "log" if node.calls("ln") else value.lower()
    if node.calls(*TIMED) and len(args) == 1:
        args += (Node("number", "1"),)
    return Node(node.op, value, args)
