from nafe_cli.analyses.prepared import PreparedPanel, panel_needs
from nafe_cli.analyses.public import public
from nafe_cli.analyses.running import analyse, estimated
from nafe_cli.options.analyses import FitOptions
from nafe_cli.result import Result


def run(data: object, options: FitOptions) -> Result:
    """Estimate β(τ) in Y_it = X_it'β(U_i) + V_it.

    Each unit is fitted by least squares and ranked by Y*_i = x*'β_i; β(τ) is the coefficient
    vector of the unit at position ⌈nτ⌉.
    """

    def work(prepared: PreparedPanel) -> Result:
        settings = prepared.settings(options, std_errors=False, reps=options.usual_reps)
        return estimated(prepared, options.names[0], settings)

    return analyse(data, "fit", options, panel_needs(options, options.names), work)


fit = public(run, FitOptions)
