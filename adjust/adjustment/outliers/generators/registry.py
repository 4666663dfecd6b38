"""List the hypothesis generators."""

from collections.abc import Iterator
from typing import Any

from adjust.adjustment.outliers.generators.angles import AngleSenseGenerator, AngleUnitGenerator
from adjust.adjustment.outliers.generators.heights import HeightGenerator
from adjust.adjustment.outliers.generators.instruments import DistanceGenerator, GyroGenerator
from adjust.adjustment.outliers.generators.names import (
    LineNameGenerator,
    NeighbourNameGenerator,
    RowNameGenerator,
    SetupNameGenerator,
    SpanNameGenerator,
)
from adjust.adjustment.outliers.generators.shifts import CentringGenerator, ControlGenerator
from adjust.adjustment.outliers.generators.transcription import FaceGenerator, SignGenerator, TranspositionGenerator
from adjust.adjustment.outliers.hypothesis import Hypothesis, HypothesisGenerator

# Among hypotheses that fit equally well, that of the earlier generator is preferred.
GENERATORS: list[HypothesisGenerator[Any]] = [
    HeightGenerator(),
    GyroGenerator(),  # before the control, two stations of which can rotate to look the same
    ControlGenerator(),
    DistanceGenerator(),
    CentringGenerator(),
    FaceGenerator(),
    SignGenerator(),
    RowNameGenerator(),
    TranspositionGenerator(),  # last for a row, since digits can match by chance
    SpanNameGenerator(),
    LineNameGenerator(),
    NeighbourNameGenerator(),
    SetupNameGenerator(),
    AngleUnitGenerator(),
    AngleSenseGenerator(),
]


def generate_hypotheses(evidence: object) -> Iterator[Hypothesis]:
    """Yield the hypotheses of every generator that takes the class of `evidence`, in the order of GENERATORS."""
    for generator in GENERATORS:
        if isinstance(evidence, generator.evidence_type):
            yield from generator.generate(evidence)
