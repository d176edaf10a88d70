import numpy as np
import pytest

from railber.flowgraphs.counting.bert import trial_stretches
from railber.flowgraphs.counting.bit_counter import BitCounter, trial_tally
from railber.flowgraphs.counting.tally import Tally
from railber.harness.measuring import bit_files
from railber.models.signal.prbs import PATTERNS
from support.patterns import REGISTERS, pattern
from support.plans import make_point

each_pattern = pytest.mark.parametrize("name", REGISTERS)
SECOND = 28_000
"""In payload bits, near enough, at the 32 kb/s of `make_point`."""


def counted(name, bits, cuts=(), sent=0, block=1 << 16):
    point = make_point(frame__pattern=name)
    counter = BitCounter(point.modem, point.fading, sent, block=block)
    for chunk in np.split(bits, cuts):
        counter.add(chunk)
    counter.flush()
    counter.finish()
    return sum(counter.groups.tallies, Tally())


def with_errors(bits, rate, random, margin=0):
    wrong = random.random(len(bits)) < rate
    wrong[:margin] = wrong[len(wrong) - margin :] = False
    return bits ^ wrong, int(wrong.sum())


def rubbish(before, after, count, random):
    """Random, but unlike the pattern's run on each side of it, so that its edges are beyond doubt."""
    bits = random.integers(2, size=count, dtype=np.uint8)
    bits[:24], bits[-24:] = 1 - before[:24], 1 - after[-24:]
    return bits


@each_pattern
@pytest.mark.parametrize("seed", range(12))
def test_known_damage_gives_exactly_the_known_counts(name, seed):
    random = np.random.default_rng([seed, len(name), int(name[4:])])
    sent, rate = pattern(name, 400_000, random), random.choice([0, 1e-4, 1e-2, 0.03])
    at, flip, errors, slips, lost, compared, inverted = 500, int(random.integers(2)), 0, 0, 0, 0, 0
    parts = [rubbish(sent, sent[:at] ^ flip, int(random.integers(48, 9000)), random)]
    for event in [*random.choice(["drop", "repeat", "invert", "burst", "dropout", "gap"], 10), "end"]:
        count = int(random.integers(600, 9000))
        piece, wrong = with_errors(sent[at : at + count] ^ flip, rate, random, margin=64)
        parts.append(piece)
        at, errors, compared, inverted = at + count, errors + wrong, compared + count, inverted + count * flip
        size = int(random.choice([1, 2, 7, 200]))
        slips += event in {"drop", "repeat", "invert", "gap"}
        if event in {"drop", "repeat"}:
            at, lost = at + (size if event == "drop" else -size), lost + size
        elif event == "invert":
            flip ^= 1
        elif event == "burst":
            parts.append(sent[at : at + size] ^ flip ^ 1)
            at, errors, compared, inverted = at + size, errors + size, compared + size, inverted + size * flip
        elif event != "end":
            # A dropout keeps time for long enough to lose sync. In a gap, the receiver also loses count.
            junk, missing = (SECOND // 2 + size, 0) if event == "dropout" else (300, size)
            parts.append(rubbish(sent[at:] ^ flip, sent[: at + junk + missing] ^ flip, junk, random))
            at, lost = at + junk + missing, lost + junk + missing
    bits = np.concatenate(parts).astype(np.uint8)
    total = counted(name, bits, np.sort(random.integers(len(bits), size=5)), block=random.choice([4096, 1 << 16]))
    assert (total.slips, total.bits_in_sync, total.bits) == (slips, compared, compared + lost)
    assert total.errors == errors + (lost + 1) // 2
    # Where the polarity changes, the bit on each side shows it.
    assert total.bits_inverted == inverted


@each_pattern
@pytest.mark.parametrize("rate", [0.05, 0.12])
def test_a_high_ber_is_counted_whole_with_no_false_slip(name, rate):
    random = np.random.default_rng(1)
    bits, errors = with_errors(pattern(name, 200_000, random), rate, random, margin=100)
    total = counted(name, bits)
    assert (total.errors, total.bits, total.slips) == (errors, 200_000, 0)


@each_pattern
def test_nothing_locks_but_the_pattern(name):
    random = np.random.default_rng(2)
    noise = random.random(300_000)
    others = [pattern(other, 50_000, random) for other in REGISTERS if other != name]
    for bits in [*(noise < share for share in (0, 0.003, 0.03, 0.1, 0.5, 0.97, 1)), np.arange(9999) % 2, *others]:
        total = counted(name, bits.astype(np.uint8))
        assert (total.bits_in_sync, total.bits, total.frames_lost) == (0, len(bits), total.frames)


def test_sync_is_lost_at_a_fifth_of_a_second_of_errors():
    random = np.random.default_rng(3)
    sent = pattern("prbs15", 100_000, random)
    for length, is_lost in ((SECOND * 3 // 10, False), (SECOND * 5 // 10, True)):
        bits = sent.copy()
        bits[30_000 : 30_000 + length] = 0
        total = counted("prbs15", bits)
        assert (total.bits, total.slips) == (len(sent), 0)
        assert total.bits - total.bits_in_sync == pytest.approx(length * is_lost, abs=30)
        assert total.errors == pytest.approx(length / 2, rel=0.03)


def test_bits_that_never_come_or_end_in_rubbish_are_lost():
    random = np.random.default_rng(4)
    sent = pattern("prbs23", 50_000, random)
    assert counted("prbs23", sent[:40_000], sent=50_000).errors == 5000
    ending = np.concatenate([sent[:40_000], rubbish(sent[40_000:], sent, 10_000, random)])
    assert (counted("prbs23", ending).errors, counted("prbs23", ending, sent=40_000).errors) == (5000, 0)
    mostly = np.concatenate([rubbish(sent, sent[:1000], 90_000, random), sent[1000:]])
    assert counted("prbs23", mostly).errors == 45_000


def test_a_jump_too_long_to_measure_cannot_pass():
    random = np.random.default_rng(5)
    pieces = [pattern("prbs31", 500_000, random) for _ in range(2)]
    result = bit_files.measure(make_point(frame__pattern="prbs31", link__ebn0=None), pieces, 0, False).result
    assert (result.verdict, result.measured.slips, "jumps" in result.reason) == ("inconclusive", 1, True)


def test_the_interval_allows_for_bursts():
    """Binomial intervals would hold the truth in about a quarter of these."""
    random, point, held = np.random.default_rng(6), make_point(link__ebn0=None), 0
    sent = pattern("prbs23", 200_000, random)
    for _ in range(40):
        wrong = np.convolve(random.random(len(sent)) < 2e-4, np.ones(30), "same") > 0
        measured = bit_files.measure(point, [sent ^ wrong], 0, False).result.measured
        held += measured.ber_low < 1 - (1 - 2e-4) ** 30 < measured.ber_high
    assert held >= 35


def in_trial(name, sent, bits):
    stretches = trial_stretches(PATTERNS[name], PATTERNS[name].state_of(sent), len(sent), bits.astype(np.uint8)[None])
    return trial_tally(stretches, slice(200, len(sent) - 200), 1000, None)


@each_pattern
def test_a_trial_is_compared_whole_however_deep_its_fades(name):
    random = np.random.default_rng(7)
    sent = pattern(name, 10_400, random)
    for rate in (0.3, 0.42, np.repeat([0.4, 0.0, 0.5, 0.01, 0.3], 2080)):
        wrong = random.random(len(sent)) < rate
        total = in_trial(name, sent, np.concatenate([random.integers(2, size=333), sent ^ wrong ^ 1]))
        assert (total.errors, total.bits_inverted, total.slips) == (wrong[200:-200].sum(), 10_000, 0)


@each_pattern
@pytest.mark.parametrize("size", [300, 511, 1000])
def test_dropping_the_worst_frames_or_stopping_early_only_scores_worse(name, size):
    random = np.random.default_rng(size)
    sent = pattern(name, 20 * size, random).reshape(20, size)
    rates = random.choice([0.001, 0.25], (20, 1), p=[0.7, 0.3])
    heard = sent ^ (random.random(sent.shape) < rates)
    honest = in_trial(name, sent.ravel(), heard.ravel())
    good = heard[rates[:, 0] < 0.1].ravel()
    for bits in (
        good,
        heard[:15].ravel(),
        np.append(good, np.zeros(5000, int)),
        np.tile(heard[:5].ravel(), 4),
        good[:0],
    ):
        total = in_trial(name, sent.ravel(), bits)
        if name != "prbs9" or size != 511 or len(bits) < heard.size:  # A whole period, repeated, is the pattern.
            assert (total.bits, total.errors > honest.errors) == (honest.bits, True)
