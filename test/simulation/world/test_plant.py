"""The plant is held to its specification, so that nobody eases it by accident."""

import dataclasses
import math
import random
from types import SimpleNamespace

import numpy as np
import pytest
from rig import Rig
from scipy import signal

from dekc_ros.messages import topics
from dekc_ros.px4.frames import swap_world
from dekc_ros.settings import Settings
from dekc_ros.simulation.flight import simulate
from dekc_ros.simulation.px4.rate_control import RateControl
from dekc_ros.simulation.world.imu import PUBLISHED, Imu
from dekc_ros.simulation.world.plant import STEP, Airframe, Plant
from dekc_ros.simulation.world.wind import SteadyWind, Wind
from dekc_ros.trajectories.request import TrajectoryRequest

STILL = (0.0, 0.0, 0.0)


def aloft(**world):
    settings = Settings().updated({f"simulator.{name}": value for name, value in world.items()})
    plant = Plant(settings.vehicle, settings.simulator)
    plant._positions[2] = 100.0
    return plant


def acceleration(plant, throttle, seconds, wind=STILL):
    """After this long at rest, as on a test stand."""
    for _ in range(round(seconds / STEP)):
        plant._velocities[:] = 0
        plant._read()
        plant.step([throttle] * 4, wind)
    return np.array(plant.velocity) / STEP + (0, 0, 9.81)


def test_thrust_is_quadratic_lags_is_weak_and_sags():
    assert 0.65 * acceleration(aloft(), 1.0, 0.03)[2] == pytest.approx(22 * 0.95 * (1 - math.exp(-1)), rel=0.01)
    assert 0.65 * acceleration(aloft(), 0.5, 0.3)[2] == pytest.approx(22 * 0.95 / 4, rel=0.002)
    assert 0.65 * acceleration(aloft(), 0.5, 60)[2] == pytest.approx(22 * 0.95 / 4 * 0.95, rel=0.002)


def test_drag_acts_on_airspeed_and_the_rotors_only_in_their_plane():
    assert 0.65 * acceleration(aloft(), 0.0, 0.01, (5, 0, 0))[0] == pytest.approx(0.2 * 5 + 0.02 * 25)
    assert 0.65 * acceleration(aloft(), 0.0, 0.01, (0, 0, 5))[2] == pytest.approx(0.02 * 25)


def test_the_load_is_lifted_from_the_ground_and_measured_as_its_weight():
    rig = Rig(payload=0.26, thrust_error=0.0, thrust_sag=0.0).hover().run(4)
    truths = rig.records(topics.TRUTH)
    lengths = [math.dist(truth.position, truth.load_position) for truth in truths]
    assert truths[0].load_position[2] < 0.04 and lengths[0] < 0.2 and 0.5 <= lengths[-1] <= max(lengths) < 0.51
    residuals = [state.residual for state in rig.records(topics.STATE, rig.now - 3)]
    np.testing.assert_allclose(np.mean(residuals, axis=0), (0, 0, -9.81 * 0.26 / 0.65), atol=0.05)


def test_the_nominal_model_explains_the_unloaded_plant_but_for_its_drag():
    rig = Rig({"offboard.state_estimate": "ekf2"}, thrust_error=0.0, thrust_sag=0.0, velocity_noise=0.0)
    rig.track(8, "trefoil")
    states = rig.records(topics.STATE, rig.now - 5)
    vertical_drag = [-0.02 * math.hypot(*state.velocity) * state.velocity[2] / 0.65 for state in states]
    unexplained = np.array([state.residual[2] for state in states]) - vertical_drag
    assert np.abs(np.convolve(unexplained, np.ones(10) / 10, "valid")).max() < 0.2


def test_odometry_and_mocap_are_as_noisy_and_late_as_specified():
    rig = Rig().run(8)
    odometry = [(time, message) for time, message in rig.seen[topics.ODOMETRY] if time > 3]
    assert len(odometry) == pytest.approx(500, abs=1)
    assert np.std([message.velocity for _, message in odometry]) == pytest.approx(0.01, rel=0.15)
    assert np.std([swap_world(message.position)[0] for _, message in odometry]) > 0.0009
    ages = [time - (message.timestamp_sample * 1e-6 - rig.px4.clock_offset) for time, message in odometry]
    assert ages == pytest.approx([0.005] * len(ages), abs=1e-5)
    assert np.std([pose.position[0] for pose in rig.records(topics.POSE)]) == pytest.approx(0.001, rel=0.15)
    assert rig.seen[topics.POSE][0][0] == pytest.approx(0.01)


def test_the_wind_comes_and_goes_and_peaks_at_its_setting():
    wind, speeds = Wind(6.0, random.Random(0)), []
    for _ in range(6000):
        wind.advance(0.01)
        speeds.append(math.hypot(*wind.velocity))
    assert 5.9 < max(speeds) <= 6.0 and min(speeds[1000:]) < 0.5


def test_a_fall_is_a_crash():
    rig = Rig().hover()
    rig.supervisor.emergency_stop(rig.now)
    assert rig.run(1).plant.crashed and rig.plant.touchdown_speed > 4


def test_a_flight_repeats_by_its_seed():
    def errors(seed):
        settings = Settings().updated({"simulator.seed": seed, "simulator.wind": 3})
        return simulate(settings, TrajectoryRequest("hover", 1)).tracking.error

    first = errors(1)
    assert np.array_equal(errors(1), first) and not np.array_equal(errors(2), first)


def test_no_flight_node_is_told_what_the_simulator_knows():
    rig = Rig(payload=0.3, wind=4, faults="mocap-loss@1")
    for node in (rig.mocap, rig.offboard, rig.estimator, rig.nmpc):
        assert node.settings.simulator == Settings().simulator and topics.TRUTH not in node.inputs()


@pytest.mark.parametrize(("throttle", "lost"), [(0.4, 0.0), (0.95, 0.15)])
def test_near_full_throttle_the_mixer_gives_up_thrust_for_yaw_as_px4_does(throttle, lost):
    vehicle = Settings().vehicle
    throttles = RateControl(vehicle, Airframe(vehicle)).throttles(throttle, (0, 0, 50.0), (0, 0, 0), landed=False)
    assert sum(throttles) / 4 == pytest.approx(throttle - lost)
    assert 0 <= min(throttles) < max(throttles) - 0.3 <= 0.7


def spin_up(plant, throttle=0.5, wind=STILL):
    """The angular acceleration on a test stand."""
    acceleration(plant, throttle, 0.3, wind)
    return np.array(plant.rates) / STEP


def test_the_true_thrust_curve_may_differ_from_the_configured_one():
    assert 0.65 * acceleration(aloft(thrust_curve=0.0), 0.5, 0.3)[2] == pytest.approx(22 * 0.95 / 2, rel=0.002)
    assert 0.65 * acceleration(aloft(thrust_curve=0.4), 0.5, 0.3)[2] == pytest.approx(22 * 0.95 * 0.4, rel=0.002)


def test_an_off_centre_mass_and_a_weak_motor_tip_the_vehicle_their_way():
    thrust = 22 * 0.95 / 4
    forward_and_left = spin_up(aloft(centre_of_mass=(0.002, 0.001)))
    assert forward_and_left[:2] == pytest.approx(np.array([-0.001, 0.002]) * thrust / 0.0016, rel=0.02)
    lost = 0.1 * thrust / 4 * Airframe(Settings().vehicle).arm / 0.0016
    assert spin_up(aloft(motor_errors=(0.1, 0, 0, 0)))[:2] == pytest.approx([-lost, lost], rel=0.02)


def test_wind_tips_the_vehicle_downwind_when_its_drag_acts_above_the_centre_of_mass():
    assert spin_up(aloft(), wind=(5.0, 0.0, 0.0)) == pytest.approx(STILL, abs=1e-6)
    tipped = spin_up(aloft(drag_height=0.002), wind=(5.0, 0.0, 0.0))
    assert tipped == pytest.approx([0, 0.002 * (0.2 * 5 + 0.02 * 25) / 0.0016, 0], abs=0.02)


def test_an_imu_off_centre_feels_the_spin():
    plant = aloft(imu_offset=(0.05, 0.0, 0.0))
    plant._velocities[5] = 4.0
    for _ in range(4):
        plant.step(None, STILL)
    assert plant.specific_force == pytest.approx([-0.05 * 16, 0, 0], abs=0.01)


def test_a_steady_wind_has_a_tenth_of_turbulence_and_a_boundary_layer():
    wind, speeds = SteadyWind(8.0, random.Random(0)), []
    for _ in range(8000):
        wind.advance(0.1)
        speeds.append([wind.added_to(STILL, (0, 0, height))[0] for height in (0.0, 0.1, 1.0, 3.0)])
    assert np.mean(speeds, axis=0) == pytest.approx([0, 4.2, 8, 8], abs=0.15)
    assert np.std(speeds, axis=0)[-1] == pytest.approx(0.8, rel=0.1)


@pytest.mark.parametrize("rotor_speed", [1.0, 0.7])
def test_half_of_the_vibration_is_in_tones_that_follow_the_rotors(rotor_speed):
    world = dataclasses.replace(Settings().simulator, vibration=2.0, gyro_noise=0.05)
    plant = SimpleNamespace(rotor_speeds=[0.0] * 4, force_at_imu=STILL, rates=STILL)
    imu = Imu(plant, world, random.Random(0))

    def published():
        raw = np.array([np.concatenate(imu.sample()) for _ in range(12_000)]) / [2, 2, 2, 0.05, 0.05, 0.05]
        return signal.lfilter(PUBLISHED, 1, raw - raw.mean(axis=0), axis=0)

    assert published().std() < 0.02
    plant.rotor_speeds = [rotor_speed] * 4
    shaken = published()
    frequencies, power = signal.periodogram(shaken, 1 / STEP, axis=0)
    tonal = power[abs(frequencies / (85 * rotor_speed) - 1) < 0.06].sum() / power.sum()
    assert 0.5 < tonal < 0.7  # with the broad noise in that band
    assert shaken.std(axis=0) == pytest.approx(1, rel=0.05 if rotor_speed == 1 else 0.25)
