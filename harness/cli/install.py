"""The commands for an installation: checking it or a plan's radios, and adding railber's blocks to Companion."""

import platform
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ... import __version__
from ...errors import InputError
from .options import PATH

if TYPE_CHECKING:
    from ..install import Diagnosis

_FAULT = 4
_HEADING = "What railber doctor saw"


@click.command()
@click.argument("plan", required=False)
@click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a plan key. May be repeated.")
@click.option("-o", "--output", type=PATH, metavar="FILE", help="Also write what was seen to FILE, for a bug report.")
def doctor(plan: str | None, overrides: tuple[str, ...], output: Path | None) -> int:
    """Check the installation, and say how to fix it.

    With PLAN, check the plan's radios instead. That sends weak bursts down their cable.
    """
    if overrides and plan is None:
        raise click.UsageError("--set needs a PLAN")
    if output:
        _check_destination(output)
    lines, healthy = (
        [_HEADING, f"railber {__version__}, Python {platform.python_version()}, {platform.platform()}"],
        True,
    )
    for finding in _findings(plan, overrides, lines):
        # A radio's own words are in these lines, and must not drive the terminal.
        detail = "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in finding.detail)
        lines.append(f"{'ok     ' if finding.healthy else 'PROBLEM'} {finding.subject}: {detail}")
        click.echo(lines[-1])
        healthy &= finding.healthy
    if output:
        output.write_text("".join(f"{line}\n" for line in lines), encoding="utf-8")
    return 0 if healthy else _FAULT


def _findings(plan: str | None, overrides: tuple[str, ...], preamble: list[str]) -> Iterator["Diagnosis"]:
    from ..install import examine, require_gnu_radio
    from ..loading import load_plan

    if plan is None:
        return examine()
    loaded = load_plan(plan, overrides)
    preamble += [f"GNU Radio {require_gnu_radio()}", f"[radio] {loaded.tables.get('radio')}"]
    from ..media.bench.doctor import examine_radios

    return examine_radios(loaded)


def _check_destination(output: Path) -> None:
    if not output.parent.is_dir():
        raise InputError(f"{output.parent}: is not a folder")
    if output.exists():
        if output.is_file():
            with output.open("rb") as file:
                if file.read(len(_HEADING)) == _HEADING.encode():
                    return
        raise InputError(f"{output}: exists, and is not an earlier report of doctor's; choose another name")


@click.command()
@click.option("-o", "--output", type=PATH, metavar="DIR", help="Also copy the example flowgraphs to this folder.")
@click.option("--blocks", type=PATH, metavar="DIR", help="Put the blocks here, for use with GRC_BLOCKS_PATH.")
def companion(output: Path | None, blocks: Path | None) -> None:
    """Put railber's blocks in GNU Radio Companion's palette."""
    from ..companion.palette import companion_folder, copy_flowgraphs, install_blocks

    click.echo(f"Blocks: {install_blocks(blocks or companion_folder())}")
    for path, is_example in copy_flowgraphs(output).items() if output else ():
        click.echo(f"Flowgraph: {path}" if is_example else f"Kept, as it differs from the example: {path}")
    click.echo("Start Companion, or reload its blocks, and look under `railber`.")
    if not output:
        click.echo("Add -o DIR to copy out the example flowgraphs.")


COMMANDS: list[click.Command] = [companion, doctor]
