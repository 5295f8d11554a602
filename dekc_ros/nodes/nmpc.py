"""The NMPC node."""

from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Path
from visualization_msgs.msg import Marker

from dekc_ros.common.types import Vector
from dekc_ros.control.nmpc import Nmpc
from dekc_ros.flight.controlling import Controlling
from dekc_ros.messages.records import Forecast
from dekc_ros.ros.component_node import ComponentNode
from dekc_ros.ros.display import arrow_message, display, path_message, wrench_message
from dekc_ros.ros.runtime import run


class NmpcNode(ComponentNode[Controlling]):
    def __init__(self, kind: type[Controlling] = Controlling) -> None:
        super().__init__(kind)
        law = self.component.law
        if isinstance(law, Nmpc):
            display(self, Path, "dekc/predicted_path", lambda: self._recent() and path_message(law.predicted_states()))
        display(
            self, WrenchStamped, "dekc/force", lambda: (last := self._recent()) and wrench_message(self._force(last))
        )
        display(
            self,
            Marker,
            "dekc/force_arrow",
            lambda: (last := self._recent()) and arrow_message(last.state.position, self._force(last)),
        )

    def _recent(self) -> Forecast | None:
        return self.component.forecast if self.now() - self.component.solved_at < 0.1 else None

    def _force(self, forecast: Forecast) -> Vector:
        """The mean over the next few stages, in newtons. A single stage is noisy."""
        return (self.settings.vehicle.mass * forecast.rows[:5].mean(axis=0)).tolist()


def main() -> None:
    run(NmpcNode)


if __name__ == "__main__":
    main()
