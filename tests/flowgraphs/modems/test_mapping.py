import numpy as np
import pytest

from railber.flowgraphs.dsp.decisions import nearest_labels
from railber.flowgraphs.dsp.mapping import air_bits, frame_symbols
from railber.models.signal.frame import Frame
from railber.models.signal.modulation import MODULATIONS
from railber.models.signal.payload import Payload
from railber.models.signal.prbs import PATTERNS


@pytest.mark.parametrize("name", [name for name, each in MODULATIONS.items() if not each.differential])
@pytest.mark.parametrize(("size", "spacing"), [(1216, 16), (1, 2), (101, 0)])
def test_the_kernels_agree_with_the_frames_definition(name, size, spacing):
    frame = Frame(MODULATIONS[name], Payload(size, PATTERNS["prbs9"]), spacing)
    bits = frame.payload.frames(5, 3)
    symbols = frame_symbols(frame, bits)
    np.testing.assert_array_equal(symbols, frame.assemble(frame.points(bits)))
    labels = nearest_labels(symbols.ravel(), np.ones(symbols.size, np.complex64), frame.modulation.table)
    np.testing.assert_array_equal(air_bits(frame, labels), bits)
