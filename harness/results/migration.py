"""Results that were stored before a point had two answers. What was stored stays; what is new is worked out from it."""

from typing import Any

from ...models.keys.units import NUMBER
from .answers import DEFAULT_TARGET_BER, NEGLIGIBLE_SHARE, against_target


def upgrade_point(point: dict[str, Any], plan: dict[str, Any]) -> dict[str, Any]:
    if "target" in point:
        return point
    predicted, measured = point["predicted"], point["measured"]
    planned = plan.get("verdict", {}).get("target_ber", DEFAULT_TARGET_BER)
    target_ber = NUMBER.parse(point["settings"].get("verdict.target_ber", planned))
    side, agreement, (low, high) = (
        predicted.get("bound_side"),
        point["verdict"],
        (measured["ber_low"], measured["ber_high"]),
    )
    if agreement == "pass" and (side == "lower" or "both below the target" in point["reason"]):
        # Those passes did not test the BER against its band, which is not stored. Only the plainest still stand.
        negligible = predicted["ber"] < target_ber and high < NEGLIGIBLE_SHARE * target_ber
        agreement = "pass" if negligible or (low <= predicted["ber"] and not measured["errors"]) else "inconclusive"
    ends = {
        "ber_best": None if side == "upper" else predicted["ber"],
        "ber_worst": None if side == "lower" else predicted["ber"],
    }
    return point | {
        "predicted": predicted | ends,
        "measured": measured | {"fer": measured.get("message_error_rate")},
        "agreement": agreement,
        "target": against_target(low, high, target_ber),
        "target_ber": target_ber,
    }
