"""The rules of the two answers, on evidence that is made up to sit on either side of each."""

import random
from dataclasses import replace

import pytest

from railber.harness.measuring.reasons import explain
from railber.harness.measuring.verdict import (
    AgreementBand,
    Evidence,
    judge_agreement,
    judge_target,
    overruled,
    verdict_of,
)
from railber.harness.results.records import Measured, PointResult, Predicted

RANK = {"pass": 0, "met": 0, "inconclusive": 1, "unknown": 1, "fail": 2, "missed": 2}


def evidence(low, high, theory=1e-3, target=1e-5, side=None, errors=1000, snr=(8.9, 9.1), **more):
    """The band is a factor of 3 each way, and the planned SNR is 9 dB."""
    ends = {"ber_best": None if side == "upper" else theory, "ber_worst": None if side == "lower" else theory}
    kind = "bound" if side else "exact"
    predicted = Predicted(None, None, None, 9.0, 6.0, 0.0, None, theory, kind, [], [], side, 9.0, **ends)
    ber = (low + high) / 2 if errors else 0.0
    snr_db = 9.0 if None in snr else sum(snr) / 2
    measured = Measured(snr_db, *snr, 6.0, 9.0, 10**6, errors, ber, low, high, 100, 800, 0, 700, 0.0, "bits")
    return Evidence(
        predicted, measured, AgreementBand(0 if side == "upper" else theory / 3, theory * 3), 1.0, target, **more
    )


def agreement(*arguments, **keys):
    return judge_agreement(evidence(*arguments, **keys)).agreement


def reason(found, require="agreement"):
    return explain(found, judge_agreement(found), judge_target(found), require)


@pytest.mark.parametrize(
    ("low", "high", "keys", "answer"),
    [
        (3.4e-4, 2.9e-3, {}, "pass"),
        (3.3e-4, 2.9e-3, {}, "inconclusive"),
        (3.4e-4, 3.1e-3, {}, "inconclusive"),
        (2.9e-3, 9e-3, {}, "inconclusive"),
        (3.1e-3, 9e-3, {}, "fail"),
        (1e-4, 3.3e-4, {}, "fail"),
        (1e-4, 3.4e-4, {}, "inconclusive"),
        # A lax target does not turn the test off.
        (2.9e-2, 3.1e-2, {"theory": 8e-6, "target": 0.1}, "fail"),
        (2.9e-3, 9e-3, {"target": 0.1}, "inconclusive"),
        (1e-3, 2e-3, {"theory": 1e-2, "target": 0.1}, "fail"),
        # A hundred times under the target, a disagreement is of no account, unless theory has the link failing.
        (5e-8, 9.9e-8, {"theory": 1e-12}, "pass"),
        (5e-8, 1.1e-7, {"theory": 1e-12}, "fail"),
        (0, 9e-8, {"theory": 9e-6, "errors": 0}, "pass"),
        (0, 9e-8, {"theory": 2e-5, "errors": 0}, "fail"),
        # Too few errors to place, with nothing against theory and both under the target.
        (0, 9e-6, {"theory": 1e-12, "errors": 0}, "pass"),
        (0, 1.1e-5, {"theory": 1e-12, "errors": 0}, "inconclusive"),
        (0, 9e-6, {"theory": 2e-5, "errors": 0}, "inconclusive"),
        (1e-7, 9e-6, {"theory": 1e-6, "errors": 3}, "pass"),
        (0, 9e-4, {"theory": 1e-6, "errors": 0, "target": 1e-3}, "pass"),
        (2e-6, 9e-6, {"theory": 1e-6, "errors": 3, "target": 1e-4}, "pass"),
        (2e-6, 9e-4, {"theory": 1e-6, "errors": 3, "target": 1e-3}, "inconclusive"),
        (5e-4, 9e-3, {"errors": 99, "target": 0.1}, "pass"),
        (5e-4, 9e-3, {"errors": 100, "target": 0.1}, "inconclusive"),
        (1e-4, 2.9e-3, {"errors": 100, "target": 0.1}, "pass"),
        # A best case.
        (1e-3, 2.9e-3, {"side": "lower"}, "pass"),
        (0.19, 0.21, {"side": "lower"}, "inconclusive"),
        (1e-4, 3e-4, {"side": "lower"}, "fail"),
        (9e-4, 1.1e-3, {"side": "lower", "theory": 1e-9}, "fail"),
        (9e-6, 1.1e-3, {"side": "lower", "theory": 1e-9}, "inconclusive"),
        (1e-6, 2e-6, {"side": "lower", "theory": 1e-9}, "inconclusive"),
        # A worst case.
        (1e-6, 2e-6, {"side": "upper"}, "pass"),
        (3.1e-3, 4e-3, {"side": "upper"}, "fail"),
        # The SNR misses only beyond its own uncertainty.
        (9e-4, 1.1e-3, {"snr": (7.1, 7.9)}, "fail"),
        (9e-4, 1.1e-3, {"snr": (10.1, 10.9)}, "fail"),
        (9e-4, 1.1e-3, {"snr": (6.9, 8.1)}, "pass"),
        (9e-4, 1.1e-3, {"snr": (9.9, 12)}, "pass"),
        (9e-4, 1.1e-3, {"snr": (2, None)}, "pass"),
        (9e-4, 1.1e-3, {"snr": (None, None)}, "pass"),
        (9e-4, 1.1e-3, {"foreign_payload": True}, "fail"),
        # A few draws of a fade fail nothing but a gross miss of the SNR, or the wrong payload.
        (3.1e-3, 9e-3, {"draws": 15}, "inconclusive"),
        (3.1e-3, 9e-3, {"draws": 16}, "fail"),
        (1e-4, 3.3e-4, {"draws": 3}, "inconclusive"),
        (9e-4, 1.1e-3, {"draws": 3, "snr": (-3, 7)}, "inconclusive"),
        (9e-4, 1.1e-3, {"draws": 3, "snr": (-14, -4)}, "fail"),
        (9e-4, 1.1e-3, {"draws": 3, "foreign_payload": True}, "fail"),
        # At a measured SNR, only a noise-like residual makes agreement mean something.
        (9e-4, 1.1e-3, {"level_is_measured": True}, "pass"),
        (9e-4, 1.1e-3, {"unlike_noise": "A tone."}, "pass"),
        (9e-4, 1.1e-3, {"level_is_measured": True, "unlike_noise": "A tone."}, "inconclusive"),
        (4e-3, 5e-3, {"level_is_measured": True, "unlike_noise": "A tone."}, "fail"),
        (0, 1e-3, {"level_is_measured": True, "unlike_noise": "A tone.", "side": "upper", "errors": 0}, "pass"),
    ],
)
def test_agreement(low, high, keys, answer):
    assert agreement(low, high, **keys) == answer
    assert reason(evidence(low, high, **keys)).endswith(".")


def test_what_cannot_be_held_against_theory():
    found = evidence(9e-4, 1.1e-3)
    assert judge_agreement(replace(found, band=None)).agreement == "inconclusive"
    assert judge_agreement(replace(found, predicted=replace(found.predicted, sinr_db=None))).agreement == "pass"
    assert judge_agreement(replace(found, measured=replace(found.measured, frames_lost=800))).agreement == "fail"
    assert (
        judge_agreement(replace(found, band=None, predicted=replace(found.predicted, ber_kind="none"))).agreement
        is None
    )


@pytest.mark.parametrize(
    ("low", "high", "answer"), [(0, 9e-6, "met"), (9e-6, 2e-5, "unknown"), (1.1e-5, 2e-5, "missed")]
)
def test_the_target(low, high, answer):
    assert judge_target(evidence(low, high)) == answer
    by_frames = evidence(0.3, 0.4, target_fer=1e-5)
    assert judge_target(replace(by_frames, measured=replace(by_frames.measured, fer_low=low, fer_high=high))) == answer


@pytest.mark.parametrize(("target_fer", "answer"), [(1e-3, "fail"), (1e-7, "inconclusive")])
def test_a_best_case_promises_a_frame_error_rate_only_if_every_error_could_spoil_a_frame(target_fer, answer):
    found = evidence(9e-4, 1.1e-3, theory=1e-9, side="lower", target_fer=target_fer, frame_bits=1000)
    found = replace(found, measured=replace(found.measured, fer_low=0.1, fer_high=0.2))
    assert judge_agreement(found).agreement == answer


@pytest.mark.parametrize("agreed", ["pass", "inconclusive", "fail"])
@pytest.mark.parametrize("target", ["met", "unknown", "missed"])
def test_the_verdict_is_the_worst_of_what_is_required(agreed, target):
    ranks = [RANK[verdict_of(require, agreed, target)] for require in ("agreement", "target", "both")]
    assert ranks == [RANK[agreed], RANK[target], max(RANK[agreed], RANK[target])]


def test_a_worse_measurement_never_gets_a_better_verdict_and_no_pass_is_provably_outside_the_band():
    pick, seen = random.Random(10), set()
    for _ in range(20_000):
        theory, target = 10 ** pick.uniform(-12, -1), 10 ** pick.uniform(-8, -0.5)
        keys = {"theory": theory, "target": target, "side": pick.choice([None, "lower", "upper"])}
        centre, width = theory * 10 ** pick.uniform(-2, 4), 10 ** pick.uniform(0.01, 1.5)
        errors = pick.choice([0, 5, 1000])
        low, high = centre / width * bool(errors), centre * width
        found = evidence(low, high, errors=errors, **keys)
        finding = judge_agreement(found)
        seen.add(finding)
        if finding.agreement == "pass" and (low > found.band.high or high < found.band.low):
            assert high < target / 100
        # Being better than theory is a fault of its own, so the order holds from the band's lower edge upward.
        if high < found.band.low:
            continue
        factor = 10 ** pick.uniform(0, 2)
        worse = evidence(low * factor, high * factor, errors=errors, **keys)
        if low >= found.band.low or finding.agreement != "inconclusive":
            for require in ("agreement", "target", "both"):
                verdicts = [
                    verdict_of(require, judge_agreement(each).agreement, judge_target(each)) for each in (found, worse)
                ]
                assert RANK[verdicts[0]] <= RANK[verdicts[1]], (found, factor)
    assert len(seen) == 8


def test_a_point_on_the_edge_is_not_sent_for_more_bits():
    assert "sits on the band's edge" in reason(evidence(2.9e-3, 3.1001e-3))
    assert "sits on the target" in reason(evidence(9e-6, 1.1001e-5, theory=1e-5), "target")
    assert "too rare" in reason(evidence(0, 3.7e-6, theory=1e-20, target=1e-13, errors=0))
    assert "more bits would settle it" in reason(evidence(2e-3, 3.1e-3))


@pytest.mark.parametrize("ruling", ["fail", "inconclusive"])
@pytest.mark.parametrize("agreed", ["pass", None])
def test_a_count_that_is_not_the_links_own_says_nothing_of_the_target(ruling, agreed):
    found = evidence(0, 1e-6)
    result = PointResult("", {}, found.predicted, found.measured, "pass", "", agreement=agreed, target="met")
    result = overruled(result, ruling, "Why.")
    assert (result.verdict, result.agreement, result.target) == (ruling, ruling if agreed else None, "unknown")


@pytest.mark.parametrize(
    ("low", "high", "answer"),
    [(1e-4, 1.9e-4, "fail"), (1e-4, 2.1e-4, "inconclusive"), (4.9e-3, 6e-3, "inconclusive"), (5.1e-3, 6e-3, "fail")],
)
def test_an_estimates_own_error_neither_fails_a_link_nor_passes_it(low, high, answer):
    found = evidence(low, high)
    found = replace(found, predicted=replace(found.predicted, ber_kind="approximate", ber_best=2e-4, ber_worst=5e-3))
    assert judge_agreement(found).agreement == answer
    assert ("own error" in reason(found)) == (answer == "inconclusive")


@pytest.mark.parametrize(
    ("errors", "method", "placed"), [(99, "count", False), (100, "count", True), (0, "weighted", True)]
)
def test_the_verdict_and_its_reasons_call_the_same_errors_few(errors, method, placed):
    def counted(found):
        return replace(found, measured=replace(found.measured, errors=errors, method=method))

    over_the_band = counted(evidence(9e-4, 4e-3, target=0.1))
    assert judge_agreement(over_the_band).agreement == ("inconclusive" if placed else "pass")
    assert ("sits on the band's edge" in reason(counted(evidence(2.9e-3, 3.1001e-3)))) == placed
