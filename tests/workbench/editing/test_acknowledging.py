"""Acknowledging a diagnostic through the workbench's requests."""

import pytest

import adjust
from adjust.workbench.errors import RequestError
from tests.support.mast_job import CODE, PROJECT, simulate_rows, write_mast_job
from tests.support.sampling import sample_cases
from tests.workbench.conftest import format_flow_mapping


def get_critical_index(client):
    return next(diagnostic["index"] for diagnostic in client.result["diagnostics"] if diagnostic["code"] == CODE)


def test_reason_is_required_and_cannot_be_erased(write, open_client):
    client = open_client(write_mast_job(write)).wait_until_idle()
    with pytest.raises(RequestError):
        client.apply_action("acknowledge", index=get_critical_index(client), reason=" ")
    client.apply_action("acknowledge", index=get_critical_index(client), reason="mast")
    with pytest.raises(RequestError):
        client.edit_history("set_reason", index=0, reason="")
    assert client.wait_until_idle().result["level"] == "good"


def test_all_of_a_code_are_acknowledged_at_once_and_an_entry_can_be_removed(write, open_client):
    path = write_mast_job(write, mast_names=("M1", "M2"))
    client = open_client(path).wait_until_idle()
    client.apply_action("acknowledge", index=get_critical_index(client), all_of_code=True, reason="masts").save()
    assert adjust.run(path).verdict.status == "accepted"
    client.apply_action("remove_acknowledgement", index=0).save()
    assert (client.result["level"], adjust.run(path).verdict.status) == ("doubtful", "check")


@pytest.mark.parametrize(
    "existing",
    sample_cases(["acknowledge: []\n", f"acknowledge:\n  - {{code: {CODE}, where: job1.yaml:17, reason: x}}\n"], 2),
)
def test_entries_follow_rows_of_the_project_when_lines_are_inserted_above_them(write, open_client, existing):
    rows = "".join(f"  - {format_flow_mapping(row)}\n" for row in simulate_rows(["M1"]))
    edits = "edits:\n  - {where: {at: A}, scale_sigma: 1.1}\n" if "[]" in existing else ""
    path = write("job1.yaml", f"{PROJECT}{existing}{edits or '# one line\n'}observations:\n{rows}")
    client = open_client(path).wait_until_idle()
    if edits:
        client.apply_action("acknowledge", index=get_critical_index(client), reason="mast")
    assert client.result["level"] == "good"
    client.apply_action("datum", datum="free").save()
    result = adjust.run(path)
    assert [diagnostic.acknowledgement is not None for diagnostic in result.diagnostics if diagnostic.code == CODE] == [
        True
    ]
    assert not [diagnostic for diagnostic in result.diagnostics if diagnostic.code == "acknowledgement-unmatched"]
