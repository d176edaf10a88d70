"""The public `find`, and the search with its folder that the command line shares."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..errors import InputError
from . import running
from .api import Location, Plannable
from .finding import finding
from .plan.plan import Plan
from .results import storage
from .results.limits import Limits
from .results.records import PointResult, to_json

LIMITS = "find.json"


def find(
    plan: Plannable,
    key: str,
    between: Sequence[str | float],
    folder: Location | None = None,
    *,
    predict_only: bool = False,
    jobs: int | None = None,
    allow_commands: bool = False,
) -> Limits:
    """The value of `key`, `between` two values, at which each point of the plan just meets its target."""
    if isinstance(between, str) or len(between) != 2:
        raise InputError('between: must be two values, such as ("1 km", "30 km")')
    source, overrides = plan.origin if isinstance(plan, Plan) else (plan, ())
    ends = between[0], between[1]
    loaded = finding.load_for_search(source, list(overrides), key, ends)
    options = running.Options(None if folder is None else Path(folder), allow_commands=allow_commands)
    return search(loaded, key, ends, None if predict_only else jobs or 0, options)


def search(plan: Plan, key: str, between: tuple[Any, Any], jobs: int | None, options: running.Options) -> Limits:
    """With `jobs` of None the limits are only predicted, and with 0 every core is used."""

    def run(probe: Plan, folder: Path) -> PointResult:
        return running.run(probe, jobs or None, replace(options, folder=folder, replace=True, report=False))[0].points[
            0
        ]

    if (folder := options.folder) and folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder; choose another with -o")
    with TemporaryDirectory(prefix="railber-") as scratch:
        limits = finding.find(plan, key, between, None if jobs is None else (run, folder or Path(scratch)))
    if folder:
        _write(limits, folder)
    return limits


def _write(limits: Limits, folder: Path) -> None:
    """Whatever the folder already holds under these names moves to a subfolder."""
    from .report.limits_page import render_limits

    files = {storage.REPORT: render_limits(limits), LIMITS: to_json(limits)}
    folder.mkdir(parents=True, exist_ok=True)
    if earlier := [folder / name for name in files if (folder / name).exists()]:
        target = next(path for number in count(1) if not (path := folder / f"earlier-{number}").exists())
        target.mkdir()
        for file in earlier:
            file.rename(target / file.name)
    for name, text in files.items():
        storage.write_whole(folder / name, text)
