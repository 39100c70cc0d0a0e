"""Tell a file's format from its first bytes, and refuse by name those that nafe does not read."""

import re
import zipfile
from enum import Enum, auto
from typing import IO

from nafe_cli.basics.errors import DataError
from nafe_cli.basics.phrases import quoted
from nafe_cli.reading.sources.packing import is_packed

_START_BYTES = 512
_CONVERT = "Save the table as CSV or Parquet."
_OTHER_FORMATS = {
    rb"\$FL[23]@": f"an SPSS file. {_CONVERT}",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": f"a SAS file. {_CONVERT}",
    rb"RD[XA][23]\n|X\n\0\0\0": f"an R data file. {_CONVERT}",
    rb"FEA1\0": "a Feather file of version 1. Save it as version 2, or as Parquet.",
    rb"SQLite format 3\0|.{8}DUCK.\0": f"a database. {_CONVERT}",
    rb"\x89HDF\r\n": f"an HDF5 file. {_CONVERT}",
    rb"\s*(\[\s*)?\{\s*\"[^\"\n]*\"\s*:": f"JSON. {_CONVERT}",
    rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)[\s>]": (
        f"a web page or XML. If it was downloaded, check that the download worked. {_CONVERT}"
    ),
    rb"version https://git-lfs": "a Git LFS pointer, not the data. Fetch that with git lfs pull.",
    rb".{257}ustar(\0|  \0)": "a tar archive. Unpack it first.",
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18": "packed as 7z, RAR or LZ4. Unpack it first.",
}


class Format(Enum):
    TEXT = auto()
    PARQUET = auto()
    ARROW = auto()
    STATA = auto()
    WORKBOOK = auto()
    PACKED = auto()


def format_of(file: IO[bytes], name: str) -> Format:
    start = file.read(_START_BYTES)
    if start.startswith(b"PK\x03\x04") and _is_workbook(file):
        return Format.WORKBOOK
    return _by_start(start, name)


def is_text(stream: IO[bytes], name: str) -> bool:
    """Whether a stream that cannot seek holds text, judged by reading its first bytes."""
    return _by_start(stream.read(_START_BYTES), name) is Format.TEXT


def _by_start(start: bytes, name: str) -> Format:
    if not start:
        raise DataError(f"{quoted(name)} is empty. It needs a header and rows of data.")
    if is_packed(start):
        return Format.PACKED
    if start.startswith(b"PAR1\x15") or (start.startswith(b"PAR1") and b"\0" in start[:16]):
        return Format.PARQUET
    if start.startswith((b"ARROW1\0\0", b"\xff\xff\xff\xff")):  # a file, or a stream
        return Format.ARROW
    # Before Stata 13, a file starts with its release number, its byte order and a 1.
    if start.startswith(b"<stata_dta>") or start[1:3] in (b"\x01\x01", b"\x02\x01"):
        return Format.STATA
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        return Format.WORKBOOK
    for mark, what in _OTHER_FORMATS.items():
        if re.match(mark, start, re.DOTALL):
            raise DataError(f"{quoted(name)} is {what}")
    return Format.TEXT


def _is_workbook(file: IO[bytes]) -> bool:
    """Whether the file is the zip archive of an Excel or OpenDocument workbook."""
    try:
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
    except zipfile.BadZipFile:
        return False
    is_open_document = "content.xml" in names and "META-INF/manifest.xml" in names
    return is_open_document or any(name.startswith("xl/workbook") for name in names)
