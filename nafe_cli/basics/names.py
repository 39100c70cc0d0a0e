"""Match a name that a user typed to the names that exist: columns of a file, or terms."""

import re
import unicodedata
from collections.abc import Sequence

INTERCEPT = "(Intercept)"
INTERCEPT_WORDS = ("intercept", "constant", "_cons")  # that a user may type for it
AVERAGE, GRADIENT = "average", "gradient"
NET_OF = "net of "  # before a trait's name, the contrast that holds its δ
NO_TRAIT = "no value of "  # likewise, the status of a unit that lacks it

# What marks a category before its name: i., or with a base level ib2. or ib('North').
CATEGORY_PREFIX = r"""i(?:b(?P<base>\d+|\((?:-?[\d.]+|'.*?'|".*?")\)))?\."""

FACTOR_SIGN = r":(?![^(\[]*[)\]])"  # a colon outside brackets

Contrast = tuple[float, float] | str  # two τ, or one of those two words


def contrast_name(contrast: Contrast) -> str:
    """The name of a contrast, as it stands in the column ``contrast``."""
    return contrast if isinstance(contrast, str) else f"{contrast[0]}-{contrast[1]}"


def matching(wanted: str, names: Sequence[str], expressions: bool = False) -> list[int]:
    """The places of the names that match: exactly or else but for case and outer blanks.

    Between ``expressions``, inner blanks and backticks do not matter either, and nor does the order
    of an interaction's factors.
    """
    for form in (str, _squeezed, _unordered) if expressions else (str, _folded):
        target = form(wanted)
        if found := [place for place, name in enumerate(names) if form(name) == target]:
            return found
    return []


def factors_in(term: str) -> tuple[str, ...]:
    """The factors of an interaction in a fixed order, so that a:b and b:a have the same."""
    return tuple(sorted(factor.strip() for factor in re.split(FACTOR_SIGN, term)))


def without_marks(term: str) -> str:
    """A term with ``law`` in place of ``i.law``, ``factor(law)`` and the like."""
    call = r"(?:factor|as\.factor|C)\((?P<inner>.*?)\)(?=:|$)"
    return re.sub(rf"(?:^|(?<=:))(?:{CATEGORY_PREFIX}|c\.|{call})", r"\g<inner>", term.strip())


def _unordered(name: str) -> str:
    return ":".join(factors_in(_squeezed(name)))


def _folded(name: str) -> str:
    return unicodedata.normalize("NFC", name).strip().casefold()


def _squeezed(name: str) -> str:
    return "".join(_folded(name).split()).replace("`", "")
