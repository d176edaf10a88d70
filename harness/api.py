"""The public functions. They print nothing, and write only where they are told to."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from numbers import Integral
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

from ..errors import InputError
from . import loading
from .install import require_gnu_radio
from .media.registry import Options
from .plan.plan import Plan
from .plan.toml_text import Overrides, override_texts
from .prediction import predicting as prediction
from .results import records, storage
from .results.records import PointResult, Results
from .studies.find.records import Limits

Location: TypeAlias = str | PathLike[str]
Plannable: TypeAlias = Plan | Location | Mapping[str, Any]

_MAX_JOBS = 1024


def load_plan(source: Location | Mapping[str, Any], overrides: Overrides = ()) -> Plan:
    """Read and check a plan file, a built-in plan by its name, or a dictionary of a plan's tables.

    `overrides` is a dictionary such as {"link.distance": "20 km"}, or KEY=VALUE texts as `--set` takes them.

    >>> load_plan("ptc-220", {"sweep.link.distance": ["15 km", "20 km"]}).tables["sweep"]
    {'link.distance': ['15 km', '20 km']}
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
    """Work out the link budget and BER of every point. This does not need GNU Radio.

    >>> plan = {"link": {"frequency": "220 MHz", "ebn0": 6}, "modem": {"modulation": "qpsk", "bit_rate": "32 kbps"}}
    >>> f"{predict(plan).points[0].predicted.ber:.2e}"
    '2.39e-03'
    """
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

    `folder` becomes a run folder, and an unfinished run in it is resumed. One that holds another run is refused unless
    `replace`, which moves that run's results to a subfolder. With no folder, nothing is kept on disk.

    `transmitter` turns an array of bits into samples, and `receiver` samples into bits. Either may instead take no
    argument, and return a GNU Radio block or a list of them. The plan's own commands run only with `allow_commands`.

    >>> plan = {"link": {"frequency": "220 MHz", "ebn0": 6}, "modem": {"modulation": "qpsk", "bit_rate": "32 kbps"}}
    >>> (point,) = run(plan, jobs=1).points
    >>> point.agreement, point.target
    ('pass', 'missed')
    """
    from . import running

    if transmitter is not None or receiver is not None:
        with with_functions(plan, transmitter=transmitter, receiver=receiver) as plan:
            return run(plan, folder, jobs=jobs, replace=replace, allow_commands=allow_commands)
    plan = as_plan(plan)
    if jobs is not None and not (isinstance(jobs, Integral) and 1 <= jobs <= _MAX_JOBS):
        raise InputError(f"jobs: must be a whole number from 1 to {_MAX_JOBS}, not {jobs!r}")
    if folder is None:
        if any(point.config.radio.capture != "none" for point in plan.points):
            raise InputError(f"{plan.source}: radio.capture: the captures would be lost; give run() a folder")
        with TemporaryDirectory(prefix="railber-") as scratch:
            return run(plan, scratch, jobs=jobs, allow_commands=allow_commands)
    running.run(plan, Options(Path(folder), replace, allow_commands=allow_commands, jobs=jobs and int(jobs)))
    return load_results(folder)


def load_results(folder: Location) -> Results:
    """Load the results in a run folder.

    >>> with TemporaryDirectory() as folder:
    ...     results = run(load_plan("hidden-loss", {"stop.bits": 10_000}), folder, jobs=1)
    ...     load_results(folder) == results
    True
    """
    return storage.load_run(Path(folder))


def find(
    plan: Plannable,
    key: str,
    between: Sequence[str | float],
    folder: Location | None = None,
    *,
    predict_only: bool = False,
    jobs: int | None = None,
    allow_commands: bool = False,
) -> Limits:
    """Find the value of `key`, `between` two values, at which each point of the plan just meets its target.

    >>> plan = {"link": {"frequency": "220 MHz"}, "modem": {"modulation": "qpsk", "bit_rate": "32 kbps"}}
    >>> round(find(plan, "link.ebn0", (0, 20), predict_only=True).points[0].predicted, 1)
    9.6
    """
    if isinstance(between, str) or len(between) != 2:
        raise InputError('between: must be two values, such as ("1 km", "30 km")')
    source, overrides = plan.origin if isinstance(plan, Plan) else (plan, ())
    options = Options(None if folder is None else Path(folder), allow_commands=allow_commands, jobs=jobs)
    return search(source, overrides, key, (between[0], between[1]), predict_only, options)[0]


def search(
    source: Any,
    overrides: Sequence[str],
    key: str,
    between: tuple[Any, Any],
    predict_only: bool,
    options: Options,
    keep: bool = False,
) -> tuple[Limits, Path | None]:
    """Find the limits, and give them with any folder that holds them. With `keep`, measured ones are given a folder."""
    from . import running
    from .studies.find import find as study

    def probe(plan: Plan, folder: Path) -> PointResult:
        return running.run(plan, dataclasses.replace(options, folder=folder, replace=True, report=False))[0].points[0]

    plan = loading.load_plan(source, [*overrides, study.first_setting(key, between)])
    folder = options.folder or (study.default_folder(plan, key) if keep and not predict_only else None)
    if folder and folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is not a folder; choose another with -o")
    with TemporaryDirectory(prefix="railber-") as scratch:
        limits = study.find(
            plan, key, between, loading.load_plan, None if predict_only else (probe, folder or Path(scratch))
        )
    if folder:
        study.write(limits, folder)
    return limits, folder
