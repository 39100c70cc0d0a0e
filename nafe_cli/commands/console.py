"""Standard output and standard error: results on the one, and everything else on the other."""

import errno
import os
import shutil
import sys
import textwrap
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from math import ceil
from typing import TYPE_CHECKING

from nafe_cli.basics.errors import DataError
from nafe_cli.basics.runtime import let_ctrl_c_end_waits
from nafe_cli.render.escaping import for_console

if TYPE_CHECKING:
    from rich.progress import Progress

_COLOURS = {"error": "1;31", "warning": "33", "note": "2"}
_STD_ERROR_HANDLE, _VIRTUAL_TERMINAL_PROCESSING = -12, 4  # as Windows numbers them
_PROGRESS_DELAY = 0.5  # seconds: a short run shows no bar, and does not import one


def tell(kind: str, message: str) -> None:
    """One error, warning or note: a single line in a log, and wrapped on a terminal."""
    line = for_console(f"{kind}: {message}", sys.stderr.encoding or "ascii")
    if sys.stderr.isatty():
        width = min(100, shutil.get_terminal_size().columns)
        line = textwrap.fill(line, max(width, 20), subsequent_indent="  ", break_on_hyphens=False)
        if _shows_colour():
            line = f"\x1b[{_COLOURS[kind]}m{kind}:\x1b[0m{line[len(kind) + 1 :]}"
    try:
        print(line, file=sys.stderr, flush=True)
    except OSError:
        _discard(sys.stderr.fileno())


def tell_line(line: str) -> None:
    """A command to paste, below the message that offers it. It is never wrapped."""
    with suppress(OSError):
        print(for_console(f"  {line}", sys.stderr.encoding or "ascii"), file=sys.stderr, flush=True)


def _shows_colour() -> bool:
    """Whether the terminal takes colour codes. A Windows console prints them unless told not to."""
    if os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb":
        return False
    if sys.platform == "win32":
        import ctypes

        windows, mode = ctypes.windll.kernel32, ctypes.c_uint32()
        handle = ctypes.c_void_p(windows.GetStdHandle(_STD_ERROR_HANDLE))
        windows.GetConsoleMode(handle, ctypes.pointer(mode))
        return bool(mode.value & _VIRTUAL_TERMINAL_PROCESSING)
    return True


@contextmanager
def writing_stdout() -> Iterator[None]:
    """Guard a block that writes to standard output.

    A reader that has seen enough, as ``head`` has, is no error.
    """
    if sys.__stdout__ is None:  # as it was at the start, before a stand-in took its place
        raise DataError("standard output cannot be written: it is closed. Open it, or use -o.")
    let_ctrl_c_end_waits()
    try:
        yield
        sys.stdout.flush()
    except KeyboardInterrupt:
        with suppress(OSError):
            _discard(sys.stdout.fileno())  # or the exit would wait on the same pipe
        raise
    except OSError as error:
        _discard(sys.stdout.fileno())
        if not _reader_has_left(error):
            raise DataError(
                f"standard output cannot be written: {error.strerror}. Send it elsewhere."
            ) from error


def _reader_has_left(error: OSError) -> bool:
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL
    return on_windows or isinstance(error, BrokenPipeError)


def _discard(descriptor: int) -> None:
    """Send a stream to the null device, so that Python's flush at exit cannot fail on it."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


class ProgressBar:
    """Shows the current stage on standard error, once the run has lasted a moment."""

    def __init__(self) -> None:
        self._due = time.monotonic() + _PROGRESS_DELAY
        self._bar: Progress | None = None

    def update(self, stage: str, done: float) -> None:
        if self._bar is None:
            if time.monotonic() < self._due or done >= 1:
                return
            from rich.console import Console
            from rich.progress import Progress

            self._bar = Progress(
                console=Console(stderr=True), transient=True, redirect_stdout=False
            )
            self._bar.add_task(stage, total=1)
            self._bar.start()
        [task] = self._bar.tasks
        if task.description != stage:
            self._bar.reset(task.id, description=stage)
        self._bar.update(task.id, completed=done)

    def close(self) -> None:
        if self._bar:
            with suppress(OSError):  # the terminal may have gone
                self._bar.stop()


_SAMPLE, _A_WHILE, _LONG = 2, 5, 90  # seconds

_SHORTER = {
    "FE-QR draws": "Lower --reps (0 gives estimates only), or leave feqr out of --estimators.",
    "Bootstrap draws": "Lower --reps to shorten that.",
    "Whole draws": "Add --thin, which makes them far quicker among this many units.",
    "Scanning": "Give a coarser --grid, or lower --reps.",
    "Simulating": "Lower --reps, or give fewer --estimators.",
    "Groups": "Lower --reps, or keep fewer groups with --keep-if.",
}


class Pace:
    """Listens to progress. A stage's first steps are its slowest, so this errs on the long side."""

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock, self._stage, self._start = clock, "", 0.0
        self._told, self._first_step = set[str](), float("inf")

    def update(self, stage: str, done: float) -> None:
        step, _, stage = stage.rpartition(". ")
        if not step and stage.startswith("Step "):
            self._announce(stage)
        if stage != self._stage or not done:
            self._stage, self._start = stage, self._clock()
        spent = self._clock() - self._start
        left = spent * (1 - done) / done if done and spent >= _SAMPLE else 0
        if left > _LONG and stage in _SHORTER.keys() - self._told:
            self._told.add(stage)
            tell("note", f"{stage} may take up to {ceil(left / 60):,} minutes. {_SHORTER[stage]}")

    def _announce(self, step: str) -> None:
        """Name each step of a study that has lasted a while, where no bar shows it."""
        now = self._clock()
        self._first_step = min(self._first_step, now)
        if now - self._first_step > _A_WHILE and step not in self._told and not sys.stderr.isatty():
            self._told.add(step)
            tell("note", f"{step}.")
