"""What a study's sentences call its units, its terms and its numbers."""

import re

from nafe_cli.basics.phrases import in_sentence
from nafe_cli.basics.same_terms import tree_of
from nafe_cli.render.cells import paper_precision, showing
from nafe_cli.results.data import ResultData
from nafe_cli.results.selection import Selection

_NOUN = re.compile(
    r"\b(state|country|county|region|province|district|city|municipality|village|firm|plant|bank"
    r"|industry|store|product|market|route|school|hospital|household|worker|person)$",
    re.IGNORECASE,
)
_LOGARITHM = re.compile(
    r"(?:log|ln)\((.*)\)|(the )?(?:log|ln|logarithm) (?:of )?(.+)", re.IGNORECASE
)


class Vocabulary:
    """The words for one group's result."""

    def __init__(self, result: ResultData, selection: Selection, digits: int | None) -> None:
        self.settings, self._selection, self._digits = result.settings, selection, digits
        self.outcome, self._table = self.term(result.settings["y"]), result.table
        name = selection.name(column := result.settings["unit"])
        is_own_word = name != column and re.fullmatch("[a-z]*[^s]", name)
        self.unit = _NOUN.sub(lambda noun: noun[0].lower(), name)
        if not (is_own_word or _NOUN.search(name)):
            self.unit = "unit"
        irregular = {"person": "people", "man": "men", "woman": "women", "child": "children"}
        self.units = irregular.get(self.unit) or re.sub(r"(?<=[^aeiou])y$", "ie", self.unit) + "s"

    def term(self, term: str) -> str:
        return in_sentence(self._selection.name(term))

    def trait(self, trait: str) -> str:
        return in_sentence(self._selection.category(trait))

    def logged(self, term: str) -> str | None:
        """The name of x, if the term is log(x) and any label of it says so."""
        if not (tree_of(term).calls("log") and (found := _LOGARITHM.fullmatch(self.term(term)))):
            return None
        return found[1] or f"{found[2] or ''}{found[3]}"

    def number(self, term: str, value: float | None) -> str:
        """A figure of a term, with the decimals that suit that term."""
        if value is None:
            return "undefined"
        spec = paper_precision(self._table.filter(term=term)["estimate"], self._digits)
        return format(value, showing(value, spec)).replace("-", "−")
