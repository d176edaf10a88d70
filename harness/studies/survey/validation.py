"""Holding path-loss models against a drive test, and fitting one to it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from ....arrays import Flags, Reals
from ....errors import InputError
from ....models.network.loss_fit import MIN_READINGS, LossFit, fit_loss, group_means
from ....models.network.outliers import far_readings
from ....models.network.reach import at_distance
from ....models.propagation.budget import PATH_LOSS, Link, budget_items
from ....models.propagation.path_loss import PATH_LOSS_MODELS, median_loss_db, path_warnings
from ....models.propagation.values import pool
from ...plan.draft import Draft
from ...plan.link import build_link, build_terrain, missing_keys
from ...results.records import PLANNING_FORMAT
from ...results.wording import counted
from .readings import Survey, SurveyOptions, site_rows

_FEW_READINGS = 30
_NEAR_FLOOR_DB = 3.0
_UNSEEN_READINGS = 10
"""If the fit expects so many readings below a site's lowest, something kept them from going lower."""
_UNDER_FREE_SPACE_DB = 6.0
"""A ground reflection can double the field, and no more."""
_FAR_UNDER_FREE_SPACE_DB = 20.0
"""More than a wrong antenna gain or a cutting's walls would explain."""
_MAX_LINES_NAMED = 5


@dataclass(frozen=True)
class Score:
    model: str
    bias_db: float
    """Measured less predicted loss."""
    rmse_db: float
    sigma_db: float
    """What is left without the bias, or without each site's own where levels are uncalibrated."""
    warnings: list[str]


@dataclass(frozen=True)
class SiteFit:
    rows: int
    exponent: float | None
    sigma_db: float | None


@dataclass(frozen=True)
class Fit:
    exponent: float
    exponent_error: float
    sigma_db: float
    sites: dict[str, SiteFit]
    keys: dict[str, Any]
    """The fitted model as plan keys. Empty if it cannot be one."""


@dataclass(frozen=True)
class Validation:
    survey: str
    rows: int
    """The readings between the floor and the ceiling."""
    rows_missing: int
    rows_at_floor: int
    rows_at_ceiling: int
    rows_outlying: int
    calibrated: bool
    plan: Score | None
    models: dict[str, Score]
    """The best first."""
    fit: Fit | None
    warnings: list[str]
    format: int = PLANNING_FORMAT


@dataclass(frozen=True, eq=False)
class Residuals:
    """What the plots need."""

    survey: Survey
    loss_db: Reals
    plan_db: Reals | None
    fit: LossFit | None


def validate(draft: Draft, survey: Survey, options: SurveyOptions) -> tuple[Validation, Residuals]:
    calibrated, warnings = survey.calibrated, [*survey.warnings]
    if not survey.heard.any():
        raise InputError(f"{survey.source}: every reading is at the noise floor or the ceiling; check --noise-floor")
    links = _links(draft, survey)
    loss_db = _measured_loss_db(draft, survey, links, calibrated)
    outlying = _outliers(survey, loss_db, options.keep_outliers, warnings)
    if outlying.any():
        survey, loss_db = survey.only(~outlying), loss_db[~outlying]
        links = _links(draft, survey)
    if calibrated:
        warnings += _against_free_space(survey, links, loss_db, insisted=bool(options.calibrated))
    heard, group = survey.heard, np.zeros_like(survey.site) if calibrated else survey.site

    scores, plan_db, plan_score = [], None, None
    for name in [None, *PATH_LOSS_MODELS]:
        prediction = _predicted_db(survey, links, name)
        if prediction is None:
            continue
        predicted_db, out_of_range = prediction
        misses_db = (loss_db - predicted_db)[heard]
        spread_db = np.std(misses_db - group_means(misses_db, group[heard])[group[heard]])
        own = "/".join(sorted({link.model for link in links}))
        score = Score(
            name or own, float(misses_db.mean()), float(np.sqrt(np.mean(misses_db**2))), float(spread_db), out_of_range
        )
        if name is None:
            plan_db, plan_score = predicted_db, score
        else:
            scores.append(score)
    scores.sort(key=lambda score: score.rmse_db if calibrated else score.sigma_db)
    if left_out := [name for name in PATH_LOSS_MODELS if name not in {score.model for score in scores}]:
        warnings.append(
            f"these models need link.tx_height and link.rx_height, or a longer profile: {', '.join(left_out)}"
        )

    fitted = fit_loss(survey.distance_m, loss_db, group, survey.at_floor, survey.at_ceiling)
    if fitted is None:
        warnings.append(f"no exponent is fitted: that takes {MIN_READINGS} readings or more, at different distances")
    site_fits = {
        name: fit_loss(
            survey.distance_m[here],
            loss_db[here],
            np.zeros(len(here), int),
            survey.at_floor[here],
            survey.at_ceiling[here],
        )
        for name, here in zip(survey.site_names, site_rows(survey.site), strict=True)
    }
    fit = None
    if fitted:
        sites = {
            name: SiteFit(
                int(np.sum(heard[survey.site == number])),
                each.exponent if each else None,
                each.sigma_db if each else None,
            )
            for number, (name, each) in enumerate(site_fits.items())
            if name
        }
        keys = _keys(
            fitted,
            calibrated,
            None if plan_db is None else plan_db - fitted.fitted_db + fitted.reference_loss_db[group],
            warnings,
        )
        fit = Fit(fitted.exponent, fitted.exponent_error, fitted.sigma_db, sites, keys)
    warnings += _reading_warnings(survey, calibrated, loss_db, site_fits)
    counts = (
        int(heard.sum()),
        survey.missing,
        int(survey.at_floor.sum()),
        int(survey.at_ceiling.sum()),
        int(outlying.sum()),
    )
    models = {score.model: score for score in scores}
    return (
        Validation(survey.source, *counts, calibrated, plan_score, models, fit, warnings),
        Residuals(survey, loss_db, plan_db, fitted),
    )


def _links(draft: Draft, survey: Survey) -> list[Link]:
    """Each of the survey's links, over the distances of its own rows."""
    try:
        terrain = build_terrain(draft.config.terrain, draft.folder)
        for each in survey.links:
            if missing := missing_keys(each.config.link, ["distance", "noise_figure", "tx_power", "path_loss"]):
                raise InputError(f"{missing}: missing, and {each.config.link.path_loss} needs both heights")
    except InputError as error:
        raise InputError(f"{draft.source}: {error}") from None
    return [
        at_distance(build_link(each.config.link, terrain, 1.0), survey.distance_m[survey.link == number])
        for number, each in enumerate(survey.links)
    ]


def _measured_loss_db(draft: Draft, survey: Survey, links: list[Link], calibrated: bool) -> Reals:
    """A level less everything in the budget but path loss."""
    loss_db = -survey.reading_db
    for number, link in enumerate([] if survey.is_loss else links):
        if np.isnan(link.tx_power_dbm):
            if calibrated:
                raise InputError(f"{draft.source}: link.tx_power: is missing, and a level gives no loss without it")
            link = replace(link, tx_power_dbm=0.0)
        items = budget_items(replace(link, model="free-space"))
        loss_db[survey.link == number] += sum(db for name, db in items.items() if name != PATH_LOSS)
    if calibrated and np.median(loss_db) < 0:
        raise InputError(
            f"{survey.source}: most levels are above the transmit power; check their unit, or add --uncalibrated"
        )
    return loss_db


def _lines(survey: Survey, rows: Flags) -> str:
    lines = survey.lines[rows]
    named = ", ".join(map(str, lines[:_MAX_LINES_NAMED])) + ", ..." * (len(lines) > _MAX_LINES_NAMED)
    return f"{counted(len(lines), 'reading')} (line{'s' * (len(lines) > 1)} {named})"


def _outliers(survey: Survey, loss_db: Reals, keep: bool, warnings: list[str]) -> Flags:
    """The rows to leave out. Every reading that is far from its site's trend is named."""
    far, lone = np.zeros((2, len(loss_db)), bool)
    for here in site_rows(survey.site):
        far[here], lone[here] = far_readings(
            survey.distance_m[here], loss_db[here], survey.at_floor[here], survey.at_ceiling[here]
        )
    lone &= not keep
    if lone.any():
        warnings.append(
            f"left out as far from the neighbouring readings: {_lines(survey, lone)}; --keep-outliers fits all"
        )
    if (far & ~lone).any():
        warnings.append(
            f"far from the trend, and fitted: {_lines(survey, far & ~lone)}; look there for a tunnel, a cutting "
            "or a logger's fault, and give any mark for no reading with --no-reading"
        )
    return lone


def _against_free_space(survey: Survey, links: list[Link], loss_db: Reals, insisted: bool) -> list[str]:
    """Check the losses against that of free space.

    Only a guided wave loses much less than in free space, so the plan's own model may lower the bound.
    """
    free, plan = (_predicted_db(survey, links, name) for name in ("free-space", None))
    assert free
    under_db = np.where(survey.at_floor, -np.inf, np.minimum(free[0], (plan or free)[0]) - loss_db)
    for name, here in zip(survey.site_names, site_rows(survey.site), strict=True):
        heard_db = under_db[here[~survey.at_floor[here]]]
        if len(heard_db) and (usual_db := float(np.median(heard_db))) > _UNDER_FREE_SPACE_DB:
            cause = (
                f"most losses{f' of {name}' * bool(name)} are {usual_db:.0f} dB or more under free space, which only a "
                "tunnel or a guide allows; check the units of level and distance (--column ROLE:UNIT=HEADING), "
                "and the plan's frequency, power and gains"
            )
            if usual_db > _FAR_UNDER_FREE_SPACE_DB and not insisted:
                raise InputError(
                    f"{survey.source}: {cause}. --uncalibrated fits the exponent alone, and --calibrated fits the "
                    "losses as they are"
                )
            return [cause]
    if (far := under_db > _FAR_UNDER_FREE_SPACE_DB).any():
        return [f"over {_FAR_UNDER_FREE_SPACE_DB:g} dB under free space, and fitted: {_lines(survey, far)}"]
    return []


def _predicted_db(survey: Survey, links: list[Link], name: str | None) -> tuple[Reals, list[str]] | None:
    """Each row's loss by the named model, or by the plan's. None if the plan lacks what that needs."""
    predicted_db = np.empty(len(survey.link))
    warnings: dict[str, object] = {}
    for number, link in enumerate(links):
        model = name or link.model
        if not model or (PATH_LOSS_MODELS[model].needs_heights and np.isnan(link.path.base_height_m)):
            return None
        try:
            predicted_db[survey.link == number] = median_loss_db(model, link.path)
            warnings |= path_warnings(model, link.path)
        except InputError:
            if name is None:
                raise
            return None
    return predicted_db, list(dict.fromkeys(pool(warnings).values()))


def _keys(fitted: LossFit, calibrated: bool, plan_at_reference_db: Reals | None, warnings: list[str]) -> dict[str, Any]:
    """The fitted model as plan keys.

    Uncalibrated levels give the exponent but not the reference loss, which is set to keep the plan's mean loss.
    """
    if calibrated:
        reference_db = float(fitted.reference_loss_db[0])
    elif plan_at_reference_db is not None:
        reference_db = float(plan_at_reference_db.mean())
        warnings.append("link.reference_loss is not measured: it is assumed, from the plan's own model")
    else:
        warnings.append("uncalibrated levels give no plan keys unless the plan has a link.path_loss to anchor them")
        return {}
    if not (0 <= fitted.exponent <= 10 and fitted.sigma_db <= 20 and 0 <= reference_db <= 400):
        warnings.append("the fit is outside what a plan takes, so it gives no keys; check the columns and their units")
        return {}
    return {
        "link.path_loss": "log-distance",
        "link.exponent": round(fitted.exponent, 3),
        "link.reference_distance": f"{fitted.reference_distance_m:.10g} m",
        "link.reference_loss": f"{reference_db:.2f} dB",
        "channel.shadowing": f"{fitted.sigma_db:.2f} dB",
    }


def _reading_warnings(survey: Survey, calibrated: bool, loss_db: Reals, fits: dict[str, LossFit | None]) -> list[str]:
    warnings = []
    if not calibrated:
        warnings.append(
            "the levels are uncalibrated, so bias and RMSE hold each receiver's unknown offset; "
            "models are ranked by spread, with each site's offset taken out"
        )
    if survey.missing:
        warnings.append(
            f"{counted(survey.missing, 'row')} with no reading or no distance cannot be used; "
            "if the signal was too weak to read there, the fit is optimistic"
        )
    if survey.at_floor.any():
        warnings.append(
            "readings at the floor count in the fit as losses of at least that much, but not in bias or RMSE"
        )
    if survey.at_ceiling.any():
        warnings.append("readings at the top of the index count in the fit as losses of at most that much")
    if np.count_nonzero(survey.heard) < _FEW_READINGS:
        warnings.append(f"under {_FEW_READINGS} readings understate the spread")
    for number, (name, fit) in enumerate(fits.items()):
        here = survey.site == number
        if fit is None or fit.sigma_db < 0.1 or survey.at_floor[here].any():
            continue
        readings_db = survey.reading_db[here]
        expected_db = readings_db + loss_db[here] - fit.fitted_db
        if np.sum(ndtr((readings_db.min() - expected_db) / fit.sigma_db)) > _UNSEEN_READINGS:
            weakest = readings_db.min() * (-1 if survey.is_loss else 1)
            near = np.count_nonzero(readings_db <= readings_db.min() + _NEAR_FLOOR_DB)
            warnings.append(
                f"{name or 'the survey'} looks cut off by a noise floor: {counted(near, 'reading')} lie within "
                f"{_NEAR_FLOOR_DB:g} dB of its weakest, {weakest:.1f}, "
                "and that flattens the exponent; give --noise-floor"
            )
    return warnings
