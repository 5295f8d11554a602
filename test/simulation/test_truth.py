"""Each of the simulator's own parameters and faults does what it says, whatever the flight code is told."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from rig import Rig

from dekc_ros.common.assets import asset
from dekc_ros.common.errors import InputError
from dekc_ros.messages import topics
from dekc_ros.messages.records import Pose
from dekc_ros.models.rotations import about, angle_between, yaw_of
from dekc_ros.px4 import records as px4
from dekc_ros.settings import Settings
from dekc_ros.simulation.bus import Bus
from dekc_ros.simulation.gazebo.programs import sitl_programs
from dekc_ros.simulation.gazebo.truth import truth_of
from dekc_ros.simulation.px4.standin import Px4StandIn
from dekc_ros.simulation.simulator import Simulator
from dekc_ros.simulation.world.fan import Fan
from dekc_ros.simulation.world.plant import STEP, Plant

STILL = (0.0, 0.0, 0.0)
OFFBOARD, ARM = px4.VehicleCommand(176, 1, 1.0, 6.0), px4.VehicleCommand(400, 1, 1.0, 0.0)


def settings_of(values=None, **world):
    return Settings().updated({f"simulator.{name}": value for name, value in world.items()} | (values or {}))


class Alone:
    """The simulator with no flight node."""

    def __init__(self, **world):
        self.bus, self._seen = Bus(), []
        self.bus.taps.append(lambda topic, record: self._seen.append((topic, self.bus.now, record)))
        self.simulator = Simulator(settings_of(**world), self.bus.publish)
        self.bus.add(self.simulator)

    def run(self, seconds, topic=None):
        """The times and records of this topic meanwhile."""
        self._seen.clear()
        self.bus.run_for(seconds)
        return [(time, record) for seen, time, record in self._seen if seen is topic]

    def ages(self, seconds, topic):
        offset = self.simulator.px4.clock_offset
        return np.array([time - record.timestamp * 1e-6 + offset for time, record in self.run(seconds, topic)])

    def round_trip(self):
        asked = self.bus.now
        self.bus.publish(topics.VEHICLE_COMMAND, OFFBOARD)
        return [time - asked for time, _ in self.run(0.5, topics.COMMAND_ACK)]

    def inject(self, kind):
        self.simulator.inject(kind, True, self.bus.now)


def aloft(settings, height=100.0):
    plant = Plant(settings.vehicle, settings.simulator)
    plant._positions[2] = height
    plant._read()
    return plant


@pytest.mark.parametrize("delay", [0.002, 0.005, 0.033, 0.15])
def test_the_link_delays_every_topic_both_ways(delay):
    world = Alone(link_delay=delay)
    for topic in (topics.ODOMETRY, topics.IMU, topics.VEHICLE_STATUS, topics.FAILSAFE_FLAGS):
        ages = world.ages(0.7, topic)
        assert len(ages) and ages == pytest.approx(delay, abs=STEP / 2)
    assert world.round_trip() == pytest.approx([2 * delay], abs=0.002)


def test_jitter_keeps_the_order_and_its_bounds():
    world = Alone(link_delay=0.02, link_jitter=0.05)
    stamps = [odometry.timestamp for _, odometry in world.run(1, topics.ODOMETRY)]
    ages = world.ages(2, topics.ODOMETRY)
    assert np.all(np.diff(stamps) == 10_000) and 0.019 < ages.min() < 0.04 and 0.065 < ages.max() < 0.071


def test_link_delay_adds_40_ms_each_way_and_a_lost_downlink_still_carries_commands():
    world = Alone()
    world.run(0.1)
    world.inject("link-delay")
    assert world.round_trip() == pytest.approx([0.09], abs=0.002)
    world.inject("downlink-loss")
    world.simulator.px4.commander.intention = px4.NAV_HOLD
    assert world.round_trip() == [] == world.run(0.2, topics.ODOMETRY)
    assert world.simulator.px4.commander.intention == px4.NAV_OFFBOARD


def test_poses_are_late_bunched_and_turned_with_true_stamps():
    poses = Alone(mocap_latency=0.025, mocap_burst=0.06, mocap_yaw=45).run(1, topics.POSE)
    assert np.diff(sorted({time for time, _ in poses})) == pytest.approx(0.06)
    assert np.diff([pose.stamp for _, pose in poses]) == pytest.approx(0.01)
    assert min(time - pose.stamp for time, pose in poses) == pytest.approx(0.03)
    assert math.degrees(yaw_of(poses[0][1].attitude)) == pytest.approx(45, abs=0.5)


def test_the_true_lags_are_not_the_configured_ones():
    def answer(settings):
        plant = aloft(settings)
        standin = Px4StandIn(settings, plant, random.Random(0), lambda *_: None)
        standin.commander.armed, standin._sample_due = True, math.inf
        standin.on_setpoint(px4.VehicleRatesSetpoint(0.3, 0.0, 0.3, (0.0, 0.0, -0.55)), 0.0)
        for step in range(60):
            plant.step(standin.throttles(step * STEP), STILL)
        return np.array([*plant.rates[::2], plant.specific_force[2]])

    lags = {"motor_lag": 0.07, "rate_lag": 0.1, "yaw_rate_lag": 0.3}
    slow = answer(settings_of(**lags))
    assert slow == pytest.approx(answer(settings_of({f"vehicle.{name}": lag for name, lag in lags.items()})))
    assert np.all(np.abs(slow) < 0.85 * np.abs(answer(Settings())))


def test_the_tilt_error_wanders_slowly_up_to_its_peak():
    settings = settings_of(tilt_error=5, heading=90)
    plant = aloft(settings)
    ekf, errors = Px4StandIn(settings, plant, random.Random(0), lambda *_: None).ekf, []
    for tenth in range(1, 2000):
        ekf.advance(tenth / 10)
        errors.append(math.degrees(angle_between(ekf.attitude, plant.attitude)))
    assert 4.5 < max(errors) < 5 * math.sqrt(2) and np.abs(np.diff(errors)).max() < 0.3


def test_the_accelerometer_measures_the_ground_reaction_with_its_vibration_and_a_bias():
    world = Alone(vibration=2.0)
    measured = np.array([imu.accelerometer_m_s2 for _, imu in world.run(6, topics.IMU)])
    assert measured.std(axis=0) == pytest.approx(2.0, rel=0.1)
    assert measured.mean(axis=0) == pytest.approx((0, 0, -9.81), abs=0.4) and any(
        world.simulator.px4.accelerometer.bias
    )


def test_the_accelerometer_measures_the_cable_force():
    settings = settings_of(payload=0.26, thrust_error=0, thrust_sag=0)
    plant = Plant(settings.vehicle, settings.simulator)
    plant._positions[0] = 0.15  # above the load
    for _ in range(900):
        plant.step([0.7] * 4, STILL)
    assert plant.load_position[2] > 0.5 and plant.swing < 0.01
    assert plant.specific_force[2] == pytest.approx((22 * 0.49 - 0.025 * plant.velocity[2] ** 2) / 0.91, rel=0.005)


def test_the_ground_adds_thrust_only_nearby():
    def lift(height):
        plant = aloft(Settings(), height)
        for _ in range(150):
            plant._positions[2], plant._velocities[2] = height, 0.0
            plant._read()
            plant.step([0.6] * 4, STILL)
        return plant.velocity[2] / STEP + 9.81

    assert [lift(height) / lift(100) for height in (0.045, 0.2, 1.0)] == pytest.approx([1.09, 1.008, 1], abs=0.005)


def test_a_hop_of_a_few_centimetres_is_a_flight_with_a_touchdown():
    plant = aloft(Settings(), 0.04 + 0.05)
    for _ in range(120):
        plant.step(None, STILL)
    assert plant.has_flown and plant.touchdown_speed == pytest.approx(math.sqrt(2 * 9.81 * 0.05), rel=0.05)


def test_the_fan_is_a_turbulent_gaussian_jet_along_y():
    fan, speeds = Fan((1.0, 1.5, 8.0), random.Random(0)), []
    for _ in range(30_000):
        fan.advance(0.01)
        speeds.append(fan.added_to(STILL, (1.0, -3.0, 1.5))[1])
    assert (np.mean(speeds), np.std(speeds)) == pytest.approx((8, 1.2), rel=0.06)
    assert np.corrcoef(speeds[20:], speeds[:-20])[0, 1] == pytest.approx(math.exp(-1), abs=0.06)
    assert fan.added_to((2, 0, 0), (1.15, 0, 1.3)) == pytest.approx((2, speeds[-1] * math.exp(-0.5), 0))


@pytest.mark.parametrize("mass", [0.03, 5.0])
@pytest.mark.parametrize("cable", [0.1, 1.0])
def test_any_size_stands_still_beside_its_load_with_a_deep_hook(mass, cable):
    vehicle = {"vehicle.mass": mass, "vehicle.max_thrust": 30 * mass}
    settings = settings_of(vehicle, payload=0.3 * mass, cable=cable, hook=0.15)
    plant = Plant(settings.vehicle, settings.simulator)
    start = [*plant.position, *plant.load_position]
    for _ in range(600):
        plant.step(None, STILL)
    assert [*plant.position, *plant.load_position] == pytest.approx(start, abs=0.001)
    assert plant.on_ground and not plant.has_flown and 0.2 < plant.frame.rotor_drag / mass < 0.55


def test_the_failsafe_flags_tell_the_true_offboard_timeout_within_a_check():
    world = Alone(offboard_timeout=1.0)
    assert np.diff([time for time, _ in world.run(1.33, topics.FAILSAFE_FLAGS)]) == pytest.approx(0.6)
    world.bus.publish(topics.HEARTBEAT, px4.OffboardControlMode())
    flags = [(time - 1.33, each.offboard_control_signal_lost) for time, each in world.run(2, topics.FAILSAFE_FLAGS)]
    assert flags[0][0] < 0.11 and not flags[0][1]
    assert 1.0 < next(time for time, lost in flags if lost) < 1.11


def test_the_kill_switch_drops_the_vehicle_and_disarms_after_5_s_but_is_not_our_crash():
    rig = Rig().hover()
    rig.afflict("offboard", "crash", True)
    rig.px4.kill(True, rig.now)
    rig.px4.commander._disarm = lambda forced: False  # as if the land detector never fired
    for _ in range(49):
        rig.bus.publish(topics.HEARTBEAT, px4.OffboardControlMode())
        status = rig.run(0.1).records(topics.VEHICLE_STATUS)[-1]
        assert (status.arming_state, status.nav_state) == (px4.ARMED, px4.NAV_OFFBOARD)
        assert not status.pre_flight_checks_pass
    truth = rig.run(0.2).score.truth
    assert truth.finished and truth.touchdown_speed > 4 and rig.plant.crashed and not truth.crashed
    rig.bus.publish(topics.HEARTBEAT, px4.OffboardControlMode())
    rig.bus.publish(topics.VEHICLE_COMMAND, ARM)
    assert not rig.run(0.1).px4.commander.armed


def test_a_released_kill_switch_restores_the_motors_and_a_later_fall_is_ours():
    rig = Rig().hover()
    rig.px4.kill(True, rig.now)
    assert rig.run(0.1).plant.velocity[2] < -0.5
    rig.px4.kill(False, rig.now)
    assert rig.run(2).plant.position[2] > 1.2
    rig.supervisor.emergency_stop(rig.now)
    assert rig.run(1).score.truth.crashed


def test_ekf2_fuses_nothing_until_its_tilt_is_aligned():
    flags = Rig(alignment=2.0).run(2.5).seen[topics.FUSION]
    assert all(not each.cs_tilt_align and not each.cs_ev_pos for time, each in flags if time < 2.0)
    assert flags[-1][1].cs_tilt_align and flags[-1][1].cs_ev_pos


def test_ekf2_follows_a_small_step_of_vision_and_rejects_a_large_one_for_a_second():
    rig = Rig().run(4)
    ekf, resets = rig.px4.ekf, rig.px4.ekf.reset_counter

    def north(metres):
        rig.bus.filters[topics.VISION] = lambda vision: replace(
            vision, position=np.add(vision.position, (metres, 0, 0))
        )

    north(0.03)
    assert rig.run(2).px4.ekf.position[1] == pytest.approx(0.03, abs=0.005) and ekf.reset_counter == resets
    north(0.4)
    assert rig.run(0.9).px4.ekf.position[1] < 0.06 and ekf.fusing_position
    assert rig.run(0.2).px4.ekf.position[1] == pytest.approx(0.4, abs=0.01) and ekf.reset_counter == resets + 1


@pytest.mark.parametrize("integrated", [False, True])
def test_vibration_reaches_ekf2_and_the_rate_loops_only_when_asked(integrated):
    rig = Rig(vibration=1.7, gyro_noise=0.1, integrate_vibration=integrated, pilot="takeoff@1.5")
    rig.afflict("offboard", "crash", True)
    rig.run(5)
    errors, yaw_rates = [], []
    for _ in range(30):
        errors.append(np.subtract(rig.run(0.1).px4.ekf.velocity, rig.plant.velocity))
        yaw_rates.append(rig.plant.rates[2])
    assert rig.plant.position[2] > 1 and (np.std(errors) > 0.03) == (np.std(yaw_rates) > 0.005) == integrated


def test_a_yaw_misalignment_turns_ekf2_and_spoils_its_velocity():
    def errors(yaw):
        rig = Rig(mocap_yaw=yaw).run(3)
        rig.afflict("offboard", "crash", True)
        rig.plant._positions[2] += 0.01
        rig.plant._velocities[0] = 0.3  # a shove
        ekf = rig.run(0.02).px4.ekf
        return math.degrees(yaw_of(ekf.attitude)), math.dist(ekf.velocity, rig.plant.velocity)

    assert errors(90) == pytest.approx((90, 0.3 * math.sqrt(2)), rel=0.1) and errors(0)[1] < 0.03


def test_every_parameter_file_turns_time_synchronisation_off_as_flown():
    for name in ("mocap", "ekf2"):
        assert "\tUXRCE_DDS_SYNCT\t0\t" in asset(f"sim/px4/{name}.params").read_text()
    assert "SYNCT" not in asset("sim/px4/sitl.params").read_text()  # so that SITL flies the vehicle's setting


def test_a_second_sitl_without_a_namespace_is_refused(tmp_path):
    with pytest.raises(InputError, match="namespace:=px4_1"):
        sitl_programs(Settings().updated({"px4.system_id": 2}), tmp_path, tmp_path, "/", 77, False)


@pytest.mark.parametrize("values", [{"rate_lag": 0.001}, {"fan": (0, 1, -2)}, {"mocap_rate": 30}])
def test_impossible_values_are_refused_by_name(values):
    with pytest.raises(InputError, match=next(iter(values))):
        settings_of(**values)


def test_gazebos_load_is_placed_from_its_pose_in_the_tilted_model():
    level, tilted = (1.0, 0.0, 0.0, 0.0), about(1, math.radians(30))
    first = truth_of(1.0, {"x500": Pose((0.9, 2.0, 3.0), level)}, None)
    links = {"swivel": Pose((0.0, 0.0, -0.04), level), "load": Pose((0.0, 0.0, -0.54), level)}
    truth = truth_of(1.1, {"x500": Pose((1.0, 2.0, 3.0), tilted), **links}, first)
    assert math.isnan(first.load_position[0] + first.swing + first.velocity[0])
    assert truth.load_position == pytest.approx((0.73, 2.0, 3 - 0.54 * math.sqrt(0.75)))
    assert math.degrees(truth.swing) == pytest.approx(30) and truth.velocity == pytest.approx((1, 0, 0))
