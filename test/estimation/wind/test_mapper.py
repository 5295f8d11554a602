"""The map on made-up flights, whose jets it was not built for: oblique, spreading, and not Gaussian."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from dekc_ros.estimation.wind.jets import MOST_JETS, WindMap
from dekc_ros.estimation.wind.mapper import WindMapper

DT = 0.02
BLOWS = np.array([0.5, 0.866, 0.0])


def jet(x, z=1.5, push=4.0):
    def at(positions):
        offset = positions - (x, 0.0, z)
        along = offset @ BLOWS
        width = np.maximum(0.3 + 0.03 * along, 0.1)
        return push * BLOWS / (1 + (((offset**2).sum(axis=1) - along**2) / width**2)[:, None] ** 1.5) ** 1.5

    return at


def calm(positions):
    return 0 * positions


def eight(t):
    return np.column_stack([1.5 * np.sin(1.35 * t), 0.75 * np.sin(2.7 * t), 1.5 + 0 * t])


def climbing_circle(t):
    return np.column_stack([1.3 * np.cos(1.2 * t), 0.9 * np.sin(1.2 * t), 1.6 + 0.5 * np.sin(0.9 * t)])


def fly(places, air, seconds, path=eight, swing=0.0, seed=0):
    rng, t = np.random.default_rng(seed), np.arange(0, seconds, DT)
    positions = path(t)
    velocities = np.gradient(positions, DT, axis=0)
    eddies = lfilter([0.15 * math.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=(len(t), 1)), axis=0)
    pull = swing * (0.35 * (positions - positions.mean(axis=0)) * (1, 4, 0) + 0.4 * np.sin(4.4 * t)[:, None])
    pull[:, 2] -= 0.15 * (pull[:, :2] ** 2).sum(axis=1)
    measured = air(positions) * (1 + eddies) - 0.3 * velocities + pull + rng.normal(0, 0.35, positions.shape)
    for position, velocity, disturbance in zip(positions.tolist(), velocities.tolist(), measured.tolist(), strict=True):
        places.learn((*position, *velocity, 0, 0, 1), disturbance)
    return places


def left(places, air, path=eight):
    """The share of the air's push along a path that the map leaves."""
    positions = path(np.arange(0, 20, 0.05))
    return np.linalg.norm(air(positions) - places.room().push_at(positions)) / np.linalg.norm(air(positions))


def empty():
    return WindMapper(DT, WindMap(0.65))


@pytest.mark.parametrize("swing", [0.0, 2.0])
def test_a_jet_is_learned_and_helps_on_another_path(swing):
    places = fly(empty(), jet(0.7), 14, swing=swing)
    assert left(places, jet(0.7)) < 0.35
    assert left(places, jet(0.7), climbing_circle) < 0.55


def test_one_pass_is_enough():
    def line(t):
        return np.column_stack([1.5 * t - 4, 0 * t, 1.5 + 0 * t])

    places = fly(empty(), jet(0.7), 4.5, line)
    assert left(places, jet(0.7), line) < 0.5


def test_the_map_has_a_height():
    room = fly(empty(), jet(0.9, z=1.9), 25, climbing_circle).room()
    inside, below = np.linalg.norm(room.push_at(np.array([(0.9, 0, 1.9), (0.9, 0, 1.1)])), axis=1)
    assert inside > 2.5 and below < 0.3


@pytest.mark.parametrize("seed", range(3))
def test_a_swing_is_not_taken_for_a_place(seed):
    assert not len(fly(empty(), calm, 30, swing=3.0, seed=seed).jets)


def test_a_fan_that_stops_is_let_go_within_a_lap():
    places = fly(empty(), jet(0.7), 14)
    assert len(places.jets)
    assert not len(fly(places, calm, 4.7).jets)


@pytest.mark.parametrize("moved", [jet(-0.6), jet(0.4), jet(0.7, push=2.0)])
def test_a_fan_that_changes_is_followed(moved):
    assert left(fly(fly(empty(), jet(0.7), 14), moved, 14), moved) < 0.45


def test_memory_is_bounded_in_a_corridor_of_fans():
    def corridor(t):
        return np.column_stack([2 * t, 0 * t, 1.5 + 0 * t])

    def fans(positions):
        return jet(3.0)(np.column_stack([positions[:, 0] % 6, positions[:, 1:]]))

    places = fly(empty(), fans, 60, corridor)
    assert len(places.jets) == MOST_JETS and places.jets[:, 0].max() > 110


def test_wild_input_and_gaps_leave_the_map_finite():
    places, rng = fly(empty(), jet(0.7), 10), np.random.default_rng(0)
    for scale in (1e-9, 1.0, 30.0, 1e3, 1e200):
        for cycle in (scale * rng.normal(size=(400, 12))).tolist():
            places.learn(cycle[:9], cycle[9:] if rng.random() < 0.99 else (math.nan,) * 3)
        assert np.isfinite(places.jets).all() and np.isfinite(places.room().information).all()


def test_the_forecast_is_read_along_the_reference_from_when_it_begins():
    places = fly(empty(), jet(0.7), 10)
    reference = np.zeros((51, 10), np.float32)
    reference[:, 0], reference[:, 2], reference[:, 3] = 2 * DT * np.arange(51), 1.5, 2.0
    for lead in (0.0, 0.2):
        push = places.added_ahead(np.zeros((50, 3)), reference[0, :3], reference.ravel(), lead)
        assert (push[:, 1].argmax() + 0.5) * DT == pytest.approx(lead + 0.7 / 2, abs=0.03)


def test_a_heavier_vehicle_expects_less():
    room, centre = fly(empty(), jet(0.7), 10).room(), np.array([(0.7, 0, 1.5)])
    assert 0.5 < room.for_mass(1.3).push_at(centre)[0, 1] / room.push_at(centre)[0, 1] < 0.85
