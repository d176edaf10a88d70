import numpy as np
import pytest

from railber.flowgraphs.counting.bert import trial_stretches
from railber.flowgraphs.counting.bit_counter import BitCounter, trial_tally
from railber.flowgraphs.counting.tally import Tally
from railber.harness.media.recording import bit_files
from railber.models.signal.prbs import PATTERNS
from support.patterns import REGISTERS, pattern
from support.plans import make_point

each_pattern = pytest.mark.parametrize("name", REGISTERS)
SECOND = 28_000
"""In payload bits, near enough, at the 32 kb/s of `make_point`."""


def counted(name, bits, cuts=(), sent=0, block=1 << 16, size=None):
    point = make_point(frame__pattern=name, frame__payload_size=size)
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
    at, flip, errors, slips, lost, compared = 500, int(random.integers(2)), 0, 0, 0, 0
    acquired = flip
    parts = [rubbish(sent, sent[:at] ^ flip, int(random.integers(48, 9000)), random)]
    for event in [*random.choice(["drop", "repeat", "invert", "burst", "dropout", "gap"], 10), "end"]:
        count = int(random.integers(600, 9000))
        piece, wrong = with_errors(sent[at : at + count] ^ flip, rate, random, margin=64)
        parts.append(piece)
        at, errors, compared = at + count, errors + (wrong if flip == acquired else count - wrong), compared + count
        size = int(random.choice([1, 2, 7, 200]))
        slips += event in {"drop", "repeat", "invert", "gap"}
        if event in {"drop", "repeat"}:
            at, lost = at + (size if event == "drop" else -size), lost + size
        elif event == "invert":
            flip ^= 1
        elif event == "burst":
            parts.append(sent[at : at + size] ^ flip ^ 1)
            at, errors, compared = at + size, errors + size * (flip == acquired), compared + size
        elif event != "end":
            # A dropout keeps time for long enough to lose sync. In a gap, the receiver also loses count.
            junk, missing = (SECOND // 2 + size, 0) if event == "dropout" else (300, size)
            parts.append(rubbish(sent[at:] ^ flip, sent[: at + junk + missing] ^ flip, junk, random))
            at, lost = at + junk + missing, lost + junk + missing
    bits = np.concatenate(parts).astype(np.uint8)
    total = counted(name, bits, np.sort(random.integers(len(bits), size=5)), block=random.choice([4096, 1 << 16]))
    assert (total.slips, total.bits_in_sync, total.bits) == (slips, compared, compared + lost)
    assert total.errors == errors + (lost + 1) // 2
    assert total.bits_inverted == compared * acquired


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


def in_trial(name, sent, bits, size=1000, settle=200):
    modem = make_point(frame__pattern=name, frame__payload_size=size, external__settle_bits=settle).modem
    stretches = trial_stretches(modem, PATTERNS[name].state_of(sent), len(sent), bits.astype(np.uint8)[None])
    return trial_tally(stretches, slice(settle, len(sent) - settle), size, None)


@pytest.mark.parametrize("flip", [0, 1])
def test_polarity_is_free_only_while_the_receiver_settles(flip):
    sent = pattern("prbs23", 10_400, np.random.default_rng(8))
    for turn, errors in ((150, 0), (3000, 7200)):
        bits = sent ^ (np.arange(len(sent)) >= turn) ^ flip
        assert in_trial("prbs23", sent, bits).errors == errors
        assert counted("prbs23", bits.astype(np.uint8)).errors == (errors and len(sent) - turn)


@pytest.mark.parametrize("name", ["prbs9", "prbs11", "prbs15"])
def test_the_pattern_from_the_wrong_place_is_all_lost(name):
    random = np.random.default_rng(9)
    for _ in range(20):
        total = in_trial(name, pattern(name, 10_400, random), pattern(name, 12_000, random))
        assert (total.errors, total.frames_lost) == (5000, 10)


def test_padding_that_happens_to_follow_a_sparse_part_of_the_pattern_is_not_the_wrong_place():
    prbs = PATTERNS["prbs31"]
    sent = prbs.bits(prbs.advance(1, -10_400), 10_400)
    assert prbs.bits(1, 100).mean() > 0.9
    assert in_trial("prbs31", sent, np.append(sent, np.ones(500))).errors == 0


@pytest.mark.parametrize("size", [32, 64, 100, 256, 1216])
@pytest.mark.parametrize("share", [0.01, 0.3, 0.6])
def test_each_dropped_packet_fails_one_frame_and_no_other_is_lost(size, share):
    random = np.random.default_rng([size, int(100 * share)])
    packets = pattern("prbs23", 400 * size, random).reshape(-1, size)
    kept = random.random(len(packets)) >= share
    stream = counted("prbs23", packets[kept].ravel(), sent=packets.size, block=4096, size=size)
    for total in (stream, in_trial("prbs23", packets.ravel(), packets[kept].ravel(), size, settle=0)):
        assert (total.frames, total.frame_errors, total.frames_lost) == (400, (~kept).sum(), (~kept).sum())
        assert total.errors == (~kept).sum() * size // 2


@pytest.mark.parametrize("settle", [200, 700, 1024])
def test_a_dropped_packet_fails_one_frame_wherever_scoring_starts(settle):
    """Eight packets stand for the eight frames. The others hold mostly settling bits."""
    sent, failed = pattern("prbs23", 8 * 1024 + 2 * settle, np.random.default_rng(10)), []
    for start in range(0, len(sent), 1024):
        failed.append(in_trial("prbs23", sent, np.delete(sent, np.s_[start : start + 1024]), 1024, settle).frame_errors)
    assert (sum(failed), max(failed)) == (8, 1)


def test_bits_lost_at_the_end_of_a_trial_fail_its_last_frame():
    sent = pattern("prbs23", 10_400, np.random.default_rng(11))
    assert in_trial("prbs23", sent, sent[:-210]).frame_errors == 1


@pytest.mark.parametrize(
    ("lead", "sent", "target"), [(1000, 0, "met"), (30_000, 0, "unknown"), (30_000, 330_000, "missed")]
)
def test_a_long_stretch_before_the_first_lock_is_not_free(lead, sent, target):
    random = np.random.default_rng(12)
    bits = pattern("prbs23", 300_000 + lead, random)
    bits[:lead] = random.integers(2, size=lead)
    point = make_point(link__ebn0=None, verdict__target_ber=1e-3, verdict__error_burst=1)
    assert bit_files.measure(point, [bits], sent, False).result.target == target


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
