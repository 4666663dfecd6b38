"""The instrument precisions that a raw file states. They apply where the project specifies none."""

from dataclasses import dataclass
from typing import Any

from adjust.core.codes import instruments as codes
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.document import Document

MIN_ANGLE_SIGMA = 0.2 / 3600  # degrees; the best total stations state 0.5″
_MIN_DISTANCE_SIGMA = 2e-5  # metres: a laser tracker's, and a tenth of the best total station's
_MIN_SIGMAS = {"direction": MIN_ANGLE_SIGMA, "zenith": MIN_ANGLE_SIGMA, "distance": _MIN_DISTANCE_SIGMA}


@dataclass(frozen=True)
class InstrumentPrecision:
    """Sigmas in degrees, metres and ppm; None or zero if not stated. `model` is never a serial number."""

    model: str = ""
    direction: float | None = None
    zenith: float | None = None
    distance: float | None = None
    distance_ppm: float | None = None
    instrument_centring: float | None = None
    target_centring: float | None = None

    def format_sigmas(self) -> dict[str, str]:
        """Return the stated sigmas as texts with units, by the keys of a precision profile."""
        ppm = _format_sigma(self.distance_ppm, 1, "ppm")
        distance = _format_sigma(self.distance, 1000, "mm")
        texts = {
            "direction": _format_sigma(self.direction, 3600, "arcsec"),
            "zenith": _format_sigma(self.zenith, 3600, "arcsec"),
            "distance": f"{distance} + {ppm}" if distance and ppm else distance,
            "centring_instrument": _format_sigma(self.instrument_centring, 1000, "mm"),
            "centring_target": _format_sigma(self.target_centring, 1000, "mm"),
        }
        return {key: text for key, text in texts.items() if text}


def _format_sigma(sigma: float | None, factor: float, unit: str) -> str:
    return f"{factor * sigma:.4g} {unit}" if sigma and sigma > 0 else ""


class InstrumentProfiles:
    """The precision profiles of a file's instruments, which become its `instruments` setting."""

    def __init__(self, context: ReaderContext) -> None:
        self._is_overridden = bool(context.options.get("instrument") or context.scope.instrument)
        self._project_sigmas = context.scope.sigma
        self._sigmas: dict[str, dict[str, str]] = {}
        self._names: dict[InstrumentPrecision, str] = {}
        self._impossible_sigmas: dict[str, None] = {}  # an ordered set of texts such as "zenith: 5e-06 arcsec"

    def get_profile_name(self, instrument: InstrumentPrecision | None) -> str:
        """Return a row's `instrument` cell, which is empty if `instrument` adds nothing to the project's sigmas."""
        if instrument is None or self._is_overridden:
            return ""
        if instrument not in self._names:
            self._names[instrument] = self._register_profile(instrument)
        return self._names[instrument]

    def _register_profile(self, instrument: InstrumentPrecision) -> str:
        sigmas = {key: text for key, text in instrument.format_sigmas().items() if key not in self._project_sigmas}
        for key, minimum in _MIN_SIGMAS.items():
            if key in sigmas and getattr(instrument, key) < minimum:
                self._impossible_sigmas[f"{key}: {sigmas.pop(key)}"] = None
        if not sigmas:
            return ""
        name = instrument.model or "total station"
        if self._sigmas.get(name, sigmas) != sigmas:
            name = f"{name} ({len(self._sigmas) + 1})"
        self._sigmas[name] = sigmas
        return name

    def build_settings(self) -> dict[str, Any]:
        """Return the `instruments` setting for the profiles that `get_profile_name` has named."""
        profiles = {name: _build_profile(sigmas) for name, sigmas in self._sigmas.items()}
        return {"instruments": profiles} if profiles else {}

    def add_diagnostics(self, document: Document) -> None:
        """Report in `document` which precisions were used, and which were impossible."""
        for name, sigmas in self._sigmas.items():
            text = format_message(
                "the file's precisions are used for {name}, unless sigma states others: {sigmas}",
                name=name,
                sigmas=", ".join(f"{key.replace('_', '.')}: {text}" for key, text in sigmas.items()),
            )
            document.add_diagnostic(codes.RAW_PRECISION_USED, None, text)
        if self._impossible_sigmas:
            text = format_message(
                "the file states precisions that no total station has, and they were not used ({sigmas}): state "
                "them under sigma",
                sigmas=format_list(list(self._impossible_sigmas)),
            )
            document.add_diagnostic(codes.RAW_PRECISION_IMPOSSIBLE, None, text)


def _build_profile(sigmas: dict[str, str]) -> dict[str, Any]:
    profile: dict[str, Any] = {key: text for key, text in sigmas.items() if not key.startswith("centring_")}
    centring = {key.removeprefix("centring_"): text for key, text in sigmas.items() if key not in profile}
    return profile | ({"centring": centring, "centring_model": "spatial"} if centring else {})
