"""The checks as a paper states them: what was found, with no next step."""

from collections.abc import Mapping

from nafe_cli.basics.distributions import is_significant
from nafe_cli.render.grid import Record
from nafe_cli.results.trend import trend_of

_HEADINGS = {
    "slopes": "Equal slopes",
    "gradient": "Gradient over ranks",
    "stability": "Stability of the ranking of Liu (2026)",
    "cd": "Cross-sectional dependence",
    "serial": "Serial correlation",
    "overlap": "Overlap in the ranking of Liu (2026)",
}
# By check and statistic: its label, and the findings if the test rejects and if it does not.
_TESTS = {
    ("slopes", "Pesaran-Yamagata"): (
        "Pesaran–Yamagata Δ",
        "Slopes differ, or the disturbances drift more than an AR(1) does.",
        "Equal slopes are not rejected.",
    ),
    ("slopes", "placebo"): (
        "Placebo test",
        "Slopes differ by more than drifting disturbances explain.",
        "This test cannot tell differences in slopes from drifting disturbances.",
    ),
    ("slopes", "F"): (
        "F test",
        "Equal slopes are rejected, if disturbances are independent with one variance.",
        "Equal slopes are not rejected.",
    ),
    ("stability", "early and late"): (
        "Early and late halves",
        "The rankings in the two halves of the periods are related.",
        "The two halves of the periods show no lasting rank.",
    ),
    ("stability", "if ranks were stable"): (
        "If ranks were stable",
        "Ranks or disturbances drift more than AR(1) noise explains.",
        "Noise can explain where the halves disagree.",
    ),
    ("cd", "CD"): (
        "Pesaran's CD",
        "Independence is rejected, by a test that persistence inflates.",
        "Independence is not rejected.",
    ),
    ("cd", "mean correlation"): (
        "Mean correlation",
        "Units move together.",
        "There is no sign that units move together.",
    ),
}
# Likewise for the figures that are no tests: the label, and the finding around the figure.
_FIGURES = {
    ("serial", "rho"): (
        "AR(1) coefficient",
        "Successive disturbances have a correlation of {:.2f}.",
    ),
    ("serial", "noise share"): (
        "Noise share under AR(1)",
        "In the ranking of Liu (2026), the noise then has {:.2g} times the variance of the "
        "predicted outcomes.",
    ),
    ("overlap", "Y* beyond the outcomes"): (
        "Predicted outcomes",
        "The furthest lies {:.2g} standard deviations beyond the observed outcomes.",
    ),
}


def heading(check: str) -> str:
    return _HEADINGS.get(check, check.capitalize())


def statistic_name(row: Record) -> str:
    key = row["check"], row["term"]
    if known := _TESTS.get(key) or _FIGURES.get(key):
        return known[0]
    return str(row["term"] or heading(row["check"]))


def finding(row: Record, unchecked: Mapping[str, str]) -> str:
    """What a row shows. ``unchecked`` is as in ``Diagnostics``."""
    check, value, p_value = row["check"], row["statistic"], row["p_value"]
    key = check, row["term"]
    if value is None and (reason := unchecked.get(row["term"] or check)):
        return f"Not checked: {reason}."
    if value is not None and p_value is not None:
        if key in _TESTS:
            _, if_rejected, if_not = _TESTS[key]
            return if_rejected if is_significant(p_value) else if_not
        if check == "gradient" and (trend := trend_of(value, p_value)):
            return f"The effect {trend.verb} with rank."
        if check == "gradient":
            return "The gradient is not significant."
    elif value is not None and key in _FIGURES:
        if check == "overlap" and not value:
            return "All lie within the range of the observed outcomes."
        return _FIGURES[key][1].format(value)
    elif value is not None and check == "overlap":
        return f"The point of ranking lies within the range of {value:.0%} of units."
    return str(row["verdict"])
