"""CSV and its relatives, parsed by polars a block of whole records at a time."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
import polars as pl

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.caching import cached_property
from nafe_cli.basics.errors import DataError
from nafe_cli.basics.limits import MAX_LINE_BYTES
from nafe_cli.basics.phrases import counted, quoted
from nafe_cli.core.arrays import Ints
from nafe_cli.options.reading import ReadOptions
from nafe_cli.reading.sources import header, records
from nafe_cli.reading.sources.base import Field, RawRows, ReadAs, ReadJob
from nafe_cli.reading.sources.dialect import detect_dialect, split_line
from nafe_cli.reading.sources.error_cells import without_error_cells
from nafe_cli.reading.sources.remembered import StreamedSource
from nafe_cli.reading.sources.text_stream import TextStream

_FOOTER_BYTES = 1 << 16  # how far from the end a footer is looked for
_PREVIEW_BYTES = 1 << 18

_Types = dict[ReadAs, type[pl.DataType]]
_PLAIN_TYPES: tuple[_Types, ...] = (
    {ReadAs.NUMBER: pl.Float64, ReadAs.PERIOD: pl.Int64},
    {ReadAs.NUMBER: pl.Float64},
)


@dataclass(frozen=True)
class _Block:
    data: bytes  # whole records, after an empty line
    index: int
    done: float


class DelimitedSource(StreamedSource):
    options_used = frozenset({"separator", "encoding", "skip_rows"})

    def __init__(self, path: Path, name: str, options: ReadOptions, unit: str) -> None:
        self._stream = TextStream(path, name, options.encoding)
        skip = options.skip_rows or 0
        top = b""
        for block, _ in self._after_lines(skip):
            top += block
            if len(top) > MAX_LINE_BYTES:
                break
        if top.find(b"\n", 0, MAX_LINE_BYTES) < 0 and len(top) > MAX_LINE_BYTES:
            raise self._too_long(skip + 1)
        lines = [line.decode() for line in top[:MAX_LINE_BYTES].split(b"\n", 250)[:-1]]
        if len(lines) < 250 and len(top) <= MAX_LINE_BYTES:
            lines.append(top.rpartition(b"\n")[2].decode())
        self._dialect = detect_dialect(lines, name, unit, options.separator, skip)
        self._separator = ord(self._dialect.separator)
        self._footer: list[str] = []
        self._first_attempt = 0
        self._even = not self._dialect.trailing_separator
        self.names, self.above = self._dialect.names, self._dialect.above
        self.usual_decimal = {",": ".", ";": ","}.get(self._dialect.separator)
        self._unit = unit
        if self._dialect.ids_written_once and self._first_block.done == 1:  # so all rows are seen
            lines = self._first_block.data.decode().split("\n")
            rows = [split_line(line, self._dialect.separator) for line in lines]
            if header.ids_written_once(rows, self.names, unit):
                raise header.written_once_error(rows, self.names, unit)

    def notes(self) -> list[str]:
        return [*self._dialect.notes, *self._footer]

    def warnings(self) -> list[Alert]:
        guess = Alert(
            "guessed-encoding",
            "The file is not UTF-8 and was read as Windows-1252.",
            "If names look wrong, give its --encoding, such as cp1250 or cp1251.",
        )
        return [guess] if self._stream.guessed_code_page else []

    def preview(self, fields: Sequence[Field], whole: bool = False) -> pl.DataFrame:
        block = self._first_block
        if not whole and len(block.data) > _PREVIEW_BYTES:
            ends = records.scan(block.data[:_PREVIEW_BYTES], self._separator).ends
            block = _Block(block.data[: ends[-1] + 1], 0, 0) if len(ends) > 1 else block
        return self._parse(block, fields, typed=False).frame

    def file_jobs(self, fields: Sequence[Field]) -> Iterator[ReadJob]:
        return (partial(self._parse, block, fields, typed=True) for block in self._blocks())

    @cached_property
    def _first_block(self) -> _Block:
        return next(self._blocks())

    def _after_lines(self, lines: int) -> Iterator[tuple[bytes, float]]:
        for block, done in self._stream.blocks():
            start = 0
            while lines and (start := block.find(b"\n", start) + 1):
                lines -= 1
            if not lines:
                yield block[start:], done

    def _blocks(self) -> Iterator[_Block]:
        """The rows below the header, cut between records, without the footer.

        Each block starts with an empty line for polars to skip: it would take data that starts
        with the bytes ``x^`` for a compressed stream.
        """
        rest, index = b"", 0
        stream = self._after_lines(self._dialect.lines_before_data)
        block, done = next(stream, (b"", 1.0))
        for following, next_done in stream:
            if len(following) < _FOOTER_BYTES:
                block, done = block + following, next_done
                continue
            cut = block.rfind(b"\n") + 1
            if cut:
                data = b"".join((b"\n", rest, memoryview(block)[:cut]))
                data, end = records.regularise(data, self._separator)
                yield _Block(data[:end], index, done)
                rest, index = data[end:] + block[cut:], index + 1
            else:
                rest += block
            if len(rest) > MAX_LINE_BYTES:
                raise self._too_long(self._line(index, 1))
            block, done = following, next_done
        data = b"".join((b"\n", rest, block)).removesuffix(b"\x1a")
        data, end = records.regularise(data.removesuffix(b"\n") + b"\n", self._separator)
        if end < len(data):
            line = self._line(index, data.count(b"\n", 0, end))
            raise DataError(f"line {line:,} opens a quote that never closes. Close or remove it.")
        yield _Block(self._without_footer(data), index, 1)

    def _without_footer(self, data: bytes) -> bytes:
        starts, rows = [len(data)], []

        def upwards() -> Iterator[list[str]]:
            while (end := starts[-1]) > max(1, len(data) - _FOOTER_BYTES):
                start = data.rfind(b"\n", 0, end - 1) + 1
                quotes = data.count(b'"', start, end)
                while quotes % 2:  # inside a cell of several lines
                    start, stop = data.rfind(b"\n", 0, start - 1) + 1, start
                    quotes += data.count(b'"', start, stop)
                starts.append(start)
                rows.append(split_line(data[start : end - 1].decode(), self._dialect.separator))
                yield rows[-1]

        length = header.footer_length(upwards(), len(self.names))
        self._footer = header.skipped_note(rows[:length][::-1], "below the table")
        return data[: starts[length]]

    def _parse(self, block: _Block, fields: Sequence[Field], typed: bool) -> RawRows:
        read = self._read_plain if typed and self.plain_floats else partial(self._read, kinds={})
        frame = self._read_if_even(block.data, fields, read)
        tally: dict[str, int] = {}
        if frame is None:
            data, _, tally = self._checked(block)
            frame = read(data, fields)
        columns = {field.key: frame[str(field.column)] for field in fields}
        if b"#" in block.data:  # the reader of numbers knows error cells itself
            for key in (field.key for field in fields if field.read_as is not ReadAs.NUMBER):
                columns[key] = without_error_cells(columns[key])
        rows = RawRows(
            pl.DataFrame(columns),
            lambda row: f"line {self._line_at(block, int(self._checked(block)[1][row])):,}",
            block.done,
            tally,
        )
        if typed:
            header.refuse_repeats(rows, fields, self.names)
        return rows

    def _read_if_even(
        self,
        data: bytes,
        fields: Sequence[Field],
        read: Callable[[bytes, Sequence[Field]], pl.DataFrame],
    ) -> pl.DataFrame | None:
        """Read a block if a quick check shows that all its rows have as many fields.

        A last column without gaps rules out short rows; the right total of separators then rules
        out long ones. After one failure this is not tried again.
        """
        last, half = len(self.names) - 1, MAX_LINE_BYTES // 2
        if not self._even or b'"' in data:
            return None
        if all(data.find(b"\n", at, at + half) >= 0 for at in range(0, len(data), half)):
            if all(field.column != last for field in fields):
                fields = [*fields, Field(last, ReadAs.TEXT)]
            with suppress(pl.exceptions.PolarsError):
                frame = read(data, fields)
                separators = records.count(data, self._separator)
                if separators == last * len(frame) and not frame[str(last)].has_nulls():
                    return frame
        self._even = False
        return None

    def _read_plain(self, data: bytes, fields: Sequence[Field]) -> pl.DataFrame:
        """Let polars parse numbers while they are plain. As text they give the same values."""
        for attempt, kinds in enumerate(_PLAIN_TYPES):
            if attempt >= self._first_attempt:
                with suppress(pl.exceptions.ComputeError):
                    return self._read(data, fields, kinds)
                self._first_attempt = attempt + 1
        return self._read(data, fields, {})

    def _read(self, data: bytes, fields: Sequence[Field], kinds: _Types) -> pl.DataFrame:
        uses = Counter(field.column for field in fields)
        schema: dict[str, type[pl.DataType]] = {str(i): pl.String for i in range(len(self.names))}
        for field in fields:
            if uses[field.column] == 1:
                schema[str(field.column)] = kinds.get(field.read_as, pl.String)
        if len(data) == 1:
            return pl.DataFrame(schema=schema)
        return pl.read_csv(
            data,
            has_header=False,
            skip_lines=1,
            separator=self._dialect.separator,
            quote_char='"' if b'"' in data else None,
            schema=schema,
            columns=sorted(uses),
        )

    def _checked(self, block: _Block) -> tuple[bytes, Ints, dict[str, int]]:
        """Refuse ragged rows and take out blank ones. Also gives where each kept row starts."""
        data = block.data
        found = records.scan(data, self._separator)
        starts, ends = found.ends[:-1] + 1, found.ends[1:]
        tally = {"inner breaks": found.inner_breaks}
        if len(ends) and (ends - starts).max() > MAX_LINE_BYTES:
            raise self._too_long(self._line_at(block, int(starts[(ends - starts).argmax()])))
        odd = found.fields[1:] != len(self.names)
        if self._dialect.trailing_separator:
            text = np.frombuffer(data, np.uint8)
            odd |= text[ends - 1 - (text[ends - 1] == ord("\r"))] != self._separator
        if not odd.any():
            return data, starts, tally
        for row in np.flatnonzero(odd):
            line = data[starts[row] : ends[row]]
            if line.strip(b" \t\r" + bytes([self._separator])):
                raise self._ragged(block, int(starts[row]), line, int(found.fields[row + 1]))
        cuts = [0, *np.column_stack([starts[odd], ends[odd] + 1]).ravel(), len(data)]
        kept = b"".join(data[a:b] for a, b in islice(pairwise(cuts), 0, None, 2))
        return kept, starts[~odd], tally | {"blank lines": int(odd.sum())}

    def _line_at(self, block: _Block, position: int) -> int:
        return self._line(block.index, block.data.count(b"\n", 0, position))

    def _line(self, block_index: int, within: int) -> int:
        """A line's number in the file. Earlier blocks are read again: only errors need this."""
        earlier = sum(block.data.count(b"\n") - 1 for block in islice(self._blocks(), block_index))
        return self._dialect.lines_before_data + earlier + within

    def _ragged(self, block: _Block, position: int, line: bytes, fields: int) -> DataError:
        before = block.data.rfind(b"\n", 0, position - 1) + 1
        near = block.data[before : position + MAX_LINE_BYTES].split(b"\n", 20)[:-1]
        texts = (each.decode().replace("\ufeff", "") for each in near)
        rows = [split_line(text, self._dialect.separator) for text in texts]
        if at := header.second_header(rows, self.names, self._unit):
            return header.repeat_error(f"line {self._line_at(block, position) + at - 1:,}")
        width = len(self.names) - self._dialect.trailing_separator
        remedy = (
            f"Put quotes around any value that holds {quoted(self._dialect.separator)}, name every "
            "column in the header"
            if fields > width
            else "Complete or remove the line"
        )
        expected = f"the header has {width}"
        if self._dialect.trailing_separator:
            expected += " and rows end in an empty one"
        return DataError(
            f"line {self._line_at(block, position):,} has {counted(fields, 'field')} where "
            f"{expected}: {quoted(line.decode().strip(), 70)}. {remedy}, or check --separator."
        )

    def _too_long(self, line: int) -> DataError:
        return DataError(
            f"line {line:,} of {quoted(self._stream.name)} is longer than the limit of "
            f"{MAX_LINE_BYTES >> 20} MB. Look for an unclosed quote or missing line breaks."
        )
