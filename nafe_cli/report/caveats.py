"""Warnings as they stand under a table: what is wrong, without the advice."""

from nafe_cli.report.facts import Fact, group_name
from nafe_cli.result_data import ResultData


def warnings(result: ResultData) -> list[Fact]:
    """The warnings of a result without groups, or of one group."""
    return [("Warning", alert.message.removesuffix(".")) for alert in result.diagnostics.alerts]


def unclaimed(result: ResultData) -> list[Fact]:
    """The warnings about groups that have no rows, since they could not be fitted."""
    return [
        ("Warning", f"{group_name(result, alert.group)}: {alert.message.removesuffix('.')}")
        for alert in result.diagnostics.alerts
        if alert.group is not None and alert.group not in (result.groups or ())
    ]
