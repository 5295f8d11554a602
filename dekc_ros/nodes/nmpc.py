"""The NMPC node."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Path
from visualization_msgs.msg import Marker

from dekc_ros.flight.nmpc.node import NmpcComponent
from dekc_ros.ros.display import NmpcView, arrow_message, path_message, stamped, wrench_message
from dekc_ros.ros.interface.ipc import IpcChannel
from dekc_ros.ros.interface.process import InterfaceProcess, serving
from dekc_ros.ros.lingering import LingeringNode
from dekc_ros.ros.runtime import run


class NmpcNode(LingeringNode[NmpcComponent]):
    def __init__(self, kind: type[NmpcComponent] = NmpcComponent) -> None:
        super().__init__(kind)

    def make_component(self, kind: type[NmpcComponent]) -> NmpcComponent:
        return kind(self.settings, self._publish, timed=not self._on_ros_time)

    def housekeep(self) -> None:
        super().housekeep()
        law, forecast, solved_at = self.component.law, self.component.forecast, self.component.solved_at
        if self.watched and forecast and self.now() - solved_at < 0.1:
            force = (self.settings.vehicle.mass * forecast.rows[:5].mean(axis=0)).tolist()
            self.show(NmpcView(solved_at, forecast.state.position, force, law.predicted_states()))


class NmpcInterface(InterfaceProcess):
    def __init__(self, link: IpcChannel) -> None:
        super().__init__(link, NmpcComponent.name)
        if self.settings.nmpc.predictive:
            self._display(Path, "dekc/predicted_path", lambda view: path_message(view.states))
        self._display(WrenchStamped, "dekc/force", lambda view: wrench_message(view.force))
        self._display(Marker, "dekc/force_arrow", lambda view: arrow_message(view.position, view.force))

    def _display(self, kind: Any, name: str, make: Callable[[Any], Any]) -> None:
        self.display(kind, name, lambda view: stamped(make(view), self.stamp(view.time)))


def main() -> None:
    run(NmpcNode, serving(NmpcInterface))


if __name__ == "__main__":
    main()
