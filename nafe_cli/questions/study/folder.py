"""Write a study's folder without ever replacing a file that nafe did not write there.

A hidden list in the folder holds the hash of each file as it was written.
"""

import hashlib
import json
import os
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.phrases import listed, quoted
from nafe_cli.render import atomic

MAKEFILE = "Makefile"
_WRITTEN = ".nafe-report.json"


class StudyFolder:
    def __init__(self, name: str, possible: re.Pattern[str], data: str) -> None:
        """Refuse a folder that cannot take each ``possible`` file, or that lies in the data."""
        self.name, self._path = name, Path(name)
        if self._path.exists() and not self._path.is_dir():
            raise UsageError(f"-o {quoted(name)} is a file, and not a folder. Choose another.")
        self._written: dict[str, object] = {}
        if os.path.lexists(self._path / _WRITTEN):
            try:
                self._written = dict(json.loads((self._path / _WRITTEN).read_bytes())["sha256"])
            except (OSError, ValueError, KeyError, TypeError) as error:
                raise self._not_ours([_WRITTEN]) from error
        present = os.listdir(self._path) if os.access(self._path, os.R_OK) else []
        self._present = sorted(filter(possible.fullmatch, present))
        self._check(self._present)
        nearest = next(each for each in (self._path, *self._path.parents) if each.exists())
        names = [*self._present, _WRITTEN] if nearest == self._path else [_WRITTEN]
        atomic.check_writable([str(nearest / name) for name in names], data)

    def _check(self, files: Collection[str]) -> None:
        """Refuse to replace any of these files that nafe did not write, or that has changed."""
        others = [
            name
            for name in files
            if os.path.lexists(self._path / name)
            and not (self._is_ours(name) or (name == MAKEFILE and name in self._written))
        ]
        if others:
            raise self._not_ours(others)

    @property
    def keeps_makefile(self) -> bool:
        """Whether the user has edited the Makefile."""
        return os.path.lexists(self._path / MAKEFILE) and not self._is_ours(MAKEFILE)

    def write(self, files: Mapping[str, bytes], beside: Mapping[str, bytes]) -> list[str]:
        """Write the folder's ``files`` and those ``beside`` it, all or none.

        Remove and return the other files that an earlier run wrote.
        """
        stale = [name for name in self._present if name not in files and self._is_ours(name)]
        made = [each for each in (self._path, *self._path.parents) if not each.exists()]
        try:
            atomic.write_all({**beside, **self._planned(files)})
        except BaseException:
            for folder in made:
                with suppress(OSError):
                    folder.rmdir()
            raise
        for name in stale:
            (self._path / name).unlink()
        return stale

    def _planned(self, files: Mapping[str, bytes]) -> dict[str, bytes]:
        """Make the folder, and give the contents of its ``files`` and of their list, by path."""
        self._check(files)
        hashes: dict[str, object] = {name: _sha256(content) for name, content in files.items()}
        if self.keeps_makefile:
            files = {name: content for name, content in files.items() if name != MAKEFILE}
            hashes[MAKEFILE] = self._written[MAKEFILE]
        record = json.dumps({"sha256": hashes}, indent=2).encode() + b"\n"
        try:
            self._path.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise DataError(
                f"the folder {quoted(self.name)} cannot be made: {error.strerror}. Choose another."
            ) from error
        return {str(self._path / name): each for name, each in {**files, _WRITTEN: record}.items()}

    def _is_ours(self, name: str) -> bool:
        path = self._path / name
        try:
            return not path.is_symlink() and _sha256(path.read_bytes()) == self._written.get(name)
        except OSError:
            return False

    def _not_ours(self, names: list[str]) -> UsageError:
        return UsageError(
            f"{quoted(self.name)} holds {listed(list(map(quoted, names)))}, which nafe did not "
            "write, or which changed since. It never replaces such a file: move it, or choose "
            "another folder."
        )


def _sha256(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
