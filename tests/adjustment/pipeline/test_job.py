"""Check that a repeated run equals a fresh one with less work, and that threads restore the process state."""

import gc
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pyproj
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import adjust
from adjust.adjustment.estimation import factorization
from adjust.adjustment.estimation.progress import IterationStage
from adjust.adjustment.network import builder
from adjust.adjustment.pipeline.job import CancelledError, Job
from tests.support.simulation import simulate_lattice

CONTROL = "0_0 3_3"


def write_rows(write, rows):
    write("day.csv", "\n".join([",".join(rows[0]), *(",".join(map(str, row.values())) for row in rows)]) + "\n")


@pytest.fixture
def field():
    return simulate_lattice(4, "direction distance")


@pytest.fixture
def job(write, field):
    write_rows(write, field.rows)
    return Job(write("job.yaml", json.dumps(field.build_project(CONTROL, observations=[], include=["day.csv"]))))


@pytest.fixture
def work(monkeypatch):
    """Count the computations of initial values, and the orderings."""
    counts = {"choose_initial_values": 0, "SymbolicFactorization": 0}

    def count_call(name, function, *arguments):
        counts[name] += 1
        return function(*arguments)

    for module, name in ((builder, "choose_initial_values"), (factorization, "SymbolicFactorization")):
        monkeypatch.setattr(module, name, partial(count_call, name, getattr(module, name)))
    return counts


def assert_equals_fresh_run(adjusted, field):
    result, expected = adjust.Result(adjusted), field.adjust(CONTROL)
    assert result.summary.vtpv == pytest.approx(expected.summary.vtpv)
    assert len(result.closures) == len(expected.closures) > 0
    for name, station in expected.stations.items():
        actual = result.stations[name]
        assert (actual.e, actual.n, actual.sigma_e) == pytest.approx((station.e, station.n, station.sigma_e), abs=1e-7)


def make_line_edit(number, values, **where):
    return {"where": {"file": "day.csv", "line": number, **where}, "set": values}


def test_edited_value_reuses_files_initial_values_and_ordering(job, field, work):
    job.adjust()
    field.rows[5]["distance"] += 0.003
    adjusted = job.adjust([make_line_edit(7, {"distance": field.rows[5]["distance"]})])
    assert (job.documents.parse_count, work) == (2, {"choose_initial_values": 1, "SymbolicFactorization": 1})
    assert_equals_fresh_run(adjusted, field)


def test_disabling_reuses_initial_values_and_is_reversible(job, field, work):
    job.adjust()
    without = job.adjust([make_line_edit(7, {"use": False}, measure="distance")])
    again = job.adjust()
    assert work == {"choose_initial_values": 1, "SymbolicFactorization": 3}
    assert_equals_fresh_run(again, field)
    field.rows[5]["use_distance"] = False
    assert_equals_fresh_run(without, field)
    assert [row.source for row in adjust.Result(without).observations if not row.used] == ["day.csv:7"]


def test_only_changed_file_is_parsed_again_and_rename_corrects_it(job, field, write):
    job.adjust()
    true_name = field.rows[5]["to"]
    write_rows(write, [row | {"to": "typo"} if row is field.rows[5] else row for row in field.rows])
    assert "typo" in adjust.Result(job.adjust()).stations
    assert_equals_fresh_run(job.adjust([{"where": {}, "rename": {"typo": true_name}}]), field)
    assert job.documents.parse_count == 3


def test_edit_that_matches_nothing_raises(job):
    with pytest.raises(adjust.InputError, match="--set:2: this edit matches no row"):
        job.adjust([make_line_edit(7, {"use": False}), make_line_edit(7000, {"use": False})])


def test_progress_callback_gets_step_sizes_and_can_cancel(job, field):
    moves = []

    def watch(step):
        if isinstance(step, IterationStage):
            moves.append(step.max_shift)
            if step.iteration == 2:
                job.cancel()

    with pytest.raises(CancelledError):
        job.adjust(on_step=watch)
    assert moves[0] == np.inf and 1e-4 < moves[1] < 0.1 and len(moves) == 2
    assert_equals_fresh_run(job.adjust(), field)


def test_two_threads_restore_process_state(monkeypatch):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    field = simulate_lattice(4, "direction distance", crs="EPSG:32632", origin=(6e5, 4.9e6))
    project = adjust.build(field.build_project(CONTROL, to="EPSG:3003"))
    expected = adjust.run(project).to_json()
    first_started, second_started, first_ended = threading.Event(), threading.Event(), threading.Event()

    def get_state():
        return (
            gc.isenabled(),
            [library["num_threads"] for library in threadpool_info()],
            pyproj.network.is_network_enabled(),
        )

    # The first ends while the second is at work: a plain save and restore would then leave the wrong state.
    def run_first():
        result = adjust.run(project, progress=lambda _: (first_started.set(), second_started.wait(30)))
        first_ended.set()
        return result.to_json()

    def run_second():
        first_started.wait(30)
        return adjust.run(project, progress=lambda _: (second_started.set(), first_ended.wait(30))).to_json()

    # A limit that this thread still held would make threadpoolctl ignore the others, and leave nothing to test.
    with ThreadPoolExecutor(1) as setter:
        original = setter.submit(threadpool_limits, 2).result()
    with ThreadPoolExecutor(2) as pool:
        before = get_state()
        runs = [pool.submit(run_first), pool.submit(run_second)]
        assert [run.result() for run in runs] == [expected] * 2
        after = get_state()
    with ThreadPoolExecutor(1) as setter:
        setter.submit(original.restore_original_limits).result()
    assert after == before
