"""The readjustment and the joining of clusters, which only large or weakly connected networks need."""

import numpy as np
import pytest

from adjust.adjustment.network.initial_values import cluster_set, locator
from tests.support.simulation import SimulatedSurvey, simulate_lattice


@pytest.fixture
def spy(monkeypatch):
    """Records what each call of a function returns."""

    def wrap_function(owner, name):
        original, returned = getattr(owner, name), []

        def record_call(*arguments):
            returned.append(original(*arguments))
            return returned[-1]

        monkeypatch.setattr(owner, name, record_call)
        return returned

    return wrap_function


@pytest.mark.parametrize("measures", ["direction distance", "direction"])
def test_drifted_front_is_readjusted(measures, monkeypatch):
    locators = []
    original = locator.StationLocator.run
    monkeypatch.setattr(locator.StationLocator, "run", lambda self: (locators.append(self), original(self)))
    simulate_lattice(6, measures, noisy=False).adjust("0_0 0_1 1_0")
    cluster = locators[0].control_cluster
    expected = dict(cluster.positions)  # the observations are exact
    random = np.random.default_rng(1)
    for station in list(expected)[-15:]:
        cluster.positions[station] += complex(*random.normal(0, 0.5, 2))

    def measure_drift():
        return max(abs(cluster.positions[station] - point) for station, point in expected.items())

    def report(cost):
        cluster._recent_costs.clear()
        for _ in range(10 + 6):  # the length of the front
            cluster._check_drift(cost)

    report(1e-6)
    assert measure_drift() > 0.5
    report(0.01)
    assert measure_drift() < 0.005


@pytest.mark.parametrize("second", ["direction", "direction distance"])
def test_clusters_sharing_two_targets_are_joined(second, spy):
    """Each part reaches one control station, and no set-up of one sights a set-up of the other."""
    truth = {"A": (0, 0), "S": (100, 80), "T": (120, -70), "M": (260, 60), "N": (250, -50)}
    truth |= {"U": (400, 90), "V": (390, -80), "B": (520, 10)}
    field = SimulatedSurvey(truth)
    field.observe("S", "A T M N", "direction").observe("T", "A S M N", "direction")
    field.observe("U", "B V M N", second).observe("V", "B U M N", second)
    joined = spy(cluster_set.ClusterSet, "_join")
    result = field.adjust("A B")
    assert any(joined) and not result.left_out
    assert field.compute_max_error(result) < 1e-5
