"""Groupings as fixest, Stata and R write them, and units that are alone in their cells."""

import numpy as np
import polars as pl
import pytest

import nafe_cli
from nafe_cli import DataError, UsageError
from nafe_cli.core.common_part import absorb
from tests.terms.keyed import WHOLE, assert_same, counties, within_slope

ABSORBED = "slope absorbed by the fixed effects"
PANEL = counties(n=16).with_columns(
    pl.col("state").alias("Store #"),
    side=pl.col("id") % 2,
    wave=pl.col("t") % 5,
    cell=pl.col("state") * (pl.col("t") % 5),
)


def fixed_effects(panel=PANEL, **flags):
    return nafe_cli.compare(panel, **WHOLE, **flags, estimators="fe")


@pytest.mark.parametrize(
    ("typed", "cells"),
    [
        ("state ^ wave", "state wave"),
        ("i.state#i.wave", "state wave"),
        ("factor(State)##wave", "state wave"),
        ("Store #^wave", "state wave"),
        ("`Store #`#(t - t + wave)", "state wave"),
        ("state^side^wave", "state side wave"),
        ("state:side^i.wave", "state side wave"),
        ("wave^2", "wave"),
        ("2^wave", "wave"),
        ("100*state + wave", "state wave"),
        ("(state*wave)", "cell"),
    ],
)
def test_absorbed_cells(typed, cells):
    result = fixed_effects(absorb=typed)
    assert result.table["estimate"][0] == pytest.approx(within_slope(PANEL, cells.split()))
    assert "formula-habit" not in {alert.code for alert in result.diagnostics.alerts}


@pytest.mark.parametrize("typed", ["state^side", "i.state#i.side", "side##state"])
def test_clusters(typed):
    assert fixed_effects(cluster=typed).sample.n_clusters == 8


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"absorb": "i.state * i.wave"}, "write i.state:i.wave"),
        ({"absorb": "state*side^wave"}, "write state:side:wave"),
        ({"absorb": "state^wave + t"}, "write state:wave,t"),
        ({"cluster": "state*side"}, r"write state:side.*'\(state\*side\)'"),
        ({"by": "state*side"}, "write state:side"),
        ({"absorb": "state^c.t"}, "--absorb state --controls 'i.state:t'"),
        ({"absorb": "i.state#c.t#side"}, "--absorb state:side --controls 'i.state:i.side:t'"),
        ({"absorb": "state^side[t]"}, "--absorb state:side --controls 'i.state:i.side:t'"),
        ({"absorb": "state^wav"}, "Did you mean 'wave'"),
    ],
)
def test_refusals_have_the_right_spelling(flags, words):
    with pytest.raises(UsageError, match=words):
        fixed_effects(**flags)


@pytest.mark.parametrize("typed", ["state*(t > 15)", "state^(t > 15)", "state + wave"])
def test_other_arithmetic_keeps_its_meaning_with_a_warning(typed):
    result, meant = fixed_effects(absorb=typed), fixed_effects(absorb=f"({typed})")
    assert_same(result, meant)
    codes = [{alert.code for alert in each.diagnostics.alerts} for each in (result, meant)]
    assert codes[0] - codes[1] == {"formula-habit"}


def with_a_state(*units):
    """The panel, with these units moved to a state of their own."""
    return PANEL.with_columns(state=pl.when(pl.col("id").is_in(units)).then(9).otherwise("state"))


def dropped(result):
    return {each.reason: each.units for each in result.sample.dropped_units}


@pytest.mark.parametrize(
    ("levels", "flags"),
    [
        (0, {"absorb": "state:t"}),
        (1500, {"absorb": "state:t", "controls": "law", "weights": "county"}),
        (1500, {"absorb": "state:t,side:wave", "jackknife": True}),
        (1500, {"absorb": "state:t", "unit_controls": "x^2"}),
    ],
)
def test_a_unit_alone_in_its_cells_is_as_if_it_were_absent(monkeypatch, levels, flags):
    monkeypatch.setattr(absorb, "DENSE_LEVELS", levels)
    result = nafe_cli.fit(with_a_state(5), **WHOLE, **flags)
    assert dropped(result) == {ABSORBED: ["5"]}
    assert_same(result, nafe_cli.fit(PANEL.filter(pl.col("id") != 5), **WHOLE, **flags))


def test_dummies_among_the_controls_take_up_a_slope_as_absorbed_effects_do():
    result = nafe_cli.fit(with_a_state(5), **WHOLE, controls="i.state:i.t")
    assert dropped(result) == {ABSORBED: ["5"]}
    expected = nafe_cli.fit(PANEL.filter(pl.col("id") != 5), **WHOLE, absorb="state:t")
    slopes = (each.table.filter(term="x")["estimate"] for each in (result, expected))
    np.testing.assert_allclose(*slopes)


@pytest.mark.slow
def test_among_many_units_only_the_lone_ones_are_dropped():
    unit = pl.col("id")
    panel = counties(n=6000, periods=30).with_columns(
        state=pl.when(unit < 3).then(-1 - unit).otherwise(unit % 70), size=10.0 ** (unit % 7)
    )
    result = nafe_cli.fit(panel, **WHOLE, absorb="state:t,t", weights="size")
    assert dropped(result) == {ABSORBED: ["0", "1", "2"]}
    with pytest.raises(DataError, match="'t' cannot be told"):
        nafe_cli.fit(panel, **WHOLE | {"x": "x,t"}, absorb="state:t", weights="size")


def test_a_unit_whose_neighbour_tells_nothing():
    short = (pl.col("id") != 6) | pl.col("t").is_in([12, 13])
    panel = with_a_state(5, 6).filter(short)
    result = fixed_effects(panel, absorb="state:t")
    assert dropped(result) == {"too few rows": ["6"], ABSORBED: ["5"]}
    rest = panel.filter(pl.col("state") != 9)
    assert result.table["estimate"][0] == pytest.approx(within_slope(rest, ["state", "t"]))


def test_a_neighbour_without_a_slope_of_its_own_is_company_enough():
    panel = with_a_state(5, 6).with_columns(x=pl.when(id=6).then(1).otherwise("x"))
    assert dropped(nafe_cli.fit(panel, **WHOLE, absorb="state:t")) == {"constant x": ["6"]}


def test_units_that_share_their_regressor_in_their_cells():
    panel = with_a_state(5, 6).with_columns(
        x=pl.when(state=9).then(pl.col("t").sin()).otherwise("x")
    )
    result = nafe_cli.bootstrap(panel, **WHOLE, absorb="state:t", reps=20)
    assert dropped(result) == {ABSORBED: ["5", "6"]}
    assert np.isfinite(result.table["std_error"].to_numpy()).all()
    with pytest.raises(DataError, match="'x' cannot be told"):
        nafe_cli.fit(
            panel.with_columns(x=(pl.col("t") * pl.col("state")).sin()), **WHOLE, absorb="state:t"
        )
