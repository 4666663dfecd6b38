"""Define the public records that describe the likely cause of a misfit."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SuggestedChange:
    """One change to the project that would remove a finding. It is never applied automatically.

    Attributes:
        key: The project's key to change, such as `to`, `ht`, `distance` or `e`.
        value: The correct value: a station's name, metres or decimal degrees, whatever the project's own units.
        sources: The `file:line` of each row to change; empty if the key is a station's.
        station: The station to change, or None if the key is a row's.
    """

    key: str
    value: float | str
    sources: tuple[str, ...] = ()
    station: str | None = None


@dataclass(frozen=True)
class Finding:
    """A likely cause of the residuals, or an ambiguity that remains after rejection. It changes no number.

    Attributes:
        cause: The kind of error: `target_name`, `swapped_targets`, `setup_name`, `sign`, `face`, `transposed_digits`,
            `instrument_height`, `target_height`, `control`, `centring`, `gyro_constant`, `prism_constant`,
            `distance_scale` or `inseparable`. Or the kind of ambiguity: `rival_explanations`, `redundancy_used_up` or
            `unexplained`.
        message: The finding as a sentence, in the project's units.
        stations: The stations concerned. For an ambiguity, all those whose coordinates may be wrong.
        sources: The `file:line` of the rows concerned.
        size: In metres: the error of a height or a prism constant, the shift of a control station or a set-up, or
            the largest displacement of a station under an alternative hypothesis. A ratio for `distance_scale`,
            decimal degrees for `gyro_constant`, and otherwise None.
        mends: The changes that together would remove the cause; empty if none is known, or two are as likely.
        edits: The corrections, each as one line to paste under the project's `edits:`, in the project's units.
            Empty if the network cannot tell what is wrong.
    """

    cause: str
    message: str
    stations: tuple[str, ...]
    sources: tuple[str, ...]
    size: float | None = None
    mends: tuple[SuggestedChange, ...] = ()
    edits: tuple[str, ...] = ()
