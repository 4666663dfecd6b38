"""Saving changes the project's data as intended, and preserves every other line byte for byte."""

import codecs
import json
import os
import stat

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from adjust.workbench.editing.changes import Change
from adjust.workbench.editing.history import History
from adjust.workbench.errors import RequestError
from tests.support.sampling import sample_cases

EDIT = {"where": {"file": "a.csv", "line": "3"}, "set": {"use": "false"}}
OLD = "{where: {to: B}, set: {ht: 1}}"
FILLER = "observations:\n" + "  - {from: A, to: B, dh: 1.0}\n" * 800
LAYOUTS = {
    "nothing yet": "title: Città  # è qui\n",
    "blocks": f"sigma:\n    dh: 1 mm  # sheet\n# why\nedits:\n    - {OLD}\n\n    # later\nstations:\n  A:\n    h: 1\n",
    "unindented list": "edits:\n- where:\n    to: B\n  set: {ht: 1}\n  reason: |\n    two\n    lines\ndatum: free\n",
    "flow values": f"sigma: {{dh: '1 mm' , zenith: 5 cc}}\nedits: [{OLD}]  # few\nstations: {{}}\n",
    "empty keys": "edits:\nsigma:\nstations:  # to come\n",
    "empty list": "edits: []\n",
    "all in flow": "{title: x,\n  sigma: {dh: 1 mm}, # here\n}\n",
    "markers": "---\ntitle: x\n...\n",
    "indented": "  title: x\n  sigma:\n    dh: 1 mm\n",
    "long": f"sigma: {{dh: 1 mm}}\n{FILLER}",
    "long, edits first": f"edits:\n  - {OLD}\n{FILLER}",
}
ENCODERS = {
    "plain": lambda text: text.encode(),
    "Windows": lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
    "unended": lambda text: text.rstrip("\n").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "ANSI": lambda text: f"# Città\n{text}".encode("cp1252"),
}


def apply_and_save(path, **parts):
    history = History(path)
    history.add_change(Change(summary="test", base_text=history.text, **parts))
    history.save("")
    return path.read_bytes()


def is_subsequence(short, long):
    letters = iter(long)
    return all(letter in letters for letter in short)


@pytest.mark.parametrize("encoding", ENCODERS)
@pytest.mark.parametrize("layout", sample_cases(LAYOUTS, 5))
def test_additions_preserve_existing_bytes(write, layout, encoding):
    before = ENCODERS[encoding](LAYOUTS[layout])
    settings = {("sigma", "distance"): "2 mm + 2 ppm", ("stations", "P 1.2", "h"): "5"}
    after = apply_and_save(write("job.yaml", before), edits=(EDIT,), settings=settings, reason="perché: #1")
    assert is_subsequence(before, after)
    assert after[:2] == before[:2] or encoding not in ("Windows", "UTF-16")
    text = after.decode({"UTF-16": "utf-16", "ANSI": "cp1252"}.get(encoding, "utf-8-sig"))
    assert text.count("\r\n") == (text.count("\n") if encoding == "Windows" else 0)
    assert text.endswith("\n") == (encoding != "unended")

    expected = yaml.load(LAYOUTS[layout], yaml.CBaseLoader)
    expected["edits"] = [*(expected.get("edits") or []), EDIT | {"reason": "perché: #1"}]
    expected["sigma"] = (expected.get("sigma") or {}) | {"distance": "2 mm + 2 ppm"}
    expected["stations"] = (expected.get("stations") or {}) | {"P 1.2": {"h": "5"}}
    assert yaml.load(text, yaml.CBaseLoader) == expected


def test_new_value_preserves_comment_and_records_old_value(write):
    path = write("job.yaml", "title: è\nsigma:\n  dh:   1 mm  # sheet\n")
    assert apply_and_save(path, settings={("sigma", "dh"): "2 mm"}, reason="estimated").decode() == (
        "title: è\n# sigma.dh: 1 mm -> 2 mm (estimated)\nsigma:\n  dh:   2 mm  # sheet\n"
    )


@pytest.mark.parametrize("layout", ["nothing yet", "blocks", "unindented list", "flow values", "empty list", "long"])
def test_removing_edit_restores_bytes(write, layout):
    path = write("job.yaml", LAYOUTS[layout].encode())
    apply_and_save(path, edits=(EDIT,))
    assert apply_and_save(path, removed=(EDIT,)).decode() == LAYOUTS[layout]


def test_json_stays_json(write):
    path = write("job.json", json.dumps({"sigma": {"dh": "1 mm"}, "confidence": 0.9}, indent=1))
    after = json.loads(apply_and_save(path, edits=(EDIT,), settings={("sigma", "dh"): "2 mm"}, reason="why"))
    assert after == {"sigma": {"dh": "2 mm"}, "confidence": 0.9, "edits": [EDIT | {"reason": "why"}]}


def test_aliased_value_is_not_changed(write):
    path = write("job.yaml", "instruments:\n  a: &same {dh: 1 mm}\n  b: *same\n")
    with pytest.raises(RequestError, match="instruments.b.dh .* in an editor"):
        apply_and_save(path, settings={("instruments", "b", "dh"): "2 mm"})


def test_edits_are_renumbered_when_lines_are_inserted(write):
    text = """
        edits:
          - {where: {file: job.yaml, line: [7, 8-8]}, set: {ht: 1}}
          - {where: {file: a.csv, line: 7}, set: {ht: 1}}
        sigma:
          dh: 1 mm
        observations:
          - {from: A, to: B, dh: 1}
          - {from: B, to: C, dh: 1}
    """
    internal_edit = {"where": {"line": "8"}, "set": {"use": "false"}}
    lines = (
        apply_and_save(write("job.yaml", text), edits=(internal_edit,), settings={("sigma", "zenith"): "9 cc"})
        .decode()
        .split("\n")
    )
    edits = yaml.load("\n".join(lines), yaml.BaseLoader)["edits"]
    assert [edit["where"]["line"] for edit in edits] == [["10", "11-11"], "7", "11"]
    assert lines[10 - 1 : 11] == ["  - {from: A, to: B, dh: 1}", "  - {from: B, to: C, dh: 1}"]


@given(
    st.text(st.characters(exclude_categories=("Cs", "Cc", "Zs", "Zl", "Zp")) | st.sampled_from(":#{}'\"-*"), min_size=1)
)
def test_any_name_round_trips_as_string(name):
    text = Change(
        summary="", base_text="a: 1\n", settings={("stations", name, "h"): "1"}, edits=({"rename": {name: name}},)
    )
    after = yaml.load(text.apply("a: 1\n", "job.yaml"), yaml.CBaseLoader)
    assert after == {"a": "1", "edits": [{"rename": {name: name}}], "stations": {name: {"h": "1"}}}


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_save_preserves_symlink_and_permissions(write, tmp_path):
    real = write("elsewhere/job.yaml", "title: x\n")
    real.chmod(0o600)
    (tmp_path / "job.yaml").symlink_to(real)
    apply_and_save(tmp_path / "job.yaml", edits=(EDIT,))
    assert (tmp_path / "job.yaml").is_symlink() and "edits" in real.read_text()
    assert stat.S_IMODE(real.stat().st_mode) == 0o600 and os.listdir("elsewhere") == ["job.yaml"]
