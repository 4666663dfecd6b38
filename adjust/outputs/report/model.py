"""The content of a report, independent of the medium. All text is plain text, which the renderers escape."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

from adjust.model.project.keys.report import Logo

type Translate = Callable[[str], str]  # from a message to its text in one language

MAX_ROW_COUNT = 5000  # a longer table is truncated to its worst rows
TRUNCATED_ROW_COUNT = 1000


@dataclass
class Column:
    """A table column of formatted `cells`. A `numeric` column is aligned to the right."""

    heading: str
    cells: list[str]
    numeric: bool = True


@dataclass
class Table:
    """A table. Columns whose cells are all empty are dropped on construction."""

    columns: list[Column]
    title: str = ""
    note: str = ""
    attention: list[bool] = field(default_factory=list)  # by row: whether it is highlighted
    stations: list[list[int]] = field(
        default_factory=list
    )  # by row: station indices; an angle's vertex is in the middle
    observations: list[int] = field(default_factory=list)  # by row: observation index, if each row is one observation

    def __post_init__(self) -> None:
        self.columns = [column for column in self.columns if any(column.cells)]

    def __len__(self) -> int:
        return len(self.columns[0].cells) if self.columns else 0

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(column.cells for column in self.columns), strict=True))

    def select_rows(self, rows: Sequence[int]) -> Self:
        """Return a copy with only the `rows` of these indices, in that order."""

        def select_items[Item](values: list[Item]) -> list[Item]:
            return [values[row] for row in rows] if values else []

        return replace(
            self,
            columns=[replace(column, cells=select_items(column.cells)) for column in self.columns],
            attention=select_items(self.attention),
            stations=select_items(self.stations),
            observations=select_items(self.observations),
        )


@dataclass
class Facts:
    """A list of (label, value) pairs."""

    pairs: list[tuple[str, str]]
    title: str = ""


@dataclass
class CrossReference:
    """The observations and stations that a sentence refers to, for links to table rows and to the plan."""

    observations: list[int] = field(default_factory=list)
    routes: list[list[int]] = field(
        default_factory=list
    )  # station indices: one station, the ends of a line, or a closure's route
    section: str = ""  # key of the section that is searched first for the rows


@dataclass
class Notes:
    """Lines of text: a bulleted list if there is a `title`, otherwise paragraphs; preformatted if `verbatim`."""

    lines: list[str]
    title: str = ""
    verbatim: bool = False
    references: list[CrossReference] = field(default_factory=list)  # by line
    critical_count: int = 0  # number of leading lines that are emphasised and never truncated


@dataclass
class Figure:
    """An SVG figure with its caption."""

    svg: str
    title: str = ""
    note: str = ""
    printed_note: str = ""  # printed only in the PDF, whose scale is fixed
    width: float = 1.0  # as a fraction of the page width
    plan: str = ""  # JSON for the interactive plan, if this figure is a plan


Block = Table | Facts | Notes | Figure


@dataclass
class Section:
    """A titled part of a report. `key` is its name in the project's `report.sections`, and its HTML id."""

    key: str
    title: str
    blocks: list[Block]


@dataclass
class Verdict:
    """The summary at the top of a report."""

    level: str  # "good", "doubtful" or "bad"
    headline: str
    facts: Facts
    attention: Notes


@dataclass
class TitleBlock:
    """The header of a report."""

    kind: str = ""  # of report
    facts: Facts = field(default_factory=lambda: Facts([]))
    logo: Logo | None = None
    surveyor: str = ""  # the signatory


@dataclass
class Report:
    """A complete report."""

    title: str
    description: str
    verdict: Verdict
    sections: list[Section]
    language: str = "en"
    title_block: TitleBlock = field(default_factory=TitleBlock)
    names: Sequence[str] = ()  # station names, by the indices that tables and cross-references use
    omissions: str = ""  # a note on what this form omits, and where to find it

    @property
    def tables(self) -> list[Table]:
        return [block for section in self.sections for block in section.blocks if isinstance(block, Table)]
