"""Random sparse epochs of a stable network: no movement may be found, and what cannot be tied must raise an error."""

import itertools

import numpy as np
import pytest

import adjust
from tests.support.sampling import sample_cases
from tests.support.series import get_epoch_date
from tests.support.simulation import SimulatedSurvey

MEASURES = (
    "dh",
    "distance",
    "direction distance",
    "direction zenith slope",
    "direction",
    "azimuth distance",
    "delta_e delta_n",
)


def simulate_sparse_series(seed):
    random = np.random.default_rng(seed)
    truth = {f"S{index}": random.uniform(0, (300, 300, 30)).tolist() for index in range(random.integers(3, 9))}
    default_measures = random.choice(MEASURES)
    projects = []
    for index in range(random.integers(2, 6)):
        names = [name for name in truth if random.random() < 0.8]
        measures = default_measures if random.random() < 0.7 else random.choice(MEASURES)
        field = SimulatedSurvey(truth)
        for start, end in itertools.permutations(names, 2):
            if random.random() < 0.6:
                field.observe(
                    start,
                    end,
                    measures,
                    **({"sigma_delta_e": "2 mm", "sigma_delta_n": "2 mm"} if "delta" in measures else {}),
                )
        if field.rows:
            fixed = " ".join(names[: random.integers(0, 4)])
            approximate = {name: (point + random.normal(0, 0.1, 3)).tolist() for name, point in truth.items()}
            field.truth = approximate | {name: truth[name] for name in fixed.split()}
            date = get_epoch_date(index // int(random.integers(1, 3))).isoformat()
            projects.append(adjust.build(field.build_project(fixed, " ".join(names), date=date, datum="free")))
    return projects


# With the last three seeds, an epoch determines nothing.
@pytest.mark.parametrize("seed", sample_cases([*range(10), 25, 37, 116], 11))
def test_stable_network_shows_no_movement(seed, tmp_path):
    try:
        monitoring = adjust.monitor(
            simulate_sparse_series(seed), groups={"some": ["S0", "S1", "S2"]}, alarms={"alarm": "1 mm"}
        )
    except (adjust.AdjustmentError, adjust.InputError) as error:
        assert "too few stations in common" in str(error) or "needs two epochs" in str(error)
        return
    assert not [failure for failure in monitoring.failed_epochs if "program failed" in failure.reason]
    entries = [entry for station in monitoring.stations.values() for entry in station.series]
    assert not monitoring.significant
    assert max(abs(getattr(entry, letter) or 0) for entry in entries for letter in "enh") < 1e-4
    assert "nan" not in monitoring.write(tmp_path)[0].read_text().split('id="page-data"')[0].lower()
