"""The results of ``nafe report``, which its page and its files are made from."""

from dataclasses import dataclass

from nafe_cli.alerts import Alert
from nafe_cli.result_data import ResultData

# The steps, named as their files. The first three are the columns of the table.
ESTIMATES = JOINT_STEP, PAPER_STEP, FE_STEP = "joint", "paper", "fe"
ROBUSTNESS_STEP, DIAGNOSE_STEP, RANKS_STEP = "robustness", "diagnose", "ranks"
TABLE, CURVE = "table", "curve"  # the table and the figure of the estimates

STEP_NAMES = {
    JOINT_STEP: "The joint estimator",
    PAPER_STEP: "The paper's estimator",
    FE_STEP: "Fixed effects",
    ROBUSTNESS_STEP: "The checks against rivals",
    DIAGNOSE_STEP: "The checks of the model",
    RANKS_STEP: "The ranking of the units",
}


@dataclass(frozen=True)
class Study:
    results: dict[str, ResultData]  # by step
    failures: dict[str, str]  # by step: why it could not run
    main_terms: list[str]  # the regressors that are no lagged outcome; the answer is on the first

    @property
    def estimates(self) -> dict[str, ResultData]:
        return {step: self.results[step] for step in ESTIMATES if step in self.results}

    @property
    def first(self) -> ResultData:
        """The result that describes the study's model and sample."""
        return next(iter(self.estimates.values()))

    @property
    def notes(self) -> list[str]:
        """The notes of all steps, each once."""
        every = (note for result in self.results.values() for note in result.diagnostics.notes)
        return list(dict.fromkeys(every))

    @property
    def alerts(self) -> list[Alert]:
        """The warnings of all steps, each once, and one for each step that could not run."""
        found = {
            (alert.code, alert.message, alert.group): alert
            for result in reversed(self.results.values())
            for alert in reversed(result.diagnostics.alerts)
        }
        failed = [
            Alert("step-failed", f"{STEP_NAMES[step]} could not run: {why}")
            for step, why in self.failures.items()
        ]
        # A step that could fit only some groups gives their warnings as those of all.
        of_groups = {(code, message, None) for code, message, group in found if group}
        return [*(found[key] for key in reversed(found) if key not in of_groups), *failed]
