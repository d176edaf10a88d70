"""What the worker processes share."""

import os
import subprocess
import sys

SCRIPT = """
import multiprocessing

from railber.flowgraphs.dsp.compiling import load_compiler
from railber.flowgraphs.dsp.kernels import exact_kernel
from railber.harness.media.simulation.workers import local_workers

together = multiprocessing.get_context("fork").Barrier(3)


@exact_kernel
def doubled(x):
    return 2 * x


def compiles():
    together.wait()
    assert doubled(2) == 4
    return doubled.stats.cache_misses.total()


cold = load_compiler()
with local_workers(3) as workers:
    print(cold, sum(future.result() for future in [workers.submit(compiles) for _ in range(3)]))
"""


def test_one_worker_compiles_a_kernel_for_all_and_only_the_first_run_knows_of_it(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    runs = [subprocess.check_output([sys.executable, tmp_path / "script.py"], env=environment) for _ in range(2)]
    assert [run.split() for run in runs] == [[b"True", b"1"], [b"False", b"0"]]
