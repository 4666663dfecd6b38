"""STAR*NET's stochastic model: its centring model, .EDM PROPAGATE and .ADDCENTERING.

Centring depends on the lengths of lines, which only the adjustment knows. So a line that these options affect takes a
variant of its instrument, which has the line's sigmas and the instrument's centring.
"""

from typing import Any

from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.statements import KeyPath
from adjust.inputs.formats.starnet.parts import Row
from adjust.inputs.formats.starnet.values import ANGULAR, Cells
from adjust.model.project.notation.precision import IN_QUADRATURE, Profile, serialize_profile
from adjust.model.project.notation.units import ANGLES, LENGTHS

# The measures that centring affects, each with its key of `sigma`.
_SIGMA_KEYS = {
    "direction": "direction", "angle": "angle", "bearing": "azimuth", "zenith": "zenith",
    "slope": "distance", "distance": "distance",
}  # fmt: skip
_SETUP_SIGMA_KEYS = ("centring_instrument", "centring_target", "height")


class Weighting:
    def __init__(self, context: ReaderContext) -> None:
        self.scope = context.scope
        self.default_instrument = str(context.options.get("instrument", "")) or self.scope.instrument
        self.variants: dict[str, dict[str, Any]] = {}  # as the keys of `instruments`
        self.applied_settings: dict[KeyPath, None] = {}  # the project's settings in the variants
        self.spatial_instruments: set[str] = set()  # those that weight a zenith angle or a slope distance

    def weight_row(self, row: Row) -> None:
        cells = row.cells
        name = cells.get("instrument") or self.default_instrument
        sigmas = self._build_propagated_sigmas(cells, name) if row.state.in_quadrature else {}
        if row.state.adds_centring and _has_any(self._get_profile(name), _SETUP_SIGMA_KEYS):
            sigmas |= _pop_sigmas(cells)
        if sigmas:
            cells["instrument"] = self._register_variant(name, sigmas)
        if _uses_default_sigma(cells, "zenith") or _uses_default_sigma(cells, "slope"):
            self.spatial_instruments.add(name)

    @property
    def uses_spatial_centring(self) -> bool:
        """Whether STAR*NET's own model applies: not if the project states one, or no sight's sigma depends on it."""
        return any(
            "centring_model" not in profile and _has_any(profile, ("centring_instrument", "centring_target"))
            for profile in map(self._get_profile, self.spatial_instruments)
        )

    def _get_profile(self, name: str) -> Profile:
        return {**self.scope.sigma, **self.scope.instruments.get(name, {})}

    def _build_propagated_sigmas(self, cells: Cells, name: str) -> dict[str, str]:
        precision = self._get_profile(name).get("distance")
        has_two_terms = precision and precision.constant and precision.rate and not precision.in_quadrature
        if not (
            precision
            and has_two_terms
            and (_uses_default_sigma(cells, "slope") or _uses_default_sigma(cells, "distance"))
        ):
            return {}
        if "distance" not in self.scope.instruments.get(name, {}):
            self.applied_settings["sigma", "distance"] = None
        return {"distance": precision.text + IN_QUADRATURE}

    def _register_variant(self, name: str, sigmas: dict[str, str]) -> str:
        variant = f"{name or 'default'} ({'; '.join(f'{key} {text}' for key, text in sigmas.items())})"
        if variant not in self.variants:
            profile = self.scope.instruments.get(name, {})
            self.variants[variant] = serialize_profile(profile) | sigmas
            self.applied_settings |= dict.fromkeys(("instruments", name, key) for key in profile)
            if name == self.default_instrument:
                self.applied_settings["instrument",] = None
        return variant


def _uses_default_sigma(cells: Cells, measure: str) -> bool:
    return measure in cells and f"sigma_{measure}" not in cells


def _has_any(profile: Profile, keys: tuple[str, ...]) -> bool:
    return any(profile[key].constant for key in keys if key in profile)


def _pop_sigmas(cells: Cells) -> dict[str, str]:
    """Remove the numeric sigmas from `cells`, and return them as the keys of an instrument. Fixed ones remain."""
    sigmas = {}
    for measure, key in _SIGMA_KEYS.items():
        if isinstance(cells.get(f"sigma_{measure}"), float):
            unit = "arcsec" if measure in ANGULAR else "mm"
            sigmas[key] = f"{cells.pop(f'sigma_{measure}') / (ANGLES | LENGTHS)[unit]:.10g} {unit}"
    return sigmas
