"""What a study's sentences call its units, its terms and its numbers."""

import re

from nafe_cli.basics.phrases import in_sentence, joined
from nafe_cli.basics.same_terms import tree_of
from nafe_cli.questions.study.steps import Step, StudyResults
from nafe_cli.render.cells import paper_precision, showing
from nafe_cli.results.selection import Selection

_NOUN = re.compile(
    r"\b(state|country|county|region|province|district|city|municipality|village|firm|plant|bank"
    r"|industry|store|product|market|route|school|hospital|household|worker|person)$",
    re.IGNORECASE,
)
_PLURALS = {"person": "people", "man": "men", "woman": "women", "child": "children"}
_LOGARITHM = re.compile(r"(?i)(?:log|ln)\((.*)\)|(the )?(?:log|ln|logarithm) (?:of )?(.+)")
_NOT_THE_LEVEL = re.compile(r"(?i)\b(log|ln|elasticit)")


class Vocabulary:
    """The words for one term in one group."""

    def __init__(
        self,
        study: StudyResults,
        group: str | None,
        term: str,
        selection: Selection,
        digits: int | None,
    ) -> None:
        parts, self._selection = study.of_group(group), selection
        means = parts.get(Step.MEAN_GROUP) or parts[Step.FE]
        given, ranking = means.settings, study.results.get(Step.JOINT, means).settings
        figures = means.table.filter(term=term).select("estimate", "std_error").rows()
        self._spec = paper_precision((max(abs(a or 0), b or 0) for a, b in figures), digits)
        self.level: float = given["level"]
        self.term, self.outcome, self.weights = map(self.name, (term, given["y"], given["weights"]))
        self.unit, self.units = _nouns(given["unit"], selection.name(given["unit"]))
        self.rank_by = self.name(ranking["rank_by"])
        self.net_of = joined(list(map(self.trait, ranking["net_of"])))
        self.regressors = [self._logged(each) or self.name(each) for each in means.xstar or ()]
        self.controls = ["controls"] * bool(given["controls"])
        self.effects = (
            ["fixed effects"] if given["absorb"] else ["period effects"] * given["time_effects"]
        )
        self.cause, self.response = self._logged(term), self._logged(given["y"])
        self.is_tied, run = term in study.tied, "short-run " * bool(study.lagged)
        if term in study.quantities or self.is_tied or term in study.lagged:
            self.noun = "estimate" if term in study.quantities else "coefficient"
            self.subject = f"the {self.noun} of {self.term}"
        elif self.cause and self.response:
            self.noun = "elasticity"
            self.subject = f"the {run}elasticity of {self.response} to {self.cause}"
        else:
            self.noun, self.subject = "effect", f"the {run}effect of {self.term} on {self.outcome}"

    def name(self, term: str | None) -> str:
        return in_sentence(self._selection.name(term or ""))

    def trait(self, trait: str) -> str:
        return in_sentence(self._selection.category(trait))

    def number(self, value: float | None) -> str:
        """A figure, with the decimals that suit the term."""
        if value is None:
            return "undefined"
        return format(value, showing(value, self._spec)).replace("-", "−")

    def _logged(self, term: str) -> str | None:
        """The name of x, if the term is log(x). A label that names no logarithm stands for x."""
        tree, name = tree_of(term), self.name(term)
        if not tree.calls("log"):
            return None
        if parts := _LOGARITHM.fullmatch(name):
            return parts[1] or f"{parts[2] or ''}{parts[3]}"
        # The label of log(1 + x) may name x alone, and that of log(x/lag(x)) a rate of growth.
        is_plain = all(node.op in ("column", "number", "*", "/") for node in tree.args[0].walk())
        return name if is_plain and not _NOT_THE_LEVEL.search(name) else None


def _nouns(column: str, label: str) -> tuple[str, str]:
    """What one unit and several are called: by a noun in the column's name, or by its label."""
    is_given = label != column and re.fullmatch("[a-z]*[a-rt-z]", label)
    one = (
        _NOUN.sub(lambda noun: noun[0].lower(), label)
        if is_given or _NOUN.search(label)
        else "unit"
    )
    return one, _PLURALS.get(one) or re.sub(r"(?<=[^aeiou])y$", "ie", one) + "s"
