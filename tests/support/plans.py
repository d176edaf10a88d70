"""Small plans for tests. Keyword `link__ebn0` stands for the key link.ebn0; None removes a key."""

import json
import math
import tempfile
from pathlib import Path

from railber.harness.loading import load_plan

BASE = {"link.frequency": "220 MHz", "link.ebn0": 6, "modem.modulation": "qpsk", "modem.bit_rate": "32 kbps"}
BITS_PER_SYMBOL = {"bpsk": 1, "qpsk": 2, "8qam": 3, "16qam": 4, "dbpsk": 1, "dqpsk": 2, "pi4-dqpsk": 2}


def plan_text(**keys):
    values = BASE | {key.replace("__", "."): value for key, value in keys.items()}
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items() if value is not None)


def write_plan(path="plan.toml", **keys):
    Path(path).write_text(plan_text(**keys))
    return path


def load_text(text, *overrides):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "plan.toml")
        path.write_text(text)
        return load_plan(path, overrides)


def make_point(**keys):
    return load_text(plan_text(**keys)).points[0]


def at_16_kbd(modulation):
    return {"modem__modulation": modulation, "modem__bit_rate": f"{16 * BITS_PER_SYMBOL[modulation]} kbps"}


def rayleigh(doppler_hz):
    return {"channel__fading": "rayleigh", "channel__speed": f"{doppler_hz * 299792458 / 220e6} m/s"}


def measure(jobs=1, **keys):
    from railber.harness.media.simulation.simulation import simulate

    (finished,) = simulate({0: make_point(**keys)}, (), jobs, lambda _: None)
    return finished.result


def standard_errors_off(measured, ber):
    """How far `ber` lies from a measurement, in standard errors taken from its 95% interval."""
    half_width = measured.ber_high - measured.ber if ber > measured.ber else measured.ber - measured.ber_low
    return abs(ber - measured.ber) / (half_width / 1.96) if half_width else math.inf


def assert_on_theory(**keys):
    result = measure(**keys)
    assert standard_errors_off(result.measured, result.predicted.ber) < 4
    return result


def assert_within(loss_db, **keys):
    """The whole interval lies under theory at `loss_db` less, and the receiver does not beat theory's best."""
    point, result = make_point(**keys), measure(**keys)
    assert result.measured.ber_high < point.curve.ber_with_signal(point.ebn0_db, -loss_db)
    best = result.predicted.ber_best or result.predicted.ber
    assert result.measured.ber > best or standard_errors_off(result.measured, best) < 4
    return result.measured


def read_point(folder):
    return json.loads(Path(folder, "results.json").read_text())["points"][0]
