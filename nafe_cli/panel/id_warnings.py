"""Warn of ids that may not be the units that they seem."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.phrases import listed, quoted
from nafe_cli.core.regression.factors import Factors

# Totals, and the groups of countries of the World Bank, Eurostat and the OECD, in lower case.
_AGGREGATE = (
    r"^((grand |sub-?|national |world )?totals?|totale|gesamt|insgesamt|overall|average|aggregate"
    r"|total[,:]? (all|of|for) .*|.*[ (]total\)?|total[-_ ]?(usa?|u\.s\.)"
    r"|all (countries|states|regions|firms|industries|sectors)"
    r"|world|arab world|rest of (the )?world|european union\b.*|euro ?(area|zone)\b.*"
    r"|(eu|ea)[-_ ]?(1[2-9]|2[0-8])(_\d{4})?|oecd( members)?"
    r"|(high|low|middle|(lower|upper)[- ]middle|low (&|and) middle)[- ]income( countries|: .*)?"
    r"|(east asia|europe|latin america|middle east),? (&|and|north) .*"
    r"|(sub-saharan africa|south asia|north america)( \(.*\))?|africa (eastern|western) and .*"
    r"|central europe and the baltics|(.* )?small states|.*-demographic dividend"
    r"|(ida|ibrd) (only|total|blend|& ibrd total)|heavily indebted poor .*|least developed .*"
    r"|fragile and conflict .*)$"
)
_WORLD_BANK_CODES = (
    "AFE AFW ARB CEB CSS EAP EAR EAS ECA ECS EMU EUU FCS HIC HPC IBD IBT IDA IDB IDX LAC LCN LDC "
    "LIC LMC LMY LTE MEA MIC MNA NAC OED OSS PRE PSS PST SAS SSA SSF SST TEA TEC TLA TMN TSA TSS "
    "UMC WLD 1A 1W 4E 7E 8S B8 F1 S1 S2 S3 S4 T2 T3 T4 T5 T6 T7 V1 V2 V3 V4 XC XD XE XF XG XH XI "
    "XJ XL XM XN XO XP XQ XT XU Z4 Z7 ZF ZG ZH ZI ZJ ZQ ZT"
)
_SURE_CODES = ("WLD", "EUU", "OED", "1W")  # the others may as well be tickers or states
_MOST_COUNTRIES = 400
_ROUNDING = 0.005  # the share of a total by which its parts may miss it


def lookalike_warning(ids: pl.Series, grouping: str | None = None) -> list[Alert]:
    """Warn of ids that differ only in case, Unicode form, leading zeros, or a last . or .0.

    With a ``grouping``, they are its distinct levels.
    """
    if ids.dtype != pl.String:
        return []
    is_ascii = (ids.str.len_bytes() == ids.str.len_chars()).all()
    folded = (ids if is_ascii else ids.str.normalize("NFKC")).str.to_lowercase()
    folded = folded.str.strip_suffix(".0").str.strip_suffix(".")
    if ids.str.starts_with("0").any():
        folded = folded.str.strip_chars_start("0")
    if _are_joined(ids):
        folded = folded.str.replace_all(r"(?:\.0?)?:0*", ":")
    if (folded == ids).all() or folded.n_unique() == len(ids):
        return []
    pair = ids.filter(folded == folded.filter(folded.is_duplicated())[0])
    these, kind = (
        ("ids", "units") if grouping is None else ("values", f"levels of {quoted(grouping)}")
    )
    return [
        Alert(
            "lookalike-ids",
            f"The {these} {quoted(pair[0])} and {quoted(pair[1])} look alike but count as "
            f"different {kind}.",
            "If they are one, mend the file.",
        )
    ]


def aggregate_warning(ids: pl.Series) -> list[Alert]:
    """Warn if a few units are named like sums of the others, such as World."""
    if ids.dtype != pl.String:
        return []
    named = ids.str.to_lowercase().str.contains(_AGGREGATE)
    if _are_joined(ids):
        is_total = pl.element().str.contains(_AGGREGATE)
        named |= ids.str.to_lowercase().str.split(":").list.eval(is_total).list.any()
    if len(ids) <= _MOST_COUNTRIES:
        coded = ids.is_in(_WORLD_BANK_CODES.split())
        named |= coded if ids.is_in(_SURE_CODES).any() else ids.is_in(_SURE_CODES)
        named |= ids.is_in(["All", "all"])
    found = ids.filter(named)
    whole = found.str.contains(r"(?i)^(world|wld|(grand )?total)$").any()
    if not len(found) or (2 * len(found) > len(ids) and not whole):
        return []
    names = listed([quoted(name) for name in found.head(5)], len(found))
    said = f"The units include {names}, which may be totals or groups of the others."
    return [Alert("aggregate-units", said, "If so, leave them out with --where.")]


def total_warning(
    ids: pl.Series, factors: Factors, names: Mapping[int, str], fitted: pl.Series
) -> list[Alert]:
    """Warn if a ``fitted`` unit is the sum of the other ``ids``, in a column that ``names`` has."""
    for column, name in names.items():
        if (unit := _total(factors, column, name.lower())) is not None and ids[unit] in fitted:
            said = f"Going by {quoted(name)}, unit {quoted(str(ids[unit]))} may be the others' sum."
            return [Alert("aggregate-units", said, "If so, leave it out with --where.")]
    return []


def _total(factors: Factors, column: int, name: str) -> int | None:
    """The unit whose mean is the sum of the others' means, once any log has been undone."""
    present = slice(None) if factors.count.all() else factors.count > 0
    sizes, count = factors.mean[column, present], factors.count[present]
    if name.startswith(("log", "ln")):
        scale = np.log(10) if name.startswith("log10") else 1
        if scale * (sizes.max() - sizes.mean()) < np.log(len(sizes) / 8):
            return None  # no unit stands out, as is seen here without any costly step
        variances = factors.sums_of_squares()[column, present] / factors.weight[present]
        logs = scale * sizes + scale**2 * variances / 2  # of the means, if they are lognormal
        sizes = np.exp(logs - logs.max())
    top = int(np.abs(sizes).argmax())
    if np.abs(sizes).sum() > 4 * abs(sizes[top]) or 2 * np.count_nonzero(sizes) <= len(sizes):
        return None  # parts that cancel, or a few treated units, would match by chance
    shares = np.delete(sizes, top) / sizes[top]
    # A unit with fewer rows may be absent from the total then, or only from the file.
    sums = np.array([shares.sum(), shares @ np.minimum(np.delete(count, top) / count[top], 1)])
    fits = (abs(sums - 1) < _ROUNDING) & (shares.max() < 0.9)
    if shares.min() >= 0 and shares.max() < 1 / 3:  # among a few units, a loose match is chance
        # Some states may be lacking, and regions beside them add up to the total again.
        fits |= (sums > 0.85) & (sums < 1.03) | (abs(sums - 2) < _ROUNDING)
    return int(np.arange(len(factors))[present][top]) if fits.any() else None


def _are_joined(ids: pl.Series) -> bool:
    """Whether the ids are keys like ``state:county``, whose parts are then judged one by one."""
    return len(ids) > 0 and ":" in (ids[0] or "")
