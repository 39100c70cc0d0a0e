from nafe_cli.analyses.prepared import PreparedPanel, panel_needs
from nafe_cli.analyses.public import public
from nafe_cli.analyses.running import analyse, estimated
from nafe_cli.options.analyses import BootstrapOptions
from nafe_cli.result import Result


def run(data: object, options: BootstrapOptions) -> Result:
    """``fit``, with standard errors from resampling whole units while x* stays fixed.

    For the paper's estimator, the standard error is the draws' interquartile range over that of a
    standard normal, and the interval is the estimate ± z times the standard error.
    """

    def work(prepared: PreparedPanel) -> Result:
        settings = prepared.settings(
            options,
            reps=options.reps or 0,
            seed=options.seed,
            level=options.level,
            exact=options.exact,
            bands=options.bands,
            robust=options.robust,
        )
        return estimated(prepared, options.names[0], settings)

    needs = panel_needs(options, options.names, in_time=options.robust)
    return analyse(data, "bootstrap", options, needs, work)


bootstrap = public(run, BootstrapOptions)
