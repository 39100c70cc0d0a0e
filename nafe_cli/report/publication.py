"""One result as a table for a paper, with the notes that its reader needs."""

from collections.abc import Callable

from nafe_cli.options.output import DisplayOptions
from nafe_cli.report import caveats, facts, ranks
from nafe_cli.report.grid import Publication
from nafe_cli.report.layout import arrange, legend
from nafe_cli.report.selection import Selection
from nafe_cli.result_data import ResultData

_OF_EACH_GROUP: list[Callable[[ResultData], list[facts.Fact]]] = [
    facts.sample,
    facts.dropped_counts,
    facts.sorting_point,
    facts.ranking,
    facts.about_curve,
    facts.conventions,
]


def publish(result: ResultData, display: DisplayOptions) -> Publication:
    selection = Selection.of([result], display)
    described, parts = selection.described(result), _OF_EACH_GROUP
    if result.layout.lists_units:
        grid, key = ranks.by_quarter(result, selection, display.digits), ranks.LEGEND
        parts = [*parts, ranks.ends_facts, ranks.method]
    else:
        shown = selection.shown(result)
        grid, key = arrange(shown, display.digits), legend(shown)
    groups, model = facts.by_group(described), facts.model(described)
    if result.layout.down == "xstar":
        model.append(("Rows", f"x* for {described.settings['vary']}"))
    own = {name: [fact for part in parts for fact in part(group)] for name, group in groups.items()}
    notes = [
        *facts.sentences({"": model}),
        *_group_by_group(own),
        *filter(None, [key]),
        *facts.sentences({name: caveats.warnings(group) for name, group in groups.items()}),
        *facts.sentences({"": caveats.unclaimed(described)}),
    ]
    return Publication(result.layout.title, grid, notes)


def _group_by_group(found: dict[str, list[facts.Fact]]) -> list[str]:
    """What holds for all groups, and then each group's name with what is its own."""
    first = next(iter(found.values()))
    shared = [fact for fact in first if all(fact in own for own in found.values())]
    notes = facts.sentences({"": shared})
    if notes and len(found) > 1:
        notes = [f"For each group shown. {' '.join(notes)}"]
    for name, own in found.items():
        if rest := facts.sentences({"": [fact for fact in own if fact not in shared]}):
            notes.append(f"For {name}. {' '.join(rest)}")
    return notes
