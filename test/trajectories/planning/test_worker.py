import pytest

from dekc_ros.common.errors import InputError
from dekc_ros.settings import Settings
from dekc_ros.trajectories.planning.worker import BackgroundPlanner
from dekc_ros.trajectories.request import TrajectoryRequest


def test_the_planner_answers_refuses_and_survives_its_workers_death():
    planner = BackgroundPlanner()

    def plan(source):
        return planner.plan(TrajectoryRequest(source), Settings(), (0, 0, 1.5), 0.0, 0.0).result()

    try:
        with pytest.raises(InputError, match="nowhere"):
            plan("nowhere.csv")
        planner._worker.kill()
        planner._worker.wait()
        found = plan("lemniscate")
        assert found.end - found.begin == pytest.approx(44)
    finally:
        planner.close()
