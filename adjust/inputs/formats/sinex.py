"""Read SINEX: the estimated positions of a GNSS solution, with their full covariance."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np
lazy from scipy import sparse

from adjust.core.arrays import FloatArray, IndexArray, SparseMatrix
from adjust.core.codes import files as codes
from adjust.core.errors import InputError, create_input_error
from adjust.core.i18n.messages import format_list, format_message
from adjust.inputs.documents.clusters import Cells, add_cluster
from adjust.inputs.documents.context import ReaderContext
from adjust.inputs.documents.default_settings import get_missing_frame_type, is_frame_missing, set_default_crs
from adjust.inputs.documents.document import EPOCH, Document
from adjust.inputs.documents.epochs import format_decimal_year
from adjust.inputs.documents.format import SCORE_CERTAIN, Format
from adjust.inputs.documents.numbers import parse_numeric_field
from adjust.inputs.documents.source import Source
from adjust.model.project.notation.units import MAX_MAGNITUDE

OPTIONS = {"sites": "The list of sites to read. `ALIC/2` selects a site's second solution. Default: all."}

_ESTIMATES = "SOLUTION/ESTIMATE"
_MATRIX = "SOLUTION/MATRIX_ESTIMATE"
_AXES = ("STAX", "STAY", "STAZ")
_EPOCH = re.compile(r"(\d\d):(\d{3}):(\d{5})")
_LAST_YEAR_OF_THIS_CENTURY = 50
_SIGMA_TOLERANCE = 0.05  # relative; the column of standard deviations has few digits
_MIN_SIGMA_RATIO = 0.5  # matrix over listed; below it, the listed sigma exceeds the matrix's 95 % interval
_MAX_INVERSE_SIZE = 6000  # parameters; a weight matrix must be inverted in full


@dataclass
class _Block:
    line: int
    title: list[str]  # the words after its name
    lines: list[tuple[int, str]] = field(default_factory=list)


@dataclass
class _Site:
    """One solution for one mark. The last three are by axis."""

    line: int
    code: str
    point: str
    solution: str
    epoch: str
    name: str = ""
    parameter: dict[str, int] = field(default_factory=dict)
    value: dict[str, float] = field(default_factory=dict)
    sigma: dict[str, float] = field(default_factory=dict)


def score_source(source: Source) -> float:
    return SCORE_CERTAIN if source.header.lstrip().startswith("%=SNX") else 0.0


def read_document(source: Source, context: ReaderContext) -> Document:
    return _Reader(source, context).read()


class _Reader:
    def __init__(self, source: Source, context: ReaderContext) -> None:
        self.source = source
        self.context = context
        self.document = Document(source)
        self.parameters: set[int] = set()

    def create_error(self, line: int, message: str) -> InputError:
        return create_input_error(self.source.file.display_name, line, message)

    def read(self) -> Document:
        blocks = self._split_blocks()
        sites = self._select_sites(self._parse_sites(blocks[_ESTIMATES]) if _ESTIMATES in blocks else [])
        if not sites:
            raise self.create_error(1, f"this file estimates no positions: give a solution with STAX in {_ESTIMATES}")
        rows: list[tuple[int, Cells]] = [
            (site.line, {"at": site.name, "position": tuple(site.value[axis] for axis in _AXES), EPOCH: site.epoch})
            for site in sites
        ]
        add_cluster(self.document, rows, self._build_covariance(blocks.get(_MATRIX), sites))
        self._report_assumptions(sites)
        set_default_crs(self.document, self.context, frame="")
        return self.document

    def _split_blocks(self) -> dict[str, _Block]:
        """Return the blocks of the estimates and of their matrix, by name. All others, also the a priori ones, are
        skipped.
        """
        blocks: dict[str, _Block] = {}
        current = None
        lines = self.source.text.split("\n")
        for line_number, line in enumerate(lines, 1):
            if line.startswith("+"):
                current = self._open_block(blocks, line_number, line)
            elif line.startswith("-"):
                current = None
            elif line.startswith("%ENDSNX") and current is None:
                if "%=SNX" in "".join(lines[line_number:]):
                    raise self.create_error(line_number + 1, "a second solution follows here: keep one to a file")
                return blocks
            elif current is not None and line.strip() and not line.startswith("*"):
                current.lines.append((line_number, line))
        raise self.create_error(
            len(lines), "the file ends before its last block and %ENDSNX, so it was cut off: copy it again"
        )

    def _open_block(self, blocks: dict[str, _Block], line_number: int, line: str) -> _Block | None:
        name, *title = line[1:].split() or [""]
        if name in blocks:
            raise self.create_error(line_number, f"{name} occurs twice in this file: keep one solution to a file")
        return blocks.setdefault(name, _Block(line_number, title)) if name in (_ESTIMATES, _MATRIX) else None

    def _parse_sites(self, estimates: _Block) -> list[_Site]:
        sites: dict[tuple[str, ...], _Site] = {}
        others: Counter[str] = Counter()
        for line_number, line in estimates.lines:
            try:
                parameter = self._register_parameter(line[1:6])
                kind = line[7:13].strip()
                if kind in _AXES:
                    key = line[14:18].strip(), line[19:21].strip(), line[22:26].strip()
                    site = sites.setdefault(key, _Site(line_number, *key, _parse_epoch(line[27:39])))
                    _read_coordinate(site, kind, parameter, line)
                else:
                    others[format_message("velocities") if kind.startswith("VEL") else kind] += 1
            except ValueError as error:
                raise self.create_error(line_number, str(error)) from None
        for site in sites.values():
            if len(site.value) < len(_AXES):
                raise self.create_error(site.line, f"site {site.code} lacks one of STAX, STAY and STAZ: complete it")
        self.document.report_skipped(others)
        return list(sites.values())

    def _register_parameter(self, text: str) -> int:
        if not re.fullmatch(r" *[0-9]+", text) or not int(text) or int(text) in self.parameters:
            raise ValueError(f"the index '{text.strip()}' is not a new number above zero: check the columns")
        self.parameters.add(int(text))
        return int(text)

    def _select_sites(self, sites: list[_Site]) -> list[_Site]:
        """Name and select `sites`. The name is the site code, with the point code if the site has several points."""
        points = defaultdict(set)
        for site in sites:
            points[site.code].add(site.point)
        for site in sites:
            site.name = site.code if len(points[site.code]) == 1 else f"{site.code} {site.point}"
        sites = self._filter_requested(sites)
        solutions = Counter(site.name for site in sites)
        for site in sites:
            if solutions[site.name] > 1:
                raise self.create_error(
                    site.line,
                    f"site {site.name} has several solutions, so its mark moved: list the sites to use beside file:, "
                    f"as sites: [{site.name}/{site.solution}]",
                )
        return sites

    def _filter_requested(self, sites: list[_Site]) -> list[_Site]:
        options = self.context.options
        if not (option := options.get("sites")):
            return sites
        requested = set(re.split(r"\s*,\s*", option) if isinstance(option, str) else map(str, option))
        known = {name for site in sites for name in (site.name, f"{site.name}/{site.solution}")}
        if unknown := sorted(requested - known):
            self.context.option_errors.add(options.get_line("sites"), f"sites: the file has no {format_list(unknown)}")
        return [site for site in sites if requested & {site.name, f"{site.name}/{site.solution}"}]

    def _build_covariance(self, matrix: _Block | None, sites: list[_Site]) -> SparseMatrix:
        sigma = np.array([site.sigma[axis] for site in sites for axis in _AXES])
        if matrix is None or not matrix.lines:
            text = format_message("the file has no covariance matrix, so the sigmas are taken alone")
            self.document.add_diagnostic(codes.SINEX_COVARIANCE_MISSING, sites[0].line, text)
            return sparse.diags_array(sigma**2)
        form = self._parse_matrix_type(matrix)
        symmetric = self._build_symmetric(matrix)
        indices = np.array([site.parameter[axis] for site in sites for axis in _AXES])
        covariance = (
            self._invert_weights(symmetric, indices, matrix.line) if form == "INFO" else symmetric[indices][:, indices]
        )
        if form == "CORR":  # its diagonal holds the standard deviations
            scale = sparse.diags_array(covariance.diagonal())
            covariance = scale @ (covariance - scale + sparse.eye_array(len(indices))) @ scale
        self._compare_sigmas(np.sqrt(np.abs(covariance.diagonal())), sigma, sites)
        return covariance

    def _parse_matrix_type(self, matrix: _Block) -> str:
        """Return COVA, CORR or INFO, from the title of `matrix`."""
        form = matrix.title[1] if len(matrix.title) == 2 and matrix.title[0] in ("L", "U") else ""
        if form not in ("COVA", "CORR", "INFO"):
            title = " ".join(matrix.title)[:20]
            raise self.create_error(matrix.line, f"a matrix '{title}' is not read: give L or U, and COVA, CORR or INFO")
        return form

    def _compare_sigmas(self, matrix_sigma: FloatArray, sigma: FloatArray, sites: list[_Site]) -> None:
        """Report where `matrix_sigma`, from the covariance, differs from the `sigma` listed with the estimates."""
        too_small = np.flatnonzero(matrix_sigma < _MIN_SIGMA_RATIO * sigma)
        differing = np.flatnonzero((sigma > 0) & (np.abs(matrix_sigma - sigma) > _SIGMA_TOLERANCE * sigma))
        indices = too_small if len(too_small) else differing
        if not len(indices):
            return
        text = format_message(
            "the covariance matrix gives a sigma {factor:.2f} times that in this line; the matrix is used",
            factor=matrix_sigma[indices[0]] / sigma[indices[0]],
        )
        affected = [sites[index] for index in np.unique(indices // 3)]
        self.document.add_diagnostic(
            codes.SINEX_COVARIANCE_TOO_SMALL if len(too_small) else codes.SINEX_SIGMA_MISMATCH,
            affected[0].line,
            text,
            stations=[site.name for site in affected],
            lines=[site.line for site in affected],
        )

    def _build_symmetric(self, matrix: _Block) -> SparseMatrix:
        """Return `matrix` in full, indexed by parameter number; row and column 0 are unused."""
        size = max(self.parameters) + 1
        rows, columns, values, lines = self._parse_terms(matrix)
        known = np.isin(rows, list(self.parameters)) & np.isin(columns, list(self.parameters))
        if len(invalid_lines := lines[~(np.abs(values) <= MAX_MAGNITUDE) | (~known & (values != 0))]):
            raise self.create_error(
                int(invalid_lines[0]), "this term belongs to no estimate, or is not a number: check the line"
            )
        is_nonzero = values != 0
        low = np.minimum(rows, columns)[is_nonzero]
        high = np.maximum(rows, columns)[is_nonzero]
        upper = sparse.csr_array((values[is_nonzero], (low, high)), shape=(size, size))
        if upper.nnz < len(low):
            raise self.create_error(matrix.line, "the matrix gives some terms twice: keep one triangle")
        return sparse.csr_array(upper + sparse.triu(upper, 1).T)

    def _parse_terms(self, matrix: _Block) -> tuple[IndexArray, IndexArray, FloatArray, IndexArray]:
        """Return the row, the column, the value and the line number of each term."""
        starts = []
        values: list[float] = []
        for line_number, line in matrix.lines:
            try:
                row, column, *terms = line.replace("D", "E").split()
                if not (1 <= len(terms) <= 3 and len(row) <= 5 and len(column) <= 5):
                    raise ValueError
                starts.append((int(row), int(column), len(terms), line_number))
                values += map(float, terms)
            except ValueError:
                raise self.create_error(
                    line_number, "expected a row, a column and one to three numbers: correct this line"
                ) from None
        rows, columns, counts, lines = np.array(starts).T
        within = np.arange(len(values)) - np.repeat(np.cumsum(counts) - counts, counts)
        return np.repeat(rows, counts), np.repeat(columns, counts) + within, np.array(values), np.repeat(lines, counts)

    def _invert_weights(self, weights: SparseMatrix, indices: IndexArray, line: int) -> SparseMatrix:
        parameters = np.array(sorted(self.parameters))
        if len(parameters) > _MAX_INVERSE_SIZE:
            raise self.create_error(
                line, f"an INFO matrix of over {_MAX_INVERSE_SIZE} parameters is not read: give it as COVA"
            )
        try:
            root = np.linalg.inv(np.linalg.cholesky(weights[parameters][:, parameters].toarray()))[
                :, np.searchsorted(parameters, indices)
            ]
        except np.linalg.LinAlgError:
            raise self.create_error(line, "this INFO matrix has no inverse: give a solution with a datum") from None
        return sparse.csr_array(root.T @ root)

    def _report_assumptions(self, sites: list[_Site]) -> None:
        scope = self.context.scope
        epochs = sorted({site.epoch for site in sites if site.epoch})
        text = format_message(
            "positions of {count} sites at epoch {epochs}, with the file's covariance as it stands, which brings its "
            "producer's datum with it",
            count=len(sites),
            epochs=f"{scope.epoch:g}" if scope.epoch else format_list(epochs) or "?",
        )
        self.document.add_diagnostic(codes.SINEX_POSITIONS, None, text)
        if is_frame_missing(self.context):
            text = format_message(
                "SINEX names no frame, so its positions are taken to be on the project's datum, from which an ITRF "
                "may differ by metres: write frame: beside file:"
            )
            self.document.add_diagnostic(
                get_missing_frame_type(self.context), 1, text, stations=[site.name for site in sites]
            )


def _parse_epoch(text: str) -> str:
    match = _EPOCH.fullmatch(text.strip())
    if not match or int(match[2]) > 366:
        raise ValueError(f"the epoch '{text.strip()}' is not yy:ddd:sssss: check the columns")
    year, day, seconds = map(int, match.groups())
    if not day:
        return ""
    return format_decimal_year(year + (2000 if year <= _LAST_YEAR_OF_THIS_CENTURY else 1900), day + seconds / 86_400)


def _read_coordinate(site: _Site, axis: str, parameter: int, line: str) -> None:
    if line[40:44].strip() != "m":
        raise ValueError(f"the unit '{line[40:44].strip()}' is not read: a position must be in m")
    if axis in site.value:
        raise ValueError(f"{axis} of site {site.code} is given twice: keep one")
    numbers = [parse_numeric_field(text, "the estimate") for text in line[46:].replace("D", "E").split()]
    if len(numbers) != 2 or not site.code:
        raise ValueError("give a site's code, a value and its standard deviation: check the columns")
    site.parameter[axis] = parameter
    site.value[axis], site.sigma[axis] = (value or 0.0 for value in numbers)


FORMAT = Format("sinex", "SINEX", (".snx",), score_source, read_document, OPTIONS)
