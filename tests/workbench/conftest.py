"""A simulated site, and a client that sends the workbench the requests of its page."""

import time

import pytest

import adjust
from adjust.core.i18n.translation import create_translator
from adjust.workbench.server.handlers import RequestHandlers
from tests.support.simulation import SimulatedSurvey, generate_lattice

MARKUP = "<b>&x"
COLUMNS = ("at", "to", "direction", "zenith", "slope", "hi", "ht")
SIGMA = {"direction": "5 cc", "zenith": "10 cc", "distance": "2 mm"}
TIMEOUT_SECONDS = 60


class Site:
    """Stations 1 to 16, one with an unusual name. `adjust` adjusts it from Python data, without files or edits."""

    def __init__(self):
        truth, neighbours = generate_lattice(4, seed=2)
        names = {old: str(number) for number, old in enumerate(truth, 1)} | {"2_2": MARKUP}
        field = SimulatedSurvey({names[name]: point for name, point in truth.items()}, seed=2)
        for name, targets in neighbours.items():
            field.observe(
                names[name], " ".join(map(names.get, targets.split())), "direction zenith slope", hi=1.5, ht=1.3
            )
        self.truth = field.truth
        self.rows = [{key: row[key] for key in COLUMNS} for row in field.rows]
        self.stations = {name: self.get_coordinates(name) | {"fix": "enh"} for name in ("1", "16")}

    def get_coordinates(self, name):
        return {letter: round(float(value), 4) for letter, value in zip("enh", self.truth[name], strict=True)}

    def find_row(self, at, to):
        return next(row for row in self.rows if (row["at"], row["to"]) == (at, to))

    def format_csv(self):
        return "".join(",".join(map(str, cells)) + "\n" for cells in (COLUMNS, *(row.values() for row in self.rows)))

    def format_header(self):
        stations = (f"  {name}: {format_flow_mapping(keys)}  # a pillar" for name, keys in self.stations.items())
        sigmas = (f"  {key}: {text}" for key, text in SIGMA.items())
        lines = ["# Simulated.", "crs: cartesian", "units: {angle: gon}", "sigma:", *sigmas, "", "stations:", *stations]
        return "\n".join([*lines, ""])

    def write_project(self, write, inline=False):
        if inline:
            return write(
                "site.yaml",
                self.format_header()
                + "observations:\n"
                + "".join(f"  - {format_flow_mapping(row)}\n" for row in self.rows),
            )
        write("day1.csv", self.format_csv())
        return write("site.yaml", self.format_header() + "include: [day1.csv]\n")

    def adjust(self, **settings):
        project = {"crs": "cartesian", "units": {"angle": "gon"}, "sigma": SIGMA, "stations": self.stations}
        return adjust.run(adjust.build(project | {"observations": self.rows} | settings))


def format_flow_mapping(keys):
    return (
        "{"
        + ", ".join(f'{key}: "{value}"' if value == MARKUP else f"{key}: {value}" for key, value in keys.items())
        + "}"
    )


class Client:
    def __init__(self, path):
        self.handlers = RequestHandlers(path.absolute())
        self.state = {"version": -1, "revision": 0}
        self.result = None

    def send_request(self, name, **data):
        return getattr(self.handlers, name)({"revision": self.state["revision"], **data}, create_translator("en"))

    def wait_until_idle(self, until=lambda: True):
        """Wait until the result is that of the latest change, and `until` returns true."""
        deadline = time.monotonic() + TIMEOUT_SECONDS
        version = -1
        while time.monotonic() < deadline:
            self.state = self.send_request("wait_for_update", version=version)
            self.result = self.state["result"] or self.result
            version = self.state["version"]
            if not self.state["stage"] and until():
                return self
        raise TimeoutError(self.state)

    def apply_action(self, name, **action):
        self.send_request("add_change", action={"do": name, **action})
        return self.wait_until_idle()

    def edit_history(self, operation, **parameters):
        self.send_request("edit_history", do=operation, **parameters)
        return self.wait_until_idle()

    def save(self):
        self.send_request("save_project")
        return self.wait_until_idle()

    def get_table(self, name):
        """Return the rows of the table `name`, each as a dictionary by heading."""
        table = self.send_request("get_rows", table=name, first=0)
        headings = [column["heading"] for column in table["columns"]]
        rows = [dict(zip(headings, cells, strict=True)) for cells in zip(*table["cells"], strict=True)]
        return [row | {"id": index} for row, index in zip(rows, table["ids"], strict=True)] if table["ids"] else rows

    def find_ids(self, kind, *ends):
        rows = self.get_table("observations")
        return [row["id"] for row in rows if (row["Kind"], row["Line"]) == (kind, " – ".join(ends))]

    def assert_shows(self, result):
        assert self.result["facts"][0][1].startswith(f"{result.summary.sigma0:.3f} ")
        assert dict(self.result["facts"])["Degrees of freedom"] == str(result.summary.dof)
        headings = {"e": "East [m]", "n": "North [m]", "h": "Height H [m]"}
        assert {
            row["Station"]: [row[column] for column in headings.values()] for row in self.get_table("stations")
        } == {
            name: [f"{getattr(station, letter):z.4f}" for letter in headings]
            for name, station in result.stations.items()
        }


@pytest.fixture
def site():
    return Site()


@pytest.fixture
def open_client():
    clients = []

    def open_client(path):
        clients.append(Client(path))
        return clients[-1]

    yield open_client
    for client in clients:
        client.handlers.close()
