"""What the terminal and the report say of a route."""

from ....models.keys.units import MILE_M
from ...report.page import Listing, Summary
from ...results.route_records import Coverage
from ...results.wording import counted, figure


def summarise_coverage(coverage: Coverage) -> Summary:
    # Rounded down, so that a line with a gap never reads as 100%.
    share = min(int(coverage.covered_share * 1000) / 10, 99.9) if coverage.gap_count else 100.0
    parts: list[str | Listing] = [
        f"{coverage.length_m / 1e3:,.1f} km ({coverage.length_m / MILE_M:,.1f} miles) in "
        f"{counted(coverage.points, 'point')}, with {counted(len(coverage.sites), 'site')}. "
        f"The level's mean is {coverage.mean_dbm:.1f} dBm, and its standard deviation {coverage.spread_db:.1f} dB.",
        f"{share:g}% of the line is predicted to meet a BER of {coverage.target_ber:g}, with "
        f"{counted(coverage.gap_count, 'gap') if coverage.gap_count else 'no gaps'}."
        + f" The {len(coverage.gaps)} longest are listed."
        * (coverage.gap_count > len(coverage.gaps)),
    ]
    rows = [
        [
            f"{gap.from_milepost:.2f} to {gap.to_milepost:.2f}",
            gap.cause,
            gap.site,
            figure(gap.length_m, 2, 1e3),
            f"{gap.worst_ber:.1e}",
        ]
        for gap in coverage.gaps
    ]
    if rows:
        parts.append(Listing(["Gap, by milepost", "Cause", "Best site", "Length km", "Worst BER"], rows, 3))
    return Summary(f"Coverage with {coverage.label}" if coverage.label else "Coverage", parts, coverage.warnings)
