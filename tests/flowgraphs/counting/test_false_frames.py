import numpy as np
import pytest

from support.other_formats import SYNC, count_packets


def near_miss(random):
    word = SYNC.copy()
    word[random.choice(len(word), random.integers(2, 6), replace=False)] ^= 1
    return word


@pytest.mark.parametrize("fixed", [True, False], ids=["fixed", "prbs"])
@pytest.mark.parametrize("regular", [True, False], ids=["regular", "irregular"])
def test_data_within_a_few_bits_of_the_sync_word_is_no_frame(regular, fixed):
    random = np.random.default_rng(1)

    def between(number):
        bits = random.integers(2, size=600 if regular else 2 * random.integers(300, 400))
        bits[200:248] = near_miss(random) if number % 5 == 0 else bits[200:248]
        return bits

    total, dismissed = count_packets(100, between, random, fixed=fixed)
    assert (total.frames, total.errors, dismissed > 10) == (100, 0, True)


@pytest.mark.parametrize("fixed", [True, False], ids=["fixed", "prbs"])
@pytest.mark.parametrize("regular", [True, False], ids=["on the beat", "with a perfect sync word"])
def test_a_true_frame_that_is_ruined_still_counts(regular, fixed):
    random = np.random.default_rng(2)

    def between(number):
        return random.integers(2, size=400 if regular else 2 * random.integers(200, 300))

    def spoil(number, bits):
        ruined = np.append(near_miss(random) if regular else SYNC, random.integers(2, size=len(bits) - len(SYNC)))
        return ruined if number in {10, 25} else bits

    total, _ = count_packets(40, between, random, fixed=fixed, spoil=spoil)
    assert (total.frames, total.frame_errors) == (40, 2)
