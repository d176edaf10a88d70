"""Reading and writing calibration files."""

import hashlib
import json
from itertools import count
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from ....errors import InputError
from ....hardware.calibration import CALIBRATION_FORMAT, Calibration
from ...examples import input_file
from ...inputs.tables.text import read_text
from ...plan.plan import Plan
from ...plan.point import Point
from ...results.records import to_json
from ...results.storage import write_whole

_LARGEST_BYTES = 1 << 20


def calibration_path(point: Point) -> Path | None:
    radio = point.config.radio
    if radio.calibration is None or not radio.is_real:
        return None
    try:
        return input_file(point.folder, radio.calibration.strip(), "radio.calibration")
    except InputError as error:
        raise InputError(f"{error}. Make one with `railber calibrate`") from None


def calibration_versions(plan: Plan) -> dict[str, str]:
    """A digest of each calibration. Results then say which they rest on, and a run is not resumed under another."""
    digests: dict[Path, str] = {}
    for point in plan.points:
        with plan.blaming(point):
            if (path := calibration_path(point)) and path not in digests:
                digests[path] = hashlib.sha256(to_json(load_calibration(path)).encode()).hexdigest()[:12]
    return {"calibration": " ".join(digests.values())} if digests else {}


def load_calibration(path: Path) -> Calibration:
    try:
        document = json.loads(read_text(path, _LARGEST_BYTES))
        if isinstance(document, dict) and document.get("format") == CALIBRATION_FORMAT:
            return TypeAdapter(Calibration).validate_python(document)
        later = isinstance(document, dict) and isinstance(document.get("format"), int)
        trouble = f"is in format {document['format']}, which this release cannot read" if later else "is no calibration"
    except ValidationError as error:
        problem = error.errors()[0]
        trouble = f"is damaged or no calibration ({'.'.join(map(str, problem['loc']))} {problem['msg']})"
    except InputError as error:
        trouble = str(error)
    except (ValueError, RecursionError) as error:
        trouble = f"is cut off or not JSON ({error})"
    raise InputError(f"radio.calibration: {path}: {trouble}; make one with `railber calibrate`")


def check_destination(path: Path) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path}: must be a file in a folder that exists")
    if path.exists() and path.stat().st_size:
        try:
            load_calibration(path)
        except InputError:
            raise InputError(f"{path}: exists and is no calibration; choose another name with -o") from None


def save_calibration(calibration: Calibration, path: Path) -> Path | None:
    """Write a calibration.

    An earlier calibration is kept under another name, which is returned: results may rest on it.
    """
    earlier = None
    if path.exists() and path.stat().st_size:
        names = (path.with_name(f"{path.stem}.earlier-{number}{path.suffix}") for number in count(1))
        earlier = next(name for name in names if not name.exists())
        earlier.write_bytes(path.read_bytes())
    write_whole(path, to_json(calibration))
    return earlier
