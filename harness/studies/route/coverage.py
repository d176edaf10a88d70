"""A route boiled down for results and reports."""

from collections import defaultdict

import numpy as np

from ....arrays import Integers, Reals
from ....models.propagation.budget import EXTRA_LOSS, FOLIAGE, PATH_LOSS, RAIN
from ....models.propagation.values import pool
from ...plan.link import UNUSED_TERRAIN
from ...prediction.predicting import BEST_CASE_ONLY, finite, snr_needed_db
from ...prediction.warnings import unused_keys
from ...results.route_records import Coverage, Gap, GapCause, ServingSite, Trace
from ...results.wording import counted, listed
from .route import Route
from .theory import modem_point

MAX_TRACED, MAX_GAPS = 1500, 500
_MAX_WARNINGS = 50
_BINS = 40


def summarise_route(route: Route) -> Coverage:
    layout, levels = route.layout, route.levels
    stretch_m, level_dbm = layout.points.stretch_m, levels.rx_power_dbm
    served_m = np.bincount(levels.site, stretch_m, len(layout.sites))
    counts, edges_dbm = np.histogram(level_dbm, _BINS, (np.floor(level_dbm.min()), np.floor(level_dbm.max()) + 1))
    runs = route.gaps
    longest = sorted(sorted(runs, key=lambda run: -stretch_m[run].sum())[:MAX_GAPS], key=lambda run: run[0])
    return Coverage(
        label=route.label,
        length_m=layout.length_m,
        points=len(level_dbm),
        target_ber=route.draft.config.verdict.target_ber,
        covered_share=float(stretch_m[route.covered].sum() / stretch_m.sum()),
        mean_dbm=float(level_dbm.mean()),
        spread_db=float(level_dbm.std()),
        gap_count=len(runs),
        gaps=_gaps(route, longest, stretch_m),
        sites=[
            ServingSite(site.name, site.lat, site.lon, site.channel, metres)
            for site, metres in zip(layout.sites, served_m.tolist(), strict=True)
        ],
        histogram_edges_dbm=edges_dbm.tolist(),
        histogram_counts=counts.tolist(),
        trace=_trace(route),
        warnings=[*layout.warnings, *levels.warnings, *_warnings(route)],
    )


def _gaps(route: Route, runs: list[Integers], stretch_m: Reals) -> list[Gap]:
    gaps = []
    for run in runs:
        worst = run[route.rank[run].argmin()]
        alone_db, why_not = snr_needed_db(modem_point(route.draft, float(route.levels.greatest_doppler_hz[worst]))[1])
        cause: GapCause
        if alone_db is None:
            cause = "best case only" if why_not and why_not.startswith(BEST_CASE_ONLY) else "error floor"
        elif np.isfinite(route.levels.ci_db[worst]) and route.snr_db[worst] >= alone_db:
            cause = "interference"
        else:
            cause = "weak signal and interference" if route.levels.ci_db[worst] < route.snr_db[worst] else "weak signal"
        first, last = route.layout.mileposts[run[[0, -1]]].tolist()
        site = route.layout.sites[route.levels.site[worst]].name
        gaps.append(Gap(first, last, float(stretch_m[run].sum()), site, cause, float(route.theory.ber[worst])))
    return gaps


def _trace(route: Route) -> Trace:
    layout, levels = route.layout, route.levels
    runs = np.array_split(np.arange(len(route.rank)), min(len(route.rank), MAX_TRACED))
    shown = np.array([run[route.rank[run].argmin()] for run in runs])

    def column(values: Reals, places: int = 2) -> list[float]:
        return (values[shown].round(places) + 0.0).tolist()

    return Trace(
        milepost=column(layout.mileposts, 4),
        lat=column(layout.points.places.lat, 6),
        lon=column(layout.points.places.lon, 6),
        piece=layout.points.piece[shown].tolist(),
        covered=route.covered[shown].tolist(),
        rx_power_dbm=column(levels.rx_power_dbm),
        noise_dbm=column(levels.noise_dbm),
        ci_db=[finite(db) for db in column(levels.ci_db)],
        doppler_hz=column(route.doppler_hz),
        ber=route.theory.ber[shown].tolist(),
        losses_db={name: column(-levels.items_db[name], 4) for name in (PATH_LOSS, RAIN, FOLIAGE, EXTRA_LOSS)},
    )


def _warnings(route: Route) -> list[str]:
    """Each once, with where it applies."""
    counts: dict[str, int] = defaultdict(int)
    pooled = pool(text for served in route.levels.served for text in served.warnings)
    sites: dict[str, dict[str, None]] = defaultdict(dict)
    for served in route.levels.served:
        for text, where in served.warnings.items():
            counts[pooled[text]] += len(where)
            sites[pooled[text]][route.layout.sites[route.levels.site[where[0]]].name] = None
    for node, count in zip(route.theory.nodes, np.bincount(route.theory.node).tolist(), strict=False):
        for text in node.warnings if count else []:
            counts[text.partition("; expect about")[0]] += count

    def placed(text: str, count: int) -> str:
        named = f", from {listed(list(sites[text]))}" if 0 < len(sites[text]) < len(route.layout.sites) else ""
        return f"{text} (at {counted(count, 'point')}{named})" if count < len(route.rank) or named else text

    config = route.draft.config
    general = unused_keys(route.point(0))
    if config.was_given("link.distance") and not config.scenario:
        general.append("link.distance is not used: on a route, each point has its own")
    if config.verdict.target_fer:
        general.append("coverage is held to verdict.target_ber; only measured points are held to verdict.target_fer")
    if config.terrain.model_fields_set and all(served.link.model != "longley-rice" for served in route.levels.served):
        general.append(UNUSED_TERRAIN)
    texts = [*general, *(placed(text, count) for text, count in counts.items())]
    return texts[:_MAX_WARNINGS] + [f"and {len(texts) - _MAX_WARNINGS} more warnings"] * (len(texts) > _MAX_WARNINGS)
