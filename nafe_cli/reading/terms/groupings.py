"""The groupings of rows that a model names: absorbed effects, periods and clusters."""

from nafe_cli.basics.alerts import Alert
from nafe_cli.core.regression.rows import CLUSTER, PERIOD_LEVEL, Column, Role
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
    if spec.cluster is not None:
        typed[CLUSTER] = spec.cluster, "--cluster"
    groupings = {key: binder.grouping(text, flag) for key, (text, flag) in typed.items()}
    return groupings, [
        alert for text, flag in typed.values() for alert in arithmetic_habits(text, flag, header)
    ]
