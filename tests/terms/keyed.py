"""A monthly panel of counties, with its keys both whole and in parts."""

import numpy as np
import polars as pl

WHOLE = {"unit": "id", "time": "t", "y": "y", "x": "x"}
PARTS = WHOLE | {"unit": "state:county", "time": "year:month"}


def counties(seed=0, n=12, periods=14, per_year=12):
    """County codes restart in each state. Some rows are absent, and the rest are in no order."""
    rng = np.random.default_rng(seed)
    unit, t = np.divmod(np.arange(n * periods), periods)
    t = t + per_year - 3
    x = rng.normal(size=len(t))
    frame = pl.DataFrame(
        {
            "id": unit,
            "t": t,
            "state": unit // 4 + 1,
            "county": unit % 4 + 1,
            "year": 2001 + t // per_year,
            "month": t % per_year + 1,
            "law": (t > per_year + unit % 5) * 1,
            "x": x,
            "y": unit + (1 + unit / n) * x + np.sin(t * (unit // 4)) + rng.normal(size=len(t)),
        }
    )
    return frame[rng.permutation(len(t))[3:]]


def assert_same(result, expected):
    assert result.sample.n_rows == expected.sample.n_rows
    np.testing.assert_allclose(result.table["estimate"], expected.table["estimate"], rtol=1e-7)


def within_slope(panel, *effects):
    """The slope on x beside a dummy for each unit, and for each cell of the effects."""
    cells = [panel.select(pl.struct(each).rank("dense")).to_series() for each in (["id"], *effects)]
    design = np.column_stack([panel["x"], *(each.to_dummies().to_numpy() for each in cells)])
    return np.linalg.lstsq(design, panel["y"].to_numpy())[0][0]
