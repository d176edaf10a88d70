"""Spreading codes, as chips of plus or minus one. Every symbol is spread by one whole period."""

from collections.abc import Callable
from functools import partial

Chips = tuple[int, ...]

BARKER_11: Chips = (1, -1, 1, 1, -1, 1, 1, 1, -1, -1, -1)

_FEEDBACK = {3: (3, 2), 4: (4, 3), 5: (5, 3), 6: (6, 5), 7: (7, 6), 8: (8, 6, 5, 4), 9: (9, 5), 10: (10, 7)}
"""The lags whose sum gives the next bit of a maximal-length sequence."""


def m_sequence(degree: int) -> Chips:
    """One period of a maximal-length sequence, of 2^degree - 1 chips (Golomb, Shift Register Sequences, 1967).

    Its periodic autocorrelation is -1 at every lag but zero.

    >>> chips = m_sequence(5)
    >>> {sum(chips[n] * chips[n - lag] for n in range(31)) for lag in range(1, 31)}
    {-1}
    """
    chips = [-1] * degree
    while len(chips) < 2**degree - 1:
        ones = sum(chips[-lag] < 0 for lag in _FEEDBACK[degree])
        chips.append(-1 if ones % 2 else 1)
    return tuple(chips)


def gold_code(degree: int, shift: int = 1) -> Chips:
    """A Gold code: an m-sequence times a shift of its preferred partner (Gold, IEEE Trans. Inf. Theory 13, 1967).

    The partner is every third or fifth chip of the m-sequence.
    """
    first = m_sequence(degree)
    stride = 3 if degree % 2 else 5
    return tuple(chip * first[(stride * index + shift) % len(first)] for index, chip in enumerate(first))


SEQUENCES: dict[str, Callable[[], Chips]] = {
    "barker-11": lambda: BARKER_11,
    **{f"mseq-{2**degree - 1}": partial(m_sequence, degree) for degree in _FEEDBACK},
    # No preferred pair exists where the degree is a multiple of four.
    **{f"gold-{2**degree - 1}": partial(gold_code, degree) for degree in _FEEDBACK if degree % 4 and degree > 3},
}
