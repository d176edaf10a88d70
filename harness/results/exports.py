"""Results as CSV for spreadsheets, and as JUnit XML for CI."""

import csv
import io
from dataclasses import asdict
from typing import Any
from xml.etree import ElementTree

from . import wording
from .records import PointResult, Results

_ANSWERS = ("agreement", "target", "require", "target_ber", "target_fer")


def _row(point: PointResult) -> dict[str, Any]:
    predicted = asdict(point.predicted) | {"warnings": "; ".join(point.predicted.warnings)}
    del predicted["budget"]
    return {
        **point.settings,
        **{f"predicted.{name}": value for name, value in predicted.items()},
        **{f"measured.{name}": value for name, value in asdict(point.measured).items() if name != "hop_channels"},
        **{f"radio.{name}": value for name, value in (asdict(point.radio) if point.radio else {}).items()},
        "verdict": point.verdict,
        "reason": point.reason,
        **{name: getattr(point, name) for name in _ANSWERS},
    }


def _cell(value: Any) -> Any:
    """A value that is safe in a spreadsheet. A spreadsheet would run text that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def to_csv(results: Results) -> str:
    rows = [_row(point) for point in results.points]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    columns = list({name: None for row in rows for name in row})
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(row.get(name)) for name in columns] for row in rows)
    return text.getvalue()


def to_junit(results: Results) -> str:
    """One test case for each point. An inconclusive point is a skipped one."""
    counts = {
        "name": results.name,
        "tests": str(len(results.points)),
        "failures": str(results.count("fail")),
        "errors": "0",
        "skipped": str(results.count("inconclusive")),
    }
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts)
    for number, point in enumerate(results.points, 1):
        name = f"{number}: {point.label}" if point.label else results.name
        case = ElementTree.SubElement(suite, "testcase", classname=results.name, name=name)
        properties = ElementTree.SubElement(case, "properties")
        for answer in _ANSWERS:
            if (value := getattr(point, answer)) is not None:
                ElementTree.SubElement(properties, "property", name=answer, value=str(value))
        if point.verdict != "pass":
            ElementTree.SubElement(case, "failure" if point.verdict == "fail" else "skipped", message=point.reason)
        lines = [point.reason, wording.answers(point), *point.predicted.warnings]
        ElementTree.SubElement(case, "system-out").text = "\n".join(lines)
    ElementTree.indent(root)
    return ElementTree.tostring(root, encoding="unicode", xml_declaration=True) + "\n"
