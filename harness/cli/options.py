"""Arguments and options that several commands share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from ...errors import InputError
from ...hardware.recordings.raw_formats import RAW_FORMATS

if TYPE_CHECKING:
    from ...hardware.recordings.recording import Recording

Command = TypeVar("Command", bound=Callable[..., Any])

EXIT_CODES = {"pass": 0, "fail": 1, "inconclusive": 3}
PATH = click.Path(path_type=Path)
FRAMES = click.IntRange(1, 10**12)


def takes_plan(command: Command) -> Command:
    command = click.option(
        "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a plan key. May be repeated."
    )(command)
    return click.argument("plan")(command)


def takes_recording(command: Command) -> Command:
    command = click.option("--sample-rate", metavar="RATE", help='The rate of raw IQ, such as "250 kHz".')(command)
    command = click.option("--invert", is_flag=True, help="Invert the spectrum, as for swapped I and Q.")(command)
    command = click.option("--offset", metavar="FREQUENCY", help="The signal's place in the recording.")(command)
    formats = click.Choice(list(RAW_FORMATS), case_sensitive=False)
    command = click.option("--format", "raw_format", type=formats, help="The sample type of raw IQ.")(command)
    return click.argument("recording", type=PATH)(command)


def writes_run(command: Command) -> Command:
    for option in (
        click.option("--json", "as_json", is_flag=True, help="Print results.json instead of a table."),
        click.option("--replace", is_flag=True, help="Use a folder that holds another run; its results are kept."),
        click.option(
            "-o", "--output", type=PATH, metavar="DIR", help="The run folder. By default, a new one in runs/."
        ),
    ):
        command = option(command)
    return command


allows_commands = click.option(
    "--allow-commands", is_flag=True, help="Run the programs that the plan's [external] table names."
)
writes_recording = click.option(
    "-o", "--output", type=PATH, required=True, metavar="NAME", help="Write NAME.sigmf-meta and NAME.sigmf-data."
)


def parsed_rate(sample_rate: str | None) -> float | None:
    from ...models.keys.fields import Ranged
    from ...models.keys.units import SAMPLE_RATE

    try:
        return None if sample_rate is None else Ranged(SAMPLE_RATE, 1, 1e11)(sample_rate)
    except InputError as error:
        raise InputError(f"--sample-rate: {error}") from None


def opened_recording(
    path: Path,
    raw_format: str | None,
    sample_rate: str | None,
    offset: str | None,
    invert: bool,
    usual_rate_hz: float | None = None,
) -> "Recording":
    from dataclasses import replace

    from ...hardware.recordings.opening import open_recording
    from ...models.keys.fields import Ranged
    from ...models.keys.units import FREQUENCY

    try:
        offset_hz = None if offset is None else Ranged(FREQUENCY, -1e11, 1e11)(offset)
    except InputError as error:
        raise InputError(f"--offset: {error}") from None
    recording = open_recording(path, raw_format, parsed_rate(sample_rate), usual_rate_hz)
    return replace(recording, offset_hz=offset_hz, inverted=invert)


class Measure(click.ParamType):
    """An option that takes a quantity with its unit.

    `quantity` names one of the plan's quantities, which are not imported until an option is read.
    """

    def __init__(self, quantity: str, low: float, high: float) -> None:
        self.name, self._range = quantity, (low, high)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        from ...models.keys import units
        from ...models.keys.fields import Ranged

        try:
            return Ranged(getattr(units, self.name), *self._range)(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


def option(flag: str, name: str, kind: Any, default: object, text: str) -> Callable[[Command], Command]:
    return click.option(flag, name, type=kind, default=default, show_default=default is not None, help=text)


def takes_optional_plan(command: Command) -> Command:
    command = click.option("--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a plan key.")(
        command
    )
    return click.argument("plan", required=False)(command)


prints_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
writes_page = click.option("--report", "page", type=PATH, metavar="FILE", help="Write the tables and plots as HTML.")
