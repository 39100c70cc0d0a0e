"""What the refits of robustness and the steps of report share changes none of their figures."""

import tempfile
from collections import Counter
from importlib import import_module

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import nafe_cli
from nafe_cli import DataError
from nafe_cli.basics import runtime
from nafe_cli.core.draws import resample
from nafe_cli.options.analyses import FitOptions
from nafe_cli.panel.loading import opened_once
from nafe_cli.reading.sources import remembered
from nafe_cli.reading.sources.base import Field, ReadAs
from nafe_cli.reading.sources.delimited import DelimitedSource
from nafe_cli.reading.sources.parquet import ParquetSource
from tests.studies.balanced import MODEL, frame_of
from tests.worlds import world

_x, _y = world("true, continuous", np.random.default_rng(0), 40, 12)
PANEL = frame_of(_x[None], _y)
CHECKED = MODEL | {"x": "x1", "time_effects": True, "reps": 20}


@pytest.fixture
def batch_scale():
    return 8


@pytest.fixture(params=["csv", "parquet"])
def path(request, tmp_path):
    getattr(PANEL, f"write_{request.param}")(path := tmp_path / f"a.{request.param}")
    return path


@pytest.fixture
def reads(monkeypatch):
    """How often each batch of the file is parsed, for each set of columns."""
    counts = Counter()
    for kind in (DelimitedSource, ParquetSource):

        def counted(self, fields, read=kind.file_jobs):
            for index, job in enumerate(read(self, fields)):
                yield lambda key=(frozenset(fields), index), job=job: counts.update([key]) or job()

        monkeypatch.setattr(kind, "file_jobs", counted)
    return counts


@pytest.fixture
def temporary(monkeypatch, tmp_path):
    """Remember all rows on disk, in this folder."""
    (folder := tmp_path / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setattr(remembered, "MEMORY_BYTES", 0)
    return folder


def test_a_report_reads_the_same_columns_only_once(nafe, path, reads):
    flags = ["--unit", "unit", "--time", "time", "-y", "y", "-x", "x1", "--time-effects"]
    assert nafe("report", path, *flags, "--reps", 20).status == 0
    assert set(reads.values()) == {1}
    assert len(reads) <= 3


@pytest.mark.usefixtures("tiny_batches")
def test_refits_side_by_side_on_shared_rows_and_draws_are_as_if_alone(
    monkeypatch, path, reads, temporary
):
    with monkeypatch.context() as alone:
        alone.setattr(resample, "_VALUES_REMEMBERED", 0)
        alone.setattr(remembered.StreamedSource, "jobs", lambda self, f: self.file_jobs(f))
        expected = nafe_cli.robustness(path, **CHECKED)
    reads.clear()
    monkeypatch.setattr(runtime, "thread_count", lambda: 4)
    monkeypatch.setattr(import_module("nafe_cli.questions.robustness.run"), "_FEWEST_ROWS", 0)
    assert nafe_cli.robustness(path, **CHECKED).to_json() == expected.to_json()
    assert set(reads.values()) == {1}
    assert not list(temporary.iterdir())


def test_other_tuning_makes_no_draws_of_its_own(monkeypatch):
    draws, counts = [], resample.Resampler.counts
    monkeypatch.setattr(resample.Resampler, "counts", lambda *a: draws.append(a) or counts(*a))
    fitted = nafe_cli.robustness(PANEL, **CHECKED).table.drop_nulls("units")["check"]
    assert fitted.is_in(["xstar", "bandwidth"]).sum() >= 3
    assert len(draws) == 20 * (~fitted.is_in(["xstar", "bandwidth", "noise", "overall"])).sum()


@pytest.mark.usefixtures("tiny_batches")
@pytest.mark.parametrize("is_full", [False, True])
def test_remembered_rows_are_the_files_and_a_full_disk_is_no_error(
    monkeypatch, path, reads, temporary, is_full
):
    def no_space(*_):
        raise OSError(28, "No space left on device")

    if is_full:
        monkeypatch.setattr(pl.DataFrame, "write_ipc", no_space)
    fields = [Field(0, ReadAs.TEXT), Field(2, ReadAs.NUMBER)]
    with opened_once(path, FitOptions(**MODEL, x="x1")) as opened:
        first, second = ([job() for job in opened.source.jobs(fields)] for _ in range(2))
        assert set(reads.values()) == {1 + is_full}
        assert len(list(temporary.glob("*/*"))) == (0 if is_full else len(first))
        assert len(first) > 1
        for one, other in zip(first, second, strict=True):
            assert_frame_equal(one.frame, other.frame)
            assert (one.locate(2), one.done, one.tally) == (
                other.locate(2),
                other.done,
                other.tally,
            )


@pytest.mark.usefixtures("tiny_batches")
def test_a_read_that_was_given_up_does_not_pass_for_the_whole_file(path):
    fields = [Field(0, ReadAs.TEXT)]
    with opened_once(path, FitOptions(**MODEL, x="x1")) as opened:
        next(opened.source.jobs(fields))()
        first, *_ = opened.source.jobs(fields)
        first()
        assert sum(len(job().frame) for job in opened.source.jobs(fields)) == len(PANEL)


def test_a_fault_in_the_file_keeps_its_line(tmp_path):
    text = pl.when(pl.int_range(pl.len()) == 30).then(pl.lit("1.2.3")).otherwise(pl.col("y"))
    PANEL.with_columns(y=text).write_csv(path := tmp_path / "a.csv")
    with pytest.raises(DataError, match="line 32"):
        nafe_cli.robustness(path, **CHECKED)


def test_as_many_ranks_as_the_whole_curve_has_do_not_share_its_windows():
    def curve(taus):
        result = nafe_cli.fit(PANEL, **MODEL, x="x1", estimator="joint", tau=taus)
        [record] = result.curve_records()
        return result.table.filter(term="x1")["estimate"][0], record.whole["x1"]

    (first, many), (alone, one) = curve("0.02:0.92:0.05"), curve([0.02])
    at = dict(zip(many.tau, many.estimate, strict=True))
    assert first == pytest.approx(alone)
    assert [at[tau] for tau in one.tau] == pytest.approx(one.estimate)
