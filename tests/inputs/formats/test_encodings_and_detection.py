"""Text encodings, and the errors for known formats that are not read. All data is simulated."""

import pytest

import adjust
from adjust.inputs.documents.source import decode_text
from adjust.inputs.loading.loader import load_file

TEMPLATES = {
    "job.csv": "from;to;dh\nA;{name};1,25\n",
    "job.dat": "E A 10 !\nL A-{name} 1.25 100\n",
    "job.yaml": "observations: [{{from: A, to: {name}, dh: 1.25}}]\n",
    "job.gkf": '<gama-local><network><points-observations><point id="A" z="1" fix="z"/><point id="{name}" adj="z"/>'
    '<height-differences><dh from="A" to="{name}" val="1.25" stdev="1"/></height-differences>'
    "</points-observations></network></gama-local>",
}


def get_encoding_notes(survey):
    return [diagnostic.message for diagnostic in survey.diagnostics if diagnostic.code == "encoding-assumed"]


@pytest.mark.parametrize("file_name", TEMPLATES)
@pytest.mark.parametrize(("name", "encoding"), [("Репер1", "cp1251"), ("Łódź", "cp1250")])
def test_specified_encoding_is_used_and_assumed_one_is_reported(file_name, name, encoding, write):
    path = write(file_name, TEMPLATES[file_name].format(name=name).encode(encoding))
    survey = load_file(write("top.yaml", f"include: [{{file: {file_name}, encoding: {encoding}}}]"))
    assert name in survey.stations.names and not get_encoding_notes(survey)
    assert name in load_file(path, [f"encoding={encoding}"]).stations.names
    if file_name != "job.yaml":  # where cp1250's letters may become characters that YAML forbids
        (note,) = get_encoding_notes(load_file(path))
        assert "cp1252" in note and name.encode(encoding).decode("cp1252") in note


def test_starnet_passes_encoding_to_its_files(write):
    write("main.dat", ".INCLUDE job.dat\n")
    write("job.dat", TEMPLATES["job.dat"].format(name="Репер1").encode("cp1251"))
    project = write("job.snproj", '*STAR*NET 3\n[Adjustment]\nadjustment_type Lev\n[DataFileList]\n3 "main.dat"\n')
    assert "Репер1" in load_file(project, ["encoding=cp1251"]).stations.names
    assert len(get_encoding_notes(load_file(project))) == 1


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("name", ["Città", "12°30'", "€5", "é", "Ø12", "Müller"])
def test_short_text_is_decoded(name, encoding):
    for text in (f"A,B,{name}\n", f"A,B,{name}\n\n", f"from,to,dh\nA,{name},1.0\n"):
        assert decode_text(text.encode(encoding)) == text


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [("klingon", "not a text encoding"), ("base64", "not a text"), ("utf-8", "job.csv:2: byte 0xe0")],
)
def test_wrong_encoding_is_rejected(encoding, expected, write):
    path = write("job.csv", TEMPLATES["job.csv"].format(name="Città").encode("cp1252"))
    with pytest.raises(adjust.InputError, match=expected):
        load_file(path, [f"encoding={encoding}"])


@pytest.mark.parametrize(
    ("file_name", "content", "expected"),
    [
        ("a.txt", "00NMSC V10-70       000001-Jan-26 08:00 113111\n10NMSITE   121111\n", "Trimble DC.*JobXML"),
        ("a.asc", "[General]\nSource=TBC\nGPSVectors=MarkToMark\n[Stations]\n", "TDEF.*GVX"),
        ("a.txt", "50=SITE\n2=100\n3=1.500\n5=101\n7=12.3456\n8=99.1\n9=20.1\n", "Geodimeter.*export"),
        ("a.txt", 'UNITS METER DMS\nSTN "1" 1.5\nBS "2" 0\nPRISM 1.6\nF1 VA "3" 12.3015 20.1 90.0\n', "FBK.*LandXML"),
        ("a.fbk", "UNITS METER DMS\n", "FBK.*LandXML"),
        ("SITE_1234_0101_120000.X01", bytes(range(256)), "DBX.*HeXML"),
        ("a.job", bytes(range(256)), "Trimble.*JobXML"),
    ],
)
def test_unsupported_format_is_named_in_error(file_name, content, expected, write):
    with pytest.raises(adjust.InputError, match=expected):
        load_file(write(file_name, content))


def test_content_wins_over_unsupported_suffix(write):
    assert load_file(write("a.job", "from,to,dh\nA,B,1.25\n")).observations.value.tolist() == [1.25]
