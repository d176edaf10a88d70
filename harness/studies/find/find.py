"""A whole search: one limit for each point of the sweep, with its probes kept as run folders."""

import hashlib
import json
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, ClassVar

from ....errors import InputError
from ....models.keys import units
from ....models.keys.fields import Ranged
from ...plan.keys import flatten
from ...plan.plan import Plan
from ...plan.schema import StopTable, quantity_of
from ...plan.sweep import sweep_values
from ...plan.toml_text import override_texts
from ...prediction.predicting import library_versions, require_level
from ...report.page import render_study
from ...results import storage
from ...results.records import PointResult, to_json
from .limit import LimitSearch, Question
from .records import Limits
from .search import Axis
from .summary import summarise_limits

_MAX_SEARCHES = 64
_WIDE_RANGE = 4
"""A range of positive values that spans this ratio is searched in its logarithm."""
_NOT_THE_LINK = ("stop.", "verdict.", "route.", "seed", "format", "modem.implementation_loss")

Runner = Callable[[Plan, Path], PointResult]
"""Measures a plan of one point in a run folder."""


class _ProbeStop(StopTable):
    """A probe wants a rate, not a verdict."""

    settles: ClassVar[bool] = False


class _RoughStop(_ProbeStop):
    only_guides: ClassVar[bool] = True


def _key_and_axis(key: str, between: tuple[Any, Any]) -> tuple[str, units.Quantity, Axis]:
    (key,) = flatten({key: 0})
    quantity = quantity_of(key)
    if quantity is None or key.startswith(_NOT_THE_LINK):
        raise InputError(f"{key}: is not a quantity of the link, so it has no limit to find")
    try:
        low, high = sorted(Ranged(quantity, -1e300, 1e300)(end) for end in between)
    except InputError as error:
        raise InputError(f"--between: {error}") from None
    if low == high:
        raise InputError("--between: its two ends are the same")
    return (
        key,
        quantity,
        Axis(low, high, not quantity.offsets_db and 0 < _WIDE_RANGE * low < high, quantity is units.COUNT),
    )


def first_setting(key: str, between: tuple[Any, Any]) -> str:
    """The override to load the plan with, as the key need not have a value of its own."""
    key, quantity, axis = _key_and_axis(key, between)
    return _setting(key, quantity, axis.low)


def _setting(key: str, quantity: units.Quantity, value: float) -> str:
    unit = "" if quantity is units.COUNT else next(iter(quantity.units), "")
    return f"{key}={value:.10g} {unit}".strip()


def find(
    plan: Plan,
    key: str,
    between: tuple[Any, Any],
    load_plan: Callable[[Any, list[str]], Plan],
    probing: tuple[Runner, Path] | None,
) -> Limits:
    """Find the limit for each point of a plan that has `first_setting`. With no runner and folder, only predict it."""
    key, quantity, axis = _key_and_axis(key, between)
    if plan.coverage:
        raise InputError(
            f"{plan.source}: is a route, whose `predict` gives its gaps; find takes a plan with no [route]"
        )
    if len(plan.points) > _MAX_SEARCHES:
        raise InputError(f"{plan.source}: sweeps {len(plan.points):,} points, and find takes at most {_MAX_SEARCHES}")
    if probing is None:
        require_level(plan)
    if key.startswith("link.") and key not in {"link.ebn0", "link.frequency"} and not plan.points[0].budget:
        raise InputError(f"{plan.source}: link.ebn0: sets the level, so {key} would change nothing; give a link budget")

    sweep = plan.tables.get("sweep", {})
    combinations = product(*(sweep_values(name, entry) for name, entry in sweep.items()))
    limits = []
    for point, combination in zip(plan.points, combinations, strict=True):
        fixed = [*plan.origin[1], *override_texts(dict(zip(sweep, combination, strict=True)))]

        def plan_at(value: float, fixed: list[str] = fixed) -> Plan:
            return load_plan(plan.origin[0], [*fixed, _setting(key, quantity, value)])

        # A frequency may do most harm at zero, or on a hop channel.
        suspects = (0.0, *point.modem.hop_offsets_hz) if quantity is units.FREQUENCY else ()
        search = LimitSearch(Question(key, quantity, replace(axis, suspects=suspects), plan_at))
        limit = search.predicted(point.label, point.settings)
        limits.append(search.measured(limit, partial(_probe, *probing)) if probing else limit)
    return Limits(plan.name, key, (axis.low, axis.high), plan.tables, library_versions(), limits)


def _probe(run: Runner, folder: Path, plan: Plan, precision: float, only_guides: bool) -> PointResult:
    """Measure the plan's one point to a precision.

    A finished probe is not measured again, unless a radio or a user's modem took part, as those may have changed.
    """
    (point,) = plan.points
    stated = {name: getattr(point.config.stop, name) for name in point.config.stop.model_fields_set}
    stop = (
        (_RoughStop if only_guides else _ProbeStop)
        .model_construct()
        .model_copy(update=stated | {"precision": None if "bits" in stated else precision})
    )
    identity = json.dumps([plan.tables, precision, only_guides, library_versions()], sort_keys=True)
    folder = folder / "probes" / hashlib.sha256(identity.encode()).hexdigest()[:12]
    if (folder / storage.RESULTS).exists() and not (point.config.radio.is_real or point.modem.ends):
        return storage.load_run(folder).points[0]
    return run(replace(plan, points=[replace(point, config=point.config.model_copy(update={"stop": stop}))]), folder)


def default_folder(plan: Plan, key: str) -> Path:
    return Path("runs", re.sub(r"[^\w.-]+", "-", f"{Path(plan.source).stem}-{key}").strip(".-"))


def write(limits: Limits, folder: Path) -> None:
    from .plots import limit_plots

    folder.mkdir(parents=True, exist_ok=True)
    page = render_study(summarise_limits(limits), limit_plots(limits))
    storage.write_files(folder, {storage.REPORT: page, "find.json": to_json(limits)})
