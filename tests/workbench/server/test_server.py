"""The server answers only its own page, and the command starts and stops it."""

import http.client
import json
import os
import re
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

import adjust
from adjust.workbench.server.http_server import Server

JSON = {"Content-Type": "application/json"}


def send_request(port, path, body=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("GET" if body is None else "POST", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read(), response.headers
    finally:
        connection.close()


def disable_first_observation(port, token, **headers):
    state = {"version": -1, "revision": 0}
    while not state["revision"]:
        state = json.loads(
            send_request(port, f"/{token}/api/wait_for_update", json.dumps({"version": state["version"]}), **JSON)[1]
        )
    change = {"revision": state["revision"], "action": {"do": "set_use", "ids": [0], "use": False, "reason": "a test"}}
    return send_request(port, f"/{token}/api/add_change", json.dumps(change), **(JSON | headers))[0]


@pytest.fixture
def server(site, write):
    write("private.txt", "not the project's")
    server = Server(site.write_project(write))
    yield server
    server.stop()


def test_every_url_requires_token(server):
    port, token = server.port, server.token
    for path in ("/?token={}", "/{}/assets/main.js"):
        assert send_request(port, path.format(token))[0] == 200
        assert [send_request(port, path.format(wrong))[0] for wrong in ("", token[:-1], "%C3%A9")] == [403] * 3
    assert send_request(port, "/wrong/api/save_project", "{}", **JSON)[0] == 403
    assert "default-src 'none'" in send_request(port, f"/?token={token}")[2]["Content-Security-Policy"]


def test_foreign_origin_is_rejected_despite_token(server):
    port, token = server.port, server.token
    for headers in ({"Host": "other.invalid"}, {"Origin": "null"}, {"Origin": "http://other.invalid"}):
        assert disable_first_observation(port, token, **headers) == 403
    assert disable_first_observation(port, token, **{"Content-Type": "text/plain"}) == 415
    assert server.handlers.session.history.entries == []
    assert disable_first_observation(port, token, Origin=f"http://127.0.0.1:{port}") == 200


def test_only_assets_and_project_files_are_served(server):
    port, token = server.port, server.token
    disable_first_observation(port, token)
    for path in ("assets/..%2Fserver.py", "assets/../server.py", "outputs/private.txt", "outputs/..%2Fprivate.txt"):
        assert send_request(port, f"/{token}/{path}")[0] == 404
    assert send_request(port, f"/{token}/api/close", "{}", **JSON)[0] == 404
    statuses = [
        send_request(port, f"/{token}/api/get_source", json.dumps({"revision": 1, "file": name, "line": 1}), **JSON)[0]
        for name in ("day1.csv", "private.txt", str(Path("private.txt").absolute()))
    ]
    assert statuses == [200, 400, 400]


def test_server_survives_malformed_request(server):
    for body in ("", "[]", '{"revision": 1, "action": {"do": "other"}}'):
        assert send_request(server.port, f"/{server.token}/api/add_change", body, **JSON)[0] in (400, 409)
    assert disable_first_observation(server.port, server.token) == 200


def test_port_in_use_is_reported(site, write, command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        status, _, err = command("open", site.write_project(write), "--no-browser", "--port", taken.getsockname()[1])
    assert status == 2 and "choose another" in err


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_command_prints_url_and_unsaved_changes(site, write):
    path = site.write_project(write)
    original = path.read_bytes()
    with subprocess.Popen(
        [sys.executable, "-m", "adjust", "open", path, "--no-browser"],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        env=os.environ | {"PYTHONPATH": str(Path(adjust.__file__).parent.parent), "PYTHONUTF8": "1"},
    ) as process:
        try:
            port, token = re.fullmatch(
                r"http://127\.0\.0\.1:(\d+)/\?token=(\S{32})\n", process.stdout.readline()
            ).groups()
            assert disable_first_observation(int(port), token) == 200
        finally:
            process.send_signal(signal.SIGTERM)
        err = process.communicate(timeout=60)[1]
    assert process.returncode == 128 + signal.SIGTERM and path.read_bytes() == original
    assert "These changes were not saved:" in err and "reason: a test}" in err and "Traceback" not in err
