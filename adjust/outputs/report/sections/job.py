"""Build the sections on the job: its frame, stochastic model, input files and statistics."""

import numpy as np
lazy import pyproj

from adjust.adjustment.results.adjustment_result import AdjustmentResult
from adjust.adjustment.results.basis import HELD_EXACTLY, ROW_SIGMA, ReductionAssumptions, SigmaGroup
from adjust.adjustment.results.records import KindSummary
from adjust.core.i18n.messages import format_list, format_message, join_messages
from adjust.core.version import VERSION
from adjust.model.observations import kinds
from adjust.model.project.notation.precision import Profile, has_spatial_centring
from adjust.model.project.survey import Survey
from adjust.outputs.report.figures.histogram import draw_histogram
from adjust.outputs.report.model import Block, Column, Facts, Figure, Notes, Section, Table
from adjust.outputs.report.notation import Notation, format_numbers
from adjust.solver.statistics import compute_sigma0


def build_job_section(result: AdjustmentResult, notation: Notation) -> Section:
    """Return the section with the job's frame, stochastic model, assumptions and input files."""
    blocks: list[Block] = [
        build_job_facts(result, notation),
        _build_stochastic_model_table(result),
        Notes(list(result.assumptions), format_message("Assumptions")),
        build_inputs_table(result),
    ]
    return Section("job", format_message("Job"), blocks)


def build_job_facts(result: AdjustmentResult, notation: Notation) -> Facts:
    """Return the coordinate system, the datum, the reduction parameters and the program version."""
    scaled = result.summary.variance == "aposteriori"
    pairs = [
        (format_message("Coordinate system"), result.basis.surface),
        (format_message("Datum"), result.basis.datum),
        *_describe_reduction_parameters(result.basis.assumptions, notation),
        (
            format_message("Precisions"),
            format_message("a posteriori: scaled by σ₀") if scaled else format_message("a priori: not scaled by σ₀"),
        ),
        (
            format_message("Program"),
            f"adjust {VERSION}" + (f", PROJ {pyproj.proj_version_str}" if result.on_grid else ""),
        ),
    ]
    return Facts(list(pairs))


def build_inputs_table(result: AdjustmentResult) -> Table:
    """Return the table of the input files with their checksums."""
    files = result.survey.files
    columns = [
        Column(format_message("File"), [file.name for file in files], False),
        Column("SHA-256", [file.sha256 for file in files], False),
    ]
    return Table(columns, format_message("Input files"))


def _describe_reduction_parameters(assumed: ReductionAssumptions, notation: Notation) -> list[tuple[str, str]]:
    geoid: list[str] = []
    if assumed.has_station_undulations:
        geoid.append(format_message("each station's own"))
    if assumed.geoid_file:
        geoid.append(format_message("grid {file}", file=assumed.geoid_file))
    if assumed.undulation is not None:
        geoid.append(notation.format_length(assumed.undulation, 3))
    pairs: list[tuple[str, str]] = []
    if assumed.refraction:
        pairs.append(
            (format_message("Refraction coefficient"), format_list([f"{value:g}" for value in assumed.refraction]))
        )
    if geoid:
        pairs.append((format_message("Geoid undulation"), join_messages(geoid, "; ")))
    if assumed.mean_height is not None:
        pairs.append((format_message("Height where none is known"), notation.format_length(assumed.mean_height, 1)))
    if assumed.deflection_count:
        pairs.append(
            (
                format_message("Deflections of the vertical"),
                format_message("at {count} stations", count=assumed.deflection_count),
            )
        )
    return pairs


def _build_stochastic_model_table(result: AdjustmentResult) -> Table:
    survey = result.survey
    groups = result.basis.sigma_groups
    columns = [
        Column(format_message("Kind"), [kinds.ALL[group.kind].label for group in groups], False),
        Column(format_message("Instrument"), [_get_profile(survey, group)[0] for group in groups], False),
        Column(format_message("Count"), [str(group.count) for group in groups]),
        Column(format_message("Sigma"), [_describe_sigma(survey, group) for group in groups], False),
        Column(
            format_message("Centring, instrument / target"),
            [_describe_centring(survey, group) for group in groups],
            False,
        ),
        Column(
            format_message("Sigma of hi and ht"), [_describe_height_sigma(survey, group) for group in groups], False
        ),
    ]
    block_count = result.basis.correlated_block_count
    note = format_message("Blocks of correlated observations: {count}.", count=block_count) if block_count else ""
    if result.summary.network_dof is not None:
        repeat_note = format_message(
            "Each sigma is that of one pointing. Repeated pointings share their centring and heights."
        )
        note = join_messages([note, repeat_note], " ") if note else repeat_note
    return Table(columns, format_message("Stochastic model"), note)


def _get_profile(survey: Survey, group: SigmaGroup) -> tuple[str, Profile]:
    """Return the instrument's name and the sigma profile of `group`."""
    return ("", survey.default_sigmas) if group.source in (HELD_EXACTLY, ROW_SIGMA) else survey.profiles[group.source]


def _describe_sigma(survey: Survey, group: SigmaGroup) -> str:
    if group.source == HELD_EXACTLY:
        return format_message("held exactly")
    if group.source == ROW_SIGMA:
        return format_message("given with each row")
    _, profile = _get_profile(survey, group)
    key = kinds.ALL[group.kind].sigma_key or ""
    return (
        profile[key].text
        if key in profile
        else format_message("{sigma} (assumed)", sigma=survey.default_sigmas[key].text)
    )


def _get_nonzero_sigma_text(profile: Profile, key: str) -> str:
    return profile[key].text if key in profile and profile[key].constant else ""


def _describe_centring(survey: Survey, group: SigmaGroup) -> str:
    _, profile = _get_profile(survey, group)
    ends = [
        _get_nonzero_sigma_text(profile, "centring_instrument"),
        _get_nonzero_sigma_text(profile, "centring_target"),
    ]
    uncentred = (kinds.DH,) if has_spatial_centring(profile) else (kinds.ZENITH, kinds.DH)
    return " / ".join(end or "0" for end in ends) if any(ends) and group.kind not in uncentred else ""


def _describe_height_sigma(survey: Survey, group: SigmaGroup) -> str:
    _, profile = _get_profile(survey, group)
    return _get_nonzero_sigma_text(profile, "height") if group.kind in (kinds.ZENITH, kinds.SLOPE) else ""


def build_statistics_section(result: AdjustmentResult) -> Section:
    """Return the section with the counts, the σ₀ of each kind and the histogram of standardised residuals."""
    summary = result.summary
    facts = [
        (format_message("Observations"), summary.observations),
        (format_message("Unknowns"), summary.unknowns),
        (format_message("Datum defect"), summary.defect),
        (format_message("Degrees of freedom"), summary.dof),
        *(
            []
            if result.planned
            else [
                (format_message("Weighted sum of squares"), f"{summary.vtpv:.3f}"),
                (format_message("Iterations"), summary.iterations),
            ]
        ),
    ]
    if summary.network_sigma0 is not None:
        facts.append(
            (format_message("σ₀ within repeats"), f"{result.fit.repeats.sigma0:.3f} ({result.fit.repeats.dof})")
        )
        facts.append((format_message("σ₀ of their means"), f"{summary.network_sigma0:.3f} ({summary.network_dof})"))
    blocks: list[Block] = [Facts([(label, str(value)) for label, value in facts]), build_kinds_table(result)]
    return Section("statistics", format_message("Statistics"), [*blocks, *_build_histogram(result)])


def _build_histogram(result: AdjustmentResult) -> list[Figure]:
    observation_results = result.observations
    tested = ~np.isnan(observation_results.w)
    if not tested.any():
        return []
    svg = draw_histogram(
        observation_results.w[tested], observation_results.flagged[tested], observation_results.flag_rule.limit
    )
    note = format_message(
        "The bars count w, and the curve is what the sigmas lead one to expect. The dashed lines are the limit for a "
        "flag, and what is flagged is red. The outermost bars hold all that lies beyond them."
    )
    return [Figure(svg, format_message("Standardised residuals"), note, width=0.65)]


def _pool_by_kind(result: AdjustmentResult) -> list[KindSummary]:
    """Return the summaries by label. X, Y and Z are pooled: being correlated, one may have a negative vᵀPv."""
    by_label: dict[str, list[KindSummary]] = {}
    for entry in result.summary.by_kind:
        kind = kinds.get_kind(entry.kind)
        vector_label = (
            format_message("baseline {axis}", axis="ΔXYZ")
            if kinds.BASELINE[kind]
            else format_message("position {axis}", axis="XYZ")
        )
        by_label.setdefault(vector_label if kinds.GEOCENTRIC[kind] else kind.label, []).append(entry)
    pooled = []
    for label, members in by_label.items():
        redundancy = sum(entry.redundancy for entry in members)
        vtpv = sum(entry.vtpv for entry in members)
        is_known = any(entry.sigma0 is not None for entry in members) and redundancy > 0
        sigma0 = compute_sigma0(vtpv, redundancy) if is_known else None
        pooled.append(KindSummary(label, sum(entry.observations for entry in members), redundancy, vtpv, sigma0))
    return pooled


def build_kinds_table(result: AdjustmentResult) -> Table:
    by_kind = _pool_by_kind(result)
    columns = [
        Column(format_message("Kind"), [entry.kind for entry in by_kind], False),
        Column(format_message("Count"), [str(entry.observations) for entry in by_kind]),
        Column(format_message("Redundancy"), format_numbers([entry.redundancy for entry in by_kind], 1)),
        Column(
            format_message("Sum of squares"),
            [] if result.planned else format_numbers([entry.vtpv for entry in by_kind], 2),
        ),
        Column("σ₀", format_numbers([np.nan if entry.sigma0 is None else entry.sigma0 for entry in by_kind], 3)),
    ]
    return Table(columns, format_message("By kind of observation"))


def get_terminal_facts(result: AdjustmentResult) -> list[tuple[str, str]]:
    """Return the (label, value) pairs that the terminal adds to the verdict."""
    by_kind = [
        format_message("{kind} {sigma0:.2f}", kind=entry.kind, sigma0=entry.sigma0)
        for entry in _pool_by_kind(result)
        if entry.sigma0 is not None
    ]
    facts: list[tuple[str, str]] = [(format_message("σ₀ by kind"), join_messages(by_kind))] if len(by_kind) > 1 else []
    return [
        *facts,
        (format_message("Coordinate system"), result.basis.surface),
        (format_message("Datum"), result.basis.datum),
    ]
