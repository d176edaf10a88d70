"""The commands that work from models alone, and so need no GNU Radio."""

from pathlib import Path

import click

from ...errors import InputError
from .channels import channels
from .find import find
from .handover import handover
from .options import prints_json, takes_plan, writes_page
from .reuse import reuse
from .validate import validate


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
