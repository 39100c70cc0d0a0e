"""``nafe reshape`` with keys of two columns, units as columns, and multipliers."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.preparing.test_reshape import offered, rows

PROVINCES = """\
Province/State,Country,1/22/20,1/23/20
Quebec,Canada,1,2
Yukon,Canada,3,4
,Chad,5,6
,Peru,7,8
,Togo,9,10
"""
MONTHS = "id,year,month,s,v\na,2020,10,y,1\na,2020,02,y,2\na,2020,2,x,3\na,2019,12,y,4\n"
ACROSS = "Year,Peru,007,Chad\n2001,1,2,..\n2000,4,5,6\n"
BY_ROW = "--values-from v --names-from s"


@pytest.mark.parametrize(
    ("content", "flags", "expected"),
    [
        (
            "p,c,1990\n,A,1\nN,A,2\nN,B,3\n,,\nN,,4\n",
            "--unit c:p",
            "c,p,period,value\nA,,1990,1\nA,N,1990,2\nB,N,1990,3\n,N,1990,4",
        ),
        ("a,b,a:b,1990\n1,2,3,4\n", "--unit a:b", "a:b,period,a,b,value\n3,1990,1,2,4"),
        (
            "g: Area,b,c,1990\n1,2,3,4\n",
            "--unit 'g: Area:B:c'",
            "g: Area,b,c,period,value\n1,2,3,1990,4",
        ),
        (
            "sex,geo\\time\t2020\t2021\nF,AT\t1\t2\n",
            "--unit geo:sex",
            "geo,sex,period,value\nAT,F,2020,1\nAT,F,2021,2",
        ),
        (
            MONTHS,
            f"--unit id --time year:month {BY_ROW}",
            "id,year,month,y,x\na,2019,12,4,\na,2020,2,2,3\na,2020,10,1,",
        ),
        (
            ACROSS,
            "--time Year --units-across",
            "unit,Year,value\nPeru,2000,4\nPeru,2001,1\n007,2000,5\n007,2001,2\nChad,2000,6\nChad,2001,",
        ),
        (
            "Prices\nyr,q,s,a,b\n2020,Q2,y,1,2\n2020,Q1,y,3,4\n2020,Q1,x,5,6\n",
            "--time yr:q --units-across --names-from s",
            "unit,yr,q,y,x\na,2020,Q1,3,5\na,2020,Q2,1,\nb,2020,Q1,4,6\nb,2020,Q2,2,",
        ),
    ],
)
def test_each_key(reshape, content, flags, expected):
    done = reshape(content, flags)
    assert rows(done.out) == rows(expected), done.err
    assert "warning" not in done.err


@pytest.mark.usefixtures("any_batches")
def test_units_across_are_what_pandas_melts(nafe):
    random = np.random.default_rng(0)
    wide = pd.DataFrame(random.normal(size=(40, 3)), columns=["z", "a", "m"])
    wide.assign(t=random.permutation(40)).to_parquet("wide.parquet")
    done = nafe("reshape", "wide.parquet", "--time", "t", "--units-across", "-o", "long.parquet")
    assert "3 units in 'unit', 40 periods in 't'" in done.err
    expected = pd.read_parquet("wide.parquet").sort_values("t").melt("t", var_name="unit")
    found = pd.read_parquet("long.parquet")
    pd.testing.assert_frame_equal(found, expected[["unit", "t", "value"]], check_dtype=False)


@pytest.mark.parametrize(
    ("content", "flags", "said"),
    [
        (PROVINCES, "--unit Country", "--unit Country:Province/State if it is part of the unit"),
        (PROVINCES, "--unit Province/State", "give --unit Province/State:Country."),
        (PROVINCES, "--unit Country:Region", "there is no column 'Region' (--unit)"),
        (PROVINCES, "--unit Country:Country", "named twice"),
        ("id,s,1990\na,gdp,1\n,pop,2\nb,gdp,3\n,pop,4\n", "--unit id", "Fill the ids down"),
        (MONTHS, f"--unit id --time year {BY_ROW}", "give --time year:month."),
        (MONTHS, "--unit id --time year:month:s --values-from v", "--time takes one column, or"),
        ("year,month,a,b\n1,1,1,2\n1,2,3,4\n", "--time year --units-across", "--time year:month"),
        (ACROSS, "--time Year", "give --time COL --units-across"),
        (ACROSS, "--unit country --time Year", "give --time COL --units-across"),
        (ACROSS, "--units-across", "Give it with --time"),
        (ACROSS, "--units-across --time Year --unit Peru", "without --unit"),
        (ACROSS, "--units-across --time Year --values-from Peru", "without --unit"),
        (ACROSS, "--units-across --time Year --stub P", "without --unit"),
        ("t,a,a \n1,2,3\n", "--units-across --time t", "2 columns are the unit 'a'"),
        ("t,a\n1,x\n", "--units-across --time t", "needs a column of numbers"),
    ],
)
def test_a_refusal_names_its_remedy(reshape, content, flags, said):
    done = reshape(content, f"{flags} -o long.csv")
    assert done.status
    assert said in done.err
    assert not Path("long.csv").exists()


@pytest.mark.parametrize(
    ("content", "flags", "said"),
    [
        ("p,c,1990\n,A,1\nN,B,2\nS,B,3\n", "--unit p", "If they are units too, give --unit p:c."),
        ("t,a,b\n1,2,n/d\n", "--time t --units-across", "No unit was made of 'b'"),
        ("year,u1,u2\n2000,1,2\n2001,3,4\n", "--unit year", "--time year --units-across"),
    ],
)
def test_a_warning_names_its_remedy(reshape, content, flags, said):
    done = reshape(content, f"{flags} -q")
    assert done.status == 0
    assert said in done.err


@pytest.mark.parametrize(
    ("content", "command", "header"),
    [
        (ACROSS, "fit --unit country --time Year -y y -x x", "unit,Year,value"),
        (ACROSS, "describe --unit country", "unit,Year,value"),
        (ACROSS, "reshape --unit country", "unit,Year,value"),
        (ACROSS.replace("007", "Togo"), "reshape --unit Year", "unit,Year,value"),
        ("Jahr,u1,u2,u3\n2000,1,2,3\n2001,4,5,6\n", "describe --unit id", "unit,Jahr,value"),
        (
            "year,month,a,b\n2000,1,2,3\n2000,2,5,6\n",
            "describe --unit id",
            "unit,year,month,value",
        ),
        (PROVINCES, "describe --unit Country", "Country,Province/State,period,value"),
        (
            PROVINCES,
            "fit --unit Province/State:Country -y y -x x",
            "Province/State,Country,period,value",
        ),
        (",1999,,2000,\nid,v,w,v,w\na,1,2,3,4\n", "fit --unit id -y v -x w", "id,period,v,w"),
        ("id,r1y,r2y,r1x,r2x\na,1,2,3,4\n", "fit --unit id -y y -x x", "id,period,y,x"),
    ],
)
def test_the_line_that_is_offered_works(nafe, write, content, command, header):
    assert nafe(*offered(nafe(*shlex.split(command), write(content)))).status == 0
    assert Path("long.csv").read_text().splitlines()[0] == header


def test_a_long_file_with_a_mistyped_unit_gets_no_line(nafe, write):
    path = write("firm,year,y,x\n1,2000,1,2\n1,2001,3,4\n2,2000,5,6\n")
    assert "reshape" not in nafe("fit", path, "--unit", "frim", "-y", "y", "-x", "x").err


@pytest.mark.parametrize(
    ("content", "is_long"),
    [
        ("id,year,y\na,1,1\na,2,1\n", True),
        ("id,before,after\na,1,2\nb,3,4\n", False),
        ("id,date,before,after\na,2000,1,2\nb,2000,3,4\n", False),
        ("id,s,spring,autumn\na,x,1,2\na,y,3,4\n", False),
        ("id,year,Jan,Feb\na,2000,1,2\na,2001,3,4\n", False),
        ("id,year,Q1,Q2\na,2000,1,2\na,2001,3,4\n", False),
        ("id,month,2000,2001\na,1,1,2\na,2,3,4\n", False),
        (ACROSS.replace("Year", "id"), False),
    ],
)
def test_only_a_long_file_is_called_long(reshape, content, is_long):
    done = reshape(content.replace("007", "Togo"), "--unit id")
    assert done.status
    assert ("long already" in done.err) == is_long


@pytest.mark.parametrize("name", ["UNIT_MULT", "UNIT_MULT: Unit multiplier", "PowerCode Code"])
def test_a_series_with_two_multipliers_is_named(reshape, name):
    body = "a,1,gdp,1,6\nb,1,gdp,2,9\na,1,pop,3,3\nb,1,pop,4,3\nb,2,pop,,0\n"
    done = reshape(f"id,t,s,v,{name}\n{body}", f"--unit id --time t {BY_ROW} -q")
    assert "within the series 'gdp' (6, 9). " in done.err
    assert "[mixed-multipliers]" in done.err


@pytest.mark.parametrize(("second", "warned"), [("3", False), ("6", True), ("", True)])
def test_multipliers_of_a_wide_file(reshape, second, warned):
    done = reshape(f"id,unit_mult,1990,1991\na,3,1,2\nb,{second},3,4\n", "--unit id")
    assert ("within the series 'value'" in done.err) == warned
