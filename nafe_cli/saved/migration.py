"""Recover the facts that a result file holds only within sentences and intervals.

This is the one place that reads prose back. Files of nafe 0.2.0 and earlier have no records of
their estimators and warnings, and no file has one of why a check could not be made, or of the
unit that a refit leaves out.
"""

import re
from statistics import NormalDist
from typing import Any

from nafe_cli.estimators.catalog import JOINT, PAPER, SMOOTH

Json = dict[str, Any]

_SENTENCE_END = re.compile(
    r"""(?<!\w)'.*?'(?![\w'])       # a full stop ends nothing inside quotes,
      | \([^()]*\)                  # or brackets,
      | \b[A-Z][a-z]{0,3}\.(?=\ )   # or after the likes of St., Rep. and U.S.
      | (?P<end>\.\ (?![a-z]))
    """,
    re.VERBOSE,
)
_FAILED_GROUP = ": This group cannot be fitted."


def migrated(document: Json) -> Json:
    """The document, with every field of ``Diagnostics`` in its own and in each group's."""
    settings, rows, groups = document["settings"], document["results"], document.get("groups") or {}
    has_records = "estimators" in document["diagnostics"]

    def completed(part: Json, its_rows: list[Json], names: list[str]) -> Json:
        diagnostics = dict(part["diagnostics"])
        if not has_records:
            if not isinstance(warnings := diagnostics.get("warnings", []), list):
                raise ValueError("its warnings are no list")
            diagnostics["alerts"] = [_alert(text, settings.get("by"), names) for text in warnings]
            diagnostics["estimators"] = _records(diagnostics, its_rows, settings)
            diagnostics["by"] = settings["by"] if names else None
        if document["command"] == "diagnose":
            diagnostics["unchecked"] = dict(filter(None, map(_unchecked, its_rows)))
        if document["command"] == "robustness":
            ways = part["sample"].get("two_way") or [settings["cluster"] or settings["unit"]]
            start = f"without {next(iter(ways))} "
            diagnostics["refits"] = [_refit(each, start) for each in diagnostics["refits"]]
        return part | {"diagnostics": diagnostics}

    if not groups:
        return completed(document, rows, [])
    by_name = {
        name: completed(group, [row for row in rows if row["group"] == name], [])
        for name, group in groups.items()
    }
    return completed(document, [], list(groups)) | {"groups": by_name}


def _unchecked(row: Json) -> tuple[str, str] | None:
    if not (match := re.match(r"Not checked: (.*?)(, so |\.$)", row["verdict"])):
        return None
    reason = match[1].replace("--cce", "period means").replace("this needs", "it needs")
    return row["term"] or row["check"], reason


def _refit(record: Json, start: str) -> Json:
    how = record["how"]
    return record | {"left_out": how.removeprefix(start) if how.startswith(start) else None}


def _alert(text: str, by: str | None, groups: list[str]) -> Json:
    """A group's warning started with its name, and any advice with the second sentence."""
    group = None
    if groups and text.startswith(start := f"{by} = "):
        rest = text.removeprefix(start)
        failed = [rest.partition(_FAILED_GROUP)[0]] if _FAILED_GROUP in rest else []
        if named := failed or [name for name in groups if rest.startswith(f"{name}: ")]:
            group = max(named, key=len)
            text = rest.removeprefix(f"{group}: ")
    end = next((match.start() for match in _SENTENCE_END.finditer(text) if match["end"]), None)
    message, advice = (text, None) if end is None else (text[: end + 1], text[end + 2 :])
    return {"code": "uncoded", "message": message, "advice": advice, "group": group}


def _records(diagnostics: Json, rows: list[Json], settings: Json) -> dict[str, Json]:
    conventions = diagnostics.get("conventions", {})
    names = [row["estimator"] for row in rows if "estimator" in row]
    records = {
        name: _errors(conventions.get(name), [r for r in rows if r["estimator"] == name], settings)
        for name in dict.fromkeys([*conventions, *names])
    }
    if diagnostics.get("bandwidth") is not None:  # of two, only that of smooth was kept
        records[SMOOTH if SMOOTH in records else JOINT]["bandwidth"] = diagnostics["bandwidth"]
    if diagnostics.get("rho") is not None:
        records[PAPER]["rho"] = diagnostics["rho"]
    if p_values := diagnostics.get("heterogeneity_p_values"):
        test = {"null": "the coefficient is the same at every τ", "distribution": "bootstrap"}
        records[SMOOTH]["heterogeneity"] = {
            term: test | {"statistic": None, "p_value": p} for term, p in p_values.items()
        }
    if gradient := diagnostics.get("gradient"):
        joint = records[JOINT]
        test = {"null": "the gradient is zero", "distribution": "t"}
        dof = {"statistic": None, "dof": [joint["dof"]] if joint.get("dof") else []}
        joint["gradient"] = {term: test | dof | each for term, each in gradient.items()}
        joint["monotonicity_denied"] = diagnostics["monotonicity_denied"]
    return records


def _errors(convention: str | None, rows: list[Json], settings: Json) -> Json:
    """The kind of standard error, and the draws and degrees of freedom behind it."""
    if convention is None:
        return {}
    kind = re.split(r"[,;]| \(| with | of both", convention)[0]
    kinds = {
        "at least the unit's own": "robust",
        "sd of the unit coefficients / sqrt(G)": "across units",
    }
    draws = re.search(r"([\d,]+) draws", convention)
    # Each x* of a scan may have degrees of freedom of its own.
    dofs = {
        row.get("xstar"): _dof(row, settings["level"])
        for row in {row.get("xstar"): row for row in rows if row.get("std_error")}.values()
    }
    dof = next(iter(dofs.values()), None)
    return {
        "se_kind": kinds.get(kind, kind),
        "convention": convention,
        "dof": dof,
        "other_dof": [{"keys": {"xstar": x}, "dof": own} for x, own in dofs.items() if own != dof],
        "draws": int(draws[1].replace(",", "")) if draws else 0,
    }


def _dof(row: Json, confidence: float) -> float | None:
    """The degrees of freedom at which Student's t gives the row's interval; None for the normal."""
    critical = (row["conf_high"] - row["conf_low"]) / (2 * row["std_error"])
    if critical < -NormalDist().inv_cdf((1 - confidence) / 2) * (1 + 1e-8):
        return None
    from scipy.special import stdtridf

    dof = float(stdtridf((1 - confidence) / 2, -critical))
    return round(dof) if abs(dof - round(dof)) < 1e-6 * dof else dof  # joint's are no whole number
