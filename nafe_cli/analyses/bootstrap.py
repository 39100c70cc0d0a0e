from nafe_cli.analyses.prepared import PreparedPanel, panel_needs
from nafe_cli.analyses.public import public
from nafe_cli.analyses.running import analyse, estimated
from nafe_cli.estimators.base import EstimatorSettings
from nafe_cli.options.analyses import BootstrapOptions
from nafe_cli.result import Result


def run(data: object, options: BootstrapOptions) -> Result:
    """``fit``, with standard errors from resampling whole units while x* stays fixed.

    For the paper's estimator, the standard error is the draws' interquartile range over that of a
    standard normal, and the interval is the estimate ± z times the standard error.
    """
    needs = panel_needs(options, options.names, in_time=options.robust)
    return analyse(data, "bootstrap", options, needs, lambda prepared: drawn(prepared, options))


def drawn(prepared: PreparedPanel, options: BootstrapOptions) -> Result:
    return estimated(prepared, options.names[0], settings_of(prepared, options))


def settings_of(prepared: PreparedPanel, options: BootstrapOptions) -> EstimatorSettings:
    return prepared.settings(
        options,
        reps=options.reps or 0,
        seed=options.seed,
        level=options.level,
        exact=options.exact,
        bands=options.bands,
        robust=options.robust,
    )


bootstrap = public(run, BootstrapOptions)
