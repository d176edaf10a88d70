"""Seeded random plans and quantities."""

import math

import numpy as np
import pytest

from railber.errors import InputError
from railber.harness.examples import example_text
from railber.harness.plan.schema import schema
from railber.harness.prediction.predicting import predict
from railber.harness.results.records import to_json
from railber.models.keys import units
from support.plans import load_text, plan_text

SI = {
    units.LENGTH: {"m": 1, "km": 1000, "mm": 0.001, "ft": 12 * 0.0254, "mi": 5280 * 12 * 0.0254},
    units.SPEED: {"m/s": 1, "km/h": 1000 / 3600, "mph": 0.44704},
    units.FREQUENCY: {"Hz": 1, "kHz": 1e3, "GHz": 1e9},
    units.DURATION: {"s": 1, "min": 60, "h": 3600},
}
QUANTITIES = [each for each in vars(units).values() if isinstance(each, units.Quantity)]
PIECES = [
    *"0123456789.,-+eE _/%",
    "\u2212",
    "\u00b2",
    "\u0663",
    "dB",
    "m",
    "W",
    "k",
    "M",
    "Hz",
    "inf",
    "nan",
    "1e308",
    "1e-320",
]
VALUES = ["0", "-1", "2", "0.5", "1e308", "nan", "true", "[]", "[[1]]", "{a=1}", "1979-05-27", '""', '"\\u001b"']
VALUES += ["x", "1e-320 W", "1e299 km", "5 m", "3 dB"]


def test_a_quantity_reads_back_however_it_is_typed():
    random = np.random.default_rng(1)
    for _ in range(2000):
        quantity, scales = list(SI.items())[random.integers(len(SI))]
        unit, number = random.choice(list(scales)), random.normal() * 10.0 ** random.integers(-6, 9)
        digits = format(number, random.choice([".12e", ".12E", ".18f"])).replace(".", random.choice([".", ","]))
        written = [str(unit), unit.upper(), unit.lower()][random.integers(3)]
        text = digits.replace("-", random.choice(["-", "\u2212"])) + random.choice(["", " ", "\u00a0"]) + written
        assert quantity.parse(text) == pytest.approx(number * scales[unit], rel=1e-8), text


def test_any_text_gives_a_finite_number_or_a_message():
    random, parsed = np.random.default_rng(2), 0
    for _ in range(10_000):
        text = "".join(random.choice(PIECES, random.integers(1, 6)))
        try:
            assert math.isfinite(QUANTITIES[random.integers(len(QUANTITIES))].parse(text)), text
            parsed += 1
        except InputError:
            pass
    assert 100 < parsed < 9000


def outcome(text, *overrides):
    try:
        return bool(to_json(predict(load_text(text, *overrides))))
    except InputError as error:
        assert "plan.toml" in str(error)
        return False


def test_any_value_of_any_key_is_used_or_refused():
    random, keys = np.random.default_rng(3), sorted(schema().keys)
    cases = [f"{random.choice(keys)}={random.choice(VALUES)}" for _ in range(600)]
    assert {outcome('scenario = "ptc-urban"', case) for case in cases} == {True, False}


def test_a_damaged_plan_is_used_or_refused():
    random, outcomes = np.random.default_rng(4), set()
    for _ in range(300):
        letters = list(example_text("ptc-220").replace("points = 5", "points = 2"))
        letters[random.integers(len(letters))] = random.choice([*"[]{}=\"'.#\n-0e ", ""])
        outcomes.add(outcome("".join(letters)))
    assert outcomes == {True, False}


def test_the_order_and_case_of_keys_are_no_matter():
    random = np.random.default_rng(5)
    lines = plan_text(channel__speed="79 mph", channel__fading="rayleigh", seed=4).splitlines()
    expected = load_text("\n".join(lines)).points[0].config
    for _ in range(20):
        shuffled = [
            line.upper() if random.random() < 0.5 and "bps" not in line else line for line in random.permutation(lines)
        ]
        assert load_text("\n".join(shuffled)).points[0].config == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a." * 500_000 + "a = 1", "nested too deeply"),
        ("a = {" + "a." * 100_000 + "a = 1}", "nested too deeply"),
        ("a = " + "[" * 100_000, "nested too deeply"),
        ("name = " + "[" * 40 + "]" * 40, "nested too deeply"),
        ("seed = " + "1" * 10_000, "too long"),
        ("#" * (3 << 20), "over the limit"),
    ],
    ids=range(6),
)
def test_a_plan_past_a_limit_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        load_text(text)
