"""The emergency stop's service, on a node, a thread and a socket of its own, so that it waits behind no request."""

from typing import Any

from rclpy.node import Node
from std_srvs.srv import Trigger

from dekc_ros.common.errors import InputError
from dekc_ros.ros.interface.ipc import IpcChannel
from dekc_ros.ros.interface.loop_caller import LoopCaller
from dekc_ros.ros.interface.process import in_thread
from dekc_ros.ros.runtime import without_services


class EmergencyStop(Node):
    """It shares the DDS participant of `front`, the interface process, and so its reach. The remappings are its too."""

    def __init__(self, front: Node, link: IpcChannel) -> None:
        name, namespace = f"_{front.get_name()}_stop", front.get_namespace()
        super().__init__(name, namespace=namespace, use_global_arguments=False, **without_services())
        self._link, self._loop = link, LoopCaller(link, front.get_name())
        self.create_service(Trigger, front.resolve_service_name("dekc/emergency_stop"), self._stop)
        in_thread(self._listen)

    def _stop(self, _: Any, response: Any) -> Any:
        try:
            self._loop.ask("emergency_stop")
            response.success, response.message = True, "accepted"
        except InputError as refusal:
            response.success, response.message = False, f"{refusal}; use the kill switch"
        return response

    def _listen(self) -> None:
        while not self._link.closed:
            for _, ticket, answer in self._link.receive(wait=True):
                self._loop.on_answer(ticket, answer)
