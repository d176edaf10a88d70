"""The command that finds a link's limit."""

from pathlib import Path

import click

from .options import PATH, allows_commands, prints_json, takes_plan


@click.command()
@takes_plan
@click.argument("key")
@click.option(
    "--between", nargs=2, required=True, metavar="LOW HIGH", help='The range to search, as in "1 km" "30 km".'
)
@click.option("--predict-only", is_flag=True, help="Use theory alone. This needs no GNU Radio.")
@click.option("-o", "--output", type=PATH, metavar="DIR", help="Where to keep the report and the probes.")
@click.option("-j", "--jobs", type=click.IntRange(1, 1024), help="Worker processes. By default, one for each core.")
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
