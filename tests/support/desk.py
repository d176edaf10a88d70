"""A user's desk, for Companion and the scripts that it generates."""

import re
import subprocess
import sys
from pathlib import Path


class Desk:
    """A user's shell, with a home folder of its own, and no railber environment active."""

    def __init__(self, home):
        self.home, self.flowgraphs = home, home / "my-flowgraphs"
        self.python = Path(sys.base_prefix, "bin", "python3")
        self._environment = {"HOME": str(home), "PATH": f"{self.python.parent}:/usr/bin:/bin", "LANG": "C.UTF-8"}

    def run(self, *command, folder=None, **environment):
        return subprocess.run(
            [str(part) for part in command],
            cwd=folder or self.flowgraphs,
            env=self._environment | {"OPENBLAS_NUM_THREADS": "1"} | environment,
            capture_output=True,
            text=True,
            timeout=600,
        )

    def ber(self, script, *arguments):
        """The errors, the bits and the 95% interval that a generated script prints, once it has passed."""
        done = self.run(self.python, script, *arguments)
        assert done.returncode == 0, done.stdout + done.stderr
        found = re.search(r"^BER \S+ \((\S+) to (\S+)\).*\n(\S+) errors in (\S+) bits", done.stdout, re.MULTILINE)
        low, high, errors, bits = (float(figure.replace(",", "")) for figure in found.groups())
        return errors, bits, low, high
