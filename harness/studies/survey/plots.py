"""A drive test beside the models."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from ...report.canvas import COLOURS, colour, label, legend_above
from ...report.page import HALF, Plot
from .validation import Residuals, Validation

_MAX_DOTS = 20_000


def _distance_axis(axes: Axes) -> None:
    axes.set(xscale="log", xlabel="Distance (km)")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())


def _dots(axes: Axes, found: Residuals, values_db: np.ndarray) -> None:
    survey = found.survey
    shown = np.arange(len(values_db)) % (len(values_db) // _MAX_DOTS + 1) == 0
    named = len(survey.site_names) <= len(COLOURS)
    for number, name in enumerate(survey.site_names if named else [""]):
        here = shown & ~survey.at_floor & ((survey.site == number) | (not named))
        style = {"color": colour(number), "markersize": 3, "alpha": 0.45, "label": label(name) or "Readings"}
        axes.plot(survey.distance_m[here] / 1e3, values_db[here], ".", rasterized=True, **style)  # type: ignore[arg-type]
    if (floor := shown & survey.at_floor).any():
        axes.plot(
            survey.distance_m[floor] / 1e3,
            values_db[floor],
            "2",
            color="#888888",
            label="At the floor",
            rasterized=True,
        )
    _distance_axis(axes)


def _losses(axes: Axes, found: Residuals) -> None:
    survey = found.survey
    _dots(axes, found, found.loss_db)
    lines = {"Fit": (found.fit.fitted_db if found.fit else None, "-"), "Plan": (found.plan_db, "--")}
    for name, (values_db, style) in lines.items():
        for link in range(min(len(survey.links), len(COLOURS)) if values_db is not None else 0):
            rows = np.flatnonzero(survey.link == link)
            rows = rows[np.argsort(survey.distance_m[rows])][np.linspace(0, len(rows) - 1, 200).astype(int)]
            assert values_db is not None
            axes.plot(
                survey.distance_m[rows] / 1e3,
                values_db[rows],
                style,
                color="black" if name == "Fit" else "#b3261e",
                linewidth=1,
                label=None if link else name,
            )
    axes.set_ylabel("Path loss (dB)")
    legend_above(axes, 3)


def _residuals(axes: Axes, found: Residuals, predicted_db: np.ndarray) -> None:
    _dots(axes, found, found.loss_db - predicted_db)
    axes.axhline(0, color="black", linewidth=1)
    axes.set_ylabel("Measured less predicted loss (dB)")


def _histogram(axes: Axes, found: Residuals) -> None:
    assert found.fit
    sigma_db = max(found.fit.sigma_db, 0.01)
    misses_db = (found.loss_db - found.fit.fitted_db)[~found.survey.at_floor]
    axes.hist(
        misses_db,
        min(40, len(misses_db)),
        range=(misses_db.min() - 0.01, misses_db.max() + 0.01),
        density=True,
        color=colour(0),
        alpha=0.7,
    )
    grid = np.linspace(-4, 4, 161)
    axes.plot(grid * sigma_db, np.exp(-(grid**2) / 2) / (sigma_db * np.sqrt(2 * np.pi)), color="black", linewidth=1)
    axes.set(xlabel="Measured less fitted loss (dB)", ylabel="Density")


def survey_plots(validation: Validation, found: Residuals) -> list[Plot]:
    offset = "" if validation.calibrated else ", each site with its unknown offset"
    draws = {f"Measured loss{offset}.": partial(_losses, found=found)}
    if found.plan_db is not None:
        draws["Residuals of the plan's model."] = partial(_residuals, found=found, predicted_db=found.plan_db)
    if found.fit:
        draws["Residuals of the fit."] = partial(_residuals, found=found, predicted_db=found.fit.fitted_db)
        draws["The same, against the normal law that shadowing assumes."] = partial(_histogram, found=found)
    return [Plot(caption, draw, HALF, 3.8) for caption, draw in draws.items()]
