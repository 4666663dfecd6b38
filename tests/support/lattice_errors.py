"""Simulate a strong lattice, and inject one known error into it."""

import numpy as np

from tests.support.simulation import simulate_lattice

CONTROL = "0_0 4_4 0_4 4_0"


def observe_lattice(measures="direction zenith slope dh", seed=1, **shape):
    return simulate_lattice(5, measures, seed, **shape)


def find_rows(field, at, to=None):
    return [row for row in field.rows if row["at"] == at and to in (None, row["to"])]


def mistype_name(field):
    find_rows(field, "2_2", "2_3")[0]["to"] = "0_3"


def swap_names(field):
    first, second = find_rows(field, "2_2")[:2]
    first["to"], second["to"] = second["to"], first["to"]


def corrupt_instrument_height(field):
    for row in find_rows(field, "2_2"):
        row["hi"] = 0.1


def corrupt_target_height(field):
    find_rows(field, "2_2")[0]["ht"] = 0.15


def reverse_sign(field):
    find_rows(field, "2_2")[0]["dh"] *= -1


def flip_face(field):
    find_rows(field, "2_2")[0]["direction"] = (find_rows(field, "2_2")[0]["direction"] + 200) % 400


def swap_digits(field):
    text = f"{find_rows(field, '2_2')[1]['slope']:.4f}"
    find_rows(field, "2_2")[1]["slope"] = text[0] + text[2] + text[1] + text[3:]


def add_prism_constant(field):
    for row in field.rows:
        row["slope"] -= 0.0344


def move_control(field):
    field.truth["4_4"] = np.add(field.truth["4_4"], (0.03, -0.04, 0)).tolist()


def scale_distances(field):
    for row in field.rows:
        row["slope"] *= 1.0001


def offset_instrument(field):
    east, north, height = field.truth["2_2"]
    field.truth["2_2"] = east + 0.03, north - 0.02, height
    for row in find_rows(field, "2_2"):
        row |= {
            measure: field.compute_true_value(measure, "2_2", row["to"]) for measure in ("direction", "zenith", "slope")
        }
    field.truth["2_2"] = east, north, height


def flip_face_in_second_face(field):
    for row in field.rows:
        row |= {"direction": (row["direction"] + 200) % 400, "zenith": 400 - row["zenith"]}
    flip_face(field)


def flip_face_with_prism_constant(field):
    for row in field.rows:
        row |= {"slope": row["slope"] + 0.03, "prism": "-30 mm"}
    flip_face(field)
