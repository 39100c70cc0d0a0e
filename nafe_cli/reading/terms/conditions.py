"""Compile --where and --keep-if, and notice a condition on the time that excludes nothing."""

import operator
from collections.abc import Iterator
from functools import partial, reduce

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.phrases import quoted
from nafe_cli.basics.syntax import COMPARISONS, OF_UNIT, TIMED, Node
from nafe_cli.reading.terms.expressions import Compiler
from nafe_cli.reading.terms.operations import Expression, apply, watched


class Conditions:
    def __init__(self, compiler: Compiler) -> None:
        self._compiler = compiler
        self._idle: dict[
            tuple[str, int], Alert
        ] = {}  # warnings, by flag and place of the condition

    def compile(self, text: str, flag: str) -> Expression:
        compiler, parts = self._compiler, []
        compiler.context = f"{flag} {quoted(text)}"
        for place, node in enumerate(_between_ands(tree := compiler.parsed(text))):
            part = compiler.condition(node)
            compares = any(each.op in (*COMPARISONS, "in") for each in node.walk())
            if compares and {field.column for field in part.fields} == {compiler.time}:
                self._idle[flag, place] = Alert(
                    "idle-condition",
                    f"{_described(node)} on the period in {compiler.context} excludes no row.",
                    "Check that it is written as the file writes its periods.",
                )
                part = watched(part, False, partial(self._idle.pop, (flag, place), None))
            parts.append(part)
        if flag == "--where":
            compiler.watch_cohorts(tree, of_all_rows=True)
        elif any(node.calls(*TIMED, "since", *OF_UNIT) for node in tree.walk()):
            raise UsageError(
                "--keep-if comes before lags, mean() and first(), so it cannot use one",
                "Move that condition to --where.",
            )
        return apply(lambda *each: reduce(operator.and_, each), *parts, logical=True)

    def warnings(self) -> list[Alert]:
        """The warnings about conditions that had no effect, once all rows have been read."""
        return list(self._idle.values())


def _between_ands(node: Node) -> Iterator[Node]:
    if node.op == "and":
        for arg in node.args:
            yield from _between_ands(arg)
    else:
        yield node


def _described(node: Node) -> str:
    values = [each.value for each in node.walk() if each.op in ("number", "text")]
    return f"The condition with {quoted(values[-1])}" if values else "A condition"
