"""Compressed files and archives: gzip, bzip2, xz, zstd and zip."""

import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import PurePosixPath
from typing import IO, Any

from nafe_cli.basics.errors import DataError
from nafe_cli.basics.phrases import listed, quoted

# Of an archive's members, the table is looked for among these in turn: the rest are its notes.
_TABLE_NAMES = (
    r".*\.[ct]sv",
    r".*\.(dta|xls[xmb]?|ods|parquet|pq|feather|arrows?|[ct]sv)(\.(gz|bz2|xz|zst|zip))?",
    r"(?!read_?me|licen[cs]e).*(?<!\.pdf)",
    r".*",
)
# The World Bank packs such files beside the table.
_METADATA = re.compile(r"(^|/)metadata_[^/]*$|[-_ ]metadata\.\w+$", re.IGNORECASE)
_DAMAGE = (OSError, EOFError, RuntimeError, ImportError, zlib.error, zipfile.BadZipFile)


def is_packed(start: bytes) -> bool:
    return any(re.match(mark, start, re.DOTALL) for mark in _OPENERS)


@contextmanager
def unpacking(file: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    """The content of a file that was opened without a buffer: itself, if it is not packed."""
    try:
        file.seek(0)
        start = file.read(16)
        file.seek(0)
        with ExitStack() as stack:
            for mark, opener in _OPENERS.items():
                if re.match(mark, start, re.DOTALL):
                    file = stack.enter_context(opener(file, name))
            yield file
    except _DAMAGE as error:
        raise DataError(
            f"{quoted(name)} cannot be read ({error}). If it is compressed, it may be damaged, cut "
            "short or locked: unpack it or fetch it again."
        ) from error


def _open_bzip2(file: IO[bytes], name: str) -> Any:
    import bz2  # here, since some builds of Python lack it

    return bz2.BZ2File(file)


@contextmanager
def _open_xz(file: IO[bytes], name: str) -> Iterator[Any]:
    import lzma  # likewise

    try:
        with lzma.LZMAFile(file) as stream:
            yield stream
    except lzma.LZMAError as error:
        raise OSError(error) from error


def _open_zstd(file: IO[bytes], name: str) -> Any:
    """Python has no zstd of its own before 3.14. pyarrow would close ``file`` with its stream."""
    from pyarrow import input_stream

    return input_stream(io.FileIO(file.fileno(), closefd=False), compression="zstd")


@contextmanager
def _open_zip(file: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    with zipfile.ZipFile(file) as archive:
        members = [
            member
            for member in archive.namelist()
            if not member.endswith("/") and not PurePosixPath(member).name.startswith((".", "~$"))
        ]
        tables: list[str] = []
        for pattern in _TABLE_NAMES:
            tables = tables or [
                member
                for member in members
                if re.fullmatch(pattern, PurePosixPath(member).name, re.IGNORECASE)
            ]
        tables = [table for table in tables if not _METADATA.search(table)] or tables
        if len(tables) != 1:
            raise DataError(
                f"{quoted(name)} must hold one table, and holds "
                f"{listed([quoted(table) for table in tables]) or 'none'}. Unpack it, or pipe the "
                "one you want: unzip -p ARCHIVE MEMBER | nafe fit - ..."
            )
        with archive.open(tables[0]) as table:
            yield table


# By the first bytes of a file.
_OPENERS: dict[bytes, Callable[[IO[bytes], str], Any]] = {
    rb"\x1f\x8b": lambda file, name: gzip.GzipFile(fileobj=file),
    rb"BZh[1-9](1AY&SY|\x17rE8P)": _open_bzip2,
    rb"\xfd7zXZ\x00|\x5d\x00\x00": _open_xz,
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _open_zstd,
    rb"PK(\x03\x04|\x05\x06)": _open_zip,
}
