"""Arrow files and streams give the rows that were written, or none."""

import gzip
import io
import subprocess
import sys

import pandas as pd
import pyarrow as pa
import pytest

from nafe_cli import DataError
from tests.helpers import assert_matches, fit, loop_fit


def ipc(table, writer=pa.ipc.new_stream, compression=None):
    sink = io.BytesIO()
    options = pa.ipc.IpcWriteOptions(compression=compression)
    with writer(sink, table.schema, options=options) as file:
        file.write_table(table, max_chunksize=30)
    return sink.getvalue()


@pytest.mark.parametrize("writer", [pa.ipc.new_file, pa.ipc.new_stream])
@pytest.mark.parametrize("compression", [None, "lz4", "zstd", "gzip"])
def test_files_and_streams(panel, write, writer, compression):
    table = panel.to_arrow().append_column("unused", pa.array([[1]] * len(panel)))
    is_packed = compression == "gzip"
    content = ipc(table, writer, None if is_packed else compression)
    assert_matches(fit(write(gzip.compress(content) if is_packed else content)), loop_fit(panel))


@pytest.mark.parametrize(
    "damage",
    [
        lambda table: ipc(table.slice(0, 60))[:-8],  # which is the whole one, cut between batches
        lambda table: ipc(table)[:-100],
        lambda table: ipc(table.slice(0, 60)) + ipc(table.slice(60)),
        lambda table: ipc(table, pa.ipc.new_file)[:-20],
        lambda table: b"\xff" * 5,
    ],
)
def test_part_of_the_rows_is_never_given(panel, write, damage):
    with pytest.raises(DataError, match="cannot be read as Arrow"):
        fit(write(damage(panel.to_arrow())))


def test_periods_of_pandas_keep_their_frequency_where_pandas_is_not_loaded(write):
    quarters = pd.period_range("2001Q3", periods=2, freq="Q")
    frame = pd.DataFrame({"id": pd.Categorical(["a", "a"]), "q": quarters, "v": [1.5, 2.5]})
    path = write(ipc(pa.table(frame), pa.ipc.new_file))
    line = [sys.executable, "-m", "nafe_cli", "reshape", path, "--unit=id", "--time=q"]
    done = subprocess.run([*line, "--values-from=v"], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["id,q,v", "a,2001Q3,1.5", "a,2001Q4,2.5"]
