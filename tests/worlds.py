"""Panels in which a gradient is true, or is made by a rival while all units respond alike.

Each gives x and y as (n, T). The unit's level is a ~ N(0, 1), z ~ N(0, 1) is drawn by unit, and s
runs from −1 to 1 over time.
"""

import numpy as np
from scipy.special import ndtr


def ar1(rng, shape, rho):
    """A stationary AR(1) with variance 1."""
    series = rng.standard_normal(shape)
    for t in range(1, shape[1]):
        series[:, t] = rho * series[:, t - 1] + np.sqrt(1 - rho**2) * series[:, t]
    return series


def exposure(x):
    """The periods since a law began, counting the first as 1."""
    return np.cumsum(x > 0, axis=1)


# By name: the regressor, and the rest of y as a function of x, a and s.
WORLDS = {
    "curvature": ("continuous", lambda x, a, s: x - 0.15 * x**2),
    "logarithm": ("continuous", lambda x, a, s: 6 * np.log(np.maximum(x + 6, 0.5))),
    "trends": ("trending", lambda x, a, s: x - 0.25 * a * s),
    "exposure": ("law", lambda x, a, s: 0.15 * x * exposure(x)),
    "levels off": ("law", lambda x, a, s: 1.5 * x * (1 - np.exp(-exposure(x) / 5))),
    "true, continuous": ("continuous", lambda x, a, s: x * (1 + 0.6 * (ndtr(a) - 0.5))),
    "true, a law": ("law", lambda x, a, s: x * (0.5 + ndtr(a))),
}


def world(name, rng, n=100, periods=20):
    kind, rest = WORLDS[name]
    (a, z), s, shape = rng.standard_normal((2, n, 1)), np.linspace(-1, 1, periods), (n, periods)
    if kind == "continuous":
        x = 0.7 * a + 0.7 * z + 0.5 * ar1(rng, shape, 0.7)
    elif kind == "trending":
        x = 0.7 * a + (1 + 0.5 * z) * s + 0.3 * ar1(rng, shape, 0.7)
    else:
        start = np.rint(periods / 20 * np.clip(10 + 4 * (0.6 * a + 0.8 * z), 2, 18))
        x = 1.0 * ((np.arange(periods) >= start) & (rng.random((n, 1)) > 0.25))
    return x, 2 * a + 0.5 * ar1(rng, shape, 0.5) + rest(x, a, s)


# By name: how a shared shock loads on the level a, and how each control's coefficient does.
LEAKS = {
    "cycle": (lambda a: 0.2 * a, []),
    "cycle, bent": (lambda a: 0.15 * np.exp(0.7 * a), []),
    "cycle, a step": (lambda a: 0.4 * (a > 0.5), []),
    "control": (None, [lambda a: 0.2 * a]),
    "three controls": (None, [lambda a: 0.2 * a, lambda a: 0.4 * (a > 0), lambda a: -0.1 * a]),
}


def leaking(name, a, shock, controls):
    """What the shock (T,) and the ``controls`` (q, n, T) add to y."""
    loading, coefficients = LEAKS[name]
    of_controls = sum((1 + own(a)) * w for own, w in zip(coefficients, controls, strict=True))
    return of_controls + (loading(a) * shock if loading else 0)


def leaky_world(name, rng, n=100, periods=20):
    """x, its controls and y. x moves with the shock or the controls, and its slope is 1."""
    (a, z), (loading, coefficients) = rng.standard_normal((2, n, 1)), LEAKS[name]
    shock = ar1(rng, (1, periods), 0.5) * bool(loading)
    controls = [ar1(rng, (n, periods), 0.5) for _ in coefficients]
    x = 0.7 * (a + z + shock) + 0.4 * sum(controls) + 0.5 * ar1(rng, (n, periods), 0.7)
    return x, controls, 2 * a + 0.5 * ar1(rng, x.shape, 0.5) + x + leaking(name, a, shock, controls)


def noisy_world(rng, n=100, periods=20):
    """x and y, as of temperature and growth: units lie far apart in x, and hardly differ in y.

    The response is one parabola, so the model is x and its square.
    """
    x = 28 - rng.gamma(2, 4, (n, 1)) + 0.5 * ar1(rng, (n, periods), 0.3)
    noise = rng.lognormal(1.4, 0.4, (n, 1)) * rng.standard_normal(x.shape)
    return x, rng.standard_normal((n, 1)) + 0.5 * x - 0.015 * x**2 + noise


def dynamic(rng, n, periods, lag, x=None, shocks=None):
    """y = a + lag·y₋₁ + x + e with one period more than ``periods``, which the lag takes."""
    a, burn_in = rng.standard_normal(n), 50
    if x is None:
        x = 0.5 * a[:, None] + ar1(rng, (n, periods + 1), 0.5)
        shocks = rng.standard_normal(x.shape)
    before = x[:, :1] + shocks.std() * rng.standard_normal((n, burn_in))
    pushes, y = np.hstack([before, x + shocks]), np.zeros((n, burn_in + periods + 2))
    for t, push in enumerate(pushes.T):
        y[:, t + 1] = a + lag * y[:, t] + push
    return x, y[:, -periods - 1 :]
