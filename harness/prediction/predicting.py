"""What the link budget and theory expect of a point."""

import math
import platform
from dataclasses import replace
from importlib.metadata import version

import numpy as np

from ... import __version__
from ...errors import InputError
from ...models.propagation.noise import noise_power_dbm
from ...models.theory.ber import combined_snr_db, solve_falling
from ...models.theory.link_theory import NO_THEORY
from ..plan.link import system_temperature_k
from ..plan.plan import Plan
from ..plan.point import Point
from ..results.records import PointPrediction, Predicted, Predictions
from .cautions import receiver_limits, unused_keys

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


def predict_point(point: Point, measured_snr_db: float | None = None) -> Predicted:
    """Where the plan gives no level, theory is taken at `measured_snr_db`."""
    budget, curve, modem = point.budget, point.curve, point.modem
    snr_db = point.snr_db if point.snr_db is not None or measured_snr_db is None else point.snr_within(measured_snr_db)
    warnings = [*(budget.warnings if budget else []), *unused_keys(point), *receiver_limits(point)]

    accuracy = point.theory.accuracy(snr_db) if point.theory else NO_THEORY
    warnings += [accuracy.warning] if accuracy.warning else []
    ber = best = worst = margin_db = failure_rate = None
    if snr_db is not None and point.theory and curve:
        ber, best, worst = point.theory.bers(snr_db - curve.snr_less_ebn0_db)
        failure_rate = _frame_error_rate(point, snr_db - curve.snr_less_ebn0_db)
        needed_db, why_not = snr_needed_db(point, point.config.verdict.target_fer)
        warnings += [why_not] if why_not else []
        margin_db = finite(snr_db - needed_db) if needed_db is not None and accuracy.has_worst else None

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
    )


def _frame_error_rate(point: Point, ebn0_db: float) -> float | None:
    assert point.theory
    return point.theory.frame_error_rate(ebn0_db, point.modem.payload.size, point.modem.frame_duration_s)


def snr_needed_db(point: Point, target_fer: float | None = None) -> tuple[float | None, str | None]:
    """The SNR at which theory vouches for the target, or else why there is none."""
    theory, target_ber = point.theory, point.config.verdict.target_ber
    if theory is None:
        return None, None
    if target_fer is None:
        ebn0_db, target = theory.worst_ebn0_db_for(target_ber), f"a BER of {target_ber:g}"
    elif _frame_error_rate(point, 0.0) is None:
        return None, "theory has no frame error rate for this link, so there is no margin to verdict.target_fer"
    else:
        worse_db = theory.error.worse_db if theory.error else 0.0
        worst = replace(theory, curve=theory.curve.with_loss(worse_db))
        frame = point.modem.payload.size, point.modem.frame_duration_s
        ebn0_db = solve_falling(lambda level_db: worst.frame_error_rate(level_db, *frame) or 0.0, target_fer)
        target = f"a frame error rate of {target_fer:g}"
    if ebn0_db is None and target_fer is None and theory.curve.ebn0_db_for(target_ber) is not None:
        return None, f"errors may have a floor above {target}, so there is no margin"
    if ebn0_db is None:
        return None, f"no power reaches {target}: errors have a floor above it"
    snr_db = theory.snr_vouched_for_db(ebn0_db)
    return snr_db, f"{BEST_CASE_ONLY} at {target}, so there is no margin" if snr_db is None else None
