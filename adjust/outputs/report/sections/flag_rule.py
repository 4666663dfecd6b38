"""Describe the rule by which observations were flagged, with the values that a reviewer needs to reproduce it."""

from collections.abc import Iterator

import numpy as np

from adjust.adjustment.outliers.outlier_tests import FlagRule
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.checks.sigma_factors import describe_sigma_factors
from adjust.adjustment.results.records import Summary
from adjust.core.i18n.messages import format_message, join_messages


def describe_flag_rule(result: AdjustmentResult) -> str:
    return join_messages(list(_iterate_sentences(result)), " ")


def _iterate_sentences(result: AdjustmentResult) -> Iterator[str]:
    rule = result.observations.flag_rule
    summary = result.summary
    yield format_message("An observation is flagged (*) if |w| exceeds {limit:.3f}.", limit=rule.limit)
    yield _describe_critical_value(rule, summary)
    if rule.pointing_limit:
        yield format_message(
            "That limit applies to the mean of repeated pointings, which are then flagged together. One pointing among "
            "repeats is flagged if its own |w| exceeds {limit:.3f}.",
            limit=rule.pointing_limit,
        )
    if rule.sigma_factors:
        yield format_message(
            "Where the sigmas are underestimated, the limit is at least {limit:.3f} times the factor: {factors}.",
            limit=summary.w_limit,
            factors=describe_sigma_factors(rule.sigma_factors),
        )
    if not np.isnan(result.observations.baseline_test).all():
        yield format_message(
            "A baseline's three components are flagged together: if one of them is, or if its χ²(3) exceeds "
            "{limit:.2f}.",
            limit=rule.baseline_limit**2,
        )
    if rule.adds_the_largest:
        yield format_message(
            "Since the global test fails high, the largest |w| is flagged too: it exceeds {limit:.3f}.",
            limit=summary.w_limit,
        )


def _describe_critical_value(rule: FlagRule, summary: Summary) -> str:
    percent = 100 * summary.significance
    if not summary.tau_limit:
        return format_message(
            "That is Baarda's limit, at a significance of {percent:.2g} % for each test.", percent=percent
        )
    return format_message(
        "That is the smaller of two limits, at a significance of {percent:.2g} % for each test. One is Pope's "
        "τ = {tau:.3f} times σ₀ = {sigma0:.3f}, but at least {minimum:.3f}. The other is Baarda's {baarda:.3f} times "
        "{scale:.3f}, a spread that blunders cannot inflate: 1.4826 times the median |w|, but at most σ₀, and at "
        "least 1.",
        percent=percent,
        tau=summary.tau_limit,
        sigma0=rule.sigma0,
        minimum=rule.min_limit,
        baarda=summary.w_limit,
        scale=rule.scale,
    )
