"""The source view decodes a file as its reader did."""

from pathlib import Path

import pytest

PROJECT = "stations: {A: {h: 10, fix: h}}\ninclude: [{file: %s, encoding: cp1251}]\n"


@pytest.mark.parametrize(
    ("included_name", "name", "text"),
    [
        ("levels.csv", "levels.csv", "from,to,dh\nA,Репер,1.5\n"),
        ("job.dat", "levels.dat", ".UNITS METERS\nL A-Репер 1.5 100\n"),
    ],
)
def test_source_view_uses_the_stated_encoding(write, open_client, included_name, name, text):
    write("job.dat", ".UNITS METERS\n.INCLUDE levels.dat\n")
    Path(name).write_bytes(text.encode("cp1251"))
    client = open_client(write("job.yaml", PROJECT % included_name)).wait_until_idle()
    assert [line["text"] for line in client.send_request("get_source", file=name, line=2)["lines"]] == text.splitlines()
