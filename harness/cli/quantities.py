"""Options that take a quantity with its unit, and those that every planning command has."""

from collections.abc import Callable
from typing import Any

import click

from ...errors import InputError
from .options import PATH, Command


class Measure(click.ParamType):
    """`quantity` names one of the plan's quantities, which are not imported until an option is read."""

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
