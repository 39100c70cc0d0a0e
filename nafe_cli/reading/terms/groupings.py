"""The groupings of rows that a model names: absorbed effects, periods and clusters."""

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import OneWayOnly, UsageError
from nafe_cli.core.regression.rows import CLUSTER, PERIOD_LEVEL, WAYS, Column, Role
from nafe_cli.options.model import ModelOptions
from nafe_cli.reading.terms.binding import Binder, Grouping
from nafe_cli.reading.terms.crossing import arithmetic_habits
from nafe_cli.reading.terms.header_names import HeaderNames
from nafe_cli.reading.terms.unit_slope_habits import refuse_absorbed_slopes


def groupings_of(
    spec: ModelOptions, binder: Binder, header: HeaderNames
) -> tuple[dict[Column, Grouping], list[Alert]]:
    """The groupings by the column that holds their levels, and warnings on how they were typed."""
    absorbed = [spec.time] if spec.time_effects and spec.time is not None else []
    absorbed += binder.split(spec.absorb, "--absorb")
    for text in absorbed:
        refuse_absorbed_slopes(text, spec, header)
    typed = {
        Column(Role.LEVEL, place): (text, "--absorb")
        for place, text in enumerate(dict.fromkeys(absorbed))
    }
    if spec.cce and spec.time is not None:
        typed[PERIOD_LEVEL] = spec.time, "--time"
    ways = binder.split([spec.cluster], "--cluster") if spec.cluster else []
    if len(ways) > 2 or len(set(ways)) < len(ways):
        raise UsageError("--cluster takes one way, or two different ones", "Leave one out.")
    if len(ways) == 2 and (why := spec.one_way_only):
        raise OneWayOnly(f"{why[0]} cannot take two-way clusters", f"Cluster one way, or {why[1]}.")
    if len(ways) == 2:
        typed |= {key: (text, "--cluster") for key, text in zip(WAYS, ways, strict=True)}
    elif spec.cluster is not None:
        typed[CLUSTER] = spec.cluster, "--cluster"
    groupings = {key: binder.grouping(text, flag) for key, (text, flag) in typed.items()}
    return groupings, [
        alert for text, flag in typed.values() for alert in arithmetic_habits(text, flag, header)
    ]
