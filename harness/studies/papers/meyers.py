"""The claims of Meyers."""

import math
from collections.abc import Iterator

from ....models.keys.units import MILE_M
from ....models.network import spectrum
from ....models.network.reach import INTERFERENCE_DBM, SERVICE_DBM, Contours, at_distance, contours
from ....models.propagation.budget import Link, received_dbm
from ....models.propagation.path_loss import RadioPath
from .claims import Claim, holds, misprinted, rounded, same, unpublished

TITLE = (
    "Meyers, Considerations for the Deployment of Communications for Commuter Railroad Positive Train Control Systems"
)


def claims() -> Iterator[Claim]:
    def channels(band_hz: float, width_hz: float) -> int:
        return spectrum.whole(spectrum.channel_room(band_hz, width_hz, 0))

    yield same(
        "Spectrum", "12.5 kHz channels in a block", "40", channels(500e3, 12.5e3), 'its "500 MHz" blocks are kHz'
    )
    reason = 'its "25 MHz" channels are kHz, and 275 kHz holds eleven'
    yield misprinted("Spectrum", "25 kHz channels in 275 kHz", "14", "11", channels(275e3, 25e3), reason)
    tdma = spectrum.Tdma(9600, 3, 30)
    yield holds("Radio", "Bits in a slot", "760-bit messages fit", tdma.slot_bits, tdma.slots_for(760) == 1)
    radios = math.ceil(24 / tdma.trains(760))
    yield holds("Radio", "Radios for 24 trains at an interlocking", "more than one", radios, radios > 1)
    yield unpublished("Radio", "Peak demand, kb/s", "10", "the trains' arrivals and message rates are not published")
    link = Link(RadioPath(220e6, 1, 30, 4.8), "hata-suburban", 43.0, 290.0)
    found = contours(link, 0.0, SERVICE_DBM, INTERFERENCE_DBM)
    wanted, unwanted = (received_dbm(at_distance(link, metres)) for metres in (found.service_m, found.interference_m))
    yield same("Fig. 3", "C/I where two sites' contours touch, dB", "20", wanted - unwanted)
    lacking = "the sites, antenna heights and terrain are not published"
    yield unpublished("Fig. 4", "Reliable and usable range, miles", "5 and 8", lacking)
    yield unpublished("Fig. 3", "Widened -85 and -105 dBm contours, miles", "6.8 and 12.2", lacking)
    miles = Contours(6.8 * MILE_M, 12.2 * MILE_M).co_channel_distance_m / MILE_M
    reason = "the two contours add up to 19 miles, which the paper rounds up"
    yield rounded("Fig. 3", "Co-channel distance, miles", "20", 5 * math.ceil(miles / 5), miles, reason)
    yield unpublished("Fig. 6", "Channels assigned over the region", "40", lacking)
