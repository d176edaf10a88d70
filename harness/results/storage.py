"""Reading and writing the stored files of a run. Older results gain the fields that they lack."""

import json
import os
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from ...errors import InputError
from ...models.keys.units import NUMBER
from .records import (
    DEFAULT_TARGET_BER,
    FIGURES_FORMAT,
    NEGLIGIBLE_SHARE,
    RESULTS_FORMAT,
    Figures,
    Results,
    against_target,
)


def upgrade_point(point: dict[str, Any], plan: dict[str, Any]) -> dict[str, Any]:
    if "target" in point:
        return point
    predicted, measured = point["predicted"], point["measured"]
    planned = plan.get("verdict", {}).get("target_ber", DEFAULT_TARGET_BER)
    target_ber = NUMBER.parse(point["settings"].get("verdict.target_ber", planned))
    side, agreement, (low, high) = (
        predicted.get("bound_side"),
        point["verdict"],
        (measured["ber_low"], measured["ber_high"]),
    )
    if agreement == "pass" and (side == "lower" or "both below the target" in point["reason"]):
        # Those passes did not test the BER against its band, which is not stored. Only the plainest still stand.
        negligible = predicted["ber"] < target_ber and high < NEGLIGIBLE_SHARE * target_ber
        agreement = "pass" if negligible or (low <= predicted["ber"] and not measured["errors"]) else "inconclusive"
    ends = {
        "ber_best": None if side == "upper" else predicted["ber"],
        "ber_worst": None if side == "lower" else predicted["ber"],
    }
    return point | {
        "predicted": predicted | ends,
        "measured": measured | {"fer": measured.get("message_error_rate")},
        "agreement": agreement,
        "target": against_target(low, high, target_ber),
        "target_ber": target_ber,
    }


RESULTS, FIGURES, TABLE, JUNIT, REPORT = ("results.json", "figures.json", "results.csv", "junit.xml", "report.html")

Record = TypeVar("Record")


def write_whole(path: Path, text: str) -> None:
    """Write a file atomically. A reader sees the old file or the new one, never a part."""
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


def write_files(folder: Path, files: dict[str, str]) -> Path | None:
    """Write files by name. Any of those names, and any report, first move to a new subfolder, which is given."""
    target = None
    if earlier := [folder / name for name in {*files, REPORT} if (folder / name).exists()]:
        target = next(path for number in count(1) if not (path := folder / f"earlier-{number}").exists())
        target.mkdir()
        for file in earlier:
            file.rename(target / file.name)
    for name, text in files.items():
        write_whole(folder / name, text)
    return target
