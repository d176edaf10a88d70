import math
from pathlib import Path

import pytest
from scipy.stats import norm

STEADY = ["--set", "channel.shadowing=0", "--set", "channel.speed=20 m/s", "--access-points", "5"]


@pytest.fixture
def outcomes(answer):
    def ask(*options):
        return {(each["scheme"], each["radios"]): each for each in answer("handover", *options)["outcomes"]}

    return ask


def test_with_no_fading_each_scheme_costs_its_own_timings(outcomes):
    found = outcomes(*STEADY, "--runs", "200")
    # The run ends as the head reaches the last access point, which is where frequency combination would hand over.
    for scheme, handovers, each_s in (
        ("signal-strength", 4, 0.25),
        ("frequency-combination", 3, 0.09),
        ("location", 4, 0.03),
    ):
        one, two = found[scheme, 1], found[scheme, 2]
        assert (one["handovers"]["mean"], one["ping_pongs"]["mean"]) == (handovers, 0)
        assert (one["interruption_s"]["mean"], one["longest_interruption_s"]) == pytest.approx(
            (handovers * each_s, each_s)
        )
        # The number lost in a run spans `handovers` at most, so its deviation is at most half that.
        assert one["messages_lost"]["mean"] == pytest.approx(handovers * each_s / 0.2, abs=4 * handovers / 2 / 200**0.5)
        assert (two["interruption_s"]["mean"], two["messages_lost"]["mean"]) == (0, 0)


def test_two_radios_one_spacing_apart_hand_over_together(outcomes):
    assert (
        outcomes(*STEADY, "--runs", "1", "--train-length", "300 m")["signal-strength", 2]["longest_interruption_s"]
        > 0.2
    )


def test_a_dead_waveguide_leaves_a_hole_that_only_overlap_or_a_second_radio_shortens(outcomes):
    found = outcomes(*STEADY, "--out-of-service", "3", "--runs", "5")
    spare_db = 20 - 65 - 0.0136 * 155 + 82
    hole_m = 300 - 2 * (5 + 0.35 * 10 ** (spare_db / 20))
    assert found["signal-strength", 1]["longest_interruption_s"] == pytest.approx(hole_m / 20 + 0.25, abs=0.1)
    assert found["signal-strength", 2]["longest_interruption_s"] == pytest.approx((hole_m - 120) / 20 + 0.25, abs=0.1)
    assert found["frequency-combination", 1]["longest_interruption_s"] < 1


@pytest.mark.parametrize(
    ("channel", "share"), [("channel.shadowing=6", norm.cdf(-10 / 6)), ("channel.fading=rayleigh", 1 - math.exp(-0.1))]
)
def test_messages_are_lost_as_the_fading_law_says(outcomes, channel, share):
    flat = ["--set", "link.attenuation_rate=0", "--sensitivity", "-55 dBm", "--probe-time", "0", "--join-time", "0"]
    line = ["--scheme", "frequency-combination", "--access-points", "2", "--spacing", "1 km", "--out-of-service", "2"]
    found = outcomes(*STEADY, "--set", channel, *flat, *line)["frequency-combination", 1]
    assert found["messages_lost"]["mean"] == pytest.approx(
        share * found["messages"], abs=2 * found["messages_lost"]["error"]
    )


def test_hysteresis_and_location_cure_ping_pong(outcomes):
    options = ["cbtc-free-space", "--set", "channel.shadowing=4", "--access-points", "4", "--runs", "20"]
    eager, patient = outcomes(*options, "--hysteresis", "0"), outcomes(*options, "--hysteresis", "15")
    assert (
        eager["signal-strength", 1]["ping_pongs"]["mean"] > 5 * patient["signal-strength", 1]["ping_pongs"]["mean"] > 0
    )
    assert eager["location", 1]["ping_pongs"]["mean"] < 0.5


def test_runs_follow_the_seed(outcomes):
    options = ["cbtc-free-space", "--runs", "3", "--access-points", "3"]
    assert outcomes(*options) == outcomes(*options) != outcomes(*options, "--set", "seed=2")


@pytest.mark.parametrize(
    ("guide", "cut_off_ghz", "db_m"), [("wr430", 1.372, 0.0113), ("86.36 x 43.18 mm", 1.736, 0.0194)]
)
def test_waveguide_limits(answer, guide, cut_off_ghz, db_m):
    found = answer("handover", *STEADY, "--runs", "1", "--guide", guide, "--set", "link.coupling_loss=76")["waveguide"]
    assert (found["cut_off_hz"] / 1e9, found["second_mode_hz"] / 2e9) == pytest.approx([cut_off_ghz] * 2, abs=5e-4)
    assert found["wall_loss_db_m"] == pytest.approx(db_m, abs=5e-5)
    assert found["longest_section_m"] == pytest.approx(6 / max(db_m, 0.0136), rel=3e-3)


def test_the_page(railber):
    assert railber("handover", "--runs", "2", "--access-points", "3", "--report", "h.html").code == 0
    assert Path("h.html").read_text().count("<img") == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--guide", "50 x 25 mm"], "cuts off at 2998 MHz"),
        (["--out-of-service", "11"], "from 1 to 10"),
        (["--set", "channel.speed=0"], "the train must move"),
        (["--runs", "100000"], "over its limit"),
        (["--report", "plan.toml"], "must be an .html file"),
    ],
)
def test_refusals(refusal, options, message):
    assert message in refusal("handover", *options)
