"""The questions by their commands, as the command line, ``load`` and ``verify`` find them."""

from nafe_cli.questions import diagnose, estimates, events, ranks, robustness, simulate

# Within each task, --help lists them in this order.
QUESTIONS = {
    "fit": estimates.FIT,
    "bootstrap": estimates.BOOTSTRAP,
    "compare": estimates.COMPARE,
    "ranks": ranks.RANKS,
    "event-study": events.EVENT_STUDY,
    "robustness": robustness.ROBUSTNESS,
    "diagnose": diagnose.DIAGNOSE,
    "xstar-scan": estimates.XSTAR_SCAN,
    "simulate": simulate.SIMULATION,
}
