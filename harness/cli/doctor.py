"""The command that checks an installation, or a plan's radios."""

import platform
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ... import __version__
from ...errors import InputError
from .options import PATH

if TYPE_CHECKING:
    from ..doctor import Diagnosis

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
    from ..doctor import examine
    from ..gnu_radio import require_gnu_radio
    from ..loading import load_plan

    if plan is None:
        return examine()
    loaded = load_plan(plan, overrides)
    preamble += [f"GNU Radio {require_gnu_radio()}", f"[radio] {loaded.tables.get('radio')}"]
    from ..first_contact import examine_radios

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
