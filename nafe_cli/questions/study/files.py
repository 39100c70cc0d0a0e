"""A study's tables and figures, and the files that they become."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import polars as pl

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.caching import cached_property
from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.names import GRADIENT
from nafe_cli.basics.phrases import listed
from nafe_cli.questions.estimates.table import of_estimates
from nafe_cli.questions.study import StudyDisplayOptions
from nafe_cli.questions.study.answer import answers
from nafe_cli.questions.study.folder import MAKEFILE
from nafe_cli.questions.study.page import StudyPage
from nafe_cli.questions.study.steps import CURVE, IN_TABLE, TABLE, Step, StudyResults
from nafe_cli.questions.study.traits import traits_table
from nafe_cli.render import files, latex
from nafe_cli.render.grid import Publication
from nafe_cli.results.outputs import render
from nafe_cli.results.p_values import tested
from nafe_cli.results.result import Result
from nafe_cli.results.selection import group_keys, named_groups

PAGE, ANSWER = "study.html", "answer.json"
_APPENDICES = Step.EVENTS, Step.ROBUSTNESS, Step.DIAGNOSE, Step.RANKS  # have their kind's table
_FIGURES = Step.EVENTS, Step.ROBUSTNESS, Step.RANKS
_TABLES = TABLE, Step.PAPER, Step.TRAITS, *_APPENDICES
# Matches the name of each file that a study's folder can hold.
FOLDER_FILES = re.compile(
    rf"{PAGE}|{ANSWER}|{MAKEFILE}|({'|'.join(_TABLES)})\.(tex|docx)|{Step.RANKS}\.csv"
    rf"|({'|'.join([CURVE, *_FIGURES])})\.pdf|({'|'.join(Step)}|(by|net-of)-trait-\d+)\.json"
)


class StudyFiles:
    """Renders a study. What cannot be rendered is left out, and is named in ``alerts``."""

    def __init__(self, study: StudyResults, display: StudyDisplayOptions) -> None:
        results = list(study.results.values())
        names = named_groups(results, display.names) if display.names else {}
        if display.names and not names:
            raise UsageError(
                f"--names needs one name for each of {listed(group_keys(results))}", "Give those."
            )
        labels = [*display.record()["label"], *map("=".join, names.items())]
        self._study, self._display = study, display.of(display.record() | {"label": labels})
        self._for = partial(study.options_for, self._display)
        self.answers = answers(study, self._display)
        self.alerts: list[Alert] = []
        self.notes: list[str] = []

    @cached_property
    def page(self) -> StudyPage:
        figures = dict(self._figures("svg"))
        return StudyPage(self._study, self._display, self.answers, self._tables, figures)

    def others(self) -> dict[str, bytes]:
        """The files of a study's folder by name, except its page and its Makefile."""
        by_name, results = {}, self._study.by_file()
        for suffix in filter(self._can_write, ["tex", "docx"]):
            for name, table in self._tables.items():
                by_name[f"{name}.{suffix}"] = files.render_publication(table, suffix)
        for name, table in self._tables.items():
            self.alerts += latex.alerts(table)
            self.notes += [f"{name}.tex: {remark}" for remark in latex.remarks(table)]
        by_name |= {f"{name}.pdf": content for name, content in self._figures("pdf")}
        if Step.RANKS in results:
            by_name[f"{Step.RANKS}.csv"] = render(results[Step.RANKS], "csv")
        records = [each.record() for each in self.answers]
        by_name[ANSWER] = json.dumps(records, indent=2, ensure_ascii=False).encode() + b"\n"
        return by_name | {f"{name}.json": render(each, "json") for name, each in results.items()}

    @cached_property
    def _tables(self) -> dict[str, Publication]:
        study, by_name = replace(self._study, results=dict(self._study.results)), {}
        for step in study.among(Step.DIAGNOSE):
            study.results[step] = _telling_checks(study.results[step])
        main = study.among(*IN_TABLE) or [Step.PAPER]
        for name, steps in {TABLE: main, Step.PAPER: study.among(Step.PAPER)}.items():
            if estimates := [tested(study.results[step]) for step in steps]:
                by_name[name] = of_estimates(estimates, self._for(*steps))[0]
        for step in study.among(*_APPENDICES):
            result = study.results[step]
            by_name[step] = result.kind.table(result, study.options_for(self._display, step))
        if study.traits:
            by_name[Step.TRAITS] = traits_table(study, self._display)
        return by_name

    def _figures(self, suffix: str) -> Iterator[tuple[str, bytes]]:
        if not self._can_write(suffix):
            return
        from nafe_cli.results.figures import rendered

        study = self._study
        # Beside a curve, the intervals of the paper's estimator would flatten all else.
        curve = [*study.among(Step.JOINT, Step.PAPER)[:1], *study.among(Step.MEAN_GROUP, Step.FE)]
        for name, steps in ({CURVE: curve} | {s: [s] for s in study.among(*_FIGURES)}).items():
            results = [study.results[step] for step in steps]
            try:
                content, alerts = rendered(results, suffix, self._for(*steps))
            except UsageError as error:
                left_out = f"The figure {name} is left out: {error}"
                if name == Step.EVENTS:  # which the user did not ask for
                    self.notes.append(left_out)
                else:
                    self.alerts.append(Alert("step-failed", left_out))
                continue
            self.alerts += alerts
            yield name, content

    def _can_write(self, suffix: str) -> bool:
        try:
            files.check_format(suffix)
        except UsageError as error:
            self.alerts.append(Alert("step-failed", f"Some files are left out: {error}"))
            return False
        return True


def _telling_checks(diagnosis: Result) -> Result:
    """The checks that were made, but for the gradient, which the estimates show.

    The F test and that of Pesaran and Yamagata go too, since they reject every real panel.
    """
    check, is_placebo = pl.col("check"), pl.col("term").eq_missing("placebo")
    is_telling = (check != GRADIENT) & ((check != "slopes") | is_placebo)
    table = diagnosis.table.filter(is_telling).drop_nulls("statistic")
    of_the_gradient: dict[str, object] = {"interact_rank": False, "rank_by": None, "net_of": []}
    return replace(diagnosis, table=table, settings=diagnosis.settings | of_the_gradient)
