"""The claims of Khan."""

from collections.abc import Iterator

from ....models.network.access_line import SENSITIVITY_DBM, AccessLine
from ....models.network.handover import Journey, simulate
from ....models.network.waveguide import STANDARD_GUIDES
from ....models.physics import wavelength_m
from ....models.propagation.budget import Link
from ....models.propagation.fading import Fading
from ....models.propagation.path_loss import RadioPath, median_loss_db
from .claims import Claim, equation, holds, same, unpublished

TITLE = "Khan, Effects of Leaky Waveguide on the Control Performance of Communication Based Train Control System"

_FREQUENCY_HZ = 2412e6


def claims() -> Iterator[Claim]:
    guide = STANDARD_GUIDES["WR-430"]
    for mode, printed, length_m in (((1, 0), "2a", 2 * 0.10922), ((2, 0), "a", 0.10922), ((0, 1), "2b", 2 * 0.05461)):
        subject = f"Cut-off wavelength of TE{mode[0]}{mode[1]} in WR-430, m"
        yield equation("Eq. 3.7", subject, printed, length_m, wavelength_m(guide.cut_off_hz(*mode)))
    near_db, far_db = (median_loss_db("leaky-waveguide", RadioPath(_FREQUENCY_HZ, metres)) for metres in (100, 200))
    yield same("Eq. 3.13", "Loss along the guide, dB/m", "0.0136", (far_db - near_db) / 100)
    losses = " and ".join(
        f"{each.wall_loss_db_m(_FREQUENCY_HZ):.4f} for {name}" for name, each in STANDARD_GUIDES.items()
    )
    reason = f"the guide's size is not given and the equation is garbled; the textbook TE10 loss is {losses}"
    yield unpublished("Eq. 3.14", "Wall loss, dB/m", "0.0139", reason)
    yield unpublished("Chapter 2", "Longest section, m", "500", "the power and the coupling loss, PL(0), are not given")
    yield unpublished("Section 3.10.5", "Spread of the fading", "log-normal", "its standard deviation is not given")

    line = AccessLine(Link(RadioPath(_FREQUENCY_HZ, 1), "leaky-waveguide", 20.0, 290.0), 5, 300)
    journey = Journey(line, Fading(), 20, 120, SENSITIVITY_DBM, 3, 0.02, 0.03, 0.2)
    combined, located = (simulate(journey, scheme, 1, 1) for scheme in ("frequency-combination", "location"))
    subject, reason = (
        "Handover time, frequency combination over location",
        "only the order is claimed; timings are assumed",
    )
    ratio = combined[1].longest_interruption_s[0] / located[1].longest_interruption_s[0]
    yield holds("Table 4.1", subject, "location is quicker", ratio, ratio > 1, reason)
    subject = "Interruption with a radio at each end, s"
    break_s, reason = combined[2].interruption_s[0], "with no fading, and assumed timings"
    yield holds("Section 3.10.2", subject, "uninterrupted", break_s, break_s == 0, reason)
