"""Reading and writing the stored files of a run."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

from ...errors import InputError
from .figures import FIGURES_FORMAT, Figures
from .migration import upgrade_point
from .records import RESULTS_FORMAT, Results

RESULTS, FIGURES, TABLE, JUNIT, REPORT = ("results.json", "figures.json", "results.csv", "junit.xml", "report.html")

Record = TypeVar("Record")


def write_whole(path: Path, text: str) -> None:
    """A reader sees the old file or the new one, never a part."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _load(path: Path, kind: type[Record], newest_format: int) -> Record:
    try:
        document = json.loads(path.read_bytes())
        version = document.get("format") if isinstance(document, dict) else None
        if not isinstance(version, int):
            raise InputError(f"{path}: has no format number, so railber did not write it")
        if version > newest_format:
            raise InputError(f"{path}: is in format {version}, from a later release; upgrade railber")
        record = TypeAdapter(kind).validate_python(document)
        if not isinstance(record, Results) or all("target" in point for point in document["points"]):
            return record
        points = [upgrade_point(point, record.plan) for point in document["points"]]
        return TypeAdapter(kind).validate_python(document | {"points": points})
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from None
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"{path}: is damaged at {'.'.join(map(str, problem['loc']))}: {problem['msg']}") from None
    except (json.JSONDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path}: is cut off or not JSON ({error})") from None


def load_run(folder: Path) -> Results:
    if not (folder / RESULTS).is_file():
        raise InputError(f"{folder}: holds no finished run (no {RESULTS})")
    results = _load(folder / RESULTS, Results, RESULTS_FORMAT)
    if not results.points:
        raise InputError(f"{folder / RESULTS}: has no points")
    has_figures = (folder / FIGURES).exists()
    return replace(results, figures=_load(folder / FIGURES, Figures, FIGURES_FORMAT)) if has_figures else results
