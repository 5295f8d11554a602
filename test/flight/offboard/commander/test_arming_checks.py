import dataclasses

from rig import Rig

from dekc_ros.messages import topics


def test_a_link_that_has_just_come_up_is_not_blamed_for_what_has_yet_to_arrive():
    rig = Rig().drop(topics.VEHICLE_STATUS).drop(topics.FUSION).run(0.3)
    assert "odometry: it has only just begun" in rig.problems and "status: nothing has come" in rig.problems
    assert "baud" not in rig.problems and "mismatch" not in rig.problems
    assert "mismatch" in rig.run(1.2).problems and "just begun" not in rig.problems


def test_an_ekf2_that_closes_in_after_aligning_is_given_time_before_its_parameters_are_blamed():
    rig = Rig({"simulator.alignment": 2.0})
    rig.bus.filters[topics.ODOMETRY] = lambda record: dataclasses.replace(record, position=(0.3, 0.0, 0.0))
    assert "agreement: EKF2 has only just aligned, so wait" in rig.run(3.5).problems
    assert "agreement: mocap and EKF2 are" in rig.run(4).problems


def test_a_vehicle_is_not_said_to_move_while_ekf2_aligns():
    rig = Rig({"simulator.alignment": 1.5})
    rig.bus.filters[topics.ODOMETRY] = lambda record: dataclasses.replace(record, velocity=(0.3, 0.0, 0.0))
    assert "still aligning" in rig.run(1.3).problems and "moving" not in rig.problems
    assert "moving" in rig.run(0.5).problems
