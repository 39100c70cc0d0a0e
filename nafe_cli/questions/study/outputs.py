"""Where a study is written: its pages and its one folder, all of them or none."""

import os
import shlex
from pathlib import Path

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.phrases import joined, quoted
from nafe_cli.questions.study.files import ANSWER, FOLDER_FILES, PAGE, StudyFiles
from nafe_cli.questions.study.folder import MAKEFILE, StudyFolder
from nafe_cli.questions.study.makefile import command_text, makefile
from nafe_cli.render import atomic

_KEPT_MAKEFILE = (
    "Kept the Makefile, which has been edited: make will run its command, and not this one. "
    "Delete it to get a new one."
)


class StudyOutputs:
    """Made before any work, since it refuses what cannot be written."""

    def __init__(self, names: list[str], data: str) -> None:
        folders = [name for name in names if name.endswith(("/", os.sep)) or os.path.isdir(name)]
        self._names, self._data, self._files = names, data, dict[str, bytes]()
        self._pages = [name for name in dict.fromkeys(names) if name not in folders]
        for name in self._pages:
            if not name.lower().endswith(".html"):
                raise UsageError(
                    f"-o {quoted(name)} is neither a page nor a folder. End it in .html, or in / "
                    "for a folder with the tables, figures and results."
                )
        if len(set(folders)) > 1:
            raise UsageError("-o names several folders. Give one.")
        self.folder = StudyFolder(folders[0], FOLDER_FILES, data) if folders else None
        atomic.check_writable(self._pages, data)

    def render(self, study: StudyFiles, flags: list[str]) -> None:
        """Make the files. ``flags`` are the words of the command, but for its data and outputs."""
        if self._names:
            written = [word for name in self._names for word in ("-o", _from_here(name))]
            command = command_text(self._data, shlex.quote(self._data), shlex.join(flags + written))
            self._files[PAGE] = study.page.html(command).encode()
        if self.folder:
            self._files |= study.others()
            results = [name for name in self._files if name.endswith(".json") and name != ANSWER]
            rules = makefile(flags, self.folder.name, self._data, list(self._files), results)
            self._files[MAKEFILE] = os.fsencode(rules)

    def write(self) -> list[str]:
        """Write the files, and return the notes on that. The last says what was written."""
        pages = dict.fromkeys(self._pages, self._files.get(PAGE, b""))
        if not (folder := self.folder):
            atomic.write_all(pages)
            offer = (
                "-o study.html writes the whole study as a page, and -o study/ all of its files."
            )
            return [f"Wrote {joined(self._pages)}." if pages else offer]
        notes = [_KEPT_MAKEFILE] * folder.keeps_makefile
        if stale := folder.write(self._files, pages):
            notes.append(f"Removed {joined(stale)}, which an earlier run wrote.")
        names = joined([*pages, _from_here(os.path.join(folder.name, PAGE))])
        return [*notes, f"Wrote {names}, with the tables, figures and results."]


def _from_here(name: str) -> str:
    """A path below the current folder as a relative one, which a published page may show."""
    if not (os.path.isabs(name) and Path(name).resolve().is_relative_to(Path.cwd())):
        return name
    return str(Path(name).resolve().relative_to(Path.cwd())) + os.sep * name.endswith(("/", os.sep))
