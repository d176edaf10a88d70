"""The one point of a plan that a block stands for."""

from numbers import Real

from ...errors import InputError
from ..api import Plannable, load_plan
from ..plan.overrides import Overrides, override_texts
from ..plan.plan import Plan


def load_link(
    source: Plannable, overrides: Overrides, distance_m: float | None = None, speed_m_s: float | None = None
) -> Plan:
    """A plan of one point. Overrides may also be one text, with semicolons between its KEY=VALUE pairs."""
    if isinstance(overrides, str):
        overrides = [part for part in overrides.split(";") if part.strip()]
    moved = {"link.distance": (distance_m, "m"), "channel.speed": (speed_m_s, "m/s")}
    texts = [f"{key}={value} {unit}" for key, (value, unit) in moved.items() if value is not None]
    texts = [*override_texts(overrides), *texts]
    plan = (
        (load_plan(source.origin[0], [*source.origin[1], *texts]) if texts else source)
        if isinstance(source, Plan)
        else load_plan(source, texts)
    )
    point = plan.only_point("a block (whose Overrides take what --set does)")
    if point.modem.receive_antennas > 1:
        raise InputError(f"{plan.source}: modem.antennas: a stream holds one antenna's signal; override it with 1")
    if point.config.modem.receiver == "ideal":
        raise InputError(
            f"{plan.source}: modem.receiver: the ideal receiver needs the emulator's truth, which a stream lacks; "
            "override it with tracking"
        )
    if distance_m is not None and point.budget is None:
        raise InputError(f"{plan.source}: link.ebn0: sets the level, so the block's distance would change nothing")
    return plan


def frame_count(name: str, value: float, most: int) -> int:
    if not (isinstance(value, Real) and 0 <= value <= most and value % 1 == 0):
        raise InputError(f"{name}: must be a whole number from 0 to {most:,}, not {value!r}")
    return int(value)
