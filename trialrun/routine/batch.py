"""What a batch job reads: a JSON summary, and a JUnit file."""

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal
from xml.etree import ElementTree

from trialrun.errors import Problem

if TYPE_CHECKING:
    from trialrun.exhibits.run import Run

FORMAT = 1
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Case:
    """One test case of a JUnit file."""

    name: str
    outcome: Literal["failure", "error", "skipped"] | None = None
    message: str = ""
    output: str = ""
    seconds: float = 0.0


def problem_record(problem: Problem) -> dict[str, Any]:
    keys = ("code", "message", "remedy", "file", "line", "participant", "column", "value")
    return {key: getattr(problem, key) or None for key in keys}


def json_text(content: dict[str, Any]) -> str:
    """ASCII only, so that it survives any console."""
    return json.dumps({"format": FORMAT, **content}, indent=2)


def analysis_cases(run: "Run") -> list[Case]:
    return [
        Case(
            name,
            "failure" if entry["status"] == "failed" else "skipped" if entry["status"] == "not_run" else None,
            entry.get("error", "not chosen by --only"),
            "\n".join(entry.get("warnings", ())),
            entry.get("seconds", 0.0),
        )
        for name, entry in run.outcomes().items()
    ]


def junit_xml(suite: str, cases: Sequence[Case]) -> bytes:
    def clean(text: str) -> str:
        return _NOT_XML.sub("\ufffd", text)

    counts = {
        key: str(sum(case.outcome == outcome for case in cases))
        for key, outcome in (("failures", "failure"), ("errors", "error"), ("skipped", "skipped"))
    }
    totals = {"tests": str(len(cases)), **counts, "time": f"{sum(case.seconds for case in cases):.3f}"}
    root = ElementTree.Element("testsuites", totals)
    holder = ElementTree.SubElement(root, "testsuite", {"name": clean(suite), **totals})
    for case in cases:
        attributes = {"classname": clean(suite), "name": clean(case.name), "time": f"{case.seconds:.3f}"}
        element = ElementTree.SubElement(holder, "testcase", attributes)
        if case.outcome:
            first = clean(case.message).partition("\n")[0]
            ElementTree.SubElement(element, case.outcome, message=first).text = clean(case.message)
        if case.output:
            ElementTree.SubElement(element, "system-out").text = clean(case.output)
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True)) + b"\n"
