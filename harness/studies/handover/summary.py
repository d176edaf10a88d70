"""What `railber handover` says."""

from ....models.network.access_line import DESIGN_MARGIN_DB
from ....models.network.handover import Journey
from ...report.page import Listing, Summary
from ...results.wording import counted, figure
from .handover import Handovers, Mean


def summarise_handovers(journey: Journey, found: Handovers) -> Summary:
    def mean(value: Mean, places: int = 1) -> str:
        return figure(value.mean, places) + (f" \u00b1 {value.error:.{places}f}" if value.error is not None else "")

    line = journey.line
    out = "".join(f", number {number + 1} out of service" for number in line.out_of_service)
    rows = [
        [
            each.scheme,
            str(each.radios),
            mean(each.handovers),
            mean(each.ping_pongs),
            mean(each.interruption_s, 2),
            figure(each.longest_interruption_s, 2),
            mean(each.messages_lost, 2),
        ]
        for each in found.outcomes
    ]
    parts: list[str | Listing] = [
        f"{counted(line.count, 'access point')} {line.spacing_m:g} m apart ({line.link.model}){out}; a train of "
        f"{journey.train_length_m:g} m at {journey.speed_m_s * 3.6:.0f} km/h, "
        f"sending {found.outcomes[0].messages:.0f} messages.",
        Listing(
            ["Scheme", "Radios", "Handovers", "Ping-pongs", "Interrupted\ns", "Longest\ns", "Messages\nlost"], rows
        ),
        f"Means of {counted(found.runs, 'run')} with 95% intervals; the longest interruption is the worst of any run.",
        "Timings, spacing and sizes are assumed unless you gave them: see `railber handover --help`.",
    ]
    if guide := found.waveguide:
        rows = [
            ["Inside size", f"{guide.width_m * 1e3:g} x {guide.height_m * 1e3:g} mm"],
            ["Single mode", f"{guide.cut_off_hz / 1e6:,.0f} to {guide.second_mode_hz / 1e6:,.0f} MHz"],
            ["Wall loss", f"{guide.wall_loss_db_m:.4f} dB/m"],
            [f"Longest section, {DESIGN_MARGIN_DB:g} dB above sensitivity", f"{figure(guide.longest_section_m, 0)} m"],
        ]
        parts.append(Listing(["Waveguide", ""], rows))
    return Summary("Handover", parts, found.warnings)
