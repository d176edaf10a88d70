"""The ways of reading a receiver's bits, where it cannot know how its constellation is turned or mirrored."""

import numpy as np

from ...arrays import Bits

EITHER_POLARITY = np.array([[0, 1], [1, 0]], np.uint8)


class PhaseAmbiguities:
    """Reads a receiver's bits under each phase ambiguity.

    `relabellings` has a row for each way: the label that each label stands for. The first changes nothing.
    """

    def __init__(self, relabellings: Bits) -> None:
        self.width = relabellings.shape[1].bit_length() - 1
        self._shifts = np.arange(self.width, dtype=np.uint8)[::-1]
        # The BERT tries both polarities, so a way that only inverts another is left out.
        rows: list[list[int]] = []
        for row in relabellings:
            if row.tolist() not in rows and (row ^ np.uint8(len(row) - 1)).tolist() not in rows:
                rows.append(row.tolist())
        self._bits = np.array(rows, np.uint8)[..., None] >> self._shifts & np.uint8(1)

    def labels(self, bits: Bits) -> Bits:
        """The labels of the whole symbols."""
        labels = np.zeros(len(bits) // self.width, np.uint8)
        for place, shift in enumerate(self._shifts):
            labels |= bits[place :: self.width][: len(labels)] << shift
        return labels

    def of_labels(self, labels: Bits) -> Bits:
        return self._bits.take(labels, axis=1).reshape(len(self._bits), -1)

    def of_bits(self, bits: Bits) -> Bits:
        """A row of bits for each phase ambiguity.

        The first bit starts a symbol. Those of a last, short symbol stay as they are.
        """
        if len(self._bits) == 1:
            return bits[None]
        whole = self.of_labels(self.labels(bits))
        return np.concatenate([whole, np.tile(bits[whole.shape[1] :], (len(whole), 1))], axis=1)
