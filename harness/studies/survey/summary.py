"""What `railber validate` says."""

from ...report.page import Listing, Summary
from ...results.wording import counted, figure
from .fitted_plan import key_lines
from .validation import Validation


def summarise_validation(found: Validation) -> Summary:
    parts: list[str | Listing] = [
        f"{counted(found.rows, 'reading')} used; {found.rows_missing:,} missing; "
        f"{found.rows_at_floor:,} at the noise floor"
        + f"; {found.rows_at_ceiling:,} at the ceiling" * bool(found.rows_at_ceiling)
        + f"; {found.rows_outlying:,} left out" * bool(found.rows_outlying)
        + "."
    ]
    if plan := found.plan:
        parts.append(f"The plan ({plan.model}): bias {plan.bias_db:+.1f} dB, RMSE {plan.rmse_db:.1f} dB.")
    rows = [
        [
            f"{rank}. {score.model}",
            "out of range" if score.warnings else "",
            *(figure(db, 2) for db in (score.bias_db, score.rmse_db, score.sigma_db)),
        ]
        for rank, score in enumerate(found.models.values(), 1)
    ]
    parts += [
        Listing(["Model", "Range", "Bias dB", "RMSE dB", "Spread dB"], rows, 2),
        "Bias is measured less predicted loss. A model that is out of range may instead rest on an assumed value.",
    ]
    if fit := found.fit:
        parts.append(
            f"Fit: exponent {fit.exponent:.2f} \u00b1 {fit.exponent_error:.2f}, shadowing {fit.sigma_db:.2f} dB."
        )
        if len(fit.sites) > 1:
            rows = [
                [name, f"{site.rows:,}", figure(site.exponent, 2), figure(site.sigma_db, 2)]
                for name, site in fit.sites.items()
            ]
            parts.append(Listing(["Site", "Readings", "Exponent", "Shadowing dB"], rows))
        if fit.keys:
            parts.append(Listing(["The fit as plan keys"], [[line] for line in key_lines(fit.keys)]))
    return Summary(f"Path loss against {found.survey}", parts, [*found.warnings, *(plan.warnings if plan else [])])
