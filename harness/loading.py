"""From a plan and any overrides to its checked points, be they a sweep's or a route's."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..models.keys.fields import text as printable
from .plan.draft import over_preset
from .plan.keys import Flat, nest
from .plan.plan import Plan
from .plan.point import Point, build_point
from .plan.reading import each_combination, input_digests, read_plan
from .plan.sweep import MAX_POINTS
from .results.route_records import Coverage

_MAX_ROUTES = 16


def load_plan(
    source: str | Path | Mapping[str, Any],
    overrides: Sequence[str] = (),
    any_modem: bool = False,
    recorded: bool = False,
) -> Plan:
    """Read and check a plan, and build its points.

    `source` is a file, a built-in plan's name, or a dictionary of tables. Each override is KEY=VALUE.

    With `any_modem` the plan need give no more of its modem than the bit rate. With `recorded`, the sample rate will be
    a recording's.
    """
    called = "plan" if isinstance(source, Mapping) else str(source)
    try:
        values, sweep, folder = read_plan(source if isinstance(source, Mapping) else called, overrides)
        if any_modem and not {"modem.modulation", "modem.constellation", "scenario"} & {*values, *sweep}:
            values = {"external.transmitter": "built-in"} | values
        on_route = any(key.startswith("route.") for key in [*values, *sweep])
        points, coverage = (
            _routes(values, sweep, folder) if on_route else (_points(values, sweep, folder, recorded), None)
        )
        inputs = input_digests(values, sweep, folder)
    except InputError as error:
        raise InputError(f"{called}: {error}") from None
    tables = nest(values if "scenario" in sweep else over_preset(values, [*sweep]))
    tables |= {name: table for name, table in {"sweep": sweep, "inputs": inputs}.items() if table}
    return Plan(
        called,
        points[0].config.name or printable(Path(called).stem),
        tables,
        points,
        coverage,
        (deepcopy(source), overrides),
    )


def _points(values: Flat, sweep: Flat, folder: Path, recorded: bool) -> list[Point]:
    return each_combination(
        values,
        sweep,
        folder,
        MAX_POINTS,
        lambda draft, settings, label: build_point(draft.config, folder, settings, label, recorded),
    )


def _routes(values: Flat, sweep: Flat, folder: Path) -> tuple[Sequence[Point], Coverage]:
    from .studies.route.coverage import summarise_route
    from .studies.route.route import RoutePoints, build_route

    if "link.distance" in sweep:
        raise InputError("sweep.link.distance: on a route, each point has its own distance; remove it")
    routes = each_combination(values, sweep, folder, _MAX_ROUTES, build_route)
    first, *others = map(summarise_route, routes)
    return RoutePoints(routes), replace(first, others=others)
