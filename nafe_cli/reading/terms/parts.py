"""The parts of a model's terms that are needed as columns of their own.

Those are the factors of controls, whose reference depends on them, and the parts whose means decide
x* under ``--xstar point``.
"""

from collections.abc import Collection, Mapping, Sequence

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.names import matching
from nafe_cli.basics.phrases import listed, quoted, suggestion
from nafe_cli.basics.same_terms import matching_terms
from nafe_cli.basics.syntax import Node, parse
from nafe_cli.options.model import ModelOptions
from nafe_cli.reading.terms import derived
from nafe_cli.reading.terms.expressions import Compiler
from nafe_cli.reading.terms.operations import Expression
from nafe_cli.reading.terms.term import Term, Variable


class TermParts:
    """Trees here are in one spelling, so that ``ln(GDP)`` is found in ``log(gdp)^2``."""

    def __init__(self, compiler: Compiler, time: str | None) -> None:
        self._compiler, self._header, self._time = compiler, compiler.header, time

    def standard(self, node: Node) -> Node:
        value = node.value
        if node.op == "column" and len(found := matching(value, self._header.names)) == 1:
            value = self._header.names[found[0]]
        elif node.op == "column" and value.lower() in ("true", "false"):
            return Node("number", repr(float(value.lower() == "true")))
        elif node.op == "number":
            value = repr(float(value))
        elif node.op == "call":
            value = "log" if node.calls("ln") else value.lower()
        node = Node(node.op, value, tuple(map(self.standard, node.args)))
        return derived.regrouped(node) if node.op in ("and", "or") else node

    def tree(self, variable: Variable) -> Node:
        parts = tuple(map(self.standard, variable.parts))
        return Node("*", args=parts) if len(parts) > 1 else parts[0]

    def parsed(self, text: str) -> Node:
        return self.standard(parse(text, self._header.__contains__))

    def needed(
        self, spec: ModelOptions, regressors: Sequence[Variable], controls: Sequence[Term]
    ) -> list[Node]:
        """The parts that must be kept row by row."""
        found = [factor for term in controls for factor in self.factors(term) or ()]
        if spec.xstar.from_parts:
            trees = list(map(self.tree, regressors))
            given = list(self.set_by_user(spec.xstar.fixed, regressors))
            found += derived.free_parts(trees, given)
            if (term := spec.moving_term) is not None:
                places = matching_terms(term, [each.name for each in regressors])
                moving = [trees[place] for place in places or [0]]
                kept = [part for part in given if not derived.holds(part, moving)]
                found += derived.free_parts(trees, [*kept, *moving])
        return found

    def factors(self, term: Term) -> list[Node] | None:
        """The numbers that a control multiplies; None if it is one number, with no category."""
        found = self.numbers(term)
        return found if term.categories or sum(bool(each.columns()) for each in found) > 1 else None

    def numbers(self, term: Term) -> list[Node]:
        """The factors of a term, other than its categories."""
        trees = (self.standard(part.tree) for part in term.parts if not part.is_category)
        return [factor for tree in trees for factor in derived.factors(tree, self.is_calendar)]

    def is_calendar(self, tree: Node) -> bool:
        """Whether a tree is the period, counted from any origin."""
        if tree.op in ("+", "-"):
            varying = [arg for arg in tree.args if arg.columns()]
            return len(varying) == 1 and self.is_calendar(varying[0])
        return tree.op == "column" and tree.value == self._time

    def set_by_user(
        self, fixed: Mapping[str, float], regressors: Sequence[Variable]
    ) -> dict[Node, float]:
        """The values of ``--xstar``, each of which names a regressor or a part of one."""
        names, trees = [each.name for each in regressors], list(map(self.tree, regressors))
        found, texts = {}, {}
        for text, value in fixed.items():
            places = matching_terms(text, names)
            part = trees[places[0]] if places else self.parsed(text)
            if not (places or part.columns()) or not any(derived.holds(t, [part]) for t in trees):
                raise UsageError(
                    f"--xstar: {quoted(text)} is no regressor, and no part of one. "
                    f"{suggestion(text, [*names, *columns_in(trees)])}The regressors are "
                    f"{listed([quoted(name) for name in names])}."
                )
            found[part], texts[part] = value, text
        if len(found) < len(fixed):
            raise UsageError("--xstar sets one term twice. Give it once.")
        for part, text in texts.items():
            if not any(derived.reaches(tree, part, found) for tree in trees):
                raise UsageError(
                    f"--xstar sets {quoted(text)}, and also all that is made from it. Leave out "
                    "one or the other."
                )
        return found

    def expression(self, part: Node, variables: Collection[Variable]) -> Expression:
        """Compile a part of the ``variables``."""
        for variable in variables:
            if part in variable.levels:
                return variable.levels[part].dummy
            if variable.levels and part == self.tree(variable):
                return variable.expression
        return self._compiler.number(part)


def columns_in(trees: Collection[Node]) -> list[str]:
    nodes = (node for tree in trees for node in tree.walk())
    return list(dict.fromkeys(node.value for node in nodes if node.op == "column"))
