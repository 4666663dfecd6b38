"""The command as a process: unusable streams, narrow encodings, signals, and file names that are not UTF-8."""

import ast
import gc
import json
import os
import signal
import struct
import subprocess
import sys
import time
from pathlib import Path

import pytest

import adjust
from adjust.cli.transliteration import ERROR_HANDLER_NAME
from adjust.inputs.validation.control_names import _HOMOGLYPHS
from tests.conftest import PROJECTS
from tests.support.package_source import list_source_nodes
from tests.support.sampling import sample_cases
from tests.support.simulation import SimulatedSurvey

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full, signals and file names of any bytes")

PACKAGE = Path(adjust.__file__).parent
LEVELLING = PROJECTS / "levelling.yaml"
PROJECT_WITH_WARNING = "stations: {A: {h: 1, fix: h}}\nobservations: [{from: A, to: B, dh: 1}]"  # of the missing sigma


def run_process(*arguments, redirect="", prelude="", **environment):
    """Run the command in a new process, after the Python code `prelude`."""
    script = f"import os, signal, sys\n{prelude}\nimport runpy\nrunpy.run_module('adjust', run_name='__main__')"
    completed = subprocess.run(
        ["sh", "-c", f'exec "$@" {redirect}', "sh", sys.executable, "-c", script, *arguments],
        capture_output=True,
        env=os.environ | {"PYTHONPATH": str(PACKAGE.parent), "PYTHONUNBUFFERED": ""} | environment,
    )
    return completed.returncode, completed.stdout.decode("latin-1"), completed.stderr.decode("latin-1")


@pytest.mark.parametrize(
    "redirect, cause", sample_cases([(">/dev/full", "No space left on device"), (">&-", "it is closed")], 2)
)
@pytest.mark.parametrize(
    "arguments",
    [
        pytest.param(["check", LEVELLING], marks=pytest.mark.exhaustive),
        ["run", LEVELLING, "--json"],
        ["init", "--help"],
    ],
)
def test_unwritable_stdout_is_an_error(arguments, redirect, cause):
    status, _, err = run_process(*arguments, redirect=redirect)
    assert (status, err) == (2, f"standard output cannot be written ({cause}): send it somewhere else\n")


@pytest.mark.parametrize("redirect", sample_cases(["2>&-", "2>/dev/full"], 2))
def test_unwritable_stderr_affects_neither_result_nor_status(write, redirect):
    status, out, _ = run_process("run", write("job.yaml", PROJECT_WITH_WARNING), "--json", redirect=redirect)
    assert status == 0 and json.loads(out)["warnings"]
    assert run_process("init", "--unknown", redirect=redirect)[:2] == (2, "")


def test_closed_pipe_exits_quietly():
    no_reader = "reader, writer = os.pipe(); os.dup2(writer, 1); os.close(reader)"
    assert run_process("init", "--help", prelude=no_reader) == (141, "", "")


@pytest.mark.parametrize("encoding, name", sample_cases([("cp1252", "Città"), ("ascii", "Citta")], 2))
def test_symbols_are_transliterated_on_both_streams(write, encoding, name):
    status, out, _ = run_process("run", LEVELLING, PYTHONIOENCODING=encoding)
    assert status == 0 and "?" not in out and "Height (1sigma)" in out
    assert f"\n{'sigma0':20}{adjust.run(LEVELLING).summary.sigma0:.3f}" in out and "\nDegrees of freedom  " in out
    assert f"{name}-Delta.yaml does not exist" in run_process("run", "Città-Δ.yaml", PYTHONIOENCODING=encoding)[2]


def test_every_symbol_in_messages_has_transliteration():
    texts = [path.read_text("utf-8") for path in PACKAGE.rglob("*.yaml")]
    texts += [node.value for _, node in list_source_nodes(ast.Constant) if isinstance(node.value, str)]
    symbols = {symbol for symbol in "".join(texts) if symbol.isprintable() and not symbol.isascii()}
    escaped = {symbol for symbol in symbols if symbol.encode("ascii", ERROR_HANDLER_NAME).startswith(b"\\")}
    # These are only matched in input: a byte-order mark read as Latin-1, a table's total, and letters in names.
    assert "σ" in symbols and escaped <= {"¿", "∑", *map(chr, _HOMOGLYPHS)}
    assert "χ² ± 12°30′ – 北".encode("ascii", ERROR_HANDLER_NAME) == b"chi^2 +/- 12d30' - \\u5317"


def build_signal_hook(event, condition, name):
    """Python that signals its own process at that audit event."""
    send = f"os.kill(os.getpid(), signal.{name})"
    return f"sys.addaudithook(lambda event, about: event == '{event}' and {condition} and {send})"


# A test runner in the background hands on ignored signals.
RESET_SIGNALS = (
    "signal.signal(signal.SIGINT, signal.default_int_handler); signal.signal(signal.SIGHUP, signal.SIG_DFL)\n"
)
AT_THE_LAST_FILE = "open", "'.stations.csv' in str(about[0])"


@pytest.mark.parametrize("module", ["argparse", "orjson", "numpy"])
def test_ctrl_c_at_start_up_is_quiet(write, module):
    before = RESET_SIGNALS + build_signal_hook("import", f"about[0] == '{module}'", "SIGINT")
    assert run_process("run", LEVELLING, prelude=before) == (130, "", "")


@pytest.mark.parametrize("name", sample_cases(["SIGTERM", "SIGINT", "SIGHUP"], 3))
def test_signal_during_write_preserves_output_directory(write, name):
    old = write("out/report.txt", "old")
    again = build_signal_hook("os.remove", "True", name)
    before = f"{RESET_SIGNALS}{build_signal_hook(*AT_THE_LAST_FILE, name)}\n{again}"
    assert run_process("run", LEVELLING, "-o", "out", "--force", prelude=before) == (
        128 + getattr(signal, name),
        "",
        "",
    )
    assert (os.listdir("out"), old.read_text()) == (["report.txt"], "old")


def test_nohup_is_respected(write):
    before = f"signal.signal(signal.SIGHUP, signal.SIG_IGN)\n{build_signal_hook(*AT_THE_LAST_FILE, 'SIGHUP')}"
    assert run_process("run", LEVELLING, "-o", "out", prelude=before)[0] == 0
    assert Path("out/observations.csv").exists()


def test_geoid_grid_leaves_no_temporary_copy(write):
    write("geoid.gtx", struct.pack(">4d2i4f", 43, 9, 3, 3, 2, 2, 0, 1, 2, 3))
    truth = {"A": (1600000, 4870000, 100), "B": (1608000, 4876000, 300)}
    field = SimulatedSurvey(truth, "EPSG:3003").observe("A", "B", "azimuth slope zenith")
    write("job.yaml", json.dumps(field.build_project("A", geoid="geoid.gtx")))
    os.mkdir("temporary")
    assert run_process("run", "job.yaml", "--json", TMPDIR=os.path.abspath("temporary"))[0] == 0
    assert os.listdir("temporary") == []


def test_library_call_leaves_garbage_collector_enabled():
    states = []
    adjust.run(LEVELLING, progress=lambda stage: states.append(gc.isenabled()))
    assert states and all(states)


def test_help_imports_no_numerical_library():
    report = "import atexit; atexit.register(lambda: print({'scipy', 'pyproj'} & set(sys.modules), file=sys.stderr))"
    assert run_process("--help", prelude=report)[::2] == (0, "set()\n")


LATIN = os.fsdecode("città".encode("latin-1"))


@pytest.mark.parametrize(
    "line",
    sample_cases(
        [
            "run N/N.yaml -o N/N --export xlsx,dxf",
            "check N/N.yaml --json",
            "init N/N-new.yaml",
            "import N/N.yaml N/N.csv -o N/N-new.yaml",
            "export N/N.yaml --to gama -o N/N.gkf",
            "compare N/N.yaml N/N.yaml --json -o N/N",
            "rerun N/N.zip --json -o N/N",
            "convert N/N-points.csv --from EPSG:32632 --to EPSG:4326 -o N/N-new.csv",
            "fit N/N-points.csv N/N-points.csv --json",
        ],
        5,
    ),
    ids=lambda line: line.split()[0],
)
def test_latin_1_file_names(command, write, line):
    write(f"{LATIN}/{LATIN}.yaml", "include: [rows.csv]\nstations: {A: {h: 1, fix: h}}")
    write(f"{LATIN}/rows.csv", "from,to,dh\nA,B,1\n")
    write(f"{LATIN}/{LATIN}.csv", "from,to,dh\nA,C,2\n")
    write(f"{LATIN}/{LATIN}-points.csv", "id,e,n\nA,500000,4800000\nB,500100,4800000\nC,500000,4800100\n")
    adjust.archive(LEVELLING, f"{LATIN}/{LATIN}.zip")
    arguments = line.replace("N", LATIN).split()
    status, out, _ = command(*arguments)
    assert status == 0
    assert "--json" not in arguments or json.loads(out)
    assert "-o" not in arguments or os.path.exists(arguments[arguments.index("-o") + 1])


def test_setting_typed_in_latin_1(command):
    assert json.loads(command("run", LEVELLING, "--json", "--set", f"title={LATIN}")[1])["title"] == "città"


@pytest.mark.skipif(not Path("/proc/thread-self/children").exists(), reason="the workers are found through /proc")
def test_sigint_during_directory_rerun_is_quiet(write):
    adjust.archive(LEVELLING, "jobs/0.zip")
    for number in range(1, 50):
        write(f"jobs/{number}.zip", Path("jobs/0.zip").read_bytes())
    running = subprocess.Popen(
        [sys.executable, "-m", "adjust", "rerun", "jobs", "-o", "again"],
        env=os.environ | {"PYTHONPATH": str(PACKAGE.parent)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background test runner ignores it
    )

    def is_worker_importing():
        for child in Path(f"/proc/{running.pid}/task/{running.pid}/children").read_text().split():
            if "spawn_main" in Path(f"/proc/{child}/cmdline").read_text():
                return "numpy" in Path(f"/proc/{child}/maps").read_text()
        return False

    while running.poll() is None and not is_worker_importing():
        time.sleep(0.005)
    os.killpg(running.pid, signal.SIGINT)  # as a terminal does
    _, err = running.communicate(timeout=60)
    assert (running.returncode, err) == (130, "")
    assert not list(Path().rglob("*.part"))
