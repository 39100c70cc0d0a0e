import shutil
import sys

from nafe_cli.basics import runtime
from nafe_cli.commands.analysis import DataArgument
from nafe_cli.commands.console import writing_stdout
from nafe_cli.commands.delivery import running
from nafe_cli.commands.framework import parsed_words
from nafe_cli.commands.repeated_flags import with_repeats_recorded
from nafe_cli.commands.warning_policy import checked_warnings, tell_notes, tell_warnings
from nafe_cli.options.running import WarningOptions
from nafe_cli.questions.study import StudyDisplayOptions, StudyOptions, StudyOutputOptions
from nafe_cli.render.escaping import for_console


def report(
    data: DataArgument,
    options: StudyOptions,
    outputs: StudyOutputOptions,
    display: StudyDisplayOptions,
    run: WarningOptions,
) -> None:
    """Run the whole study, and give its answer.

    It estimates the joint curve beside the mean group, fixed effects and the paper's estimator.
    It runs robustness, diagnose and ranks, a law's event study, and the curve by each trait of
    --profile. -o study.html writes one page with all of it. -o study/ also writes the answer as
    JSON, the tables, the figures, each result and a Makefile.

    \b
    Example:
      nafe report sample_data/driving.csv --unit state --time year \\
        -y 'log(totfatrte)' -x perse --time-effects -o study.html
    """
    with running(run):
        from nafe_cli.questions.study.files import StudyFiles
        from nafe_cli.questions.study.outputs import StudyOutputs
        from nafe_cli.questions.study.remarks import study_alerts, study_notes
        from nafe_cli.questions.study.run import run_study
        from nafe_cli.questions.study.study import answer_text

        targets = StudyOutputs(outputs.output, data)
        with runtime.setting(runtime.hash_input, targets.folder is not None):
            study = run_study(data, options, display)
        study.results = {step: with_repeats_recorded(each) for step, each in study.results.items()}
        files = StudyFiles(study, display)
        flags = [w for name, words in parsed_words.get().items() if name != "output" for w in words]
        targets.render(files, flags)
        alerts = dict.fromkeys([*study_alerts(study), *files.alerts])
        warnings = checked_warnings(alerts, run, options.by)
        *notes, last = targets.write()
    tell_notes(dict.fromkeys([*study_notes(study), *notes, *files.notes]), run)
    if not (run.quiet and outputs.output):
        text = answer_text(files.answers, max(20, min(100, shutil.get_terminal_size().columns)))
        with writing_stdout():
            for line in text.split("\n"):
                sys.stdout.write(for_console(line, sys.stdout.encoding) + "\n")
    tell_warnings(warnings)
    tell_notes([last], run)
