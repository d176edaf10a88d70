"""What a hopping receiver hands on."""

from dataclasses import dataclass, replace

import numpy as np

from ....arrays import Complexes, Integers
from ....models.modems.fhss.hops import Hopping
from ...counting.reception import Reception


@dataclass(frozen=True, kw_only=True)
class HopReception(Reception):
    places: Integers
    """For each frame, how many of the stream's symbols come before it in the hop where it starts."""

    def unchained(self, hopping: Hopping, rows: Integers, steps: Complexes) -> Reception:
        """With `metered` as if these rows' phase steps had been sent as they are, so that noise can be measured."""
        assert self.metered is not None and self.channels is not None
        before, layout = int(self.places[rows[0]]), hopping.layout
        stream = np.pad(steps.ravel(), (before, -(before + steps.size) % hopping.capacity), constant_values=1)
        sent = layout.assemble(stream.reshape(-1, hopping.capacity))[:, layout.data_positions].ravel()
        metered, stretches = self.metered.copy(), self.channels.copy()
        metered[rows] *= steps * sent[before : before + steps.size].reshape(steps.shape).conj()
        # Up to the first known symbol the chain began in an earlier frame, so its phase stands apart from the rest.
        group = hopping.pilot_spacing - 1 if hopping.pilot_spacing else hopping.capacity
        stretches.ravel()[rows[0] * steps.shape[1] :][: min(-before % group, hopping.capacity - before)] = -1
        return replace(self, metered=metered, channels=stretches)
