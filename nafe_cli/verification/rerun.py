"""Run a recorded result again. Its settings can only be the options of one of the questions."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nafe_cli.basics.errors import DataError, NafeError, UsageError
from nafe_cli.basics.phrases import counted, quoted
from nafe_cli.questions.catalog import QUESTIONS
from nafe_cli.results.document import to_document
from nafe_cli.results.result import Result
from nafe_cli.saved.loading import is_from_later_nafe, load, read_document, recorded_options
from nafe_cli.verification import corrections, findings, other_models
from nafe_cli.verification.differences import (
    Difference,
    differences,
    drop_differences,
    lacks_added_checks,
    lines,
)
from nafe_cli.version import __version__

_FORMAT_SETTINGS = ("separator", "decimal", "encoding", "skip_rows", "sheet")


@dataclass(frozen=True)
class Verdict:
    headline: str
    differences: list[str]
    notes: list[str]
    holds: bool  # nothing moved but diagnostics that a correction explains


def verify(name: str, data: str | None, rtol: float) -> Verdict:
    old, notes, source = read_document(name), [], data
    if old.get("groups") is not None or is_from_later_nafe(old):
        load(name)  # which refuses damaged groups, and settings that only a later nafe takes
    if not QUESTIONS[old["command"]].reads_data:
        if data is not None:
            raise UsageError("a simulation reads no data. Leave out --data.")
    elif data is None:
        source = _locate_input(old["input"].get("path"), name)
        if source != old["input"]["path"]:
            notes.append(f"Read the input from {source}.")
    if old.get("nafe_version") != __version__:
        notes.append(f"The result is from nafe {old.get('nafe_version')}; this is {__version__}.")

    try:
        result = _rerun(name, old, source, other_file=data is not None)
        if "p_value" in old["results"][0] and "p_value" not in result.table:
            result = result.with_p_values()
        new = to_document(result)
        if result.groups and old.get("groups") is None:  # one difference of --versus, saved alone
            names = [group for group, each in result.groups.items() if each.difference_of]
            parts = [to_document(result.group(group)) for group in names] or [new]
            new = min(parts, key=lambda part: len(differences(old, part, rtol)))
    except NafeError as error:
        if corrections.may_be_corrected(old) and (why := other_models.refusal(old, error)):
            told = [why, f"Today {error}"]
            return Verdict(f"DIFFERENT: {name} has no result any more.", told, notes, holds=False)
        if isinstance(error, UsageError):
            raise DataError(f"the settings in {quoted(name)} do not run: {error}") from error
        raise
    moved = differences(old, new, rtol, result.kind.axes)
    aside, corrected = drop_differences(old, new), {}
    if new["input"] and (was := old["input"].get("sha256")) != new["input"]["sha256"]:
        aside.insert(0, f"input SHA-256: {was} -> {new['input']['sha256']}")
    elif corrections.may_be_corrected(old):  # another input could explain anything
        among = other_models.rereadings(old, result)
        if among or not aside:
            among += findings.CORRECTIONS if lacks_added_checks(old) else []
            among += [c for c in corrections.CORRECTIONS if old["nafe_version"] in c.releases]
            corrected = corrections.explained(moved, result, among)
    told = [
        line
        for correction, own in corrected.items()
        for line in (f"Correction '{correction.name}': {correction.text}", *_indented(own))
    ]
    explained = {id(each) for own in corrected.values() for each in own}
    if others := [each for each in moved if id(each) not in explained]:
        headline = f"DIFFERENT: {name} does not reproduce (recorded -> now)."
        return Verdict(headline, aside + lines(others) + told, notes, holds=False)
    harmless = other_models.is_period_reading, findings.is_withdrawn
    if any(each.is_estimate and not any(is_so(each) for is_so in harmless) for each in moved):
        headline = f"DIFFERENT: estimates in {name} have since been corrected (recorded -> now)."
        return Verdict(headline, told, notes, holds=False)
    if moved:
        headline = f"OK: {name} reproduces, but for diagnostics that have since been corrected."
        return Verdict(headline, told, notes, holds=True)
    if aside:
        notes.append(
            f"The input differs, but gives the same sample and results: {'; '.join(aside)}"
        )
    rows = counted(len(new["results"]), "row")
    return Verdict(
        f"OK: {name} reproduces ({old['command']}, {rows}, rtol {rtol:g}).", [], notes, holds=True
    )


def _indented(moved: list[Difference]) -> list[str]:
    return [f"  {line}" for line in lines(moved)]


def _rerun(name: str, old: dict[str, Any], data: str | None, other_file: bool) -> Result:
    """The recorded reading options describe the recorded file; another may need none of them."""
    question, options = QUESTIONS[old["command"]], recorded_options(name, old)
    try:
        return question.run(data, options)
    except (DataError, UsageError):
        overridden = any(old["settings"].get(key) is not None for key in _FORMAT_SETTINGS)
        if not (other_file and overridden and data and Path(data).is_file()):
            raise
    return question.run(data, options.of(old["settings"] | dict.fromkeys(_FORMAT_SETTINGS)))


def _locate_input(recorded: str | None, result: str) -> str:
    """A relative path is tried from here, from the result's folder, and from those above it.

    Only files and folders qualify: a result cannot make verify wait on a pipe or a device.
    """
    if recorded is None or recorded == "-" or recorded.startswith(("/dev/", "/proc/")):
        origin = "a data frame" if recorded is None else "a pipe"
        raise DataError(f"the result was computed from {origin}. Name its data with --data.")
    here, home = Path.cwd(), Path(os.path.abspath(result))
    folders = [*home.parents, here]
    if here in home.parents:  # run from above the result, as it was most likely made
        folders.insert(0, here)
    for folder in folders:
        if os.path.isfile(path := folder / recorded) or os.path.isdir(path):
            return recorded if folder == here else os.path.normpath(path)
    raise DataError(f"the recorded input {quoted(recorded)} is not there. Name it with --data.")
