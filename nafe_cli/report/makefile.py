"""The Makefile of a study's folder, which rebuilds its files and verifies its results."""

import os
import re
import shlex
from collections.abc import Sequence

_SAFE_NAME = re.compile(r"[\w./+,@ -]+")  # as a prerequisite, once its spaces are escaped


def makefile(arguments: Sequence[str], folder: str, data: str, files: Sequence[str]) -> str:
    """Write the rules, which run from where the command ran, so that its paths keep their meaning.

    Args:
        arguments: The command line after ``nafe``.
        folder: Where the Makefile lies, as it was typed.
        data: The input, as it was typed.
        files: The names of the files in the folder.
    """
    back = f"cd {_word(_from(folder, os.curdir))} && "
    is_piped = data == "-" or not (os.path.isfile(data) or os.path.isdir(data))
    is_piped |= data.startswith(("/dev/", "/proc/"))
    given = '"$(abspath $(or $(DATA),$(error The data came from a pipe. Give DATA=FILE)))"'
    words = [given if is_piped and word == data else _word(word) for word in arguments]
    source = data if os.path.isabs(data) else _from(folder, data)
    # make cannot name every file, so the files of some inputs are always made anew.
    needs = source.replace(" ", r"\ ") if _SAFE_NAME.fullmatch(source) and not is_piped else "FORCE"
    checks = (
        f"\t{back}nafe verify {_word(os.path.join(folder, name))}" + f" --data {given}" * is_piped
        for name in files
        if name.endswith(".json")
    )
    return "\n".join(
        [
            "# Written by nafe report. In this folder, or with make -C:",
            "#   make          rebuilds the files, if one is missing or older than the data",
            "#   make verify   checks that each saved result still reproduces",
            f"FILES := {' '.join(files)}",
            "",
            "all: $(FILES)",
            "",
            f"$(FILES): {needs}",
            f"\t{back}nafe {' '.join(words)}",
            *(["", "FORCE:"] if needs == "FORCE" else []),
            "",
            "verify:",
            *checks,
            "",
            ".PHONY: all verify",
            ".NOTPARALLEL:",
            "",
        ]
    )


def _from(folder: str, path: str) -> str:
    """A path as it is seen from the folder, whatever links lie on the way."""
    found = os.path.relpath(os.path.realpath(path), os.path.realpath(folder))
    return found if found.startswith(".") else os.path.join(os.curdir, found)


def _word(text: str) -> str:
    """Quote a word for the shell, and then for make. A recipe cannot hold a line break."""
    if "\n" in text or "\r" in text:
        escaped = text.replace("\\", "\\\\").replace("\n", "\\n").replace("\r", "\\r")
        return f'"$$(printf %b {_word(escaped)})"'
    return shlex.quote(text).replace("$", "$$")
