"""The table of analyses, which the command line, ``load`` and ``verify`` all read."""

from __future__ import annotations

from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

from nafe_cli.options.analyses import (
    BootstrapOptions,
    CompareOptions,
    DiagnoseOptions,
    FitOptions,
    ScanOptions,
)
from nafe_cli.options.option import OptionGroup
from nafe_cli.options.simulation import SimulateOptions
from nafe_cli.result_data import Layout

if TYPE_CHECKING:
    from nafe_cli.result import Result


@dataclass(frozen=True)
class Analysis:
    module: str  # the one beside this that has ``run``; by name, as --help must not wait for numpy
    options: type[OptionGroup]
    layout: Layout
    help: str
    reads_data: bool = True

    def run(self, data: object, options: OptionGroup) -> Result:
        run = import_module(f"nafe_cli.analyses.{self.module}").run
        result: Result = run(data, options) if self.reads_data else run(options)
        return result


ANALYSES = {
    "fit": Analysis(
        "fit",
        FitOptions,
        Layout("Nonadditive fixed effects"),
        """Estimate the coefficients at each rank tau.

        Fits every unit by least squares, ranks the units by their predicted outcome at x*, and
        reports the coefficients of the unit at each rank. That is the paper's estimator;
        --estimator smooth and joint pool neighbouring ranks.

        \b
        Example:
          nafe fit sample_data/gapminder.csv --unit country --time year \\
            -y lifeExp -x 'log(gdpPercap)'
        """,
    ),
    "bootstrap": Analysis(
        "bootstrap",
        BootstrapOptions,
        Layout("Nonadditive fixed effects, with bootstrap errors", intervals=True),
        """Add standard errors, intervals and bands.

        Resamples whole units while x* stays fixed. For the paper's estimator, the standard error
        is the draws' interquartile range over that of a standard normal. On real panels, use
        --estimator joint, or the paper's with --se robust.

        \b
        Example:
          nafe bootstrap sample_data/driving.csv --unit state --time year \\
            -y 'log(totfatrte)' -x perse --time-effects --estimator joint
        """,
    ),
    "xstar-scan": Analysis(
        "xstar_scan",
        ScanOptions,
        Layout(
            "Nonadditive fixed effects, as the sorting point moves",
            down="xstar",
            headings=("term",),
            chart="scan",
        ),
        """See how the estimates depend on the sorting point x*.

        Moves one term of x* while the others stay put, and gives the exact interval over which
        each rank keeps its unit.

        \b
        Example:
          nafe xstar-scan sample_data/gapminder.csv --unit country --time year \\
            -y lifeExp -x 'log(gdpPercap)' --grid 8:8.4:0.1
        """,
    ),
    "compare": Analysis(
        "compare",
        CompareOptions,
        Layout(
            "Estimators compared on one sample",
            down="tau",
            across="estimator",
            headings=("term",),
            chart="comparison",
        ),
        """Set nafe beside FE-QR, fixed effects and mean group.

        All use one and the same sample: feqr is Canay's fixed effects quantile regression, fe the
        within estimator, and mg the mean of the unit coefficients. fe-all is fe on every usable
        unit, also those that nafe cannot rank.

        \b
        Example:
          nafe compare sample_data/gapminder.csv --unit country --time year \\
            -y lifeExp -x 'log(gdpPercap)'
        """,
    ),
    "diagnose": Analysis(
        "diagnose",
        DiagnoseOptions,
        Layout("Checks of the model", down="check", across=None, chart=None),
        """Run the checks that a referee asks for.

        Do slopes differ, and by rank? Are ranks stable? Are units dependent, and errors persistent?
        Does x* lie within the data? Each row has a verdict with the next step.

        \b
        Example:
          nafe diagnose sample_data/driving.csv --unit state --time year \\
            -y 'log(totfatrte)' -x perse --time-effects
        """,
    ),
    "simulate": Analysis(
        "simulate",
        SimulateOptions,
        Layout(
            "Monte Carlo simulation",
            down="tau",
            across=None,
            headings=("term", "estimator", "xstar"),
            chart=None,
        ),
        """Measure bias, MSE and coverage by Monte Carlo.

        Draws panels from one of the paper's designs, at your own number of units and periods.

        \b
        Example:
          nafe simulate --design additive --n 100 --periods 32 --xstar 4.5
        """,
        reads_data=False,
    ),
}
