"""The sentences around a table: model, sample, x* and conventions. Shared by all text reports."""

import re
from collections.abc import Mapping
from itertools import starmap

from nafe_cli.basics.distributions import is_significant
from nafe_cli.basics.names import INTERCEPT
from nafe_cli.basics.phrases import counted, group_text, joined, listed
from nafe_cli.basics.records import HypothesisTest
from nafe_cli.estimators.catalog import ESTIMATORS, chosen
from nafe_cli.render.grid import Fact
from nafe_cli.results.data import ResultData

Labels = Mapping[str, str] | None  # those of a ``Selection``

_COMMON = ("controls", "time_effects")


def model(result: ResultData) -> list[Fact]:
    s, kept = result.settings, result.panel_sample
    absorbed = [f"{name} ({counted(n, 'level')})" for name, n in kept.absorbed_levels.items()]
    ways = kept.two_way or {s.get("cluster", ""): kept.n_clusters or 0}
    texts = {
        "Model": f"{s['y']} on {', '.join(s['x'])}"
        + ", no intercept" * (s.get("intercept") is False),
        "Controls": ", ".join(s.get("controls", ())),
        "Absorbed": ", ".join(absorbed),
        "Ranked by": s.get("rank_by"),
        "Net of": ", ".join(s.get("net_of", ())),
        "By rank": "any controls and period effects vary with it" * bool(s.get("interact_rank")),
        "CCE": "each unit has slopes on the period means" if s.get("cce") else "",
        "Unit trends": "each unit has its own" if s.get("unit_trends") else "",
        "Unit controls": ", ".join(s.get("unit_controls") or ()),
        "Jackknife": "split-panel jackknife" if s.get("jackknife") else "",
        "Effects": "; ".join(s.get("effect", ())),
        "Base": base_levels(result),
        "Weights": s.get("weights"),
        "Clusters": joined([f"{count:,} ({name})" for name, count in ways.items() if count]),
        "Periods": kept.period_reading and f"{kept.period_reading} ({s['time']})",
        "Keep if": s.get("keep_if"),
        "Where": s["where"],
        "By": result.groups and f"{s['by']}, with each group ranked on its own",
    }
    return [(name, text) for name, text in texts.items() if text]


def base_levels(result: ResultData) -> str:
    levels = result.panel_sample.base_levels
    return ", ".join(f"{name} = {level}" for name, level in levels.items())


def sample(result: ResultData, noun: str = "observations") -> list[Fact]:
    """The size of the sample. A paper counts observations, and the terminal a file's rows."""
    kept = result.panel_sample
    periods = f"{kept.min_periods:,}"
    if kept.max_periods > kept.min_periods:
        periods += f" to {kept.max_periods:,}"
    units = f"{kept.n_units:,} units ({result.settings['unit']})"
    text = f"{units}, {kept.n_rows:,} {noun}, {periods} per unit"
    return [("Sample", text), *wider_sample(result, noun)]


def wider_sample(result: ResultData, noun: str = "observations") -> list[Fact]:
    """The size of the wider sample, if units without a regression of their own are used too."""
    kept, s = result.panel_sample, result.settings
    if kept.usable_units in (None, kept.n_units):
        return []
    users = [name for name in result.kind.estimators(result) if ESTIMATORS[name].all_units]
    if s.get("controls") or s.get("cce") or kept.absorbed_levels:
        users.insert(0, "the controls and fixed effects")
    if not users:
        return []
    text = f"{kept.usable_units:,}, with {kept.usable_rows:,} {noun}, inform {joined(users)}"
    return [("All units", text)]


def dropped(result: ResultData) -> list[str]:
    """Every dropped row and unit, by cause."""
    kept = result.panel_sample
    lines = []
    if kept.dropped_rows:
        causes = "; ".join(f"{cause}: {count:,}" for cause, count in kept.dropped_rows.items())
        lines.append(f"{kept.rows_read - kept.n_rows:,} of {kept.rows_read:,} rows ({causes})")
    for group in kept.dropped_units:
        names = listed(group.units, group.count, most=6 if group.count <= 6 else 3)
        lines.append(f"{counted(group.count, 'unit')}, {group.reason}: {names}")
    return lines


def dropped_counts(result: ResultData) -> list[Fact]:
    kept = result.panel_sample
    units, rows = kept.units_read - kept.n_units, kept.rows_read - kept.n_rows
    if not (units or rows):
        return [("Dropped", "no unit and no observation")]
    text = f"{units:,} of {counted(kept.units_read, 'unit')}"
    if causes := [f"{group.reason}: {group.count:,}" for group in kept.dropped_units]:
        text += f" ({listed(causes, most=3)})"
    return [("Dropped", f"{text} and {rows:,} of {counted(kept.rows_read, 'observation')}")]


def sorting_point(result: ResultData) -> list[Fact]:
    by_trait = result.settings.get("rank_by") and result.diagnostics.noise_share is None
    if not result.xstar or not ranks_units(result) or by_trait:
        return []
    return [("x*", ", ".join(f"{term} = {value:.6g}" for term, value in result.xstar.items()))]


def noise_shares(result: ResultData) -> dict[str, float]:
    """The noise share of each ranking that the result uses, by whose it is."""
    diagnostics, names = result.diagnostics, result.kind.estimators(result)
    shares = {
        ESTIMATORS[n].label: r.noise_share
        for n, r in diagnostics.estimators.items()
        if r.noise_share is not None
    }
    by_paper = not names or any(each.ranked and not each.own_ranking for each in chosen(names))
    if by_paper and diagnostics.noise_share is not None:
        return {"the paper": diagnostics.noise_share} | shares
    return shares


def trait_values(result: ResultData) -> list[str]:
    """The values of any trait of --rank-by at the ranks 0, 0.25, 0.5, 0.75 and 1."""
    records = result.diagnostics.estimators.values()
    values = next((each.trait_quartiles for each in records if each.trait_quartiles), [])
    for digits in range(3, 16):  # as few as tell them apart
        rounded = (round(v) if abs(v) >= 10**digits else float(f"{v:.{digits}g}") for v in values)
        texts = [f"{value:,.12g}".replace("-", "−") for value in rounded]
        if len(set(texts)) == len(set(values)):
            break
    return texts


def trait_range(result: ResultData) -> list[Fact]:
    if not (values := trait_values(result)):
        return []
    text = f"from {values[0]} to {values[-1]}, with quartiles {joined(values[1:-1])}"
    return [("Trait", f"{result.settings['rank_by']} runs {text}")]


def ranking(result: ResultData) -> list[Fact]:
    if not (shares := noise_shares(result)):
        return trait_range(result) + smoothing(result)
    each = (f"{share:.3f}" + f" for {name}" * (len(shares) > 1) for name, share in shares.items())
    text = f"noise share {', '.join(each)} (0 is exact; 1 or more is all noise)"
    return [("Ranking", text), *trait_range(result), *smoothing(result)]


def smoothing(result: ResultData) -> list[Fact]:
    origin = "default" if result.settings.get("bandwidth") is None else "as given"
    text = f"bandwidth {{:.3g}} ({origin}); an extension of the paper's method"
    return [
        (ESTIMATORS[name].label.capitalize(), text.format(record.bandwidth))
        for name, record in result.diagnostics.estimators.items()
        if record.bandwidth is not None
    ]


def conventions(result: ResultData) -> list[Fact]:
    """How each estimator got its standard errors."""
    lines = []
    for name, text in result.diagnostics.conventions.items():
        is_named = result.kind.names_estimators or ESTIMATORS[name].of_controls
        lines.append((f"{ESTIMATORS[name].label} SEs" if is_named else "SEs", text))
    return lines


def heterogeneity(result: ResultData) -> list[Fact]:
    return [
        (
            _whose(result, "Test", name),
            "the same coefficient at every τ? "
            + "; ".join(f"{term} p={test.p_value:.3g}" for term, test in tests.items()),
        )
        for name, record in result.diagnostics.estimators.items()
        if (tests := record.heterogeneity)
    ]


def over_ranks(result: ResultData) -> list[Fact]:
    """The recorded average and gradient as facts, for a table that has no lines for them."""

    def figures(term: str, test: HypothesisTest) -> str:
        text = f"{term} {'undefined' if test.estimate is None else format(test.estimate, 'z.4g')}"
        if test.std_error is not None:
            text += f" ({test.std_error:.4g})"
        return text if test.p_value is None else f"{text} p={test.p_value:.3g}"

    return [
        (_whose(result, label, name), "; ".join(starmap(figures, tests.items())))
        for name, record in result.diagnostics.estimators.items()
        for label, tests in {"Average": record.average, "Gradient": record.gradient}.items()
        if tests
    ]


def monotonicity(result: ResultData) -> list[Fact]:
    text = "the fitted outcome falls with rank near the regressors of {:.1%} of units"
    return [
        (_whose(result, "Monotonicity", name), text.format(share))
        for name, record in result.diagnostics.estimators.items()
        if (share := record.monotonicity_denied) is not None
    ]


def _whose(result: ResultData, label: str, name: str) -> str:
    """A fact's label, with its estimator's name where the result has several."""
    return f"{label} of {ESTIMATORS[name].label}" if result.kind.names_estimators else label


def confidence(result: ResultData) -> str:
    return f"{100 * result.settings['level']:g}%"


def ranks_units(result: ResultData) -> bool:
    names = result.kind.estimators(result)
    return not names or any(ESTIMATORS[name].ranked for name in names)


def group_name(result: ResultData, value: str, labels: Labels = None, brief: bool = False) -> str:
    """A group's label or else its column and level. A ``brief`` name is a level that is a word."""
    by, labels, group = result.settings["by"], labels or {}, (result.groups or {}).get(value)
    if group and group.difference_of:
        return " less ".join(group_name(result, g, labels, brief) for g in group.difference_of)
    is_word = re.search(r"[^\W\d]", re.sub(r"(?i)\b(true|false|yes|no)\b", "", value))
    plain = value if brief and is_word else group_text(labels.get(by, by), value)
    return labels.get(group_text(by, value), plain)


def by_group(result: ResultData, labels: Labels = None) -> dict[str, ResultData]:
    """Split a result into its groups, by their names. One without groups has the name ""."""
    if not result.groups:
        return {"": result}
    return {group_name(result, value, labels): result.group(value) for value in result.groups}


def sentences(by_holder: Mapping[str, list[Fact]]) -> list[str]:
    """Word the facts of several groups or columns once each, naming those that have it."""
    holders: dict[str, dict[str, list[str]]] = {}
    for name, lines in by_holder.items():
        for label, text in dict.fromkeys(lines):
            holders.setdefault(label, {}).setdefault(text, []).append(name)
    return [
        f"{label}: {text}."
        if len(names) == len(by_holder)
        else f"{label}, {joined(names)}: {text}."
        for label, texts in holders.items()
        for text, names in texts.items()
    ]


def pointer_to_robustness(result: ResultData, tests: Mapping[str, HypothesisTest]) -> list[Fact]:
    """The line on the next step, if the ``tests`` find a regressor's gradient significant."""
    if not any(is_significant(test.p_value) for term, test in tests.items() if term != INTERCEPT):
        return []
    given, step = result.settings, "nafe robustness checks whether the gradient survives its rivals"
    by_period = any(
        {*str(given["time"]).split(":")} & {*each.split(":")} for each in given.get("absorb", ())
    )
    if given.get("interact_rank") or not (by_period or any(map(given.get, _COMMON))):
        return [("Next", step)]
    leak = "add --interact-rank, since controls and period effects can leak into the gradient"
    return [("Next", f"{leak}; {step}")]
