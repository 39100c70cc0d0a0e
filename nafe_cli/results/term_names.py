"""Match what ``--keep``, ``--drop`` and ``--label`` name to the terms of a result."""

import re
from collections.abc import Mapping, Sequence

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.names import FACTOR_SIGN, INTERCEPT, INTERCEPT_WORDS, without_marks
from nafe_cli.basics.phrases import listed, quoted, suggestion
from nafe_cli.basics.same_terms import matching_terms, tree_of
from nafe_cli.basics.syntax import Node

LEVEL = re.compile(r"\[(.*?)\](?=:|$)")  # as in region[North]:x
_BESIDE_EQUALS = re.compile(r"\s*=\s*")
_CHANGE = re.compile(r"(.+)(: (?:\S+ to \S+|[-+]\d\S*))")  # its colon is no product
_NAME = re.compile(r"""'[^']*'|"[^"]*"|`[^`]*`|[^\W\d][\w.]*+(?!\s*\()""")  # or text in quotes


def listed_terms(item: str, known: list[str], flag: str) -> list[str]:
    """The known terms that one value of ``--keep`` or ``--drop`` names.

    A comma parts two terms unless it lies within one, as in ``lag(x,2)``.
    """
    if whole := exactly(item, known):
        return whole
    for end in [*(comma.start() for comma in re.finditer(",", item)), len(item)]:
        head, rest = item[:end].strip(), item[end + 1 :]
        if found := exactly(head, known) or level_terms(head, known) or _wildcard(head, known):
            return found + (listed_terms(rest, known, flag) if rest.strip() else [])
    raise _unknown(flag, re.split(r",(?![^(\[]*[)\]])", item)[0].strip(), known)


def all_labelled(
    labels: list[list[tuple[str, str]]], known: list[str], typed: list[str], groups: Sequence[str]
) -> dict[str, str]:
    """Map terms and groups to the text of the ``labels`` that name them, or else their parts."""
    named: dict[str, str] = {}
    of_parts: dict[Node, str] = {}
    by_spelling = {_BESIDE_EQUALS.sub("=", group): group for group in groups}
    for readings in labels:
        spelled = ((_BESIDE_EQUALS.sub("=", name.strip()), text.strip()) for name, text in readings)
        if group := {by_spelling[name]: text for name, text in spelled if name in by_spelling}:
            if not all(group.values()):
                raise UsageError(f"--label gives {quoted(min(group))} no text. Write GROUP=TEXT.")
            named |= group
            continue
        wanted, text, found = _labelled(readings, known, typed)
        named |= found
        of_parts[tree_of(without_marks(wanted))] = text
    derived = {term: made_of(term, of_parts) for term in known + typed if labels}
    return {term: text for term, text in derived.items() if text} | named


def _labelled(
    readings: list[tuple[str, str]], known: list[str], typed: list[str]
) -> tuple[str, str, dict[str, str]]:
    """The reading of one ``--label`` that fits, and the terms that it names, levels included."""
    for wanted, text in readings:
        named = dict.fromkeys(exactly(wanted, list(dict.fromkeys(known + typed))), text.strip())
        if levels := level_terms(wanted, known):
            named |= {
                term: text.strip() for term in typed if without_marks(term) == without_marks(wanted)
            }
            named |= {term: f"{text.strip()}: {', '.join(LEVEL.findall(term))}" for term in levels}
        part = {tree_of(without_marks(wanted)): "?"}
        fits = bool(named) or any(made_of(term, part) for term in known + typed)
        if fits and not text.strip():
            raise UsageError(f"--label gives {quoted(wanted)} no text. Write TERM=TEXT.")
        if fits:
            return wanted, text.strip(), named
    raise _unknown("--label", readings[0][0], list(dict.fromkeys(known + typed)))


def exactly(wanted: str, known: list[str]) -> list[str]:
    found = [known[place] for place in matching_terms(wanted, known)]
    if not found and wanted.strip().lower() in INTERCEPT_WORDS and INTERCEPT in known:
        return [INTERCEPT]
    return found


def level_terms(wanted: str, known: list[str]) -> list[str]:
    """The columns of a category, named as ``law``, ``i.law`` or ``factor(law)``."""
    levels = [term for term in known if LEVEL.search(term)]
    categories = [LEVEL.sub("", term) for term in levels]
    return [levels[place] for place in matching_terms(without_marks(wanted), categories)]


def made_of(term: str, labels: Mapping[Node, str]) -> str | None:
    """A label for a term from the ``labels`` of its parts; None if no part has one."""
    if change := _CHANGE.fullmatch(term):
        return (label := made_of(change[1], labels)) and label + change[2]
    typed = re.split(FACTOR_SIGN, without_marks(term))
    named = [_factor_label(factor.strip(), labels) for factor in typed]
    if not any(named):
        return None
    return " × ".join(label or factor for label, factor in zip(named, typed, strict=True))


def _factor_label(factor: str, labels: Mapping[Node, str]) -> str | None:
    if level := LEVEL.search(factor):
        category = labels.get(tree_of(factor[: level.start()]))
        return category and f"{category}: {level[1]}"
    tree = tree_of(factor)
    if not any(node in labels for node in tree.walk()):
        return None
    # Arithmetic keeps its form, with the columns' labels in it.
    return _in_words(tree, labels) or _NAME.sub(
        lambda found: labels.get(tree_of(found[0]), found[0]), factor
    )


def _in_words(tree: Node, labels: Mapping[Node, str]) -> str | None:
    """A labelled part under lags, powers and functions, as in ``log(Price) (t−1)``."""
    if tree in labels or not tree.args:
        return labels.get(tree)
    inner, *others = tree.args
    if not (label := _in_words(inner, labels)) or any(each.op != "number" for each in others):
        return None
    numbers = [each.value for each in others]
    if tree.calls("lag", "lead"):
        return f"{label} (t{'−' if tree.calls('lag') else '+'}{numbers[0]})"
    if tree.op == "^":
        return {"2": f"{label} squared", "3": f"{label} cubed"}.get(numbers[0])
    steps = [number for number in numbers if number != "1"]
    return f"{tree.value}({', '.join([label, *steps])})" if tree.op == "call" else None


def _wildcard(wanted: str, known: list[str]) -> list[str]:
    pattern = re.compile(".*".join(map(re.escape, re.split(r"\*+", wanted))), re.DOTALL)
    return [term for term in known if pattern.fullmatch(term)]


def _unknown(flag: str, wanted: str, known: list[str]) -> UsageError:
    return UsageError(
        f"{flag} {quoted(wanted)} matches no term. {suggestion(wanted, known)}The terms are "
        f"{listed([quoted(term) for term in known], most=12)}."
    )
