"""Languages are discovered from the catalogue directory, and each translation has its template's fields."""

import ast
import pickle
import re
import string

import pytest

from adjust.core.i18n import translation
from adjust.core.i18n.messages import format_message, format_plural
from tests.conftest import PROJECTS
from tests.support.package_source import list_source_nodes

TEMPLATE_COUNTS = {"format_message": 1, "mark_translatable": 1, "format_plural": 2}  # leading arguments to translate
POLISH = """
msgid ""
msgstr ""
"Language: pl\\n"
"Content-Type: text/plain; charset=utf-8\\n"
"Plural-Forms: nplurals=3; plural=(n==1 ? 0 : n%10>=2 && n%10<=4 && (n%100<10 || n%100>=20) ? 1 : 2);\\n"

msgid "Degrees of freedom"
msgstr "Stopnie swobody"

msgid "{count} point"
msgid_plural "{count} points"
msgstr[0] "{count} punkt"
msgstr[1] "{count} punkty"
msgstr[2] "{count} punktów"
"""


def list_placeholders(template):
    return sorted((name, form) for _, name, form, _ in string.Formatter().parse(template) if name)


def extract_templates():
    """Yield the English forms of each message, as `pybabel extract` does, which takes ten times as long."""
    for _, call in list_source_nodes(ast.Call):
        count = TEMPLATE_COUNTS.get(getattr(call.func, "id", None), 0)
        if count and all(isinstance(argument, ast.Constant) for argument in call.args[:count]):
            yield tuple(argument.value for argument in call.args[:count])


def test_every_message_has_its_italian():
    english = list(extract_templates())
    expected = {forms[0]: forms for forms in english if re.search("[A-Za-z]{2}", re.sub("{.*?}", "", forms[0]))}
    italian = translation.load_catalogue("it").forms
    assert expected.keys() == italian.keys()
    assert [
        key
        for key in expected
        if list(map(list_placeholders, expected[key])) != list(map(list_placeholders, italian[key]))
    ] == []


@pytest.fixture
def polish(write, monkeypatch):
    monkeypatch.setattr(translation, "CATALOGUE_DIRECTORY", write("catalogues/pl.po", POLISH).parent.resolve())
    yield
    translation.load_catalogue.cache_clear()


def test_catalogue_adds_language_with_english_fallback(polish, command):
    status, out, _ = command("run", PROJECTS / "levelling.yaml", "--lang", "pl")
    assert status == 0 and "\nStopnie swobody " in out and "\nStations " in out


def test_plural_forms_follow_the_language(polish):
    translate = translation.create_translator("pl")
    points = [format_plural("{count} point", "{count} points", count=count) for count in (1, 3, 5, 22)]
    assert points == ["1 point", "3 points", "5 points", "22 points"]
    assert list(map(translate, points)) == ["1 punkt", "3 punkty", "5 punktów", "22 punkty"]
    assert translate(format_plural("{count} line", "{count} lines", count=2)) == "2 lines"


def test_a_message_is_still_translated_after_pickling(polish):
    message = pickle.loads(pickle.dumps(format_message("{label}: 3", label=format_message("Degrees of freedom"))))
    assert translation.create_translator("pl")(message) == "Stopnie swobody: 3"
