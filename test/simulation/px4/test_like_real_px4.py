"""The stand-in is held to what real PX4 did on the same plant."""

import json
import math
from pathlib import Path

import pytest
from rig import Rig

from dekc_ros.benchmarks.firmware.cases import Cases
from dekc_ros.benchmarks.firmware.ekf_errors import pooled
from dekc_ros.messages import topics
from dekc_ros.px4 import records as px4
from dekc_ros.settings.files import load_settings

# From `dekc bench px4 --px4 DIR --config rough --part dekc --seeds 3 --json`, pooled over the cases
# lemniscate, lemniscate-followed and hover-load-wind.
REAL = json.loads(Path(__file__).with_name("ekf2_errors.json").read_text())


@pytest.fixture(scope="module")
def ekf2_errors():
    cases = Cases(load_settings([Path("rough")], []), ["lemniscate"], 20.0, 3, map)
    return pooled([row["ekf2_errors"] for row in cases.ours(on_px4=False).values()])


@pytest.mark.parametrize("release", REAL)
def test_on_the_rough_imu_its_ekf2s_errors_are_within_30_percent_of_real_ekf2s(ekf2_errors, release):
    assert ekf2_errors == pytest.approx(REAL[release], rel=0.3)


def test_dead_reckoning_begins_as_the_fusion_of_vision_stops():
    rig = Rig().run(3)
    rig.simulator.inject("mocap-loss", True, lost_at := rig.now)
    flags = [(time, each) for time, each in rig.run(1).seen[topics.FUSION] if time > lost_at]
    assert all(each.cs_inertial_dead_reckoning != each.cs_ev_pos for _, each in flags)
    assert next(time for time, each in flags if not each.cs_ev_pos) - lost_at == pytest.approx(0.49, abs=0.1)


def test_land_mode_overshoots_flies_back_and_disarms_three_seconds_after_touching_down():
    """PX4 1.15.2, from 2.3 m/s: 1.4 m beyond where the mode began, down after 3 s, and 0.3 m from there."""
    rig = Rig(pilot="takeoff@1.5")
    rig.afflict("offboard", "crash", True)
    start = rig.run(8).plant.position
    rig.plant._velocities[0] = 2.3
    rig.run(0.011).px4.commander.switch(px4.NAV_LAND, began := rig.now)
    furthest = 0.0
    while not rig.run(0.02).plant.on_ground:
        furthest = max(furthest, math.dist(rig.plant.position[:2], start[:2]))
    down_at = rig.now
    rig.until(lambda: not rig.px4.armed)
    assert furthest == pytest.approx(1.4, rel=0.3) and math.dist(rig.plant.position[:2], start[:2]) < furthest / 2
    assert (down_at - began, rig.now - down_at) == pytest.approx((3.0, 3.0), abs=0.4)
