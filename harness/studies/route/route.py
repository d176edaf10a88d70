"""A route worked out: every point's prediction, and the ordinary points that the harness measures."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, overload

import numpy as np

from ....arrays import Flags, Integers, Reals
from ....errors import InputError
from ....models.network.track import stretches
from ....models.propagation.budget import PATH_LOSS, budget_lines
from ...plan.draft import Draft
from ...plan.point import Point, build_point
from ...plan.sweep import MAX_POINTS
from ...prediction.predicting import finite
from ...results.records import PointPrediction
from .layout import RouteLayout, lay_out
from .levels import RouteLevels, route_levels
from .theory import RouteTheory, modem_point, route_theory, with_co_channel

_BLOCK = 4096


@dataclass(frozen=True, eq=False)
class Route:
    draft: Draft
    swept: dict[str, Any]
    label: str
    layout: RouteLayout
    levels: RouteLevels
    theory: RouteTheory
    snr_db: Reals
    snr_less_ebn0_db: float
    scattered: bool

    @cached_property
    def covered(self) -> Flags:
        """The spare SNR also allows for the stated error, and for echoes that the BER leaves out."""
        has_margin = self.theory.spare_snr_db >= 0
        return (self.theory.ber <= self.draft.config.verdict.target_ber) & has_margin

    @cached_property
    def rank(self) -> Integers:
        """Each point's rank, from zero for the worst. Where the BER is too small to tell two apart, the SINR does."""
        return np.argsort(np.lexsort((self.theory.sinr_db, -self.theory.ber, self.covered)))

    @cached_property
    def chosen(self) -> Integers:
        """The points to list and measure, in order along the line."""
        return self.worst(self.draft.config.route.worst)

    @cached_property
    def gaps(self) -> list[Integers]:
        """Each run of points that miss the target. None spans a break in the track."""
        return [
            piece
            for first, stop in stretches(~self.covered)
            for piece in np.split(
                np.arange(first, stop), np.flatnonzero(np.diff(self.layout.points.piece[first:stop])) + 1
            )
        ]

    def worst(self, count: int | None) -> Integers:
        """Up to `count` of the worst points, in order along the line."""
        candidates = np.arange(len(self.rank))
        if self.draft.config.route.worst_of == "gap":
            candidates = np.array([gap[self.rank[gap].argmin()] for gap in self.gaps or [candidates]])
        return np.sort(candidates[np.argsort(self.rank[candidates])[:count]])

    @cached_property
    def doppler_hz(self) -> Reals:
        """The shift of the direct ray: positive while the train nears its site."""
        return self.levels.greatest_doppler_hz * self.levels.approach

    @cached_property
    def _speed_share(self) -> Reals:
        """The share of the greatest speed that sets each point's Doppler spread.

        Scatter comes from all round, so its spread is that of the whole speed, whatever the heading.
        """
        return np.ones(len(self.snr_db)) if self.scattered else np.abs(self.levels.approach)

    def _described(self, indices: Integers) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each point's label and settings."""
        points, levels = self.layout.points, self.levels
        columns = {
            "route.milepost": self.layout.mileposts,
            "route.position": points.position_m,
            "route.lat": points.places.lat,
            "route.lon": points.places.lon,
            "link.distance": levels.distance_m,
            "route.doppler": self.doppler_hz,
            "route.ci": levels.ci_db,
        }
        rows = zip(*(column[indices].tolist() for column in columns.values()), strict=True)
        for site, row in zip(levels.site[indices].tolist(), rows, strict=True):
            name = self.layout.sites[site].name
            settings = {**self.swept, "route.site": name, **dict(zip(columns, map(finite, row), strict=True))}
            yield f"{self.label}{', ' * bool(self.label)}milepost {row[0]:.2f}, site {name}", settings

    def point(self, index: int) -> Point:
        ((label, settings),) = self._described(np.array([index]))
        distance_m = settings["link.distance"]
        draft = self.draft.under(self.layout.sites[self.levels.site[index]].keys | self.layout.keys_at(index))
        keys = {
            "link.distance": f"{distance_m:.15g} m",
            "channel.speed": f"{self.layout.speed_m_s[index] * self._speed_share[index]:.15g} m/s",
        }
        if draft.config.link.foliage_depth_m > distance_m:
            keys["link.foliage_depth"] = keys["link.distance"]
        try:
            config = with_co_channel(draft.under(keys), float(self.levels.ci_db[index])).config
            return build_point(config, draft.folder, settings, label)
        except InputError as error:
            raise InputError(f"{error} (at {label})") from None

    def predictions(self) -> Iterator[PointPrediction]:
        """The chosen points, without building each: budgets are exact, and BER and margin are interpolated."""
        levels, theory = self.levels, self.theory
        group = np.zeros(len(self.snr_db), int)
        texts: list[tuple[str, ...]] = [()] * len(group)
        for number, served in enumerate(levels.served):
            group[served.indices] = number
            for text, where in served.warnings.items():
                for index in where.tolist():
                    texts[index] += (text,)
        doppler_hz = levels.greatest_doppler_hz * self._speed_share
        targets_ber = self.draft.config.verdict.target_fer is None
        columns = [levels.rx_power_dbm, levels.noise_dbm, self.snr_db, doppler_hz, theory.margin_db, theory.ber]
        for start in range(0, len(self.chosen), _BLOCK):
            indices = self.chosen[start : start + _BLOCK]
            numbers = zip(*(column[indices].tolist() for column in [*columns, theory.sinr_db]), strict=True)
            budgets = zip(*(column[indices].tolist() for column in levels.items_db.values()), strict=True)
            rows = zip(indices.tolist(), self._described(indices), numbers, budgets, strict=True)
            for index, (label, settings), (rx_dbm, noise_dbm, snr_db, doppler, margin_db, ber, sinr_db), budget in rows:
                nearest, items = theory.nodes[theory.node[index]], dict(zip(levels.items_db, budget, strict=True))
                margin = finite(margin_db) if nearest.ber_worst is not None and targets_ber else None
                predicted = replace(
                    nearest,
                    path_loss_db=-items[PATH_LOSS],
                    rx_power_dbm=rx_dbm,
                    noise_dbm=noise_dbm if math.isfinite(snr_db) else None,
                    snr_db=finite(snr_db),
                    ebn0_db=finite(snr_db - self.snr_less_ebn0_db),
                    doppler_hz=doppler,
                    margin_db=margin,
                    margin_is_worst_case=margin is not None
                    and (nearest.ber_worst != nearest.ber or nearest.ber_best is None),
                    ber=ber,
                    ber_best=None if nearest.ber_best is None else min(float(theory.bers[1, index]), ber),
                    ber_worst=None if nearest.ber_worst is None else max(float(theory.bers[2, index]), ber),
                    warnings=[*texts[index], *nearest.warnings],
                    budget=list(budget_lines(levels.served[group[index]].link, items)),
                    sinr_db=finite(sinr_db),
                    message_error_rate=None,
                )
                yield PointPrediction(label, settings, predicted)


def build_route(draft: Draft, swept: dict[str, Any], label: str) -> Route:
    layout, point = lay_out(draft), modem_point(draft)[1]
    levels = route_levels(draft, layout, point.modem.symbol_rate_hz, point.modem.bandwidth_hz)
    snr_db = levels.rx_power_dbm - levels.noise_dbm + (0 if draft.config.channel.noise else np.inf)
    theory = route_theory(draft, snr_db, levels.ci_db, levels.greatest_doppler_hz)
    scattered = point.fading.scattered_power > 0
    return Route(draft, swept, label, layout, levels, theory, snr_db, point.modem.snr_less_ebn0_db, scattered)


class RoutePoints(Sequence[Point]):
    """The chosen points of one route after another. Each is built when it is first wanted."""

    def __init__(self, routes: list[Route]) -> None:
        self.routes = routes
        self._starts = [0, *accumulate(len(route.chosen) for route in routes)]
        self._built: dict[int, Point] = {}

    def __len__(self) -> int:
        return self._starts[-1]

    def __iter__(self) -> Iterator[Point]:
        if len(self) > MAX_POINTS:
            raise InputError(
                f"route: has {len(self):,} points, over the limit of {MAX_POINTS:,} to measure; set route.worst"
            )
        return super().__iter__()

    @overload
    def __getitem__(self, index: int) -> Point: ...
    @overload
    def __getitem__(self, index: slice) -> list[Point]: ...
    def __getitem__(self, index: int | slice) -> Point | list[Point]:
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        index = range(len(self))[index]
        if index not in self._built:
            number = bisect_right(self._starts, index) - 1
            route = self.routes[number]
            self._built[index] = route.point(int(route.chosen[index - self._starts[number]]))
        return self._built[index]
