"""Tables as spreadsheets save them."""

import pytest

import adjust
from tests.support.sampling import sample_cases

PROJECT = "stations: {A: {h: 0, fix: h}}\nsigma: {dh: 1 mm}\ninclude: [{file: day.csv%s}]\n"


def run_table(write, table, options=""):
    write("day.csv", table.encode("cp1252") if isinstance(table, str) else table)
    return adjust.run(write("job.yaml", PROJECT % options))


@pytest.mark.parametrize(
    "table",
    sample_cases(
        [
            "from,to,dh\nA,Città,1234.5\n",
            "FROM ; To;DH\r\nA;Città;1234,5\r\n",
            "from;to;dh\nA;Città;1.234,5\n",
            "from;to;dh\nA;Città;1 234,5\n",
            'from,to,dh\nA,Città,"1,234.5"\n',
            'from,to,dh\n"A","Città","1234,5"',
            "Job 12, day 2\n\n,,\nfrom,to,dh,,\n,,\nA,Città,1234.5,,\n# checked\nfrom,to,dh,,\n",
            "sep=;\nfrom;to;dh [mm]\nA;Città;1234500\n",
            "from\tto\tdh (km)\rA\tCittà\t1.2345\r",
            "from\tto\tdh\nA\tCittà\t1234,5\n".encode("utf-16"),
            "from,to,dh\nA,Citta\u0300,1234.5\n".encode("utf-8-sig"),
        ],
        2,
    ),
)
def test_same_result_however_saved(write, table):
    assert run_table(write, table).stations["Città"].h == pytest.approx(1234.5)


@pytest.mark.parametrize(
    ("table", "line", "expected_message"),
    [
        ("from,to,dh\nA,P,1,5\n", 2, "decimal comma"),
        ('from,to,dh\nA,P,"1,234"\n', 2, "thousands"),
        ("from;to;dh\nA;P;0,5\nA;Q;1.234\n", 3, "thousands"),
        ("from,to,dh,colour\nA,P,1,7\n", 1, "unknown column 'colour'"),
        ("from,to,dh,DH\nA,P,1,2\n", 1, "twice"),
        ("from,to,dh,sigma\nA,P,1,2\n", 2, "needs its unit"),
        ('from,to,dh,note\nA,P,1,"6 nail\nA,Q,2,x\n', 2, "quote"),
        ("A,P,1\n", 1, "no header"),
        ("from,to,dh\n", 1, "no rows"),
        ("id,h\nP,1\nP,2\n", 3, "twice"),
    ],
)
def test_ambiguous_or_invalid_table_reports_line_and_cause(write, table, line, expected_message):
    with pytest.raises(adjust.InputError) as caught:
        run_table(write, table)
    problem = caught.value.problems[0]
    assert (problem.file, problem.line) == ("day.csv", line) and expected_message in problem.message


def test_mapped_headers_and_decimal_option(write):
    options = ", decimal: comma, columns: {Da: from, A: to, Dislivello: dh, Errore: 'sigma [mm]', Ora: ignore}"
    (row,) = run_table(write, 'Da,A,Dislivello,Errore,Ora\nA,P,"1,234",3,12:00\n', options).observations
    assert (row.to, row.observed, row.sigma, row.source) == ("P", 1.234, 0.003, "day.csv:2")
