"""A whole run: measure every point, judge it, and write the run folder."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

import numpy as np

from ..errors import FaultError
from .install import require_gnu_radio
from .loading import load_plan
from .media.registry import Job, MediumKind, Options, medium_kinds, refuse_traffic
from .plan.plan import Plan
from .plan.point import Point
from .prediction.predicting import build_figures, library_versions
from .results import storage
from .results.exports import to_csv, to_junit
from .results.records import Results, to_json
from .results.run_folder import default_folder, open_run_folder

_MAX_SNAPSHOTS = 6
_SELF_TEST = ("link.ebn0=4 dB", "stop.bits=300000", "channel.clock_offset=20 ppm")
_SELF_TEST_CASES = (
    ("modem.modulation=qpsk", "channel.fading=rayleigh", "channel.speed=200 mph"),
    ("modem.modulation=qpsk", "frame.pilot_spacing=0"),
    ("modem.modulation=dqpsk",),
)


def probed_points(count: int) -> set[int]:
    """Which points of a sweep keep a constellation and a spectrum."""
    return set(np.linspace(0, count - 1, min(count, _MAX_SNAPSHOTS)).round().astype(int).tolist())


def run(plan: Plan, options: Options) -> tuple[Results, Path]:
    """Measure each point through the medium that its plan chooses, and give the results and their folder."""
    refuse_traffic(plan)
    for point in plan.points:
        with plan.blaming(point):
            point.config.radio.check_device()
    require_gnu_radio()
    from .media.bit_energy import with_true_bit_rates
    from .media.user_modems import check_commands, script_versions

    carried = {kind: points for kind in medium_kinds() if (points := list(filter(kind.carries, plan.points)))}
    versions: dict[str, str] = {}
    for kind, points in carried.items():
        kind.check(replace(plan, points=points), options)
        versions |= kind.versions(replace(plan, points=points))
    check_commands(plan, options.allow_commands, bool(options.scheduler))
    versions |= script_versions(plan)
    # Where points differ, the medium that is nearest to a real link names the run.
    *_, (kind, points) = carried.items()
    media = [(each, each.carries) for each in carried]
    return _complete(with_true_bit_rates(plan), media, kind.name(points), options, versions)


def score(plan: Plan, kind: MediumKind, source: str, options: Options) -> tuple[Results, Path]:
    """Measure what was recorded in `source`, which `kind` reads."""
    return _complete(plan, [(kind, lambda point: True)], kind.name(plan.points), options, {}, source)


def _report(results: Results) -> str:
    # Matplotlib loads after the workers have forked, which keeps them small.
    from .studies.run.summary import render_report

    return render_report(results)


def _complete(
    plan: Plan,
    media: Sequence[tuple[MediumKind, Callable[[Point], bool]]],
    medium: str,
    options: Options,
    versions: dict[str, str],
    recording: str | None = None,
) -> tuple[Results, Path]:
    """Measure what the run folder lacks, and write it. Each kind of medium comes with a test of the points it takes."""
    versions = library_versions() | {"gnuradio": require_gnu_radio(), "numba": version("numba")} | versions
    path, total = options.folder or default_folder(plan.source, plan.tables, recording, versions), len(plan.points)
    with open_run_folder(path, plan.tables, recording, versions, options.replace) as journal:
        done = {each.index: each for each in journal.finished}
        if done or journal.checkpoints:
            options.on_note(f"Resuming {path}: {len(done)} of {total} points are done.")
        from ..flowgraphs.dsp.compiling import load_compiler

        if load_compiler():
            options.on_note("Compiling the signal processing, which takes about 20 s. Later runs will not wait.")
        for kind, takes in media:
            waiting = {index: point for index, point in enumerate(plan.points) if index not in done and takes(point)}

            def on_progress(work: float, before: int = len(done)) -> None:
                options.on_progress((before + work) / total)

            job = Job(
                plan, waiting, replace(options, folder=path, on_progress=on_progress), probed_points(total), journal
            )
            # Closing mutes a radio at once if a result cannot be recorded.
            with closing(kind.measure(job)) as measuring:
                for each in measuring:
                    journal.save(each)
                    done[each.index] = each

        finished = [done[index] for index in range(total)]
        points, figures = [each.result for each in finished], build_figures(plan.points, finished)
        results = Results(plan.name, medium, plan.tables, versions, points, recording, plan.coverage, figures=figures)
        files = {
            storage.TABLE: to_csv(results),
            storage.JUNIT: to_junit(results),
            **({storage.REPORT: _report(results)} if options.report else {}),
            storage.FIGURES: to_json(figures, indent=None),
            storage.RESULTS: to_json(results),
        }
        if earlier := storage.write_files(path, files):
            options.on_note(f"The folder's earlier results are now in {earlier}.")
    return results, path


def self_test() -> str:
    """Make a short measurement that exercises, and so compiles, the usual kernels."""
    from .media.simulation.simulation import simulate

    for case in _SELF_TEST_CASES:
        point = load_plan("waterfall", _SELF_TEST + case).points[0]
        for finished in simulate({0: point}, (), 1, lambda _: None):
            if finished.result.verdict == "fail":
                raise FaultError(f"{', '.join(case)}: {finished.result.reason}")
    return f"{len(_SELF_TEST_CASES)} simulated links agree with theory"
