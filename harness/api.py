"""The public functions. They print nothing, and write only where they are told to."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from numbers import Integral
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

from ..errors import InputError
from . import loading
from .gnu_radio import require_gnu_radio
from .plan.overrides import Overrides, override_texts
from .plan.plan import Plan
from .prediction import predicting as prediction
from .results import records, storage
from .results.records import Results

Location: TypeAlias = str | PathLike[str]
Plannable: TypeAlias = Plan | Location | Mapping[str, Any]

_MOST_JOBS = 1024


def load_plan(source: Location | Mapping[str, Any], overrides: Overrides = ()) -> Plan:
    """Read and check a plan file, a built-in plan by its name, or a dictionary of a plan's tables.

    `overrides` is a dictionary such as {"link.distance": "20 km"}, or KEY=VALUE texts as `--set` takes them.
    """
    if not isinstance(source, str | PathLike | Mapping):
        raise InputError(f"a plan is a path, an example's name or a dictionary, not a {type(source).__name__}")
    return loading.load_plan(source if isinstance(source, str | Mapping) else Path(source), override_texts(overrides))


def as_plan(plan: Plannable) -> Plan:
    return plan if isinstance(plan, Plan) else load_plan(plan)


@contextmanager
def with_functions(plan: Plannable, **functions: Callable[..., Any] | None) -> Iterator[Plan]:
    """The plan with these as the ends of its modem, in place of any commands."""
    require_gnu_radio()
    from ..flowgraphs.modems.functions import lent

    with ExitStack() as stack:
        ends = {}
        for end, function in functions.items():
            if callable(function):
                ends[f"external.{end}"] = stack.enter_context(lent(function))
            elif function is not None:
                raise InputError(f"{end}: must be a function. Each trial needs a new block, so pass one that makes it")
        source, overrides = plan.origin if isinstance(plan, Plan) else (plan, ())
        yield load_plan(source, [*overrides, *override_texts(ends)])


def predict(plan: Plannable) -> records.Predictions:
    """The link budget and BER of every point. This does not need GNU Radio."""
    return prediction.predict(as_plan(plan))


def run(
    plan: Plannable,
    folder: Location | None = None,
    *,
    jobs: int | None = None,
    replace: bool = False,
    transmitter: Callable[..., Any] | None = None,
    receiver: Callable[..., Any] | None = None,
    allow_commands: bool = False,
) -> Results:
    """Predict, measure and judge every point, with `jobs` processes or else one for each core.

    `folder` becomes a run folder, and an unfinished run in it is resumed. One that holds another run is refused
    unless `replace`, which moves that run's results to a subfolder. With no folder, nothing is kept on disk.

    `transmitter` turns an array of bits into samples, and `receiver` samples into bits. Either may instead take no
    argument, and return a GNU Radio block or a list of them. The plan's own commands run only with `allow_commands`.
    """
    from . import running

    if transmitter is not None or receiver is not None:
        with with_functions(plan, transmitter=transmitter, receiver=receiver) as plan:
            return run(plan, folder, jobs=jobs, replace=replace, allow_commands=allow_commands)
    plan = as_plan(plan)
    if jobs is not None and not (isinstance(jobs, Integral) and 1 <= jobs <= _MOST_JOBS):
        raise InputError(f"jobs: must be a whole number from 1 to {_MOST_JOBS}, not {jobs!r}")
    if folder is None:
        if any(point.config.radio.capture != "none" for point in plan.points):
            raise InputError(f"{plan.source}: radio.capture: the captures would be lost; give run() a folder")
        with TemporaryDirectory(prefix="railber-") as scratch:
            return run(plan, scratch, jobs=jobs, allow_commands=allow_commands)
    options = running.Options(folder=Path(folder), replace=replace, allow_commands=allow_commands)
    running.run(plan, None if jobs is None else int(jobs), options)
    return load_results(folder)


def load_results(folder: Location) -> Results:
    """The results in a run folder."""
    return storage.load_run(Path(folder))
