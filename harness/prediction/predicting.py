"""What the link budget and theory expect of a point."""

import math
import platform
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib.metadata import version

import numpy as np

from ... import __version__
from ...errors import InputError
from ...models.propagation.noise import noise_power_dbm
from ...models.theory.ber import BerCurve, combined_snr_db, solve_falling
from ...models.theory.link_theory import NO_THEORY, Theory
from ..plan.link import system_temperature_k
from ..plan.plan import Plan
from ..plan.point import Point
from ..results.records import Curve, Figures, Finished, PointPrediction, Predicted, Predictions, plotted_ebn0_db
from .warnings import receiver_limits, unheard_interferers, unused_keys

MAX_CURVES = 8

BEST_CASE_ONLY = "theory gives only a best case"


def finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def library_versions() -> dict[str, str]:
    return {
        "railber": __version__,
        "python": platform.python_version(),
        "numpy": np.__version__,
        "scipy": version("scipy"),
    }


def require_level(plan: Plan) -> None:
    if any(point.snr_db is None for point in plan.points):
        raise InputError(
            f"{plan.source}: link: gives no signal level; set link.ebn0, or give a budget "
            "(link.tx_power, link.path_loss, link.distance and link.noise_figure)"
        )


def predict(plan: Plan) -> Predictions:
    """The link budget and BER of every point, with no measurement."""
    require_level(plan)
    points = [PointPrediction(point.label, point.settings, predict_point(point)) for point in plan.points]
    return Predictions(plan.name, plan.tables, library_versions(), points, plan.coverage)


def predict_point(point: Point, measured_snr_db: float | None = None, with_margin: bool = True) -> Predicted:
    """Where the plan gives no level, theory is taken at `measured_snr_db`."""
    budget, curve, modem = point.budget, point.curve, point.modem
    snr_db = point.snr_db if point.snr_db is not None or measured_snr_db is None else point.snr_within(measured_snr_db)
    warnings = [*(budget.warnings if budget else []), *unused_keys(point), *receiver_limits(point)]
    warnings += unheard_interferers(point, modem.sample_rate_hz)

    accuracy = point.theory.accuracy(snr_db) if point.theory else NO_THEORY
    warnings += [accuracy.warning] if accuracy.warning else []
    ber = best = worst = margin_db = failure_rate = None
    if snr_db is not None and point.theory and curve:
        ber, best, worst = point.theory.bers(snr_db - curve.snr_less_ebn0_db)
        failure_rate = _frame_error_rate(point, snr_db - curve.snr_less_ebn0_db)
        margin_db, why_not = signal_margin_db(point, snr_db) if with_margin else (None, None)
        warnings += [why_not] if why_not else []
        margin_db = margin_db if accuracy.has_worst else None

    noise_dbm, rx_power_dbm = (budget.noise_dbm, budget.rx_power_dbm) if budget else (None, None)
    planned_db = finite(point.snr_db)
    temperature_k = system_temperature_k(point.config.link)
    if not budget and temperature_k and planned_db is not None and point.config.link.man_made_noise == "none":
        noise_dbm = noise_power_dbm(temperature_k, modem.symbol_rate_hz)
        rx_power_dbm = noise_dbm + planned_db
    return Predicted(
        path_loss_db=budget.path_loss_db if budget else None,
        rx_power_dbm=rx_power_dbm,
        noise_dbm=noise_dbm if point.config.channel.noise else None,
        snr_db=planned_db,
        ebn0_db=None if planned_db is None else round(planned_db - modem.snr_less_ebn0_db, 12),
        doppler_hz=point.fading.doppler_hz,
        margin_db=margin_db,
        ber=ber,
        ber_kind=accuracy.kind,
        warnings=warnings,
        budget=list(budget.lines) if budget else [],
        bound_side=accuracy.side,
        sinr_db=finite(combined_snr_db(point.snr_db, point.interference_db)) if point.snr_db is not None else None,
        message_error_rate=failure_rate,
        ber_best=best if accuracy.has_best else None,
        ber_worst=worst if accuracy.has_worst else None,
        implementation_loss_db=point.config.modem.implementation_loss_db,
        margin_is_worst_case=margin_db is not None and bool(point.theory and point.theory.margin_is_worst_case),
    )


def _frame_error_rate(point: Point, ebn0_db: float) -> float | None:
    assert point.theory
    return point.theory.frame_error_rate(ebn0_db, point.modem.payload.size, point.modem.frame_duration_s)


def _worst_frame_error_rate(point: Point, theory: Theory, ebn0_db: float) -> float:
    worst = replace(theory, curve=theory.curve.with_loss(theory.error.worse_db if theory.error else 0.0))
    return worst.frame_error_rate(ebn0_db, point.modem.payload.size, point.modem.frame_duration_s) or 0.0


def signal_margin_db(point: Point, snr_db: float) -> tuple[float | None, str | None]:
    """How far the wanted signal can fall, or else why there is no such figure."""
    theory, rules = point.theory, point.config.verdict
    assert theory
    if not point.interferers or (rules.target_fer and _frame_error_rate(point, 0.0) is None):
        needed_db, why_not = snr_needed_db(point, rules.target_fer)
        return None if needed_db is None else finite(snr_db - needed_db), why_not
    rate = partial(_worst_frame_error_rate, point) if rules.target_fer else Theory.worst_ber
    margin_db, is_vouched_for = theory.margin_db(snr_db, rate, rules.target_fer or rules.target_ber)
    if margin_db is None:
        # The interferers are then beside the point: there is a floor, or nothing that the signal could fall to.
        return None, snr_needed_db(
            replace(point, conditions=replace(point.conditions, interferers=())), rules.target_fer
        )[1]
    return (margin_db, None) if is_vouched_for else (None, _best_case_only(point, rules.target_fer))


def _target_name(point: Point, target_fer: float | None) -> str:
    return f"a frame error rate of {target_fer:g}" if target_fer else f"a BER of {point.config.verdict.target_ber:g}"


def _best_case_only(point: Point, target_fer: float | None) -> str:
    return f"{BEST_CASE_ONLY} at {_target_name(point, target_fer)}, so there is no margin"


def snr_needed_db(point: Point, target_fer: float | None = None) -> tuple[float | None, str | None]:
    """The SNR at which theory vouches for the target, or else why there is none. The C/I stays as it is."""
    theory, target_ber, target = point.theory, point.config.verdict.target_ber, _target_name(point, target_fer)
    if theory is None:
        return None, None
    if target_fer is None:
        ebn0_db = theory.worst_ebn0_db_for(target_ber)
    elif _frame_error_rate(point, 0.0) is None:
        return None, "theory has no frame error rate for this link, so there is no margin to verdict.target_fer"
    else:
        ebn0_db = solve_falling(partial(_worst_frame_error_rate, point, theory), target_fer)
    if ebn0_db is None and target_fer is None and theory.curve.ebn0_db_for(target_ber) is not None:
        return None, f"errors may have a floor above {target}, so there is no margin"
    if ebn0_db is None:
        return None, f"no power reaches {target}: errors have a floor above it"
    snr_db = theory.snr_vouched_for_db(ebn0_db)
    return snr_db, _best_case_only(point, target_fer) if snr_db is None else None


def build_figures(points: Sequence[Point], finished: Sequence[Finished]) -> Figures:
    groups: dict[tuple[BerCurve, float], dict[int, float]] = {}
    for point, each in zip(points, finished, strict=True):
        if point.curve and (ebn0_db := plotted_ebn0_db(each.result)) is not None:
            groups.setdefault((point.curve, point.config.verdict.tolerance_db), {})[each.index] = ebn0_db
    curves = []
    for (curve, tolerance_db), levels in groups.items() if len(groups) <= MAX_CURVES else []:
        grid = np.linspace(min(levels.values()) - 3, max(levels.values()) + 3, 61).tolist()
        lines = [[curve.ber_with_signal(level, shift) for level in grid] for shift in (0, tolerance_db, -tolerance_db)]
        parts = [points[index].label.split(", ") for index in levels]
        shared = ", ".join(part for part in parts[0] if all(part in others for others in parts))
        curves.append(Curve(shared if len(groups) > 1 else "", list(levels), grid, *lines))
    return Figures(curves, {each.index: each.snapshot for each in finished if each.snapshot})
