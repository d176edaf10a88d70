"""Runs of failed messages."""

import math


def median_longest_run(failure_rate: float, messages: int) -> int:
    """The longest run of failures that half of all such series reach, if messages fail independently.

    Of n messages that each fail with the chance p, k in a row fail with a chance near 1 - exp(-p^k (1 + (n - k) (1 -
    p))), by the Poisson approximation.

    >>> median_longest_run(0.1, 10_000)
    4
    """
    if not 0 < failure_rate < 1:
        return messages if failure_rate else 0

    def chance_of_reaching(length: int) -> float:
        # Runs this long start at a Poisson number of places.
        return -math.expm1(-(failure_rate**length) * (1 + (messages - length) * (1 - failure_rate)))

    low, high = 0, messages
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if chance_of_reaching(middle) >= 0.5 else (low, middle - 1)
    return low
