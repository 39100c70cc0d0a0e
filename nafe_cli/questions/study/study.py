"""``nafe_cli.report``: a whole study from Python."""

import os
import textwrap
import warnings
from collections.abc import Iterator
from typing import Any

from nafe_cli.analysis.public import with_keywords
from nafe_cli.options.option import OptionGroup
from nafe_cli.questions.study import StudyDisplayOptions, StudyOptions
from nafe_cli.questions.study.answer import Answer
from nafe_cli.questions.study.files import StudyFiles
from nafe_cli.questions.study.outputs import StudyOutputs
from nafe_cli.questions.study.page import by_group
from nafe_cli.questions.study.remarks import study_alerts, study_notes
from nafe_cli.questions.study.run import run_study
from nafe_cli.questions.study.steps import StudyResults
from nafe_cli.render.escaping import visible
from nafe_cli.results.result import Result


class Study:
    """A whole study. ``print`` it for the answer; a notebook shows its figure and table too.

    ``answers`` has the entries of answer.json. ``results`` has each step's ``Result`` under the
    name of its file, like "joint". ``warnings`` and ``notes`` are those of all steps.
    """

    def __init__(
        self, study: StudyResults, options: StudyOptions, display: StudyDisplayOptions
    ) -> None:
        self._files, self._flags = StudyFiles(study, display), [*_flags(options), *_flags(display)]
        self._data = (study.first.input and study.first.input.path) or "-"
        self.answers: list[dict[str, Any]] = [each.record() for each in self._files.answers]
        self.results: dict[str, Result] = study.by_file()
        self.warnings = [alert.line(options.by) for alert in study_alerts(study)]
        self.notes = study_notes(study)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the page, if the path ends in .html, or else a folder with all files."""
        name = os.fspath(path)
        is_folder = not os.path.splitext(name)[1] and not name.endswith(("/", os.sep))
        outputs = StudyOutputs([name + os.sep * is_folder], self._data)
        outputs.render(self._files, self._flags)
        for alert in dict.fromkeys(self._files.alerts):
            warnings.warn(alert.line(), stacklevel=2)
        outputs.write()

    def _repr_html_(self) -> str:
        return self._files.page.for_notebook()

    def __repr__(self) -> str:
        below = (textwrap.fill(visible(f"Warning: {each}"), 80) for each in self.warnings)
        return "\n".join([answer_text(self._files.answers, 80), *below])


@with_keywords([*StudyOptions.declared().values(), *StudyDisplayOptions.declared().values()])
def report(data: object, **keywords: Any) -> Study:
    """Run the whole study, as ``nafe report`` does.

    Raises ``DataError`` if the data cannot give a result, and ``UsageError`` for a wrong argument.

    Args:
        data: A path, a polars or pandas data frame, an Arrow table, or a dictionary of columns.
    """
    shown = {
        key: keywords.pop(key) for key in StudyDisplayOptions.declared().keys() & keywords.keys()
    }
    options = StudyOptions.of(keywords, hint="See help(nafe_cli.report).")
    display = StudyDisplayOptions.of(shown)
    return Study(run_study(data, options, display), options, display)


def answer_text(answers: list[Answer], width: int) -> str:
    """The answers as plain text. A minus is a hyphen, for those who copy it into a program."""

    def filled(text: str, first: str = "") -> str:
        plain, rest = visible(text.replace("−", "-")), " " * len(first)
        return textwrap.fill(
            plain, width, initial_indent=first, subsequent_indent=rest, break_on_hyphens=False
        )

    groups = (
        [filled(heading), filled(paragraph), *(filled(each, "- ") for each in lines)]
        for heading, paragraph, lines in by_group(answers)
    )
    return "\n\n".join("\n".join(filter(None, each)) for each in groups)


def _flags(options: OptionGroup) -> Iterator[str]:
    """The words of a command line that gives these options."""
    declared, given = options.declared(), options.record()
    plain = options.of({name: given[name] for name, each in declared.items() if each.required})
    for name, default in plain.record().items():
        option, value = declared[name], given[name]
        if value == default and not option.required:
            continue
        if option.metavar is None:
            yield option.flags[-1 if value is False else 0]
            continue
        for each in value if isinstance(value, list) else [value]:
            yield option.flags[0]
            yield ",".join(map(str, each)) if isinstance(each, list) else str(each)
