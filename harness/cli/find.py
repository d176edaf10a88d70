"""The command that finds a link's limit."""

import sys
from pathlib import Path

import click

from .options import PATH, allows_commands, takes_plan
from .quantities import prints_json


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
    from .. import running
    from ..api_find import search
    from ..finding.finding import default_folder, load_for_search
    from ..results.records import to_json
    from ..results.storage import REPORT
    from . import terminal

    loaded = load_for_search(plan, list(overrides), key, between)
    folder = output or (None if predict_only else default_folder(loaded, key))
    with terminal.progress(f"Probing {key}") as on_progress:
        options = running.Options(folder, on_progress=on_progress, on_note=terminal.note, allow_commands=allow_commands)
        limits = search(loaded, key, between, None if predict_only else jobs or 0, options)
    if as_json:
        sys.stdout.write(to_json(limits))
    else:
        from ..report.limits_page import summarise_limits
        from .summary_view import print_summary

        print_summary(summarise_limits(limits))
        if folder:
            click.echo(f"Report: {folder / REPORT}")
    verdicts = {each.verdict for each in limits.points}
    return 1 if "fail" in verdicts else 3 if "inconclusive" in verdicts else 0
