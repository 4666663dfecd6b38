"""The diagnostics of sigmas that the residuals show to be too small."""

from collections.abc import Iterator, Sequence

from adjust.adjustment.estimation.fit_statistics import MAX_ACCEPTED_SIGMA0
from adjust.adjustment.outliers.finding import Finding
from adjust.adjustment.outliers.outlier_tests import ALL_KINDS, SigmaFactor
from adjust.adjustment.results.records import ControlTest
from adjust.core.codes.adjustment import PRECISION_OVERSTATED, SIGMAS_UNDERESTIMATED
from adjust.core.diagnostic import Diagnostic
from adjust.core.i18n.messages import format_list, format_message
from adjust.model.observations import kinds

_SYSTEMATIC_CAUSES = ("control", "distance_scale", "prism_constant", "gyro_constant")
_MAX_UNSCALED_FACTOR = 1.5  # beyond it, a 95 % ellipse that depends on that kind holds the truth under 75 % of the time


def describe_sigma_factors(factors: Sequence[SigmaFactor]) -> str:
    """Return a list such as `direction × 1.40 and zenith angle × 2.05`."""
    remainder = format_message("the other kinds") if len(factors) > 1 else format_message("all kinds")
    labels = [remainder if factor.kind == ALL_KINDS else kinds.ALL[factor.kind].label for factor in factors]
    pairs = zip(labels, factors, strict=True)
    return format_list(
        [format_message("{kind} × {factor:.2f}", kind=label, factor=factor.factor) for label, factor in pairs]
    )


def diagnose_sigma_factors(factors: Sequence[SigmaFactor], scale: float) -> Iterator[Diagnostic]:
    """Yield diagnostics for `factors`. The result's precisions are already multiplied by `scale`."""
    for of_means in (False, True):
        if not (selected := [factor for factor in factors if factor.of_means == of_means]):
            continue
        if of_means:
            text = format_message(
                "the means of repeated pointings misfit more than the sigmas predict ({factors}), and no single "
                "observation is to blame: state or increase centring and height under sigma",
                factors=describe_sigma_factors(selected),
            )
        else:
            text = format_message(
                "the stated sigmas are underestimated ({factors}), and no single observation is to blame: revise them "
                "with --variance-components",
                factors=describe_sigma_factors(selected),
            )
        is_overstated = max(factor.factor for factor in selected) > _MAX_UNSCALED_FACTOR * scale
        yield (PRECISION_OVERSTATED if is_overstated else SIGMAS_UNDERESTIMATED).create(text)


def drop_explained_sigma_factors(
    diagnostics: Sequence[Diagnostic], findings: Sequence[Finding], control_test: ControlTest | None
) -> tuple[Diagnostic, ...]:
    """Return `diagnostics`, without those of wrong sigmas if a finding or the control explains the misfit."""
    is_explained = any(finding.cause in _SYSTEMATIC_CAUSES for finding in findings)
    if control_test and not control_test.passed:
        is_explained |= (control_test.sigma0_released or 0) <= MAX_ACCEPTED_SIGMA0
    codes = (SIGMAS_UNDERESTIMATED.code, PRECISION_OVERSTATED.code) if is_explained else ()
    return tuple(diagnostic for diagnostic in diagnostics if diagnostic.code not in codes)
