"""Arguments and options that several commands share."""

from collections.abc import Callable
from functools import reduce
from pathlib import Path
from typing import Any, TypeVar

import click

from ...errors import InputError
from ...hardware.recordings.raw_formats import RAW_FORMATS

Command = TypeVar("Command", bound=Callable[..., Any])

PATH = click.Path(path_type=Path)
_RAW_FORMAT = click.Choice(list(RAW_FORMATS), case_sensitive=False)


def _all_of(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    return lambda command: reduce(lambda decorated, decorator: decorator(decorated), reversed(decorators), command)


_overrides = click.option(
    "--set", "overrides", multiple=True, metavar="KEY=VALUE", help="Override a plan key. May be repeated."
)
takes_plan = _all_of(click.argument("plan"), _overrides)
takes_optional_plan = _all_of(click.argument("plan", required=False), _overrides)
takes_recording = _all_of(
    click.argument("path", type=PATH, metavar="RECORDING"),
    click.option("--format", "raw_format", type=_RAW_FORMAT, help="The sample type of raw IQ."),
    click.option("--offset", metavar="FREQUENCY", help="The signal's place in the recording."),
    click.option("--invert", is_flag=True, help="Invert the spectrum, as for swapped I and Q."),
    click.option("--sample-rate", metavar="RATE", help='The rate of raw IQ, such as "250 kHz".'),
)
writes_run = _all_of(
    click.option("-o", "--output", type=PATH, metavar="DIR", help="The run folder. By default, a new one in runs/."),
    click.option("--replace", is_flag=True, help="Use a folder that holds another run; its results are kept."),
    click.option("--json", "as_json", is_flag=True, help="Print results.json instead of a table."),
)
takes_jobs = click.option(
    "-j", "--jobs", type=click.IntRange(1, 1024), help="Worker processes. By default, one for each core."
)
allows_commands = click.option(
    "--allow-commands", is_flag=True, help="Run the programs that the plan's [external] table names."
)
writes_recording = click.option(
    "-o", "--output", type=PATH, required=True, metavar="NAME", help="Write NAME.sigmf-meta and NAME.sigmf-data."
)


class Measure(click.ParamType):
    """An option that takes a quantity with its unit.

    `quantity` names one of the plan's quantities, which are not imported until an option is read.
    """

    def __init__(self, quantity: str, low: float, high: float) -> None:
        self.name, self._range = quantity, (low, high)

    def read(self, value: Any) -> float:
        from ...models.keys import units
        from ...models.keys.fields import Ranged

        return Ranged(getattr(units, self.name), *self._range)(value)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        try:
            return self.read(value)
        except InputError as error:
            self.fail(str(error), param, ctx)


def option(flag: str, name: str, kind: Any, default: object, text: str) -> Callable[[Command], Command]:
    return click.option(flag, name, type=kind, default=default, show_default=default is not None, help=text)


prints_json = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of tables.")
writes_page = click.option("--report", "page", type=PATH, metavar="FILE", help="Write the tables and plots as HTML.")
