import json
import math
import random
import re
import shlex
from pathlib import Path

import pytest
from scipy import special, stats

import railber as api
from railber.harness.api import with_functions
from railber.harness.measuring import error_bursts, measurement, stopping
from railber.harness.studies.find.search import Axis, Probe, close_in, refine
from support import dbpsk
from support.plans import write_plan

PLAN = {"link": {"frequency": "220 MHz"}, "modem": {"modulation": "qpsk", "bit_rate": "32 kbps"}}


def needed_db(ber):
    return 10 * math.log10(stats.norm.isf(ber) ** 2 / 2)


def limit_of(plan, key, between, **options):
    (limit,) = api.find(plan, key, between, jobs=1, **options).points
    return limit


def test_predicted_limits_meet_closed_forms():
    assert limit_of(PLAN, "link.ebn0", (0, 20), predict_only=True).predicted == pytest.approx(needed_db(1e-5), abs=1e-3)
    budget = {"frequency": "220 MHz", "tx_power": "0 dBm", "path_loss": "free-space", "noise_figure": "10 dB"}
    loss_db = -(10 * math.log10(1.380649e-20 * 290 * 32e3) + 10 + needed_db(1e-5))
    limit = limit_of(PLAN | {"link": budget}, "link.distance", ("100 m", "500 km"), predict_only=True)
    assert (limit.predicted, limit.meets) == (
        pytest.approx(10 ** (loss_db / 20) * 299792458 / 220e6 / 4 / math.pi, rel=1e-3),
        "below",
    )
    floor = {"modem": {"modulation": "dbpsk", "bit_rate": "16 kbps"}, "channel": {"fading": "rayleigh", "noise": False}}
    speed = limit_of(PLAN | floor, "channel.speed", ("0 km/h", "400 km/h"), predict_only=True).predicted
    assert (1 - special.j0(2 * math.pi * speed * 220e6 / 299792458 / 16e3)) / 2 == pytest.approx(1e-5, rel=1e-3)


def test_a_measured_limit_and_its_report(railber):
    plan = write_plan(link__ebn0=None, verdict__target_ber=1e-2, modem__receiver="ideal", channel__unmodelled_loss=2)
    outcome = railber("find", plan, "link.ebn0", "--between", "-2", "20 dB", "-j", 1, "-o", "found", "--json")
    (point,) = json.loads(outcome.out)["points"]
    assert (outcome.code, point["settings"], point["predicted"]) == (0, {}, pytest.approx(needed_db(1e-2), abs=1e-3))
    assert point["measured"] == pytest.approx(needed_db(1e-2) + 2, abs=0.2)
    assert point["measured_low"] < point["measured"] < point["measured_high"] < point["measured_low"] + 0.5
    assert "<img" in Path("found/report.html").read_text()
    assert railber("find", plan, "link.ebn0", "--between", "-2", "20 dB", "-o", "found", "--json").out == outcome.out
    assert Path("found/earlier-1/find.json").read_text() == outcome.out


def test_a_limit_by_frame_errors_on_a_whole_number():
    plan = PLAN | {"verdict": {"target_fer": 0.3}, "link": {"frequency": "220 MHz", "ebn0": 7}}
    size = math.log(0.7) / math.log(1 - stats.norm.sf(math.sqrt(2 * 10**0.7)))
    limit = limit_of(plan, "frame.payload_size", (64, 4096))
    assert limit.predicted == math.floor(size)
    assert limit.measured == limit.measured_low <= size <= limit.measured_high


def test_the_interval_holds_the_truth_for_200_seeds():
    """The search alone, over probes whose errors are Poisson."""
    axis, truth, held = Axis(0, 20), needed_db(1e-3), 0
    for seed in range(200):
        pick = random.Random(seed)

        def probe(place, precision, pick=pick):
            ratio = stats.norm.sf(math.sqrt(2 * 10 ** (axis.value(place) / 10))) / 1e-3
            exposure = (1.96 / precision) ** 2 / max(ratio, 0.25)
            errors = stats.poisson.rvs(ratio * exposure, random_state=pick.getrandbits(32))
            low, high = special.gammaincinv([errors, errors + 1], [0.025, 0.975]) / exposure
            return Probe(place, errors / exposure, low if errors else 0, high)

        near = close_in(probe, axis, [probe(0, 0.3), probe(1, 0.3)], [])
        crossing = refine(probe, axis, near, lambda place, slope: 0.1)
        held += axis.value(crossing.low) <= truth <= axis.value(crossing.high)
    assert held >= 0.93 * 200


@pytest.mark.parametrize(
    ("keys", "between", "said"),
    [
        ({}, ("12", "20"), "meets its target over the whole range"),
        (
            {},
            ("0", "4"),
            "misses its target over the whole range, so there is no crossing in it: its best is .*, at 4 dB",
        ),
        (
            {"modem__modulation": "dqpsk", "channel__fading": "rayleigh", "channel__speed": "400 mph"},
            ("10", "70"),
            "error floor",
        ),
    ],
)
@pytest.mark.parametrize("how", [["--predict-only"], ["-j", "1"]], ids=["predicted", "measured"])
def test_no_crossing_is_said_so(railber, keys, between, said, how):
    plan = write_plan(**keys, verdict__target_ber=1e-4)
    outcome = railber("find", plan, "link.ebn0", "--between", *between, *how, "--json")
    (point,) = json.loads(outcome.out)["points"]
    assert (outcome.code, point["predicted"], point["measured"]) == (1, None, None)
    assert re.search(said, point["reason"].partition(" In theory")[0])


TONE = PLAN | {"link": {"frequency": "220 MHz", "ebn0": 12}, "verdict": {"target_ber": 1e-3}}
TONE |= {"interferer": [{"kind": "tone", "ratio": 0}]}


@pytest.mark.parametrize("between", [("-300 kHz", "550 kHz"), ("-7 MHz", "90 MHz")])
def test_a_notch_between_the_ends_is_found(between):
    limit = limit_of(TONE, "interferer.offset", between)
    assert (limit.verdict, limit.meets, "whole range" in limit.reason) == ("pass", "below", False)
    # The receive filter is 16 kHz wide at half power, and 21.6 kHz in all.
    assert -10_800 < limit.measured_low < limit.measured_high < -8000
    assert any("outside the band that is sampled" in warning for warning in limit.warnings)


def test_a_frequency_is_vouched_for_only_at_the_values_tried():
    limit = limit_of(TONE, "interferer.offset", ("15 kHz", "30 kHz"))
    assert (limit.verdict, "whole range" in limit.reason) == ("fail", False)
    assert f"each of the {len(limit.probes)} values tried" in limit.reason


def test_a_measurement_does_not_claim_the_whole_range_against_theory():
    plan = PLAN | {"verdict": {"target_ber": 1e-3}, "channel": {"unmodelled_loss": -6}}
    limit = limit_of(plan, "link.ebn0", (4, 12))
    assert (limit.measured, limit.predicted > 4, "whole range" in limit.reason) == (None, True, False)


def test_only_the_probes_that_an_answer_rests_on_wait_for_a_receiver_to_be_proved(monkeypatch):
    for module in (error_bursts, measurement, stopping):
        monkeypatch.setattr(module, "PROVING_BURSTS", 100)
    with with_functions(
        dbpsk.PLAN | {"verdict.target_ber": 1e-3}, transmitter=dbpsk.transmit, receiver=dbpsk.receive
    ) as plan:
        found, clear = (limit_of(plan, "link.ebn0", between) for between in ((4, 14), (14, 20)))
    # Square pulses that are sampled four times lose a little to the closed form.
    assert 0 < found.measured - 10 * math.log10(-math.log(2e-3)) < 0.6
    assert found.probes[1].high > 1e-3 > found.probes[1].rate
    assert (clear.verdict, max(each.high for each in clear.probes) < 1e-3) == ("fail", True)


def test_tetras_gap_between_static_and_urban_sensitivity():
    static, urban = api.find("sensitivity", "link.tx_power", ("-130 dBm", "-100 dBm"), jobs=1).points
    assert urban.predicted - static.predicted == pytest.approx(6.1, abs=0.1)
    assert urban.measured - static.measured == pytest.approx(6.1, abs=0.4)


def test_a_limit_through_a_twin(twin_of):
    radio = {key.removeprefix("radio__"): value for key, value in twin_of("usrp").keys.items()}
    plan = {"link": {"frequency": "400 MHz"}, "modem": {"modulation": "qpsk", "bit_rate": "512 kbps"}, "radio": radio}
    limit = limit_of(plan | {"verdict": {"target_ber": 0.03}, "stop": {"bits": 38_000}}, "link.ebn0", (0, 6))
    assert limit.measured == pytest.approx(needed_db(0.03), abs=0.3)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["ptc-urban", "modem.modulation", "--between", "1", "2"], "not a quantity"),
        (["ptc-urban", "link.distanse", "--between", "1 km", "2 km"], "did you mean link.distance"),
        (["ptc-urban", "link.distance", "--between", "1", "2"], "has no unit"),
        (["ptc-urban", "link.distance", "--between", "1 km", "1000 m"], "the same"),
        (["waterfall", "link.distance", "--between", "1 km", "2 km"], "would change nothing"),
        (["route-valley", "link.tx_power", "--between", "1 W", "2 W"], "is a route"),
    ],
)
def test_bad_questions_are_refused_by_name(refusal, arguments, cause):
    assert cause in refusal("find", *arguments)


def test_the_manuals_questions_have_answers(railber):
    commands = re.findall(r"\| `railber (find .*?)` \|", (Path(__file__).parents[2] / "docs/find.md").read_text())
    assert [railber(*shlex.split(command), "--predict-only").code for command in commands] == [0] * 5
