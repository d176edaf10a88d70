"""What samples passed through, and what a pass through it can prove."""

from typing import Literal

MediumName = Literal["simulation", "recording", "bench", "path"]

WHAT_IT_PROVES = {
    "simulation": (
        "This is a simulation. The emulator applied the link budget's own loss and noise, so a pass vouches for "
        "the modem and the BER theory. It says nothing of whether the path-loss model fits the ground: only "
        "radios on a real path, or field data, can test that."
    ),
    "recording": (
        "This is a recording. It tests the link budget only if it was made over the real path that the plan "
        "describes. If it came from an emulator or a cable, or the plan gives no level, a pass vouches for the "
        "modem and the BER theory alone."
    ),
    "bench": (
        "The signal went through radios on a cable, and the emulator supplied the channel. A pass vouches for the "
        "modem on these radios, and with thermal noise for their sensitivity. It says nothing of whether the "
        "path-loss model fits the ground."
    ),
    "path": (
        "The signal went through radios over a real path, with nothing emulated. It tests the link budget only if "
        "that is the path that the plan describes, and only as well as the transmit power is calibrated. If the "
        "plan gives no level, a pass vouches for the modem and the BER theory alone."
    ),
}
