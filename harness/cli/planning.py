"""The commands that can work from models alone, and so need no GNU Radio."""

from pathlib import Path

import click

from ...errors import InputError
from .channels import channels
from .handover import handover
from .options import PATH, allows_commands, prints_json, takes_jobs, takes_plan, writes_page
from .reuse import reuse
from .validate import validate


@click.command()
@takes_plan
@click.argument("key")
@click.option(
    "--between", nargs=2, required=True, metavar="LOW HIGH", help='The range to search, as in "1 km" "30 km".'
)
@click.option("--predict-only", is_flag=True, help="Use theory alone. This needs no GNU Radio.")
@click.option("-o", "--output", type=PATH, metavar="DIR", help="Where to keep the report and the probes.")
@takes_jobs
@prints_json
@allows_commands
def find(
    plan: str,
    overrides: tuple[str, ...],
    key: str,
    between: tuple[str, str],
    predict_only: bool,
    output: Path | None,
    jobs: int | None,
    as_json: bool,
    allow_commands: bool,
) -> int:
    """Find the value of KEY at which the link just meets its target.

    Exits with 1 if there is no such value in the range, and 3 if that is unsettled.
    """
    from ..api import search
    from ..media.registry import Options
    from ..results.storage import REPORT
    from ..studies.find.summary import summarise_limits
    from . import terminal

    with terminal.progress(f"Probing {key}") as on_progress:
        options = Options(output, False, on_progress, terminal.note, allow_commands=allow_commands, jobs=jobs)
        limits, folder = search(plan, overrides, key, between, predict_only, options, keep=True)
    terminal.show(limits, summarise_limits(limits), as_json)
    if folder and not as_json:
        click.echo(f"Report: {folder / REPORT}")
    verdicts = {each.verdict for each in limits.points}
    return 1 if "fail" in verdicts else 3 if "inconclusive" in verdicts else 0


@click.command()
@takes_plan
@prints_json
@writes_page
def predict(plan: str, overrides: tuple[str, ...], as_json: bool, page: Path | None) -> None:
    """Show the link budget and the predicted BER, or a route's coverage."""
    from ..loading import load_plan
    from ..prediction import predicting as prediction
    from .predictions import show_predictions

    loaded = load_plan(plan, overrides)
    if loaded.coverage:
        from .predictions import show_route

        show_route(loaded, as_json, page)
    elif page:
        raise InputError(f"--report: draws a route, and {plan} has no [route]; `railber run` reports on any plan")
    else:
        show_predictions(prediction.predict(loaded), as_json)


@click.command()
@click.argument("paper", required=False)
@prints_json
def reproduce(paper: str | None, as_json: bool) -> int:
    """Hold the source papers' numbers against railber's models.

    PAPER is fra, bandara, meyers, rico-garcia or khan. Exits with 1 if a number that should match does not.
    """
    from ..studies.papers import reproduction
    from .terminal import show

    found = reproduction.reproduce(paper)
    show(found, reproduction.summarise_reproduction(found), as_json)
    return 1 if found.counts["mismatch"] else 0


COMMANDS: list[click.Command] = [predict, find, validate, channels, reuse, handover, reproduce]
