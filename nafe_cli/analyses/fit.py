from nafe_cli.analyses.prepared import Plan, request_for
from nafe_cli.analyses.public import public
from nafe_cli.analyses.running import analyse
from nafe_cli.options.analyses import FitOptions
from nafe_cli.result import Result


def run(data: object, options: FitOptions) -> Result:
    """Estimate β(τ) in Y_it = X_it'β(U_i) + V_it.

    Each unit is fitted by least squares and ranked by Y*_i = x*'β_i; β(τ) is the coefficient
    vector of the unit at position ⌈nτ⌉.
    """
    request = request_for(options, errors=False, reps=options.usual_reps)
    return analyse(data, Plan("fit", options, options.names), lambda study: study.outcome(request))


fit = public(run, FitOptions)
