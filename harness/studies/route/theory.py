"""BER and margin at many points, read off a grid of ordinary predictions in SNR and C/I."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Integers, Reals
from ....errors import InputError
from ....models.physics import NEPERS_PER_DB, from_db, wavelength_m
from ...plan.draft import Draft
from ...plan.keys import Flat
from ...plan.point import Point, build_point
from ...prediction.predicting import predict_point, signal_margin_db, snr_needed_db
from ...results.records import Predicted

_STEPS_DB = (4, 2, 1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)
_SETTLED = 0.01
"""A point's grid is halved until its BER moves by less than this share. With no fading, BER has cliffs in C/I."""
_NEGLIGIBLE_BER = 1e-4
"""As a share of the target. Below it, the coarse grid will do."""
_SNR_RANGE_DB = (-50.0, 150.0)
_DOPPLER_STEP = 1.03
_DRAWN_DOPPLER_STEP, _SLOWEST_DRAWN, _MAX_DRAWN_SPEEDS = 1.4, 0.02, 6
_MIN_BER = 1e-300
_NEIGHBOURS = np.arange(-1, 3)


@dataclass(frozen=True, eq=False)
class RouteTheory:
    bers: Reals
    """Rows of the predicted BER, its best end and its worst."""
    margin_db: Reals
    """How far the wanted signal can fall, to the target BER. NaN where theory vouches for that at no power."""
    spare_snr_db: Reals
    """How far the noise can rise, which says more exactly than the margin where the target is just met."""
    sinr_db: Reals
    nodes: list[Predicted]
    node: Integers
    """The nearest ordinary prediction, for what is not a number: the kind of theory, and its warnings."""

    @property
    def ber(self) -> Reals:
        return self.bers[0]


def with_co_channel(draft: Draft, ci_db: float) -> Draft:
    """Add the other sites as one more interferer. Keys written for all of the plan's own stay with those."""
    if not np.isfinite(ci_db):
        return draft
    count = len(draft.config.interferer)
    values: Flat = {}
    for key, value in sorted(draft.values.items(), key=lambda item: item[0].count(".") < 2):
        name = re.fullmatch(r"interferer\.(\w+)", key)
        values |= {f"interferer.{index}.{name[1]}": value for index in range(count)} if name else {key: value}
    return replace(draft, values=values | {f"interferer.{count}.kind": "modem", f"interferer.{count}.ratio": ci_db})


def modem_point(draft: Draft, doppler_hz: float = 0.0) -> tuple[Draft, Point]:
    """The plan with its level set directly, in place of a budget."""
    speed_m_s = doppler_hz * wavelength_m(draft.config.link.frequency_hz)
    values = {
        key: value
        for key, value in draft.values.items()
        if key == "link.frequency" or not key.startswith(("link.", "scenario"))
    }
    plain = replace(draft, values=values | {"link.ebn0": 0, "channel.speed": f"{speed_m_s:.15g} m/s"})
    return plain, build_point(plain.config, plain.folder, {}, "")


def route_theory(draft: Draft, snr_db: Reals, ci_db: Reals, doppler_hz: Reals) -> RouteTheory:
    point = modem_point(draft)[1]
    if point.curve is None:
        raise InputError("route: coverage is predicted, and this modem has no theory")
    fastest_hz, detector = max(doppler_hz.max(), 1e-3), point.curve.detector
    moving = modem_point(draft, fastest_hz)[1].curve
    if moving and (moving.detector.is_drawn or detector.is_drawn):
        return _between_speeds(draft, point, snr_db, ci_db, doppler_hz)
    # Each band of Doppler takes its highest.
    felt = detector.feels_doppler and point.fading.scattered_power > 0
    band = np.ceil(np.log(np.maximum(doppler_hz, 1e-3) / fastest_hz) / np.log(_DOPPLER_STEP)) * felt
    return _in_bands(draft, point, snr_db, ci_db, doppler_hz, band)


def _between_speeds(draft: Draft, point: Point, snr_db: Reals, ci_db: Reals, doppler_hz: Reals) -> RouteTheory:
    """Theory at each point, interpolated in speed.

    Draws are costly, and speed may help or harm. So a few speeds are worked out, and each point lies between two.
    """
    speeds_hz = np.unique(doppler_hz)
    if len(speeds_hz) > _MAX_DRAWN_SPEEDS:
        slowest_hz = max(speeds_hz[0], _SLOWEST_DRAWN * speeds_hz[-1])
        count = 1 + math.ceil(math.log(speeds_hz[-1] / slowest_hz, _DRAWN_DOPPLER_STEP))
        speeds_hz = np.union1d(np.geomspace(slowest_hz, speeds_hz[-1], count), speeds_hz[[0, -1]])
    place = np.interp(doppler_hz, speeds_hz, np.arange(len(speeds_hz)))
    bands, share = np.concatenate([np.floor(place), np.ceil(place)]), place % 1
    both = _in_bands(draft, point, np.tile(snr_db, 2), np.tile(ci_db, 2), speeds_hz[bands.astype(int)], bands)
    slow, fast = np.split(both.bers, 2, axis=1)

    def between(values_db: Reals) -> Reals:
        slow_db, fast_db = np.split(values_db, 2)
        return slow_db * (1 - share) + np.where(share > 0, fast_db, 0) * share

    return RouteTheory(
        slow ** (1 - share) * fast**share,
        between(both.margin_db),
        between(both.spare_snr_db),
        both.sinr_db[: len(share)],
        both.nodes,
        np.where(share > 0.5, *np.split(both.node, 2)[::-1]),
    )


def _in_bands(draft: Draft, point: Point, snr_db: Reals, ci_db: Reals, doppler_hz: Reals, band: Reals) -> RouteTheory:
    labels = 2 * band + np.isfinite(ci_db)
    margin_db, spare_snr_db, sinr_db = np.zeros((3, len(snr_db)))
    found = RouteTheory(np.zeros((3, len(snr_db))), margin_db, spare_snr_db, sinr_db, [], np.zeros(len(snr_db), int))
    calm = np.zeros(len(snr_db), int)
    for label in np.unique(labels):
        here = np.flatnonzero(labels == label)
        plain = modem_point(draft, float(doppler_hz[here].max()))[0]
        for step_db in _STEPS_DB:
            before = found.ber[here]
            _fill(found, here, plain, snr_db[here], ci_db[here], step_db)
            allowed = _SETTLED * np.maximum(before, _NEGLIGIBLE_BER * draft.config.verdict.target_ber)
            calm[here] = (calm[here] + 1) * (np.abs(found.ber[here] - before) <= allowed) * (step_db < _STEPS_DB[0])
            # Two coarse grids can miss the same cliff.
            here = here[calm[here] < (1 if point.fading.varies else 2)]
            if not len(here):
                break
    return found


def _cubic_weights(share: Reals) -> list[Reals]:
    """Lagrange's weights for the four nodes round a place that is `share` of the way from the second to the third."""
    return [np.prod([(share - b) / (a - b) for b in _NEIGHBOURS if b != a], axis=0) for a in _NEIGHBOURS]


def _fill(found: RouteTheory, here: Integers, draft: Draft, snr_db: Reals, ci_db: Reals, step_db: float) -> None:
    alone = not np.isfinite(ci_db[0])
    column, across = np.divmod(snr_db.clip(*_SNR_RANGE_DB) / step_db, 1)
    row, up = np.divmod((np.zeros(len(here)) if alone else ci_db) / step_db, 1)
    lowest_row, lowest_column = int(row.min()) - 1, int(column.min()) - 1
    row, column = row.astype(int) - lowest_row, column.astype(int) - lowest_column
    wanted = np.zeros((row.max() + 3, column.max() + 3), bool)
    rows_round = [(0, np.ones(1))] if alone else list(zip(_NEIGHBOURS, _cubic_weights(up), strict=True))
    for above, _ in rows_round:
        for right in _NEIGHBOURS:
            wanted[row + above, column + right] = True

    # The logarithm of the BER's logarithm is nearly straight in dB, in noise and in fading alike.
    shape, node = np.zeros((3, *wanted.shape)), np.zeros(wanted.shape, int)
    # Beside interferers a margin is costly to find, and smooth enough for the coarsest grid.
    is_interfered = not alone or bool(draft.config.interferer)
    margins_db, with_margin = np.full(wanted.shape, np.nan), not is_interfered or step_db == _STEPS_DB[0]
    rows = np.flatnonzero(wanted.any(axis=1))
    room, interference = np.full((2, len(rows)), np.nan)
    for place, each in enumerate(rows):
        config = with_co_channel(draft, np.inf if alone else float((each + lowest_row) * step_db)).config
        point = build_point(config, draft.folder, {}, "")
        # Why there may be no margin does not depend on the level, so one level answers for the row.
        why_not = None if with_margin else signal_margin_db(point, _SNR_RANGE_DB[1])[1]
        for other in np.flatnonzero(wanted[each]):
            level_db = float((other + lowest_column) * step_db)
            link = config.link.model_copy(update={"ebn0_db": level_db - point.modem.snr_less_ebn0_db})
            at_level = replace(point, config=config.model_copy(update={"link": link}))
            predicted = predict_point(at_level, with_margin=with_margin)
            margins_db[each, other] = np.nan if predicted.margin_db is None else predicted.margin_db
            bers = [ber or predicted.ber or 0 for ber in (predicted.ber, predicted.ber_best, predicted.ber_worst)]
            shape[:, each, other] = np.log(-np.log(np.clip(bers, _MIN_BER, 0.9)))
            node[each, other] = len(found.nodes)
            found.nodes.append(replace(predicted, warnings=[*predicted.warnings, why_not]) if why_not else predicted)
        needed_db = snr_needed_db(point)[0]
        room[place] = np.nan if needed_db is None else from_db(-needed_db)
        interference[place] = from_db(-point.interference_db)

    def interpolated(values: Reals) -> Reals:
        return sum(
            weight * other * values[..., row + above, column + right]
            for right, other in zip(_NEIGHBOURS, _cubic_weights(across), strict=True)
            for above, weight in rows_round
        )

    ber = np.exp(-np.exp(interpolated(shape)))
    found.bers[:, here] = np.where(ber < 1e-250, 0, ber)
    found.node[here] = node[row + (up > 0.5), column + (across > 0.5)]
    shares, share = 10 ** (-(rows + lowest_row) * step_db / 10), 1.0 if alone else 10 ** (-ci_db / 10)
    room_here = _linear(share, shares, room)
    with np.errstate(divide="ignore", invalid="ignore"):
        found.spare_snr_db[here] = np.where(room_here > 0, snr_db + 10 * np.log10(room_here), np.nan)
        noise = np.logaddexp(-snr_db * NEPERS_PER_DB, np.log(_linear(share, shares, interference)))
    found.sinr_db[here] = -noise / NEPERS_PER_DB
    if with_margin:
        found.margin_db[here] = interpolated(margins_db) if is_interfered else found.spare_snr_db[here]


def _linear(share: "float | Reals", shares: Reals, values: Reals) -> Reals:
    """Interpolate linearly in I/C.

    Interference, and the noise that the target leaves room for, are straight in I/C: past the last known, too.
    """
    known = np.flatnonzero(np.isfinite(values))[::-1]
    if len(known) < 2:
        return np.where(share <= shares[known[0]], values[known[0]], np.nan) if len(known) else np.array(np.nan)
    shares, values = shares[known], values[known]
    slope = (values[-1] - values[-2]) / (shares[-1] - shares[-2])
    return np.interp(share, shares, values) + slope * np.maximum(share - shares[-1], 0)
