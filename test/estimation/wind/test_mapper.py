"""The wind map on synthetic flights, whose jets it was not built for: oblique, spreading, and not Gaussian."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from dekc_ros.estimation.wind.jets import MOST_JETS, WindMap
from dekc_ros.estimation.wind.mapper import WindMapper

DT = 0.02
BLOWS = np.array([0.5, 0.866, 0.0])


def jet(x, z=1.5, force=4.0):
    def at(positions):
        offset = positions - (x, 0.0, z)
        along = offset @ BLOWS
        width = np.maximum(0.3 + 0.03 * along, 0.1)
        return force * BLOWS / (1 + (((offset**2).sum(axis=1) - along**2) / width**2)[:, None] ** 1.5) ** 1.5

    return at


def calm(positions):
    return 0 * positions


def eight(t):
    return np.column_stack([1.5 * np.sin(1.35 * t), 0.75 * np.sin(2.7 * t), 1.5 + 0 * t])


def climbing_circle(t):
    return np.column_stack([1.3 * np.cos(1.2 * t), 0.9 * np.sin(1.2 * t), 1.6 + 0.5 * np.sin(0.9 * t)])


def fly(mapper, air, seconds, path=eight, swing=0.0, seed=0):
    rng, t = np.random.default_rng(seed), np.arange(0, seconds, DT)
    positions = path(t)
    velocities = np.gradient(positions, DT, axis=0)
    eddies = lfilter([0.15 * math.sqrt(1 - 0.9**2)], [1, -0.9], rng.normal(size=(len(t), 1)), axis=0)
    cable_force = swing * (0.35 * (positions - positions.mean(axis=0)) * (1, 4, 0) + 0.4 * np.sin(4.4 * t)[:, None])
    cable_force[:, 2] -= 0.15 * (cable_force[:, :2] ** 2).sum(axis=1)
    measured = air(positions) * (1 + eddies) - 0.3 * velocities + cable_force + rng.normal(0, 0.35, positions.shape)
    for position, velocity, disturbance in zip(positions.tolist(), velocities.tolist(), measured.tolist(), strict=True):
        mapper.learn((*position, *velocity, 0, 0, 1), disturbance)
    return mapper


def unexplained(mapper, air, path=eight):
    """The share of the wind's force along a path that the map does not explain."""
    positions = path(np.arange(0, 20, 0.05))
    return np.linalg.norm(air(positions) - mapper.room().push_at(positions)) / np.linalg.norm(air(positions))


def empty():
    return WindMapper(DT, WindMap(0.65))


@pytest.mark.parametrize("swing", [0.0, 2.0])
def test_a_jet_is_learned_and_helps_on_another_path(swing):
    mapper = fly(empty(), jet(0.7), 14, swing=swing)
    assert unexplained(mapper, jet(0.7)) < 0.35
    assert unexplained(mapper, jet(0.7), climbing_circle) < 0.55


def test_one_pass_is_enough():
    def line(t):
        return np.column_stack([1.5 * t - 4, 0 * t, 1.5 + 0 * t])

    mapper = fly(empty(), jet(0.7), 4.5, line)
    assert unexplained(mapper, jet(0.7), line) < 0.5


def test_a_jet_is_localised_in_height():
    wind_map = fly(empty(), jet(0.9, z=1.9), 25, climbing_circle).room()
    inside, below = np.linalg.norm(wind_map.push_at(np.array([(0.9, 0, 1.9), (0.9, 0, 1.1)])), axis=1)
    assert inside > 2.5 and below < 0.3


@pytest.mark.parametrize("seed", range(3))
def test_a_swing_is_not_mapped_as_a_jet(seed):
    assert not len(fly(empty(), calm, 30, swing=3.0, seed=seed).jets)


def test_a_fan_that_stops_is_removed_within_a_lap():
    mapper = fly(empty(), jet(0.7), 14)
    assert len(mapper.jets)
    assert not len(fly(mapper, calm, 4.7).jets)


@pytest.mark.parametrize("moved", [jet(-0.6), jet(0.4), jet(0.7, force=2.0)])
def test_a_fan_that_changes_is_followed(moved):
    assert unexplained(fly(fly(empty(), jet(0.7), 14), moved, 14), moved) < 0.45


def test_memory_is_bounded_in_a_corridor_of_fans():
    def corridor(t):
        return np.column_stack([2 * t, 0 * t, 1.5 + 0 * t])

    def fans(positions):
        return jet(3.0)(np.column_stack([positions[:, 0] % 6, positions[:, 1:]]))

    mapper = fly(empty(), fans, 60, corridor)
    assert len(mapper.jets) == MOST_JETS and mapper.jets[:, 0].max() > 110


def test_outliers_and_gaps_leave_the_map_finite():
    mapper, rng = fly(empty(), jet(0.7), 10), np.random.default_rng(0)
    for scale in (1e-9, 1.0, 30.0, 1e3, 1e200):
        for cycle in (scale * rng.normal(size=(400, 12))).tolist():
            mapper.learn(cycle[:9], cycle[9:] if rng.random() < 0.99 else (math.nan,) * 3)
        assert np.isfinite(mapper.jets).all() and np.isfinite(mapper.room().information).all()


def test_the_forecast_is_read_along_the_reference_from_when_it_begins():
    mapper = fly(empty(), jet(0.7), 10)
    reference = np.zeros((51, 10), np.float32)
    reference[:, 0], reference[:, 2], reference[:, 3] = 2 * DT * np.arange(51), 1.5, 2.0
    for lead in (0.0, 0.2):
        force = mapper.added_ahead(np.zeros((50, 3)), reference[0, :3], reference.ravel(), lead)
        assert (force[:, 1].argmax() + 0.5) * DT == pytest.approx(lead + 0.7 / 2, abs=0.03)


def test_the_map_predicts_less_acceleration_for_a_heavier_vehicle():
    wind_map, centre = fly(empty(), jet(0.7), 10).room(), np.array([(0.7, 0, 1.5)])
    assert 0.5 < wind_map.for_mass(1.3).push_at(centre)[0, 1] / wind_map.push_at(centre)[0, 1] < 0.85
