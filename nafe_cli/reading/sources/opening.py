"""Open an input of any format. The format is told from the content, so pipes work too."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from threading import Event, Lock
from typing import IO

from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.limits import MAX_COLUMNS
from nafe_cli.basics.phrases import quoted, suggestion
from nafe_cli.basics.runtime import hash_input, let_ctrl_c_end_waits, refuse_fork, writing_temporary
from nafe_cli.options.reading import ReadOptions
from nafe_cli.reading.sources.arrow import read_ipc
from nafe_cli.reading.sources.base import Source
from nafe_cli.reading.sources.folders import folder_parts
from nafe_cli.reading.sources.formats import Format, format_of, is_text
from nafe_cli.reading.sources.frames import FrameSource
from nafe_cli.reading.sources.packing import unpacking

_MOST_LAYERS = 4  # of packing, one within another


@dataclass(frozen=True)
class OpenInput:
    source: Source
    path: str | None  # as given; None for a data frame
    sha256: Callable[[], str | None]
    reading: Lock = field(default_factory=Lock)  # a source serves one model at a time


@contextmanager
def open_input(data: object, options: ReadOptions, unit: str) -> Iterator[OpenInput]:
    """Open any input. The name of the ``unit`` column helps to find the header and the sheet."""
    refuse_fork()
    if not isinstance(data, str | os.PathLike):
        yield OpenInput(_within_limit(FrameSource(data)), None, lambda: None)
        return
    name = os.fspath(data)
    with ExitStack() as stack:
        try:
            path = _as_file(name, stack)
            source = _open_format(*_unpacked(path, name, stack), name, options, unit)
        except OSError as error:
            raise DataError(
                f"{quoted(name)} cannot be read: {error.strerror or error}. Check the path and "
                "its permissions."
            ) from error
        _within_limit(source)
        if not hash_input.get():
            yield OpenInput(source, name, lambda: None)
            return
        pool, abandoned = stack.enter_context(ThreadPoolExecutor(1)), Event()
        stack.callback(abandoned.set)  # a run that fails should not wait for the hash
        yield OpenInput(source, name, pool.submit(_sha256, path, abandoned).result)


def _within_limit(source: Source) -> Source:
    if (count := len(source.names)) > MAX_COLUMNS:
        raise DataError(
            f"the data has {count:,} columns, more than the limit of {MAX_COLUMNS:,}",
            "Export only those that the model needs, or check --separator.",
        )
    return source


def _as_file(name: str, stack: ExitStack) -> Path:
    """The path itself or, for a pipe, a temporary copy that can be read twice."""
    path = Path(name)
    let_ctrl_c_end_waits()
    if name == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise UsageError("'-' reads standard input, and nothing is piped in. Name a file.")
        pipe = sys.stdin.buffer
    elif not name or not path.exists():
        beside = os.listdir(path.parent) if path.parent.is_dir() else []
        raise DataError(
            f"there is no file {quoted(name)}. {suggestion(path.name, beside)}Check the path."
        )
    elif path.is_file() or path.is_dir():
        return path
    else:
        pipe = stack.enter_context(path.open("rb"))
    return _temporary_copy(pipe, stack)


def _temporary_copy(stream: IO[bytes], stack: ExitStack) -> Path:
    """Copy a stream to a temporary file. Only a failure to write is blamed on the disk."""
    with writing_temporary():
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="nafe-"))) / "input"
    while True:
        block = stream.read(1 << 20)
        with writing_temporary(), copy.open("ab") as file:
            file.write(block)
        if not block:
            return copy


def _unpacked(path: Path, name: str, stack: ExitStack) -> tuple[Path, Format]:
    """Packed text stays packed, to be streamed. The other formats need a file to seek in."""
    if path.is_dir():
        return path, Format.PARQUET
    for _ in range(_MOST_LAYERS):
        with path.open("rb", buffering=0) as file:
            if (outer := format_of(file, name)) is not Format.PACKED:
                return path, outer
            with unpacking(file, name) as stream:
                if is_text(stream, name):
                    return path, Format.TEXT
            with unpacking(file, name) as stream:
                path = _temporary_copy(stream, stack)
    raise DataError(f"{quoted(name)} is packed several times over. Unpack it first.")


def _open_format(path: Path, kind: Format, name: str, options: ReadOptions, unit: str) -> Source:
    if kind is Format.PARQUET:
        from nafe_cli.reading.sources.parquet import ParquetSource

        return ParquetSource(path, name)
    if kind is Format.ARROW:
        return FrameSource(read_ipc(str(path), name))
    if kind is Format.STATA:
        from nafe_cli.reading.sources.stata import StataSource

        return StataSource(path, name, options.encoding)
    if kind is Format.WORKBOOK:
        from nafe_cli.reading.sources.excel import ExcelSource

        return ExcelSource(path, name, options, unit)
    from nafe_cli.reading.sources.delimited import DelimitedSource

    return DelimitedSource(path, name, options, unit)


def _sha256(path: Path, abandoned: Event) -> str:
    """The SHA-256 of a file's bytes, or of a listing of a folder.

    The listing has one line for each part: its hash, two spaces and its relative path.
    """
    if path.is_dir():
        lines = (
            f"{_sha256(part, abandoned)}  {part.relative_to(path).as_posix()}\n"
            for part in folder_parts(path)
        )
        return hashlib.sha256(os.fsencode("".join(lines))).hexdigest()
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while not abandoned.is_set() and (block := file.read(4 << 20)):
            digest.update(block)
    return digest.hexdigest()
