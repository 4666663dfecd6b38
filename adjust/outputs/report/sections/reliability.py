"""Build the sections on blunders, unchecked observations, additional parameters and variance components."""

import json
import re
from collections.abc import Iterator

import numpy as np

from adjust.adjustment.estimation.variance_components import VarianceComponent
from adjust.adjustment.results.acceptance.verdict import find_unchecked_observations
from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.core.arrays import BoolMask
from adjust.core.i18n.messages import format_message
from adjust.model.observations import kinds
from adjust.model.parameters import Quantity
from adjust.model.project.notation.precision import Profile, serialize_profile
from adjust.outputs.report.model import Block, Column, Facts, Notes, Section, Table
from adjust.outputs.report.notation import Notation, format_numbers
from adjust.outputs.report.sections.edits import build_proposed_edits
from adjust.outputs.report.sections.flag_rule import describe_flag_rule
from adjust.outputs.report.sections.observations import build_observation_id_columns, build_source_column
from adjust.outputs.report.tables import build_observation_routes, join_sentences, select_worst_rows


def build_blunders_section(result: AdjustmentResult, notation: Notation) -> Section:
    """Return the section with the likely causes, the flagged observations and the test of the control."""
    adjusted = result.observations
    rows = result.survey.observations
    summary = result.summary
    index = adjusted.sort_flagged()
    index, note = select_worst_rows(index, -np.arange(len(index)), "observations.csv")
    columns = [
        *build_observation_id_columns(result, index),
        Column("w", format_numbers(adjusted.w[index], 2, "+")),
        Column(format_message("w of the mean"), format_numbers(adjusted.sight_w[index], 2, "+")),
        Column("τ", format_numbers(adjusted.w[index] / (summary.sigma0 or 1), 2, "+") if summary.tau_limit else []),
        Column(format_message("Whole baseline, χ²(3)"), format_numbers(adjusted.baseline_test[index], 1)),
        Column(
            format_message("Estimated error"),
            notation.format_small_quantities(adjusted.estimated_error[index], kinds.ANGULAR[rows.kind[index]], "+"),
        ),
        build_source_column(result, index),
    ]
    explanation = format_message(
        "Each estimate, observed minus true, supposes that observation to be the only one wrong."
    )
    blocks: list[Block] = [
        Notes([finding.message for finding in result.findings], format_message("Likely causes")),
        build_proposed_edits(result),
        Table(
            columns,
            format_message("Flagged observations"),
            join_sentences(describe_flag_rule(result), explanation, note),
            stations=build_observation_routes(rows[index]),
            observations=index.tolist(),
        ),
    ]
    if test := result.control_test:
        verdict = format_message(
            "{outcome}: {statistic:.1f} against a limit of {limit:.1f}",
            outcome=format_message("passed") if test.passed else format_message("failed"),
            statistic=test.statistic,
            limit=test.limit,
        )
        pairs: list[tuple[str, str]] = [
            (format_message("σ₀ with the control released"), f"{test.sigma0_released or 0:.3f}"),
            (format_message("Extra constraints"), str(test.constraints)),
            (format_message("Test"), verdict),
        ]
        blocks.append(Facts(pairs, format_message("Test of the control")))
    elif result.survey.settings.test_control:
        blocks.append(
            Notes(
                [
                    format_message(
                        "The control could not be tested: it is only a minimal constraint, the network has no "
                        "redundancy without it, or additional parameters were estimated with it."
                    )
                ]
            )
        )
    return Section("blunders", format_message("Blunders"), blocks)


def build_unchecked_section(result: AdjustmentResult) -> Section:
    """Return the section on the observations with too little redundancy to be tested."""
    adjusted = result.observations
    unchecked = adjusted.used & np.isnan(adjusted.detectable_bias) & (adjusted.sigma > 0) & ~adjusted.detail
    counted = find_unchecked_observations(result)
    untestable_note = format_message(
        "The verdict does not count these. Each is weighted control, or the only direction of its set, or has a "
        "check too weak to test."
    )
    unchecked_note = format_message("Nothing checks these: an error in one goes straight into the coordinates.")
    repeats_note = format_message(
        "The repeats show a wrong reading. An error that they share, such as a wrong target or a wrong target height, "
        "goes straight into the coordinates."
    )
    blocks: list[Block] = [
        _build_observation_list(result, counted, "", unchecked_note),
        _build_observation_list(
            result, unchecked & ~counted, format_message("Others that cannot be tested"), untestable_note
        ),
        _build_observation_list(
            result, adjusted.checked_only_by_repeats, format_message("Checked only by their own repeats"), repeats_note
        ),
    ]
    return Section("unchecked", format_message("Unchecked"), blocks)


def _build_observation_list(result: AdjustmentResult, mask: BoolMask, title: str, explanation: str) -> Table:
    index = np.flatnonzero(mask)
    index, note = select_worst_rows(index, -result.observations.redundancy[index], "observations.csv")
    columns = [*build_observation_id_columns(result, index), build_source_column(result, index)]
    stations = build_observation_routes(result.survey.observations[index])
    return Table(columns, title, join_sentences(explanation, note), stations=stations, observations=index.tolist())


def build_estimates_section(result: AdjustmentResult, notation: Notation) -> Section:
    """Return the section on the additional parameters, such as scale and refraction."""

    def format_estimate(name: str, value: float, sign: str) -> str:
        quantity = kinds.get_additional_parameter(name).quantity
        if quantity is Quantity.SCALE:
            return f"{1e6 * value:{sign}.2f} ppm"
        if quantity is Quantity.NUMBER:
            return f"{value:.3f}"
        is_angle = quantity is Quantity.ANGLE
        return notation.format_small_quantity(np.radians(value) if is_angle else value, is_angle, sign)

    estimates = result.estimates
    columns = [
        Column(
            format_message("Unknown"),
            [kinds.get_additional_parameter(estimate.name).label for estimate in estimates],
            False,
        ),
        Column(format_message("Group"), [estimate.name.partition(":")[2] for estimate in estimates], False),
        Column(
            format_message("Value"),
            ["" if result.planned else format_estimate(estimate.name, estimate.value, "+") for estimate in estimates],
        ),
        Column("σ", [format_estimate(estimate.name, estimate.sigma, "") for estimate in estimates]),
        Column(
            format_message("Verdict"),
            [
                ""
                if result.planned
                else format_message("SIGNIFICANT")
                if estimate.significant
                else format_message("not significant")
                for estimate in estimates
            ],
            False,
        ),
    ]
    return Section("estimates", format_message("Additional parameters"), [Table(columns)])


def build_variance_section(result: AdjustmentResult) -> Section:
    """Return the section on the variance components, with the estimated sigmas as YAML."""
    components = result.variance_components
    columns = [
        Column(format_message("Kind"), [component.kind for component in components], False),
        Column(format_message("Instrument"), [component.instrument or "" for component in components], False),
        Column(format_message("Count"), [str(component.observations) for component in components]),
        Column(format_message("Redundancy"), format_numbers([component.redundancy for component in components], 1)),
        Column(
            format_message("Factor on σ"), format_numbers([component.factor or np.nan for component in components], 3)
        ),
        Column(format_message("Sigma"), list(map(_describe_estimated_sigma, components)), False),
    ]
    note = format_message("The results still use the stated sigmas.")
    return Section(
        "variance",
        format_message("Variance components"),
        [
            Table(columns, note=note),
            Notes(_format_sigma_yaml(result), format_message("To paste into the project"), verbatim=True),
        ],
    )


def _describe_estimated_sigma(component: VarianceComponent) -> str:
    return component.sigma or (
        format_message("given with each row") if component.factor else format_message("too little redundancy")
    )


def _format_sigma_yaml(result: AdjustmentResult) -> list[str]:
    """Return complete YAML blocks, with the keys that were not estimated too, to replace the project's."""
    estimated = [component for component in result.variance_components if component.sigma]
    if not estimated:
        return []
    by_instrument: dict[str, dict[str, str]] = {}
    for name, profile in result.survey.profiles:
        by_instrument.setdefault(name, _to_yaml_values(profile))
    for component in estimated:
        by_instrument[component.instrument or ""][component.kind] = component.sigma or ""
    return list(_iterate_yaml_lines(by_instrument.pop("", {}), by_instrument))


def _to_yaml_values(profile: Profile) -> dict[str, str]:
    keys = serialize_profile(profile)
    if isinstance(ends := keys.get("centring"), dict):
        keys["centring"] = "{" + ", ".join(f"{end}: {text}" for end, text in ends.items()) + "}"
    return keys


def _iterate_yaml_lines(sigma: dict[str, str], instruments: dict[str, dict[str, str]]) -> Iterator[str]:
    if sigma:
        yield "sigma:"
        yield from (f"  {key}: {text}" for key, text in sigma.items())
    if instruments:
        yield "instruments:"
    for name, keys in instruments.items():
        yield f"  {name if re.fullmatch(r'[A-Za-z0-9_]+', name) else json.dumps(name)}:"
        yield from (f"    {key}: {text}" for key, text in keys.items())
