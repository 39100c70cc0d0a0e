"""``make events-study``: the event study under made-up laws, and under true gradients."""

from dataclasses import asdict, dataclass

import numpy as np
import polars as pl
from scipy.special import ndtr
from scipy.stats import rankdata, ttest_ind

from nafe_cli.questions.events.run import event_study
from tests.studies.balanced import MODEL, frame_of
from tests.studies.cache import cached, print_markdown, replications, save
from tests.studies.interacted import OUTCOMES, made_up_law, outcome

REPS = 1000  # and a fifth of that in each variant
SHAPE = 100, 20
WORLDS = ("noisy levels", "trends by rank", "shocks by rank")
# What is done to the made-up law or to the model.
VARIANTS = (
    "plain",
    "weights and clusters",
    "control and regions",
    "small regions",
    "regions' trends",
    "unbalanced",
    "five treated",
)


def autoregressive(rho, shape, rng):
    values = rng.standard_normal(shape)
    for t in range(1, shape[-1]):
        values[..., t] = rho * values[..., t - 1] + np.sqrt(1 - rho**2) * values[..., t]
    return values


def world(name, rng):
    """An outcome (n, T) that no law moves, and each unit's true rank."""
    if name in OUTCOMES:
        y = outcome(name)
        return y, (rankdata(y[:, : y.shape[1] // 4].mean(axis=1))[:, None] - 0.5) / len(y)
    level, noise = rng.standard_normal((SHAPE[0], 1)), autoregressive(0.5, SHAPE, rng)
    by_rank = {
        "noisy levels": -1.5 * level + 0.5 * noise,
        "trends by rank": 0.1 * level * np.arange(SHAPE[1]),
        "shocks by rank": 0.5 * level * autoregressive(0.5, SHAPE[1:], rng),
    }
    return 2 * level + 0.5 * noise + by_rank[name], ndtr(level)


def split_on_earlier_outcome(y, law):
    """The usual way: do the treated units that started high change more than the others?"""
    treated = law.any(axis=1)
    y, law = (y - y[~treated].mean(axis=0))[treated], law[treated]
    before, after = (np.average(y, axis=1, weights=each) for each in (1 - law, law))
    is_high = before > np.median(before)
    return ttest_ind((after - before)[is_high], (after - before)[~is_high]).pvalue < 0.05


@dataclass(frozen=True)
class Case:
    outcome: str
    variant: str = "plain"
    gradient: float = 0.0  # of a true effect, in standard deviations of five-period changes

    def __call__(self, index):
        rng = np.random.default_rng([36, index])
        y, rank = world(self.outcome, rng)
        n, periods = y.shape
        law, options = made_up_law(y.shape, rng), {}
        if self.variant == "high units adopt earlier":
            urge = rank[:, 0] + 0.3 * rng.standard_normal(n)
            law = law[np.argsort(law.sum(axis=1))][urge.argsort().argsort()]
        if self.variant == "five treated":
            law[np.flatnonzero(law.any(axis=1))[5:]] = 0
            law = law[rng.permutation(n)]
        if self.variant == "weights and clusters":  # pairs of units adopt together
            law, options = law[np.arange(n) // 2], {"weights": "size", "cluster": "pair"}
        if self.variant == "control and regions":
            options = {"controls": "w", "absorb": "region:time"}
        if self.variant == "small regions":  # of five units
            options = {"absorb": "small:time"}
        if self.variant == "regions' trends":
            options = {"controls": "i.region:time"}
        changes = y[:, 5:] - y[:, :-5]
        effect = self.gradient * (changes - changes.mean(axis=0)).std() * (rank - 0.5)
        frame = frame_of(law[None], y + law * effect).with_columns(
            pair=pl.col("unit") // 2,
            region=pl.col("unit") % 5,
            small=pl.col("unit") // 5,
            size=np.exp(0.5 * rng.standard_normal(n)).repeat(periods),
            w=(y[rng.permutation(n)] + y).ravel(),
        )
        if self.variant == "unbalanced":
            frame = frame.filter(rng.random(len(frame)) > 0.15)
        found = event_study(frame, **MODEL, x="x1", reps=999, seed=index, bands=True, **options)
        rows, tests = found.table, found.diagnostics.tests["pre-trends"]
        average, overall = rows.filter(contrast="average"), pl.col("horizon").is_null()
        covers = pl.col("conf_low") * pl.col("conf_high") <= 0
        in_band = (pl.col("band_low") * pl.col("band_high") <= 0).all()
        gradient = rows.filter(overall, contrast="gradient")["p_value"]
        return {
            "gradient_rejects": (gradient < 0.05).first(),
            **{
                f"pre_{k}": tests[k].rejects if k in tests else None
                for k in ("average", "gradient")
            },
            "overall_covers": average.filter(overall).select(covers).item(),
            "horizons_cover": average.filter(~overall).select(covers.mean()).item(),
            "band_covers": average.select(in_band).item(),
            "split_rejects": float(split_on_earlier_outcome(y + law * effect, law)),
        }

    def measure(self):
        reps = REPS if self == Case(self.outcome) else REPS // 5
        runs = pl.DataFrame(replications(self, reps), infer_schema_length=None)
        return pl.DataFrame([asdict(self)]).hstack(runs.cast(pl.Float64).mean() * 100)


def main():
    outcomes = [*OUTCOMES, *WORLDS]
    cases = [Case(name, variant) for variant in VARIANTS for name in outcomes]
    cases += [Case(name, "high units adopt earlier") for name in outcomes]
    cases += [Case(name, gradient=1.5) for name in outcomes]
    table = pl.concat((cached(__file__, c, c.measure) for c in cases), how="vertical_relaxed")
    save(__file__, table)
    print_markdown("Percent of runs", table)


if __name__ == "__main__":
    main()
