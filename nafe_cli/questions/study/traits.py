"""The table of a study's traits: the gradient over each, and the main gradient net of each."""

import re
from dataclasses import replace

from nafe_cli.basics.errors import NafeError
from nafe_cli.basics.names import GRADIENT, NET_OF
from nafe_cli.basics.phrases import in_sentence
from nafe_cli.options.display import PaperOptions
from nafe_cli.questions.estimates.over_ranks import with_recorded_rows
from nafe_cli.questions.study.sentences import WHY_UNKNOWN
from nafe_cli.questions.study.steps import Step, StudyResults, part_of
from nafe_cli.questions.study.trends import Unknown, curve_tests
from nafe_cli.render.cells import paper_precision
from nafe_cli.render.grid import Grid, Publication, Record, Row, estimate_rows, marked
from nafe_cli.results import notes
from nafe_cli.results.columns import group_columns, group_panel
from nafe_cli.results.p_values import with_p_values
from nafe_cli.results.result import Result
from nafe_cli.results.selection import Selection
from nafe_cli.results.trend import DEFINITIONS

_COLUMNS = ["Gradient over the trait", "Gradient over ranks, net of it"]
_LEGEND = "In the first column, units are ranked by their mean of the trait instead."
_SEVERAL = ", which do not allow for the number of traits"
_LEVELS = "A level of a category has its difference from the first level, at equal ranks."


def traits_table(study: StudyResults, display: PaperOptions) -> Publication:
    """The main term's gradients. The notes say why any is missing."""
    term, names = study.terms(display)[0], study.selection(display)
    options, joint = study.options_for(display, Step.JOINT), study.results[Step.JOINT]
    columns = group_columns(joint, replace(Selection.of([joint], options), terms=[term]))
    columns, rows, remarks = [c for c in columns if not c.difference_of], list[Row](), []

    def contrasts(fit: Result | NafeError, group: str | None, what: str) -> dict[str, Record]:
        part = part_of(fit, group)
        if isinstance(why := curve_tests(part, term), Unknown) or part is None:
            reason = fit.cause if isinstance(fit, NafeError) else WHY_UNKNOWN[Unknown(why)]
            reason = re.split(r"\.(?: [A-Z]|$)", reason)[0].replace("--rank-by ", "")  # no remedy
            remarks.append(f"There is no gradient {what}: {reason}.")
            return {}
        table = with_recorded_rows(with_p_values(part)).table.filter(term=term)
        return {row["contrast"]: row for row in table.drop_nulls("contrast").to_dicts()}

    for column in columns:
        rows += group_panel(column)
        for trait, fits in study.traits.items():
            name = names.category(trait)
            over = contrasts(fits.by, column.group, f"over {in_sentence(name)}")
            net = contrasts(fits.net, column.group, f"net of {in_sentence(name)}")
            lines = {name: [over.get(GRADIENT, {}), net.get(GRADIENT, {})]}
            for contrast, row in net.items():
                category, _, level = contrast.removeprefix(NET_OF).partition("[")
                if level and names.category(category) == name:
                    lines[f"{name}: {level[:-1]}"] = [row, {}]
                    remarks.append(_LEVELS)
            for label, records in lines.items():
                shown = [marked(each, display.stars, p_values=True) for each in records]
                spec = paper_precision([each.get("std_error") for each in records], display.digits)
                rows += estimate_rows(names.in_table(label), shown, [spec] * 2)
    short = [
        f"Gradients are of the coefficient of {in_sentence(names.name(term))}.",
        *notes.of_model(columns),
    ]
    short += [
        DEFINITIONS[GRADIENT],
        f"{_LEGEND} Brackets hold p-values{_SEVERAL * (len(study.traits) > 1)}.",
        *dict.fromkeys(remarks),
        *notes.standard_errors(columns),
    ]
    options.note, options.caption = (), None
    return notes.with_caveats("Traits", Grid(_COLUMNS, rows), columns, short, options)
