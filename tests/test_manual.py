"""The manual's links resolve, its generated pages are current, and its examples print what it quotes."""

import re
import shlex
import shutil

import pytest

import adjust
from tests.conftest import PROJECTS
from tools.generate_reference import GENERATORS, REFERENCE_DIRECTORY, render_page

README = PROJECTS.parent / "README.md"
DOCS = PROJECTS.parent / "docs"
PAGES = sorted(DOCS.rglob("*.md"))


def read_prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.S)


def list_links(page):
    return [link for link in re.findall(r"\]\((\S+?)\)", read_prose(page)) if "://" not in link]


def list_anchors(page):
    headings = re.findall(r"^#+ (.*)", read_prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def list_code_blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / name).read_text("utf-8"), re.S)


def find_missing_lines(quoted, printed):
    return set(quoted.splitlines()) - set(printed.splitlines())


@pytest.mark.parametrize("page", [*sorted(README.parent.glob("*.md")), *PAGES], ids=lambda page: page.name)
def test_links_resolve_to_files_and_headings(page):
    for link in list_links(page):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in list_anchors(target), link


def test_readme_links_to_every_page():
    assert {page.relative_to(README.parent).as_posix() for page in PAGES} <= set(list_links(README))


@pytest.mark.parametrize("name", GENERATORS)
def test_generated_page_is_current(name):
    text = (REFERENCE_DIRECTORY / name).read_text("utf-8")
    assert text == render_page(name), "run: python -m tools.generate_reference"


def test_python_reference_has_every_public_name():
    text = (REFERENCE_DIRECTORY / "python-api.md").read_text("utf-8")
    documented = {*re.findall(r"^### (\w+)", text, re.M), *re.findall(r"`(\w+)`", text.partition("## Constants")[2])}
    assert documented == set(adjust.__all__)


def test_source_paths_in_development_pages_exist():
    pages = [README.with_name("CONTRIBUTING.md"), *DOCS.glob("method/*.md")]
    paths = [path for page in pages for path in re.findall(r"`(\w+(?:/\w+)+(?:\.py|/)?)`", read_prose(page))]
    roots = (README.parent, README.parent / "adjust")
    assert paths and [path for path in paths if not any((root / path).exists() for root in roots)] == []


@pytest.mark.parametrize(
    ("name", "command_block", "printed_blocks"),
    [
        ("checking.md", 0, [0, 1]),
        ("blunders.md", 0, [3]),
        ("archives.md", 1, [0]),
        ("coordinates.md", 0, [0]),
    ],
)
def test_command_prints_quoted_lines(command, name, command_block, printed_blocks):
    shutil.copytree(PROJECTS, "projects")
    _, output, errors = command(*shlex.split(list_code_blocks(f"guides/{name}", "sh")[command_block])[1:])
    for index in printed_blocks:
        assert not find_missing_lines(list_code_blocks(f"guides/{name}", "text")[index], output + errors)


def test_mistyped_distance_is_flagged_and_rejected_as_quoted(write, command):
    project = (PROJECTS / "total-station.yaml").read_text("utf-8")
    path = write("total-station.yaml", project.replace("slope: 219.221", "slope: 219.271"))
    flagged, rejected, *_ = list_code_blocks("guides/blunders.md", "text")
    assert not find_missing_lines(flagged, command("run", path)[1])
    assert not find_missing_lines(rejected, command("run", path, "--snoop")[1])


def test_tolerances_are_reported_as_quoted(write):
    project = (PROJECTS / "total-station.yaml").read_text("utf-8")
    keys = list_code_blocks("guides/verdict.md", "yaml")[0]
    result = adjust.run(write("job.yaml", re.sub(r"^tolerances:.*\n", "", project, flags=re.M) + keys))
    assert not find_missing_lines(list_code_blocks("guides/verdict.md", "text")[0], result.describe())


def test_planned_network_prints_quoted_lines(write):
    result = adjust.plan(write("design.yaml", list_code_blocks("tutorials/planning.md", "yaml")[0]))
    assert not find_missing_lines(list_code_blocks("tutorials/planning.md", "text")[0], result.describe())


@pytest.mark.parametrize("name", ["project-file.md", "astronomy.md"])
def test_first_example_project_is_accepted_without_warnings(write, name):
    result = adjust.run(write("job.yaml", list_code_blocks(f"guides/{name}", "yaml")[0]))
    assert (result.verdict.status, result.warnings) == ("accepted", ())
