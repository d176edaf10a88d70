"""A whole run: measure every point, judge it, and write the run folder."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, field, replace
from importlib.metadata import version
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..errors import InputError
from ..hardware.recordings.recording import Recording
from ..models.modems.keys import Traffic
from .bench.calibration_file import calibration_versions
from .bench.safety import check_plan, is_real_path, needs_bench
from .gnu_radio import require_gnu_radio
from .plan.plan import Plan
from .plan.point import Point
from .prediction.curves import build_figures
from .prediction.predicting import library_versions, require_level
from .results import storage
from .results.exports import to_csv, to_junit
from .results.media import MediumName
from .results.records import Finished, Results, to_json
from .results.run_folder import RunFolder, default_folder, open_run_folder

_MOST_SNAPSHOTS = 6


@dataclass(frozen=True)
class Options:
    folder: Path | None = None
    replace: bool = False
    on_progress: Callable[[float], None] = field(default=lambda share: None)
    on_note: Callable[[str], None] = field(default=lambda text: None)
    scheduler: str | None = None
    allow_commands: bool = False
    """A plan is data, and may come from a stranger. Without this, one that names a command is refused."""
    report: bool = True


def probed_points(count: int) -> set[int]:
    """Which points of a sweep keep a constellation and a spectrum."""
    return set(np.linspace(0, count - 1, min(count, _MOST_SNAPSHOTS)).round().astype(int).tolist())


def run(plan: Plan, jobs: int | None, options: Options) -> tuple[Results, Path]:
    """Measure the plan, on the simulated link or through radios."""
    _refuse_traffic(plan)
    check_plan(plan)
    scripts = _checked_scripts(plan, options)
    if options.scheduler and any(map(needs_bench, plan.points)):
        raise InputError(f"{plan.source}: radio: radios and captures stay on this machine; drop --scheduler")
    require_level(replace(plan, points=[point for point in plan.points if not is_real_path(point)]))
    if any(point.modem.ends for point in plan.points):
        from .measuring.bit_energy import with_true_bit_rates

        plan = with_true_bit_rates(plan)

    def measure(points: dict[int, Point], folder: RunFolder) -> Generator[Finished, None, None]:
        from .measuring.cluster import cluster
        from .measuring.simulation import simulate
        from .measuring.workers import core_count

        total, probed = len(plan.points), probed_points(len(plan.points))
        benched = {index: point for index, point in points.items() if needs_bench(point)}
        simulated = {index: point for index, point in points.items() if index not in benched}
        resumed = [point for index, point in enumerate(plan.points) if index not in points and needs_bench(point)]

        def progress(before: int) -> Callable[[float], None]:
            return lambda done: options.on_progress((before + done) / total)

        # Workers are forked before any radio library has started its threads.
        if simulated:
            workers = cluster(options.scheduler, options.on_note) if options.scheduler else jobs or core_count()
            on_progress = progress(total - len(points))
            yield from simulate(simulated, probed, workers, on_progress, folder.journal, options.on_note)
        if resumed and resumed[-1].config.radio.is_real:
            from .bench.session import mute_after_kill

            mute_after_kill(resumed[-1], benched.values(), options.on_note)
        if benched:
            from .bench.session import measure_points

            on_progress = progress(total - len(benched))
            yield from measure_points(plan, benched, probed, folder.path, on_progress, folder.journal, options.on_note)

    radios = [point for point in plan.points if point.config.radio.is_real]
    medium: MediumName = "path" if any(map(is_real_path, radios)) else "bench" if radios else "simulation"
    return _complete(plan, medium, None, measure, options, scripts)


def _refuse_traffic(plan: Plan) -> None:
    for point in plan.points:
        if isinstance(point.modem.payload, Traffic):
            point.modem.payload.refuse()


def _checked_scripts(plan: Plan, options: Options) -> dict[str, str]:
    if not any(point.modem.ends for point in plan.points):
        return {}
    require_gnu_radio()
    from .measuring.user_modems import check_commands, script_versions

    check_commands(plan, options.allow_commands, bool(options.scheduler))
    return script_versions(plan)


def count(plan: Plan, file: BinaryIO, name: str, packed: bool, sent: int, options: Options) -> tuple[Results, Path]:
    """Score a file of bits. `sent` is 0 if it is not known how many were."""
    _refuse_traffic(plan)

    def measure(points: dict[int, Point], folder: RunFolder) -> Generator[Finished, None, None]:
        from ..hardware.recordings.bit_file import read_bits
        from .measuring import bit_files

        yield bit_files.measure(plan.only_point("count"), read_bits(file, name, packed), sent, packed)

    return _complete(plan, "recording", name, measure, options)


def receive(plan: Plan, recording: Recording, frames: int | None, options: Options) -> tuple[Results, Path]:
    """Measure one recording."""

    def measure(points: dict[int, Point], folder: RunFolder) -> Generator[Finished, None, None]:
        from .measuring import recordings, traffic

        point = plan.only_point("receive")
        scorer = traffic if isinstance(point.modem.payload, Traffic) else recordings
        yield scorer.measure(plan, recording, frames, options.on_progress)

    return _complete(plan, "recording", str(recording.path), measure, options)


def _note_compiling(options: Options) -> None:
    from ..flowgraphs.dsp.compiling import load_compiler

    if load_compiler():
        options.on_note("Compiling the signal processing, which takes about 20 s. Later runs will not wait.")


def _report(results: Results) -> str:
    # Matplotlib loads after the workers have forked, which keeps them small.
    from .report.page import render_report

    return render_report(results)


def _complete(
    plan: Plan,
    medium: MediumName,
    recording: str | None,
    measure: Callable[[dict[int, Point], RunFolder], Generator[Finished, None, None]],
    options: Options,
    scripts: dict[str, str] | None = None,
) -> tuple[Results, Path]:
    versions = library_versions() | {"gnuradio": require_gnu_radio(), "numba": version("numba")}
    versions |= {} if recording else calibration_versions(plan) | (scripts or {})
    path = options.folder or default_folder(plan.source, plan.tables, recording, versions)
    with open_run_folder(path, plan.tables, recording, versions, options.replace) as folder:
        done = {each.index: each for each in folder.journal.finished}
        if done or folder.journal.checkpoints:
            options.on_note(f"Resuming {path}: {len(done)} of {len(plan.points)} points are done.")
        _note_compiling(options)
        waiting = {index: point for index, point in enumerate(plan.points) if index not in done}
        # Closing mutes a radio at once if a result cannot be recorded.
        with closing(measure(waiting, folder)) as measuring:
            for each in measuring:
                folder.journal.save(each)
                done[each.index] = each

        finished = [done[index] for index in range(len(plan.points))]
        points, figures = [each.result for each in finished], build_figures(plan.points, finished)
        results = Results(plan.name, medium, plan.tables, versions, points, recording, plan.coverage, figures=figures)
        files = {
            storage.TABLE: to_csv(results),
            storage.JUNIT: to_junit(results),
            **({storage.REPORT: _report(results)} if options.report else {}),
            storage.FIGURES: to_json(figures, indent=None),
            storage.RESULTS: to_json(results),
        }
        if earlier := folder.set_aside_earlier_results():
            options.on_note(f"The folder's earlier results are now in {earlier}.")
        for name, text in files.items():
            storage.write_whole(path / name, text)
    return results, path
