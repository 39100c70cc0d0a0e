"""Heterogeneous causal effects from panel data, by Liu's quantile-based nonadditive fixed effects.

The names in ``__all__`` are public, and all else is internal. They load on first use, so that
``nafe --help`` need not import numpy and polars.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from nafe_cli.basics.errors import DataError, NafeError, UsageError
from nafe_cli.version import __version__

if TYPE_CHECKING:
    from nafe_cli.questions.diagnose.run import diagnose
    from nafe_cli.questions.estimates.run import bootstrap, compare, fit
    from nafe_cli.questions.estimates.scan import xstar_scan
    from nafe_cli.questions.events.run import event_study
    from nafe_cli.questions.ranks.run import ranks
    from nafe_cli.questions.robustness.run import robustness
    from nafe_cli.questions.study.study import Study, report
    from nafe_cli.results.result import Result
    from nafe_cli.saved.loading import load
    from nafe_cli.saved.plot import plot
    from nafe_cli.saved.table import Table, table

__all__ = [
    "DataError",
    "NafeError",
    "Result",
    "Study",
    "Table",
    "UsageError",
    "__version__",
    "bootstrap",
    "compare",
    "diagnose",
    "event_study",
    "fit",
    "load",
    "plot",
    "ranks",
    "report",
    "robustness",
    "table",
    "xstar_scan",
]

_MODULES = {
    **dict.fromkeys(["fit", "bootstrap", "compare"], "questions.estimates.run"),
    **{name: f"questions.{name}.run" for name in ("diagnose", "ranks", "robustness")},
    **dict.fromkeys(["Table", "table"], "saved.table"),
    **dict.fromkeys(["Study", "report"], "questions.study.study"),
    "event_study": "questions.events.run",
    "xstar_scan": "questions.estimates.scan",
    "Result": "results.result",
    "load": "saved.loading",
    "plot": "saved.plot",
}


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
