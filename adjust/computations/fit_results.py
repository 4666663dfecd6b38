"""The public records that `fit` returns."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from adjust.computations import tables
from adjust.core.diagnostic import Diagnostic
from adjust.core.files import AnyPath


@dataclass(frozen=True)
class FitParameter:
    """One parameter of a fitted transformation.

    Attributes:
        value: The estimate, in `unit`.
        sigma: Its standard deviation, in `unit`. It is None with no redundancy and no a priori sigma, and for `rx` and
            `rz` where `ry` is 90 degrees.
        unit: m, deg, arcsec, ppm, 1/m, or "" for a ratio.
    """

    value: float
    sigma: float | None
    unit: str


@dataclass(frozen=True)
class FittedPoint:
    """One transformed point of the source. Each tuple is (e, n), or (x, y, z) for a Helmert fit, in metres.

    Attributes:
        id: The point's name.
        coordinates: The source's coordinates, transformed.
        residual: `coordinates` minus the target's; None if the point is not in the target.
        flagged: Whether the residual fails the outlier test.
        sigma: The standard deviations that the fit contributes; None with no redundancy and no a priori sigma.
    """

    id: str
    coordinates: tuple[float, ...]
    residual: tuple[float, ...] | None
    flagged: bool
    sigma: tuple[float, ...] | None = None


@dataclass(frozen=True, kw_only=True)
class Fit:
    """The result of `fit`.

    Attributes:
        model: The name of the transformation model.
        dof: The degrees of freedom.
        sigma0: The standard deviation of one coordinate in metres, or its ratio to the a priori `sigma` if that was
            specified; None if `dof` is zero.
        parameters: The parameters, by name.
        points: Every point of the source, transformed.
        only_in_target: The names of the target's points that the source does not have.
        warnings: The messages of the `diagnostics` whose severity is `warning` or `critical`.
        diagnostics: All the diagnostics of the fit.
    """

    model: str
    dof: int
    sigma0: float | None
    parameters: frozendict[str, FitParameter]
    points: tuple[FittedPoint, ...]
    only_in_target: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()
    _is_weighted: ClassVar[bool] = False
    _inputs: ClassVar[tuple[Path, ...]] = ()
    _passthrough: ClassVar[dict[str, dict[str, str]]] = {}  # by point: source cells that are copied unchanged

    def _format_cells(self, heading: str, values: Sequence[float] | None, format_spec: str) -> dict[str, str]:
        axes = "xyz" if self.model == "helmert" else "en"
        return {f"{heading}{axis}": f"{value:{format_spec}}" for axis, value in zip(axes, values or (), strict=False)}

    def _format_row(self, point: FittedPoint) -> dict[str, str]:
        return (
            {"id": point.id}
            | self._format_cells("", point.coordinates, "z.6f")
            | self._format_cells("fit_sigma_", point.sigma, ".4f")
        )

    def describe(self) -> str:
        """Return the parameters, and the points with their residuals, as text tables in metres."""
        unit = "" if self._is_weighted else " m"
        quality = "" if self.sigma0 is None else f", σ₀ {self.sigma0:.4f}{unit}"
        parameters = [
            {
                "parameter": name,
                "value": f"{parameter.value:z.12g}",
                "sigma": "" if parameter.sigma is None else f"{parameter.sigma:.3g}",
                "unit": parameter.unit,
            }
            for name, parameter in self.parameters.items()
        ]
        points = [
            self._format_row(point)
            | self._format_cells("residual ", point.residual, "+z.4f")
            | ({"test": "FLAGGED"} if point.flagged else {})
            for point in self.points
        ]
        heading = f"{self.model}: {self.dof} degrees of freedom{quality}"
        return "\n\n".join([heading, tables.format_table(parameters), tables.format_table(points)])

    def write(self, target: AnyPath, *, force: bool = False) -> None:
        """Write the transformed points and their sigmas as CSV, in metres. Only `force` replaces `target`.

        The source's codes are copied. So are its heights, which a plane fit does not transform, as `source_h`.
        """
        rows = [self._format_row(point) | self._passthrough.get(point.id, {}) for point in self.points]
        tables.write_csv(Path(target), rows, self._inputs, force)
