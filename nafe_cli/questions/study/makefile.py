"""The Makefile of a study's folder, which rebuilds its files and verifies its results.

It uses nothing that GNU Make 3.81, which macOS has, lacks. The data is never a target or a
prerequisite, since make would then look for a rule that replaces it. ``find`` tells its age,
which also serves for every part of a folder, and for names that make cannot spell.
"""

import os
import shlex
from collections.abc import Sequence
from pathlib import PurePath

_PIPED = '"$(or $(DATA),$(error The data came from a pipe: give DATA=FILE))"'
_RULES = """\
# Written by nafe report. In this folder, or with make -C:
#   make          rebuilds the files when the data has changed or one is missing
#   make verify   checks that each saved result still reproduces

FILES := {files}
{staleness}

all: $(FILES)

# One run writes all the files.
{first}: $(if $(STALE),again)
\t{recipe}

$(filter-out {first},$(FILES)): | {first} ;

verify:
{verify}

# No built-in rule may replace a file.
Makefile: ;
.SUFFIXES:
.PHONY: all again verify
.NOTPARALLEL:
"""
_STALENESS = """\
SOURCE := {source}
NEWER := $(shell find -L $(SOURCE) -newer {first} 2>&1 | head -n 1)
STALE := $(NEWER)$(filter-out $(wildcard $(FILES)),$(FILES))"""


def command_text(data: str, data_word: str, flags: str) -> str:
    """The study's command, from its quoted parts. Data that looks like a flag goes last."""
    if data.startswith("-") and data != "-":
        return f"nafe report {flags} -- {data_word}"
    return f"nafe report {data_word} {flags}"


def makefile(
    flags: Sequence[str], folder: str, data: str, files: Sequence[str], results: Sequence[str]
) -> str:
    """Write the rules. They name the data from the folder, so the two can be moved together.

    Args:
        flags: The command's flags and their values, without its outputs.
        folder: Where the Makefile lies, as it was typed.
        data: The input, as it was typed.
        files: The names of the files in the folder.
        results: Those of them that ``verify`` can check.
    """
    is_piped = data.startswith(("/dev/", "/proc/")) or data == "-"
    is_piped |= not (os.path.isfile(data) or os.path.isdir(data))
    steps = ['here="$$(pwd -P)"']
    if is_piped:
        data_word = source = _PIPED
        staleness = "STALE := always"
    else:  # It runs from where it first ran, so that the results record the same path.
        steps.append(f"cd -P {_word(_from(folder, os.curdir))}")
        data_word, source = _word(data), "$(SOURCE)"
        path = data if os.path.isabs(data) else _from(folder, data)
        staleness = _STALENESS.format(source=_word(path, unsafe="#\n\r"), first=files[0])
    steps.append(command_text(data, data_word, " ".join([*map(_word, flags), '-o "$$here/"'])))
    return _RULES.format(
        files=" ".join(files),
        first=files[0],
        staleness=staleness,
        recipe=" && ".join(steps),
        verify="\n".join(f"\tnafe verify {name} --data {source}" for name in results),
    )


def _from(folder: str, path: str) -> str:
    """A path as it is seen from the folder, whatever links lead there."""
    if os.pardir in PurePath(path).parts:  # which, after a link, does not lead back
        path = os.path.join(os.path.realpath(os.path.dirname(path)), os.path.basename(path))
    try:
        relative = os.path.relpath(os.path.abspath(path), os.path.realpath(folder))
    except ValueError:  # on Windows, no relative path leads to another drive
        return os.path.abspath(path)
    starts_with_dots = relative.split(os.sep)[0] in (os.curdir, os.pardir)
    return relative if starts_with_dots else os.path.join(os.curdir, relative)


def _word(text: str, unsafe: str = "\n\r") -> str:
    """Quote a word for the shell, and then for make.

    A line of a Makefile cannot hold a line break, nor a # unless it is a recipe. ``printf`` makes
    these ``unsafe`` characters from their codes.
    """
    if any(character in text for character in unsafe):
        codes = {ord(character): f"\\0{ord(character):03o}" for character in "\\" + unsafe}
        return f'"$$(printf %b {_word(text.translate(codes))})"'
    return shlex.quote(text).replace("$", "$$")
