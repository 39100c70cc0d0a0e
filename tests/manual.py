"""``make docs``: rewrite what the manual shows of nafe's own output. A test checks it is current.

In a ``console`` block, each ``$`` command is run on a terminal-like width of 80, and its standard
output, then its standard error, replace the lines below it. A shell array, once set, lasts to the
end of its page.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.reference import reference

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
REFERENCE = ROOT / "docs" / "commands.md"
FIGURES = "driving.png", "recession.png"
README_FIGURE = (
    "nafe plot study/joint.json study/mg.json study/fe.json -o recession.png "
    "--label unem=unemployment --label 'totfatrte=the death rate'"
)


def blocks(text, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", text, re.DOTALL | re.MULTILINE)


def prepare(folder):
    shutil.copytree(ROOT / "sample_data", Path(folder) / "sample_data")


def shell(script, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    outer = {k: v for k, v in os.environ.items() if k not in ("MAKEFLAGS", "FORCE_COLOR")}
    done = subprocess.run(
        ["bash", "-e", "-o", "pipefail", "-c", script],
        cwd=folder,
        env=outer | {"PATH": path, "COLUMNS": "80", "PYTHONIOENCODING": "utf-8"},
        capture_output=True,
        encoding="utf-8",
        check=False,
    )
    assert done.returncode == 0, f"{script}\n{done.stderr}"
    return done.stdout + done.stderr


def current(page, folder):
    """The page as it should read."""
    if page == REFERENCE:
        return reference()
    text, variables = page.read_text(encoding="utf-8"), ""
    for block in blocks(text, "console"):
        shown = ""
        for command in re.findall(r"^\$ ((?:.*\\\n)*.*)", block, re.MULTILINE):
            shown += f"$ {command}\n{shell(variables + command, folder)}"
            if re.match(r"\w+\+?=\(", command):
                variables += f"{command}\n"
        text = text.replace(block, shown)
    return text


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        prepare(scratch)
        for each in dict.fromkeys([*PAGES, REFERENCE]):
            each.write_text(current(each, scratch), encoding="utf-8")
        shell(README_FIGURE, scratch)
        for name in FIGURES:
            shutil.copy(Path(scratch) / name, ROOT / "docs" / name)
