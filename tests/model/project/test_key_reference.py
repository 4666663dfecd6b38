"""The generated reference covers every key of the schema, and the defaults that it quotes are those in use."""

import re

import pytest

import adjust
from adjust.inputs.reductions.astronomy.sights import _DEFAULT_TIME_SIGMA
from adjust.inputs.reductions.fieldwork.corrections import _BUILT_IN_DEFAULTS
from adjust.model.project.keys.rows import MEASURE_KEYS, ROW_KEYS
from tools.reference import formats, keys


def iter_key_names(schema):
    if isinstance(schema, dict):
        yield from schema.get("properties", ())
    for child in schema.values() if isinstance(schema, dict) else schema if isinstance(schema, list) else ():
        yield from iter_key_names(child)


def test_reference_has_every_key_of_schema():
    pages = keys.render_page() + formats.render_page()
    documented = set(re.findall(r"^\| `(\w+)` \|", pages, re.M))
    documented |= {name.replace("MEASURE", measure) for name in documented for measure in MEASURE_KEYS}
    documented |= {name for members in re.findall(r"`\{([\w, ]+)\}`", pages) for name in members.split(", ")}
    names = set(iter_key_names(adjust.schema())) - set("XYZ")  # other spellings of x, y and z
    assert len(names) > 200
    assert names - documented == set()


@pytest.mark.parametrize(("name", "default"), (_BUILT_IN_DEFAULTS | {"sigma_time": _DEFAULT_TIME_SIGMA}).items())
def test_documented_reduction_default_is_applied_one(name, default):
    assert ROW_KEYS[name].default.startswith(f"`{default}`")
