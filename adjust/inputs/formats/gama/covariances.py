"""Read the precisions of a Gama file: a cluster's <cov-mat>, and an observation's stdev."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
lazy from scipy import sparse

from adjust.core.arrays import FloatArray, SparseMatrix, concatenate_ranges
from adjust.inputs.documents.source import Source
from adjust.inputs.documents.xml_tree import Element
from adjust.model.project.nodes import ArrayNode, ErrorCollector, MappingNode, create_mapping
from adjust.model.project.notation.units import ANGLES, LENGTHS, MAX_MAGNITUDE, parse_number

_ARCSEC_PER_CC = 0.324
_UNIT_SIZES = ANGLES | LENGTHS


@dataclass
class Member:
    """One observation of a cluster, which is one row of its covariance matrix."""

    cells: dict[str, Any]  # of its row, by key
    measure: str
    unit: str
    sign: int = 1


def parse_numbers(text: str) -> list[float]:
    terms = text.split()
    with suppress(ValueError):
        numbers = np.array(terms, float)  # a covariance matrix can hold a million
        if (np.abs(numbers) <= MAX_MAGNITUDE).all() and "_" not in text:
            return numbers.tolist()
    return [parse_number(term) for term in terms]


def to_sigma_cell(stdev: str | float, unit: str) -> float | str:
    """Convert `stdev` from `unit` to metres or radians. An invalid one remains text, for the loader to reject."""
    with suppress(ValueError):
        if (size := parse_number(stdev) if isinstance(stdev, str) else stdev) > 0:
            return size * _UNIT_SIZES[unit]
    return f"{stdev if isinstance(stdev, str) else 0} {unit}"


class CovarianceReader:
    """Collects the file's matrices in `blocks`, as entries of the project key `covariances`."""

    def __init__(self, source: Source, errors: ErrorCollector) -> None:
        self.source = source
        self.errors = errors
        self.blocks: list[MappingNode] = []

    def read_matrix(self, element: Element, members: list[Member]) -> None:
        if not (rows := self._parse_band_rows(element, len(members))):
            return
        is_diagonal = not any(row[1:].any() for row in rows)
        if is_diagonal:
            for member, row in zip(members, rows, strict=True):
                member.cells[f"sigma_{member.measure}"] = to_sigma_cell(float(max(row[0], 0)) ** 0.5, member.unit)
            return
        for number, member in enumerate(members):
            member.cells.setdefault("label", f"{self.source.index}.{len(self.blocks)}.{number}")
        covariance = {
            "of": [{"label": member.cells["label"], "measure": member.measure} for member in members],
            "units": {"length": "mm", "angle": "cc"},
            "upper": ArrayNode(_build_upper_triangle(rows, members)),
        }
        self.blocks.append(create_mapping(element.line, covariance))

    def _parse_band_rows(self, element: Element, size: int) -> list[FloatArray]:
        """Return each row of the <cov-mat> `element`, from its diagonal on; or none, after recording an error."""
        attributes = {"band": element.get("band"), "cov-mat": "".join(element.text), "dim": element.get("dim")}
        values = create_mapping(element.line, attributes)
        band = int(self.errors.parse_scalar(values, "band", parse_number) or 0)
        terms = self.errors.parse_scalar(values, "cov-mat", parse_numbers) or []
        widths = [min(band + 1, size - row) for row in range(size)]
        if self.errors.parse_scalar(values, "dim", parse_number) != size or band < 0 or len(terms) != sum(widths):
            message = (
                f"this cluster has {size} observations, so <cov-mat> needs dim {size} and, for band {band}, "
                f"{sum(widths)} terms: correct it"
            )
            self.errors.add(element.line, message)
            return []
        return np.split(np.array(terms), np.cumsum(widths)[:-1]) if size else []


def _build_upper_triangle(rows: list[FloatArray], members: list[Member]) -> SparseMatrix:
    """Return the band `rows` as a matrix in mm and cc, along east and north whatever the file's axes."""
    scale = np.array([member.sign / (_ARCSEC_PER_CC if member.unit == "arcsec" else 1) for member in members])
    lengths = np.array(list(map(len, rows)))
    columns = concatenate_ranges(np.arange(len(rows)), lengths)
    terms = np.concatenate(rows) * np.repeat(scale, lengths) * scale[columns]
    return sparse.csr_array((terms, columns, np.append(0, np.cumsum(lengths))), shape=(len(rows), len(rows)))
