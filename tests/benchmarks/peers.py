"""The programs that nafe is timed beside. Those that estimate print the slope of x1 at each τ."""

import shutil
import subprocess
import sys
from functools import cache

POLARS_DS = """
import sys, numpy as np, polars as pl, polars_ds as pds
data, x = pl.read_parquet(sys.argv[1]), ["x1", "x2", "x3"]
fits = data.group_by("unit").agg(pds.lin_reg(*x, target="y", add_bias=True).alias("b"))
b = np.array(fits["b"].list.to_array(4).to_numpy())
order = np.argsort(b @ np.append(data.select(x).mean().row(0), 1))
print(*(b[order[len(b) * q // 4 - 1], 0] for q in (1, 2, 3)))
"""

DATA_TABLE = """
library(data.table); setDTthreads(0); d <- fread(commandArgs(TRUE)[1])
b <- as.matrix(d[, as.list(.lm.fit(cbind(1, x1, x2, x3), y)$coefficients), by = unit][, -1])
o <- order(b %*% c(1, mean(d$x1), mean(d$x2), mean(d$x3)))
cat(sprintf("%.15g", b[o[nrow(b) * 1:3 / 4], 2]))
"""

# The two quantile solvers print the seconds of the solve, then its objective at each τ.
QUANTREG = """
suppressMessages({library(quantreg); library(data.table)}); d <- fread(commandArgs(TRUE)[1])
x <- cbind(1, d$x1, d$x2, d$x3); y <- d$y - ave(d$y - d$x1 / 3, d$unit); taus <- 1:3 / 4
took <- system.time(b <- lapply(taus, function(t) rq.fit.pfn(x, y, t)$coefficients))[[3]]
loss <- mapply(function(b, t) {r <- y - x %*% b; sum(r * (t - (r < 0)))}, b, taus)
cat(took, sprintf("%.15g", loss))
"""

NAFE_QUANTREG = """
import os; os.environ["OPENBLAS_NUM_THREADS"] = "1"
import sys, time, polars as pl
from nafe_cli.core.comparison.quantreg import quantile_regression
d, taus = pl.read_csv(sys.argv[1]), [0.25, 0.5, 0.75]
y = d.select(pl.col("y") - (pl.col("y") - pl.col("x1") / 3).mean().over("unit"))["y"].to_numpy()
x = d.select("x1", "x2", "x3").to_numpy().T
start = time.perf_counter(); b = quantile_regression(x, y, taus); took = time.perf_counter() - start
residuals = y - b[0, :, None] - b[1:].T @ x
print(took, *((r * (t - (r < 0))).sum() for r, t in zip(residuals, taus)))
"""

PYFIXEST = """
import sys, pandas as pd, pyfixest as pf
data = pd.read_parquet(sys.argv[1])
fit = pf.feols("y ~ x1 + x2 + x3 | unit + time", data, vcov={"CRV1": "unit"})
print(fit.coef()["x1"], fit.se()["x1"])
"""

# This prints the average at horizon 0.
DIFF_DIFF = """
import sys, pandas as pd, diff_diff
model = diff_diff.CallawaySantAnna(control_group="not_yet_treated", base_period="universal")
fit = model.fit(pd.read_parquet(sys.argv[1]), "y", "unit", "time", "first", aggregate="event_study")
print(fit.event_study_effects[0]["effect"])
"""

BOOTSTRAP = """
import time, numpy as np
from nafe_cli.core.draws.bootstrap import drawn_bootstrap
rng = np.random.default_rng(0); coef, order = rng.normal(size=(4, 10**6)), rng.permutation(10**6)
start = time.perf_counter()
drawn_bootstrap(coef, order, [0.25, 0.5, 0.75], confidence=0.95, reps=9999, rng=rng)
print(time.perf_counter() - start)
"""

NORMALS = """
import time, numpy as np
rng, out, start = np.random.default_rng(0), np.empty(2 * 500 * 500), time.perf_counter()
for _ in range(500): rng.standard_normal(out=out)
print(time.perf_counter() - start)
"""


def python(code, *arguments):
    return [sys.executable, "-c", code, *arguments]


def r(code, *arguments):
    return ["Rscript", "-e", code.replace("\n", "; ").strip("; "), *arguments]


def read(path):
    kind = path.rpartition(".")[2]
    return python(f"import sys, numpy, polars; polars.read_{kind}(sys.argv[1])", path)


@cache
def installed(peer):
    if peer in ("polars-ds", "pyfixest", "diff-diff"):
        probe = python(f"import {peer.replace('-', '_')}")
    elif shutil.which("Rscript"):
        probe = r(f"library({peer}); library(data.table)")
    else:
        return False
    return subprocess.run(probe, capture_output=True, check=False).returncode == 0
