"""Write the terms and formulas of Stata, R and patsy as nafe spells them, for use as advice."""

import re
import shlex
from collections.abc import Callable
from itertools import combinations, groupby, pairwise, product

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.phrases import quoted
from nafe_cli.basics.syntax import as_name, masked, split_at

Translation = str | Callable[[re.Match[str]], str]
Products = list[tuple[str, ...]]

_LONGEST = 200  # characters; no longer term is translated
_MOST_CROSSED = 6


def _powers(found: re.Match[str]) -> str:
    base = found[1] if re.fullmatch(r"[\w.]+(\([^()]*\))?", found[1]) else f"I({found[1]})"
    return f"[{' + '.join([base, *(f'{base}^{n}' for n in range(2, int(found[2]) + 1))])}]"


def _based(category: str, level: str) -> str:
    return f"ib{level if level.isdecimal() else f'({level})'}.{category}"


def _each_prefixed(found: re.Match[str]) -> str:
    return f"[{' + '.join(found[1] + each for each in found[2].split())}]"


# Each habit and its translation, applied in this order. X is an argument, N a whole number, V a
# number or text in quotes, and a blank is any space. The result is a formula of R, in which square
# brackets hold several terms.
HABITS: dict[str, Translation] = {
    r"\b(?:(?:np|numpy|math)\.|(?:plm|dplyr|stats|fixest)::|\w+\$)": "",
    r"\bQ\( ['\"](.*?)['\"] \)": lambda found: as_name(found[1]),
    r"\b(?:poly|polym)\(X, (?:degree =)? (\d)(?: , raw = T\w*)? \)": _powers,
    r"\barcsinh\(": "asinh(",
    r"\bis\.na\(": "missing(",
    r"\blog2\(X\)": r"log(\1, 2)",
    r"\blog\(X, (?:base =)? V \)": r"(log(\1)/log(\2))",
    r"\b(?:pow|power)\(X,X\)": r"I(\1)^(\2)",
    r"\b(?:ifelse|if_else|cond|where)\(X, 1 , 0 \)": r"(\1)",
    r"\b(?:ifelse|if_else|cond|where)\(X,X,X\)": r"I((\1)*(\2) + (not (\1))*(\3))",
    r"\binrange\(X,X,X\)": r"(\1 >= \2 and \1 <= \3)",
    r"\binlist\(X, ([^()]+)\)": r"(\1 in (\2))",
    r"%in% c\(": "in (",
    # Lags
    r"([\w.]+)\[ _n - N \]": r"lag(\1, \2)",
    r"([\w.]+)\[ _n \+ N \]": r"lead(\1, \2)",
    r"([\w.]+)\.shift\( \)": r"lag(\1)",
    r"([\w.]+)\.shift\( N \)": r"lag(\1, \2)",
    r"(?<![\w.])[lL]\((?![-\d ])": "lag(",
    r"(?<![\w.])f\((?![-\d ])": "lead(",
    r"(?<![\w.])d\(": "diff(",
    r"\b(lag|lead|diff)\(X, (?:k|n|lag) = ": r"\1(\2, ",
    r"\b(?:lag|lead)\(X, 0 \)": r"I(\1)",
    r"\blag\(X, -N \)": r"lead(\1, \2)",
    # Categories
    r"\b(?:as\.)?factor\( ([\w.]+) \)|\bC\( ([\w.]+) \)": r"i.\1\2",
    r"\bC\(X, Treatment\( (?:reference =)? V \) \)": lambda found: _based(*found.groups()),
    r"\brelevel\( (?:i\.)?X, (?:ref =)? V \)": lambda found: _based(*found.groups()),
    r"(?<![\w.])i\(X, ref = V \)": lambda found: _based(*found.groups()),
    r"(?<![\w.])i\(X,X, ref = V \)": lambda m: f"[{m[2]} + {_based(m[1], m[3])}:{m[2]}]",
    r"(?<![\w.])i\(X, ([\w.]+) \)": r"i.\1:\2",
    r"(?<![\w.])i\( ([\w.]+) \)": r"i.\1",
    r"(?<![\w.])i?b\(?(\d+)\)?\.(?=[^\W\d])": r"ib\1.",
    # Stata's lists and interactions, in which a name without c. is a category
    r"(?<![\w.#)])(?=(?:[\w.]|\([^()]*\))+#)|(?<=#)(?!#)": "i.",
    r"(?<![\w.])((?:\w+(?:\([-\d/]+\))?\.)+)\(([\w.]+(?:\s+[\w.]+)+)\)": _each_prefixed,
    r"(?<![\w.])(?:i\.)*i?(\d+)\.([^\W\d][\w.]*)": r"(\2 == \1)",
    r"(?<![\w.])(?:(?:i\.)*c\.|(?:i\.)+(?=i(?:b\d+)?\.))": "",
    r"##": "*",
    r"#": ":",
}
# Where the advice fits the same outcomes, and a coefficient differs.
_REMARKS = {
    r"poly\((?!.*raw\s*=\s*T)": "The fit is R's, with the coefficients of raw powers.",
    r"\bi\([^,]+,[^,]+,\s*ref": "nafe also fits the slope at the base, which fixest holds at 0.",
}
_WORD = r"\b(?:and|or|not|in)\b"
_BETWEEN_TERMS = r"(?<=[\w)`\]])\s+(?=[\w`])"
_PLACEHOLDERS = {
    "X": r"\s*((?:[^(),]|\((?:[^()]|\([^()]*\))*\))+?)\s*",
    "N": r"(-?\d+)",
    "V": r"""(-?[\d.]+|'[^']*'|"[^"]*")""",
    " ": r"\s*",
}


def translated(text: str) -> str:
    """The text with each habit of another language replaced."""
    if len(text) > _LONGEST:
        return text
    kept: list[str] = []  # names in backticks, which no habit may touch

    def aside(found: re.Match[str]) -> str:
        kept.append(found[0])
        return f"_{len(kept) - 1}_kept"

    for habit, translation in HABITS.items():
        pattern = re.sub(r"[XNV]|(?<!\\d) ", lambda found: _PLACEHOLDERS[found[0]], habit)
        text = re.sub(pattern, translation, re.sub(r"`[^`]*`", aside, text))
    return re.sub(r"_(\d+)_kept", lambda found: kept[int(found[1])], text)


def meant_by(text: str) -> list[str]:
    """The terms that text in another language stands for. Stata lists them with spaces."""
    blanked = masked(text)
    spaces = () if re.search(_WORD, blanked) else re.finditer(_BETWEEN_TERMS, blanked)
    starts = (each.end() for each in spaces)
    cuts = [at for at in starts if blanked.count("(", 0, at) == blanked.count(")", 0, at)]
    words = [text[start:stop].strip() for start, stop in pairwise([0, *cuts, len(text)])]
    if max(map(len, words)) > _LONGEST:
        return [text]
    return [term for word in words for term in terms_in(translated(word))]


def terms_in(formula: str) -> list[str]:
    """The terms that R makes of a formula's right side, with a factor times itself as a power."""

    def spelled(factors: tuple[str, ...]) -> str:
        counts = ((factor, len(list(same))) for factor, same in groupby(factors))
        return ":".join(factor if n == 1 else f"{factor}^{n}" for factor, n in counts)

    return list(dict.fromkeys(map(spelled, _products(formula.replace("**", "^")))))


def _products(text: str) -> Products:
    """Expand ``a + b``, ``a*b``, ``a:b`` and ``(a + b)^2``. Any other text is one factor."""
    if any(len(split_at(text, sign)) > 1 for sign in "-/<>="):
        return [(text,)]
    for sign in "+*:":
        parts = split_at(text, sign)
        if any(re.fullmatch(r"[\d.]*", part) for part in parts) or len(parts) == 1:
            continue
        each = list(map(_products, parts))
        if sign == "+":
            return [term for terms in each for term in terms]
        sizes = range(1, len(each) + 1) if sign == "*" else [len(each)]
        crossed = (some for size in sizes for some in combinations(each[:_MOST_CROSSED], size))
        return [sum(terms, ()) for some in crossed for terms in product(*some)]
    found = re.fullmatch(r"[(\[](.*)[)\]](?:\s*\^\s*(\d))?", text)
    if found and len(split_at(text, "^")) <= 2 and len(inner := _products(found[1].strip())) > 1:
        sizes = range(1, int(found[2] or 1) + 1)
        return [sum(terms, ()) for size in sizes for terms in combinations(inner, size)]
    return [(text,)]


def in_other_spelling(flag: str, text: str, meant: list[str]) -> UsageError:
    """The refusal of a term that is ``meant`` as these of nafe's."""
    remarks = [remark for habit, remark in _REMARKS.items() if re.search(habit, text)]
    advice = " ".join([*remarks, f"In its place, write: {shlex.quote(','.join(meant))}"])
    return UsageError(f"{flag} {quoted(text)} is not nafe's spelling", advice)


def formula_message(text: str, unit: str | None = None, time: str | None = None) -> str | None:
    """The message that turns a formula into nafe's flags; None if ``text`` is no formula."""
    outcome, *others = split_at(text, "~")
    if len(others) != 1 or not others[0] or others[0].startswith(("=", "/")):
        return None
    right, *effects = split_at(others[0], "|")
    right, no_intercept = re.subn(r"-\s*1\s*$|^0\s*\+|\+\s*0\s*$", "", right)
    parts = (part for part in split_at(right, "+") if part != "1")
    terms = [term for part in parts for term in terms_in(translated(part))]
    own, flags = [], []
    absorbed = split_at(effects[0], "+") if effects else []
    for effect in absorbed:
        name, _, slopes = effect.partition("[")
        own += split_at(slopes.strip("[]"), ",") if slopes else []
        if name == time:
            flags.append("--time-effects")
        elif slopes or unit in (None, name):
            flags += ["--unit", name]
            unit = name
        else:
            flags += ["--absorb", name.replace("^", ":")]
    words = ["-y", translated(outcome)] if outcome else []
    words += ["-x", ",".join(own or terms)]
    if own and terms:
        words += ["--controls", ",".join(terms)]
    if no_intercept:
        flags.append("--no-intercept")
    return f"{quoted(text)} is a formula, and nafe takes flags. Write: {shlex.join(words + flags)}"
