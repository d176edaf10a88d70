"""The `validate` command."""

from pathlib import Path
from typing import Any

import click

from ...errors import InputError
from ..report.page import Plot
from .options import PATH, prints_json, takes_plan, writes_page


@click.command()
@takes_plan
@click.argument("survey", type=PATH)
@click.option("--sites", type=PATH, metavar="FILE", help="Where the survey's sites are. By default, route.sites.")
@click.option(
    "--column",
    "headings",
    multiple=True,
    metavar="ROLE[:UNIT]=HEADING",
    help="Name a column, or give its unit. May be repeated.",
)
@click.option("--noise-floor", metavar="LEVEL", help="Readings at or below this only bound the loss.")
@click.option("--no-reading", type=float, multiple=True, metavar="NUMBER", help="The logger's mark for no reading.")
@click.option("--keep-outliers", is_flag=True, help="Fit even the readings that are far from their neighbours.")
@click.option("--calibrated/--uncalibrated", default=None, help="By default dBm is calibrated, and dB or dBFS is not.")
@click.option("-o", "--output", type=PATH, metavar="FILE", help="Write the plan, with the fitted model, to a new file.")
@prints_json
@writes_page
def validate(
    plan: str,
    overrides: tuple[str, ...],
    survey: Path,
    sites: Path | None,
    noise_floor: str | None,
    output: Path | None,
    as_json: bool,
    page: Path | None,
    **others: Any,
) -> None:
    """Hold path-loss models against a drive test, and fit one to it."""
    from ..plan.reading import load_draft
    from ..studies.links import plan_sites
    from ..studies.survey import validation
    from ..studies.survey.fitted_plan import write_fitted_plan
    from ..studies.survey.readings import SurveyOptions, parse_floor, read_survey
    from ..studies.survey.summary import summarise_validation
    from .terminal import check_page, show

    check_page(page)
    draft = load_draft(plan, overrides)
    options = SurveyOptions(floor_db=parse_floor(noise_floor), **others)
    readings = read_survey(survey, draft, plan_sites(draft, sites), options)
    found, residuals = validation.validate(draft, readings, options)
    if output:
        if not (found.fit and found.fit.keys):
            raise InputError(f"{survey}: gives no fitted model to write: {'; '.join(found.warnings)}")
        write_fitted_plan(draft, found.fit.keys, output)

    def plots() -> list[Plot]:
        from ..studies.survey.plots import survey_plots

        return survey_plots(found, residuals)

    show(found, summarise_validation(found), as_json, page, plots)
