import pytest
from rig import Rig

from dekc_ros.benchmarks.flights.campaign import Scenario, SetpointMonitor, draw, judge
from dekc_ros.messages import topics
from dekc_ros.px4 import records as px4
from dekc_ros.settings.groups import Limits
from dekc_ros.simulation.faults import DURATIONS

CONTINUES = ("landed", "")
EXPECTED = {
    "mocap-loss": ("landed", "no poses arrive"),
    "mocap-freeze": ("landed", "frozen"),
    "mocap-jump": CONTINUES,
    "mocap-swap": ("landed", "another body"),
    "mocap-nan": CONTINUES,
    "mocap-sentinel": CONTINUES,
    "odometry-nan": CONTINUES,
    "estimator-reset": CONTINUES,
    "clock-jump": CONTINUES,
    "link-loss": ("handed_over", "link to PX4"),
    "downlink-loss": ("handed_over", "link to PX4"),
    "link-delay": CONTINUES,
    "kill-switch": ("landed", "kill switch"),
    "mocap-turn": ("landed", "mocap was lost"),
    "mocap-glitch": CONTINUES,
    "battery-silent": ("landed", "battery"),
    "payload-drop": CONTINUES,
    "pilot-takeover": ("handed_over", "pilot"),
    "battery-low": ("landed", "battery"),
    "solver-failure": CONTINUES,
    "solver-hang": ("landed", "solver"),
    "solver-crash": ("landed", "solver"),
    "estimator-hang": CONTINUES,
    "estimator-crash": CONTINUES,
    "mocap-crash": ("landed", "mocap node is silent"),
    "offboard-hang": ("handed_over", "stalled"),
    "offboard-crash": ("handed_over", "PX4's failsafe"),
}
LASTING = {
    "odometry-nan@5+inf": ("handed_over", "NaN"),
    "solver-failure@5+inf": ("landed", "solver"),
    "mocap-jump@5+inf": ("landed", "jumped"),
    "mocap-loss@5+0.3": CONTINUES,
    "link-loss@5+0.1": CONTINUES,
    "solver-hang@5+0.4": CONTINUES,
}


@pytest.mark.parametrize(
    ("fault", "expected"), [*((f"{kind}@5", EXPECTED[kind]) for kind in DURATIONS), *LASTING.items()]
)
def test_a_fault_in_the_loaded_lemniscate_ends_safely_with_its_reason(fault, expected):
    verdict = judge(Scenario("lemniscate", 10, {"simulator.payload": 0.26, "simulator.faults": fault}))
    assert verdict.violations == []
    assert (verdict.outcome, verdict.completed) == (expected[0], expected is CONTINUES)
    assert expected[1] in verdict.reason
    assert verdict.touchdown_speed_mps <= 1.0 or fault.startswith("kill-switch")


@pytest.mark.parametrize("index", range(12))
def test_a_slice_of_the_campaign(index):
    verdict = judge(draw(0, index))
    assert verdict.violations == [], verdict.command


def test_the_campaigns_monitor_sees_bad_and_stale_setpoints():
    rig = Rig()
    monitor = SetpointMonitor(rig, Limits())
    rig.bus.publish(topics.SETPOINT, px4.VehicleRatesSetpoint(float("nan"), 0, 0, (0, 0, -0.5)))
    rig.run(0.1).bus.publish(topics.HEARTBEAT, px4.OffboardControlMode())
    assert (monitor.out_of_range, monitor.oldest) == (1, pytest.approx(0.1))


def test_the_fallbacks_go_down_in_order_and_come_back():
    rig = Rig(payload=0.26).track()
    start = rig.now
    rig.afflict("nmpc", "hang", True)
    rig.run(0.5).afflict("nmpc", "hang", False)
    sources = [status.source for status in rig.run(3).records(topics.STATUS, start - 0.1)]
    changes = [source for source, before in zip(sources, [None, *sources], strict=False) if source != before]
    assert changes == ["estimator", "held", "backup", "held", "estimator"]
