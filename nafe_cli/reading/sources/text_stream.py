"""Turn a text file, compressed or not and in any encoding, into blocks of UTF-8."""

import codecs
from collections.abc import Iterator
from pathlib import Path

from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.phrases import quoted
from nafe_cli.reading.sources.packing import unpacking

BLOCK_BYTES = 8 << 20

_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class TextStream:
    """A text file that can be read from the start any number of times."""

    def __init__(self, path: Path, name: str, encoding: str | None) -> None:
        self._path, self.name = path, name
        self.guessed_code_page = False
        self._encoding = None if encoding is None else _codec_name(encoding)

    def blocks(self) -> Iterator[tuple[bytes, float]]:
        """UTF-8 without a byte-order mark, lines ending in LF or CRLF, and the share read."""
        old_mac = None
        for block, done in self._decoded():
            if old_mac is None:
                block = block.removeprefix(codecs.BOM_UTF8)
                top = block[: 1 << 16]
                old_mac = top.count(b"\r") > 2 * top.count(b"\n")
                if b"\0" in top:
                    raise DataError(
                        f"{quoted(self.name)} is not text that nafe can read. Give a CSV, TSV, "
                        "Parquet, Arrow, .dta, .xlsx or .ods file, or name the text's --encoding."
                    )
            yield (block.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if old_mac else block), done

    def _decoded(self) -> Iterator[tuple[bytes, float]]:
        decoder, plain_so_far, guess = None, True, False
        for block, done in self._raw():
            if decoder is None:
                encoding = _marked_encoding(block) or self._encoding or _unmarked_utf16(block)
                guess = encoding is None and not block.startswith(codecs.BOM_UTF8)
                if block.startswith(codecs.BOM_UTF8) or encoding is None:
                    encoding = "utf-8"
                decoder = codecs.getincrementaldecoder(encoding)()
            if encoding == "utf-8" and block.isascii() and not decoder.getstate()[0]:
                yield block, done
                continue
            try:
                text = decoder.decode(block, final=not block)
            except UnicodeError as error:
                # A file with both valid and invalid UTF-8 is damaged or mixed, and read as a code
                # page it would spell one id in two ways.
                block = decoder.getstate()[0] + block
                if not (guess and plain_so_far and block.decode(errors="ignore").isascii()):
                    raise self._undecodable(error) from error
                encoding, guess, self.guessed_code_page = "cp1252", False, True
                decoder = codecs.getincrementaldecoder(encoding)()
                try:
                    text = decoder.decode(block)
                except UnicodeError as second:
                    raise self._undecodable(second) from second
            plain_so_far = plain_so_far and text.isascii()
            yield text.encode(), done

    def _raw(self) -> Iterator[tuple[bytes, float]]:
        """Decompressed bytes, ending with an empty block."""
        size = max(1, self._path.stat().st_size)
        with self._path.open("rb", buffering=0) as file, unpacking(file, self.name) as stream:
            while block := stream.read(BLOCK_BYTES):
                yield block, min(1, file.tell() / size)
        yield b"", 1

    def _undecodable(self, error: UnicodeError) -> DataError:
        near, expected = "", self._encoding or "utf-8"
        if isinstance(error, UnicodeDecodeError):
            around = error.object[max(0, error.start - 20) : error.end + 20]
            near = f" near {quoted(repr(around)[2:-1])}"
        return DataError(
            f"{quoted(self.name)} is not valid {expected}{near}. Name "
            "its encoding, such as --encoding cp1250, or save it as UTF-8."
        )


def _codec_name(encoding: str) -> str:
    try:
        "a".encode(encoding)
    except (LookupError, ValueError) as error:
        raise UsageError(
            f"--encoding {quoted(encoding)} is unknown. Try utf-8, utf-16, cp1252 or latin-1."
        ) from error
    return codecs.lookup(encoding).name


def _marked_encoding(start: bytes) -> str | None:
    return next((name for mark, name in _BOMS if start.startswith(mark)), None)


def _unmarked_utf16(start: bytes) -> str | None:
    """Latin text in UTF-16 has a zero in every other byte."""
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) > len(odd) / 2 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and 0 not in odd:
        return "utf-16-be"
    return None
