"""What the kinds of result on a user's panel share: a model, a sample, and perhaps groups."""

from abc import abstractmethod

from nafe_cli.basics.names import INTERCEPT
from nafe_cli.options.display import DisplayOptions
from nafe_cli.render.grid import Fact
from nafe_cli.results import facts
from nafe_cli.results.data import ResultData
from nafe_cli.results.kind import Kind, Printed, View
from nafe_cli.results.selection import Selection, other_columns


class PanelKind(Kind):
    """Its summary gives the model, and then each group's sample above that group's ``body``."""

    def summary(self, result: ResultData, view: View, room: int) -> str:
        screen, selection = view.screen, view.selection
        model = facts.model(selection.described(result))
        head = [screen.text(self.title, "bold"), *self.headline(result, view)]
        if result.groups:
            head, model = [*head, screen.facts(model)], []
        pieces = []
        for name, group in facts.by_group(result, selection.labels).items():
            heading: Printed = ("", screen.text(name, "bold underline")) if name else ()
            sample = screen.facts(model + _sample(selection.described(group)))
            pieces += [screen.render([*heading, sample]), screen.render(self.body(group, view))]
        needed = "".join(pieces if result.groups else pieces[1:])  # from the first heading or table
        if needed.count("\n") - 1 > room:
            pieces.append(self.recap(result, view, room))
        return screen.render(head) + "".join(pieces)

    def headline(self, result: ResultData, view: View) -> Printed:
        """What the summary says before all else."""
        return ()

    @abstractmethod
    def body(self, result: ResultData, view: View) -> Printed:
        """The summary's figures for one group, or for a result that has none."""

    def recap(self, result: ResultData, view: View, room: int) -> str:
        """What ends a summary whose first figures would scroll out of sight."""
        return ""

    def next_step(self, result: ResultData) -> list[Fact]:
        """The command to run next, if the result calls for one."""
        return []

    def omitted_by_rows(self, result: ResultData, options: DisplayOptions) -> list[str]:
        notes = []
        for name, group in facts.by_group(result).items():
            lines = [f"Dropped {line}" for line in facts.dropped(group)]
            if base := facts.base_levels(group):
                lines.append(f"Base levels: {base}")
            said = facts.wider_sample(group) + facts.trait_range(group) + facts.smoothing(group)
            if facts.heterogeneity(group) or facts.over_ranks(group):
                group = Selection.of([result], options).described(group)
                said += facts.heterogeneity(group) + facts.over_ranks(group)
                said += facts.monotonicity(group)
            lines += [f"{label}: {text}" for label, text in said + self.next_step(group)]
            notes += [f"{name}: {line}" if name else line for line in lines]
        return notes

    def other_names(self, result: ResultData) -> list[str]:
        given = result.settings
        return [given["y"], *given["x"], *given.get("controls", ()), *other_columns(given)]


def model_terms(result: ResultData) -> list[str]:
    """The model's regressors, controls and intercept, for a kind whose rows have only some."""
    terms = [*(result.xstar or ()), *result.settings.get("controls", ()), INTERCEPT]
    return list(dict.fromkeys(terms))


def _sample(result: ResultData) -> list[Fact]:
    dropped = [("" if i else "Dropped", line) for i, line in enumerate(facts.dropped(result))]
    return (
        facts.sample(result, "rows") + dropped + facts.sorting_point(result) + facts.ranking(result)
    )
