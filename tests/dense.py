"""The model with a common part, by least squares on a full matrix of dummies."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.linalg import block_diag
from scipy.sparse.csgraph import connected_components


def rich_panel(seed, n=14, periods=9, split=False):
    """Unbalanced, with period shocks, weights and regions. Some units are short or never vary.

    With ``split``, the odd units share no period with the even ones.
    """
    rng = np.random.default_rng(seed)
    unit, time = np.repeat(np.arange(n), periods), np.tile(np.arange(periods), n)
    shock, rank = rng.normal(size=periods)[time], rng.random(n)[unit]
    x1, x2, w1, w2, error = rng.normal(size=(5, len(unit))) + shock * rng.random((5, 1))
    x2 = np.where(unit == 0, 0.1, np.where(unit == 1, 3 * x1 + 1, x2))
    y = 4 * rank + rank**2 * x1 - rank * x2 + w1 - 2 * w2 + 2 * shock + 0.3 * error
    panel = pl.DataFrame(
        {
            "unit": unit,
            "time": 2000 + time + 100 * (unit % 2) * split,
            **{"y": y, "x1": x1, "x2": x2, "w1": w1, "w2": w2},
            "size": rng.integers(1, 6, len(unit)),
            "region": np.array(["north", "south"])[unit // 2 % 2],
            "sector": rng.integers(3, size=len(unit)),
            "firm": unit // 2,
        }
    )
    present = (rng.random(len(unit)) < 0.93) & ((unit != 2) | (time < 2))
    return panel.filter(present)


def dummies(panel, text):
    levels = panel.select(pl.struct(text.split(":")).rank("dense")).to_series().to_numpy()
    return (levels[:, None] == np.unique(levels)).astype(float)


@dataclass
class Dense:
    coef: dict  # by ranked unit: the intercept and the slopes of x
    gamma: np.ndarray
    influence: np.ndarray  # (controls, units)
    residuals: np.ndarray
    rank: int


def set_levels(effect, sets, periods, w):
    """By row, the coefficient of its connected sets in a regression on sets and periods.

    Each pair of a set and a period weighs as the set does times the period. Where sets share no
    period, the periods' coefficients are as small as they can be.
    """
    cells = np.unique(sets, axis=1, return_inverse=True)[1].ravel()
    cells, periods = np.eye(cells.max() + 1)[cells], periods[:, periods.any(axis=0)]
    pair = ((cells @ ((cells.T * w) @ periods)) * periods).sum(axis=1)
    root = np.sqrt(w / pair * (cells @ (w @ cells)) * (periods @ (w @ periods)))
    cells, periods, effect = cells * root[:, None], periods * root[:, None], effect * root
    periods /= np.linalg.norm(periods, axis=0)
    within = periods - cells @ np.linalg.lstsq(cells, periods)[0]
    common = periods @ np.linalg.lstsq(within, effect, rcond=1e-9)[0]
    return cells @ np.linalg.lstsq(cells, effect - common)[0] / root


def dense_fit(panel, x=(), controls=(), absorb=(), weights=None, cce=(), counts=None, ranked=None):
    """``panel`` is sorted by unit. ``counts`` repeat units in the fit, but not in the centring."""
    unit, y = panel["unit"].to_numpy(), panel["y"].to_numpy()
    units, member = np.unique(unit), dummies(panel, "unit")
    w = panel[weights].to_numpy().astype(float) if weights else np.ones(len(y))
    periods = dummies(panel, "time")
    means = [periods @ (periods.T @ (w * panel[c].to_numpy()) / (periods.T @ w)) for c in cce]
    own = np.column_stack([np.ones(len(y)), *(panel[name] for name in x), *means])
    width = own.shape[1]
    if ranked is None:
        ranked = [
            u
            for u in units
            if (unit == u).sum() > width and np.linalg.matrix_rank(own[unit == u], 1e-9) == width
        ]
    at = np.isin(unit, ranked)
    own[:, 1 + len(x) :] -= np.average(own[at, 1 + len(x) :], axis=0, weights=w[at]) if cce else 0
    common = panel.select(controls).to_numpy().reshape(len(y), -1) if controls else own[:, :0]
    effects = [dummies(panel, each) for each in absorb]
    design = np.hstack([common, *effects, block_diag(*(own[unit == u] for u in units))])
    root = np.sqrt(w if counts is None else w * (member @ counts))
    inverse = np.linalg.pinv(design * root[:, None], rcond=1e-11)
    theta = inverse @ (y * root)
    residuals, q = y - design @ theta, len(controls)
    gamma = theta[:q]
    ends = np.cumsum([q, *(d.shape[1] for d in effects)])
    fitted = [
        d @ theta[start:stop] for d, start, stop in zip(effects, ends, ends[1:], strict=False)
    ]
    absorbed = sum(fitted, np.zeros(len(y)))
    sets = [member[at] @ connected_components(member.T @ d @ d.T @ member)[1] for d in effects]
    if split := [j for j, labels in enumerate(sets) if np.ptp(labels)]:
        effect = sum(fitted[j] for j in split)[at]
        absorbed[at] -= set_levels(effect, [sets[j] for j in split], periods[at], w[at])
    absorbed -= np.average(absorbed[at], weights=w[at])
    net = (
        y - absorbed - (common - np.average(common[at], axis=0, weights=w[at])) @ gamma
        if q
        else y - absorbed
    )
    coef = {}
    for u in ranked:
        rows, scale = unit == u, np.sqrt(w[unit == u])
        coef[u] = np.linalg.lstsq(own[rows] * scale[:, None], net[rows] * scale)[0][: 1 + len(x)]
    influence = (inverse[:q] * root * residuals) @ member
    return Dense(coef, gamma, influence, residuals, np.linalg.matrix_rank(design, 1e-9))
