"""Bench runs that meet seeded random faults and kills. As a script it prints a line of JSON for each run.

Usage: ordeal.py FOLDER RUNS. Each attempt is forked from this process, which has its kernels loaded, so it is cheap.
"""

import json
import os
import random
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

from railber.errors import FaultError
from railber.hardware.twins.faults import Fault
from railber.hardware.twins.serving import serving
from support.plans import make_point, write_plan
from support.twins import UNITS, Twin, serve

TRIALS = 12
PLAN = {"link__frequency": "400 MHz", "link__ebn0": 22, "modem__modulation": "16qam", "modem__bit_rate": "512 kbps"}
"""It makes no errors, but its points are so close that any damage would."""
BENCHES = [*UNITS, "pluto", "pluto,usrp", "usrp,pluto"]
STYLES = [{}, {}, {"radio__noise": "none"}, {"modem__bit_rate": "64 kbps"}, {"modem__antennas": 2}]
KILLS = [signal.SIGKILL, signal.SIGKILL, signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT]
ODDS = {None: 300, "overflow": 30, "underflow": 30, "stale": 30, "disconnect": 5, "timeout": 1, "stall": 1}
"""The last two are rare, as each is waited out."""


class RandomFaults:
    def __init__(self, seed):
        self._random = random.Random(seed)

    def for_next_capture(self):
        (kind,) = self._random.choices(list(ODDS), list(ODDS.values()))
        return kind and Fault(kind, self._random.random(), round(10 ** self._random.uniform(3, 4.3)))


def serve_faults(bench, log):
    kinds, *variants = bench.split("+")
    kinds, faults = kinds.split(","), RandomFaults(bench)
    with (
        Path(log).open("a") as file,
        serving(kinds, 0, 40, 30 * (len(kinds) - 1), False, faults, file, variants) as twins,
    ):
        print(*(twin.address for twin in twins), flush=True)
        sys.stdin.read()


@contextmanager
def faulty_twin(bench, log):
    command = [sys.executable, __file__, "twin", bench, log]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            keys, kinds = {"radio__attenuation": 40}, bench.partition("+")[0].split(",")
            for prefix, kind, address in zip(("", "rx_"), kinds, process.stdout.readline().split(), strict=False):
                keys |= {f"radio__{prefix}device": kind, f"radio__{prefix}address": address}
            yield Twin(keys, log, process, "")
        finally:
            process.kill()


def attempt(folder, diary):
    """Notes each batch as it is scored, and again when the run reports it as done. Gives the exit code."""
    from railber.harness import running
    from railber.harness.loading import load_plan
    from railber.harness.media.bench import transport
    from railber.harness.media.bench.bursts import BenchMedium

    submit, transport._MAX_TRIALS = BenchMedium.submit, 4

    def noted(medium, first, most):
        count, batch = submit(medium, first, most)
        print("scored", first, first + count, file=diary, flush=True)
        return count, batch

    options = running.Options(
        folder / "out", on_progress=lambda _: print("told", file=diary, flush=True), report=False, jobs=1
    )
    BenchMedium.submit = noted
    try:
        running.run(load_plan(folder / "plan.toml"), options)
    except (FaultError, KeyboardInterrupt) as error:
        return 4 if isinstance(error, FaultError) else 130
    finally:
        BenchMedium.submit = submit
    return 0


def forked_attempt(folder, twin, kill, dice):
    """The kill comes a random while after the twin's log has grown by a random amount."""
    diary, awaited = folder / "diary", twin.log.stat().st_size + dice.randrange(1, 5000)
    if not (child := os.fork()):
        try:
            with diary.open("w") as file:
                os._exit(attempt(folder, file))
        except BaseException as error:
            sys.excepthook(type(error), error, error.__traceback__)
            os._exit(130 if isinstance(error, KeyboardInterrupt) else 1)
    while kill and not os.waitid(os.P_PID, child, os.WEXITED | os.WNOHANG | os.WNOWAIT):
        if twin.log.stat().st_size >= awaited:
            time.sleep(dice.uniform(0, 0.05))
            os.kill(child, kill)
            break
        time.sleep(0.002)
    code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    return {"code": code, "muted": twin.is_muted(), "diary": diary.read_text().splitlines()}


def plan_in(folder, twin, style, seed):
    folder.mkdir()
    keys = PLAN | twin.keys | style | {"seed": seed}
    modem = make_point(**keys).modem
    write_plan(folder / "plan.toml", **keys, stop__bits=TRIALS * modem.trial_frames * modem.payload.size)


def main(root, runs):
    with serve(root, "pluto", "--variant=two-channel") as twin, Path(os.devnull).open("w") as nowhere:
        for number, style in enumerate(STYLES[1:3] + STYLES[4:]):
            plan_in(root / f"warm-{number}", twin, style, 0)
            assert attempt(root / f"warm-{number}", nowhere) == 0
    with ExitStack() as stack:
        twins = {}
        for seed in range(runs):
            dice, bench, folder = random.Random(seed), BENCHES[seed % len(BENCHES)], root / str(seed)
            twin = twins[bench] = twins.get(bench) or stack.enter_context(faulty_twin(bench, root / f"{bench}.log"))
            plan_in(folder, twin, dice.choice(STYLES[: None if "two-channel" in bench else -1]), seed)
            kills, attempts, before = dice.choices(KILLS, k=dice.randint(1, 2)), [], len(twin.events("fault"))
            while not (folder / "out/results.json").exists() and len(attempts) < 10:
                attempts.append(forked_attempt(folder, twin, kills and kills.pop(), dice))
            (point,) = json.loads((folder / "out/results.json").read_text())["points"]
            faults = [event["kind"] for event in twin.events("fault")[before:]]
            outcome = {"seed": seed, "bench": bench, "attempts": attempts, "faults": faults}
            print(json.dumps(outcome | {"measured": point["measured"], "radio": point["radio"]}), flush=True)


if __name__ == "__main__":
    if sys.argv[1] == "twin":
        serve_faults(*sys.argv[2:])
    else:
        main(Path(sys.argv[1]), int(sys.argv[2]))
