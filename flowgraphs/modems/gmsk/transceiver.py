"""Which blocks serve each form of GMSK."""

from ....models.modems.gmsk.modem import ContinuousGmsk, Gmsk, HoppedGmsk
from ..transceiver import register_transceiver
from .continuous import ContinuousGmskTransceiver
from .hopping import HoppedGmskTransceiver
from .plain import GmskTransceiver

register_transceiver(Gmsk, GmskTransceiver)
register_transceiver(ContinuousGmsk, ContinuousGmskTransceiver)
register_transceiver(HoppedGmsk, HoppedGmskTransceiver)
