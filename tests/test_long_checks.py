import subprocess
import sys
from pathlib import Path

import pytest

SUITES = [("accuracy", each) for each in ("ideal", "tracking", "fading", "spreading", "diversity", "coverage")]
SUITES += [("error_bursts", "counted"), ("error_bursts", "weighted"), ("rare_errors", "weights")]


@pytest.mark.parametrize(("benchmark", "suite"), SUITES)
def test_statistical_benchmark(request, benchmark, suite):
    if not request.config.getoption("--long"):
        pytest.skip("needs --long")
    script = Path(__file__).parents[1] / "benchmarks" / f"{benchmark}.py"
    done = subprocess.run([sys.executable, script, suite], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
