from nafe_cli.analyses.prepared import Plan, request_for
from nafe_cli.analyses.public import public
from nafe_cli.analyses.running import analyse
from nafe_cli.options.analyses import BootstrapOptions
from nafe_cli.result import Result


def run(data: object, options: BootstrapOptions) -> Result:
    """``fit``, with standard errors from resampling whole units while x* stays fixed.

    The error is the draws' interquartile range over that of a standard normal, and the interval is
    the estimate ± z times the error.
    """
    request = request_for(
        options,
        reps=options.reps or 0,
        seed=options.seed,
        level=options.level,
        exact=options.exact,
        bands=options.bands,
        robust=options.robust,
        contrasts=options.contrast,
    )
    plan = Plan("bootstrap", options, options.names, in_time=options.robust)
    return analyse(data, plan, lambda study: study.outcome(request))


bootstrap = public(run, BootstrapOptions)
