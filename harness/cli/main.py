"""The `railber` command. Each subcommand imports what it needs when it runs, so that help is quick."""

import gc
import io
import os
import sys
import traceback
from pathlib import Path
from typing import Any

import click

from ... import __version__
from ...errors import FaultError, InputError
from . import bench, install, planning, recordings
from .options import PATH, allows_commands, takes_jobs, takes_plan, writes_run

_BAD_INPUT, _FAULT, _INTERRUPTED = 2, 4, 130


@click.group(
    commands=[*planning.COMMANDS, *bench.COMMANDS, *recordings.COMMANDS, *install.COMMANDS],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="railber")
def cli() -> None:
    """Measure the BER of a railway radio link against its link budget.

    PLAN is a TOML file, or a name from `railber examples`.

    Exit codes: 0 every point passed, 1 a point failed, 2 bad input, 3 a point is inconclusive, 4 a fault.
    """


@cli.command()
@takes_plan
@writes_run
@takes_jobs
@click.option("--scheduler", metavar="ADDRESS", help="Run the trials on the Dask cluster at this address.")
@allows_commands
def run(plan: str, overrides: tuple[str, ...], **flags: Any) -> int:
    """Predict, measure and judge every point."""
    from .. import running
    from ..loading import load_plan
    from .terminal import run_and_show

    loaded = load_plan(plan, overrides)
    return run_and_show(loaded.name, lambda options: running.run(loaded, options), **flags)


@cli.command()
@click.argument("folders", nargs=-1, required=True, type=PATH, metavar="DIR...")
@click.option("-o", "--output", type=PATH, metavar="FILE", help="Where to write the page.")
def report(folders: tuple[Path, ...], output: Path | None) -> None:
    """Rebuild one run's report, or compare runs with the first."""
    from ..report.page import render_page
    from ..results.storage import REPORT, load_run, write_whole
    from ..studies.run.comparison import summarise_comparison
    from ..studies.run.summary import render_report
    from . import terminal

    runs = [load_run(folder) for folder in folders]
    if output and (output.suffix.lower() not in {".html", ".htm"} or not output.parent.is_dir()):
        raise InputError(f"{output}: must be an .html file in a folder that exists")
    if len(runs) == 1:
        output = output or folders[0] / REPORT
        write_whole(output, render_report(runs[0]))
    else:
        named = [(str(folder), results) for folder, results in zip(folders, runs, strict=True)]
        output = output or folders[-1] / "comparison.html"
        sections = summarise_comparison(named)
        write_whole(output, render_page(f"Runs compared with {folders[0]}", sections))
        for section in sections:
            terminal.print_summary(section)
    click.echo(f"Report: {output}")


@cli.command()
@click.argument("name", required=False)
def examples(name: str | None) -> None:
    """List the built-in plans, or print one."""
    import tomllib

    from ..examples import example_names, example_text

    if name is None:
        width = max(map(len, example_names()))
        for each in example_names():
            click.echo(f"{each:{width}}  {tomllib.loads(example_text(each))['name']}")
    elif name in example_names():
        click.echo(example_text(name), nl=False)
    else:
        raise InputError(f"{name}: no such example; the choices are {', '.join(example_names())}")


def execute(arguments: list[str] | None = None) -> int:
    """Run a command, and give its exit code."""
    try:
        return cli.main(arguments, "railber", standalone_mode=False) or 0
    except click.ClickException as error:
        error.show()
        return _BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        click.echo("railber: interrupted; the same `run` command carries on from here", err=True)
        return _INTERRUPTED
    except (InputError, FaultError, OSError, ImportError) as error:
        # A fault may end in lines that a program wrote.
        lines = str(error).split("\n  ") if isinstance(error, FaultError) else [str(error)]
        text = "\n  ".join("".join(each if each.isprintable() else repr(each)[1:-1] for each in line) for line in lines)
        click.echo(f"railber: {text}{'; run `railber doctor`' * isinstance(error, ImportError)}", err=True)
        return _BAD_INPUT if isinstance(error, InputError) else _FAULT
    except Exception:
        # Python's own exit code for this is 1, which would read as a failed point.
        traceback.print_exc()
        return _FAULT


def main() -> None:
    # The work is spread over processes; threads inside the linear algebra library would only fight them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A plan's names may not fit the locale.
    code = execute()
    gc.freeze()  # Sweeping every library's objects on the way out would take a fifth of a second.
    sys.exit(code)
