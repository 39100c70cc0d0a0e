"""Arrow's IPC files, which are Feather's version 2, and its streams."""

import mmap
from pathlib import Path

import pyarrow as pa

from nafe_cli.basics.errors import DataError
from nafe_cli.basics.phrases import quoted
from nafe_cli.reading.sources.frames import FrameSource

_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"


def read_arrow(path: Path, name: str) -> FrameSource:
    with path.open("rb") as file:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    reader = pa.BufferReader(pa.py_buffer(content))
    try:
        if content[:6] == b"ARROW1":
            table = pa.ipc.open_file(reader).read_all()
        else:
            table = pa.ipc.open_stream(reader).read_all()
            # pyarrow stops in silence at a cut between batches, and before a second stream.
            if reader.tell() < len(content) or content[-8:] != _END_OF_STREAM:
                raise ValueError("it does not end where its first stream does")
        table.validate(full=True)
    except (OSError, ValueError, pa.ArrowException) as error:
        raise DataError(
            f"{quoted(name)} cannot be read as Arrow ({str(error).splitlines()[0]}). It may be "
            "damaged or cut short: write it again."
        ) from error
    return FrameSource(table)
