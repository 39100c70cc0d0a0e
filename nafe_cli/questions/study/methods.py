"""A study's methods paragraph, which credits each method to its source."""

from dataclasses import replace

from nafe_cli.basics.phrases import joined
from nafe_cli.options.display import DisplayOptions
from nafe_cli.questions.study.sources import Work
from nafe_cli.questions.study.steps import Step, StudyResults
from nafe_cli.results import facts, notes
from nafe_cli.results.columns import group_columns
from nafe_cli.results.selection import Selection

_MODEL = (
    "We use the quantile-based nonadditive fixed effects model of Liu (2026), in which each unit "
    "has a lasting rank between 0 and 1 and its coefficients are a function of that rank."
)
_STEPS = {
    Step.PAPER: (
        "Liu's estimator fits each unit by least squares, orders the units by their predicted "
        "outcome at a common point, and reports the coefficients of the unit at each rank."
    ),
    Step.JOINT: (
        "The joint estimator finds the ranks and a smooth curve of the coefficients together, by "
        "local quadratic regression."
    ),
    Step.ROBUSTNESS: (
        "The gradient of that curve is checked by refitting the model against rival explanations, "
        "with other tuning, and on parts of the sample."
    ),
}
_EXOGENEITY = (
    "The estimates are causal effects only if nothing left out of the model moves both the "
    "regressors and the outcome within a unit."
)
_BY_TRAIT = "The joint estimator smooths the units' coefficients over their ranks in a trait."
# Each is followed by its source.
_PUBLISHED = {
    Work.MEAN_GROUP: "The average of the units' own coefficients is the mean group estimator of",
    Work.CHAMBERLAIN: "The controls and fixed effects are fitted beside the units' slopes, as in",
    Work.CCE: "Slopes on the period means allow for common shocks, as in",
    Work.JACKKNIFE: "Each unit's coefficients are corrected by the split-panel jackknife of",
    Work.VARIANCE: "The joint estimator weighs observations by the variance function of",
    Work.EVENTS: "The event study's average effects are those of",
    Work.INTERACTIONS: "Interacting the rest of the model with rank follows",
    Work.EQUAL_SLOPES: "Equal slopes are tested against a placebo, by the statistic of",
    Work.CD: "Dependence across units is tested by the CD statistic of",
    Work.RANKS: "The intervals for ranks are the marginal ones of",
}
_COMMON_PART = ("controls", "absorb", "time_effects")
# By the settings that ask for them.
_EXTENSIONS = {
    "the ranking of units under controls and fixed effects": _COMMON_PART,
    "the ranking under slopes that are not reported": ("unit_controls", "unit_trends", "cce"),
    "the ranking by jackknifed coefficients": ("jackknife",),
    "the controls and period effects that vary with rank": ("interact_rank",),
    "the ranking by a trait": ("rank_by",),
    "the traits that are held fixed": ("net_of",),
    "the weighted ranking": ("weights",),
    "the resampling of clusters in place of units": ("cluster",),
}


def methods(study: StudyResults, display: DisplayOptions) -> str:
    first, paper = study.first, study.results.get(Step.PAPER)
    steps = _STEPS | ({Step.JOINT: _BY_TRAIT} if first.settings.get("rank_by") else {})
    said = [_MODEL, *(text for step, text in steps.items() if step in study.results)]
    selection = replace(Selection.of([first], display), terms=list(first.xstar or ()))
    columns = [each for each in group_columns(first, selection) if not each.difference_of]
    said += notes.of_model(columns, ["estimator"])
    if ranked := study.results.get(Step.JOINT) or paper:
        draws = next(iter(ranked.diagnostics.estimators.values())).draws
        drawn = "clusters" if first.settings["cluster"] else "units"
        said.append(f"Standard errors are from {draws:,} bootstrap draws of whole {drawn}.")
        if ways := next(iter(facts.by_group(first).values())).panel_sample.two_way:
            said.append(
                "Those are by {}, and any variance from clusters by {} is added.".format(*ways)
            )
    said += [f"{_PUBLISHED[work]} {work.cited}." for work in _works_used(study)]
    ours = {
        "the joint estimator": Step.JOINT in study.results,
        "the robust standard errors of Liu's estimator": paper and paper.settings["se"] == "robust",
        **{name: ranked and any(map(first.settings.get, by)) for name, by in _EXTENSIONS.items()},
        "the event study's gradient": Step.EVENTS in study.results,
        "the gradients over traits": bool(study.traits),
        "the refits": Step.ROBUSTNESS in study.results,
        "the other checks of the model": Step.DIAGNOSE in study.results,
        "the standard errors behind the intervals for ranks": Work.RANKS in _works_used(study),
    }
    if used := [name for name, is_used in ours.items() if is_used]:
        said.append(
            "The following extend Liu (2026) and come from nafe, which backs them by simulation "
            f"and not by proof: {joined(used)}."
        )
    said.append(_EXOGENEITY)
    return " ".join([*said, f"Everything was computed with nafe {first.nafe_version}."])


def references(study: StudyResults) -> list[str]:
    """The works that the methods paragraph cites, by their authors' names."""
    used = [Work.LIU, *_works_used(study)]
    return [work.reference for work in Work if work in used]


def _works_used(study: StudyResults) -> list[Work]:
    results, settings = study.results, study.first.settings
    has_own_fits = bool(results.keys() - {Step.FE})
    tested: set[tuple[str, str]] = set()
    if diagnosis := results.get(Step.DIAGNOSE):
        tested = set(diagnosis.table.drop_nulls("p_value").select("check", "term").rows())
    joint = facts.by_group(results[Step.JOINT]).values() if Step.JOINT in results else ()
    records = (record for group in joint for record in group.diagnostics.estimators.values())
    is_used = {
        Work.MEAN_GROUP: Step.MEAN_GROUP in results,
        Work.EVENTS: Step.EVENTS in results,
        Work.INTERACTIONS: settings["interact_rank"],
        Work.CHAMBERLAIN: has_own_fits and any(map(settings.get, _COMMON_PART)),
        Work.CCE: settings["cce"],
        Work.JACKKNIFE: has_own_fits and settings["jackknife"],
        Work.VARIANCE: any(record.precision_weights for record in records),
        Work.EQUAL_SLOPES: ("slopes", "placebo") in tested,
        Work.CD: ("cd", "CD") in tested,
        Work.RANKS: Step.RANKS in results and not results[Step.RANKS].settings["rank_by"],
    }
    return [work for work in _PUBLISHED if is_used[work]]
