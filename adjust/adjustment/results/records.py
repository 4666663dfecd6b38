"""The public records of a result as a whole; those of its tables are in `fields`."""

from dataclasses import dataclass


@dataclass(frozen=True)
class GlobalTest:
    """The two-sided χ² test of σ₀.

    Attributes:
        passed: Whether σ₀ lies between the bounds.
        lower, upper: The bounds of σ₀, which have no unit.
    """

    passed: bool
    lower: float
    upper: float


@dataclass(frozen=True)
class KindSummary:
    """The statistics of one kind of observation. None has a unit.

    Attributes:
        kind: The kind's key.
        observations: The number in use.
        redundancy: The sum of their redundancy numbers.
        vtpv: Their part of vᵀPv.
        sigma0: The root of `vtpv` over `redundancy`; None if the redundancy is negligible.
    """

    kind: str
    observations: int
    redundancy: float
    vtpv: float
    sigma0: float | None


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The statistics of the adjustment as a whole. None has a unit.

    Attributes:
        observations: The number of observations in use.
        unknowns: The number of unknowns.
        defect: The datum defect of a free network.
        dof: The degrees of freedom.
        vtpv: The weighted sum of squared residuals.
        sigma0: The a posteriori standard deviation of unit weight; None with no redundancy, and in a plan.
        iterations: The number of iterations.
        global_test: The test of σ₀; None if `sigma0` is.
        variance: `aposteriori` if the precisions are scaled by σ₀, and otherwise `apriori`.
        confidence: The project's confidence, as a fraction of 1.
        confidence_factor: The factor from a standard ellipse to the confidence ellipse.
        significance: The level of each observation's test, as a fraction of 1.
        w_limit: Baarda's critical value of |w| at that level.
        tau_limit: Pope's critical value of τ; None if the variance is taken as known.
        unchecked: The number of observations without redundancy.
        network_sigma0, network_dof: σ₀ and its degrees of freedom without the differences among repeated pointings;
            None if there are none.
        scale_sigma0, scale_dof: The one of the two σ₀ that scales the precisions, and its degrees of freedom; None a
            priori.
        by_kind: The statistics of each kind of observation.
    """

    observations: int
    unknowns: int
    defect: int
    dof: int
    vtpv: float
    sigma0: float | None
    iterations: int
    global_test: GlobalTest | None
    variance: str
    confidence: float
    confidence_factor: float
    significance: float
    w_limit: float
    tau_limit: float | None
    unchecked: int
    network_sigma0: float | None = None
    network_dof: int | None = None
    scale_sigma0: float | None = None
    scale_dof: int | None = None
    by_kind: tuple[KindSummary, ...]


@dataclass(frozen=True)
class ControlTest:
    """The test of whether the control strains the network. No value has a unit.

    Attributes:
        sigma0_released: σ₀ with the control released.
        constraints: The number of constraints beyond a minimal datum, which is the test's degrees of freedom.
        statistic: The increase of vᵀPv from the released adjustment to this one, over the released variance factor if
            that is estimated and exceeds 1.
        limit: Its critical value.
        passed: Whether `statistic` is within `limit`.
    """

    sigma0_released: float | None
    constraints: int
    statistic: float
    limit: float
    passed: bool


@dataclass(frozen=True)
class Estimate:
    """An additional parameter: a correction to add to distances, azimuths or vectors, or the refraction coefficient.

    Attributes:
        name: The parameter's name. That of a group's parameter ends with a colon and the group.
        value, sigma: The estimate and its standard deviation: a fraction for `scale` and `vector_scale`; metres for
            `constant`; no unit for `refraction`; and decimal degrees for `gyro` and for the right-handed
            `vector_rotation_east`, `_north` and `_up`.
        significant: Whether it differs significantly from the assumed value, at the project's confidence.
    """

    name: str
    value: float
    sigma: float
    significant: bool


@dataclass(frozen=True)
class Verdict:
    """The decision whether the job can be delivered.

    Attributes:
        status: `rejected` if a stated tolerance is missed, a residual is gross or the global test fails far above its
            limit; otherwise `check` if there is any other reason, such as an open critical diagnostic, or anything
            flagged, undetermined, beyond its propagated limit, or unchecked except for side shots; otherwise
            `accepted`.
        headline: The status and its main reason, as a sentence for the client.
        reasons: A sentence for each cause of a lower status, the most severe first. An accepted job has none.
        remarks: Facts that do not lower the status, such as a global test that fails low.
    """

    status: str
    headline: str
    reasons: tuple[str, ...]
    remarks: tuple[str, ...]
