"""The process that a flight node shows to the network: its name, parameters, services, events and displays."""

import contextlib
import functools
import gc
import math
import os
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import rclpy
from builtin_interfaces.msg import Time
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from dekc_ros.common.errors import InputError, MissingDependency
from dekc_ros.messages import topics
from dekc_ros.messages.topics import Topic
from dekc_ros.ros.interface.ipc import IpcChannel
from dekc_ros.ros.interface.loop_caller import PATIENCE, LoopCaller
from dekc_ros.ros.parameters import declare_settings, on_change, show_settings
from dekc_ros.ros.runtime import diagnostics_publisher, start_node
from dekc_ros.ros.transport import wire
from dekc_ros.ros.transport.network import Reach
from dekc_ros.settings import FOLLOWED_GROUPS, Settings

_SWITCH_INTERVAL = 0.0005  # s for which a thread that computes keeps Python's lock from one that serves
_LOOK_PERIOD = 0.5  # s between looks at the ROS graph
_FLUSH_TIME = 0.1  # s for DDS to deliver the last messages before shutdown


@dataclass
class Display:
    publisher: Any
    make: Callable[[Any], Any]
    period: float
    watched: bool = False
    due: float = -math.inf


class InterfaceProcess(Node):
    """The loop goes on even if this node is blocked or flooded. It uses the loop's times, and never follows /clock."""

    def __init__(self, link: IpcChannel, role: str, outputs: tuple[Topic, ...] = ()) -> None:
        super().__init__(role)
        self.settings = declare_settings(self, role)
        self.on_ros_time: bool = self.get_parameter("use_sim_time").value
        for clock in list(self.subscriptions):
            self.destroy_subscription(clock)
        self._role, self._link, self._loop = role, link, LoopCaller(link, self.get_name())
        self.loop_runs = threading.Event()
        self.companions: list[Node] = []  # each is spun by a thread of its own
        self._loop_settings, self._settings_came = self.settings, self.create_guard_condition(self._follow)
        self._outputs = {topic.name: wire.publisher(self, topic) for topic in (*outputs, topics.EVENT)}
        self._diagnose = diagnostics_publisher(self)
        self._displays: list[Display] = []
        self._watched, self._look_due = False, 0.0
        self.newest: dict[str, Any] = {}  # of the loop's records, by topic name
        self.facts = {"reach": Reach.of(os.environ).audience}  # for /diagnostics
        on_change(self, role, self._configure)

    def ask(self, action: str, *arguments: Any) -> Any:
        """Have the loop do one of its `actions`. Return what that returns, or raise its refusal."""
        if not self.loop_runs.wait(PATIENCE):
            raise InputError(f"the {self.get_name()} node is still starting")
        return self._loop.ask(action, *arguments)

    def tell(self, action: str, *arguments: Any) -> None:
        """As `ask`, without waiting for an answer."""
        if self.loop_runs.is_set():
            self._link.send(0, math.inf, action, arguments)

    def serve_slowly(
        self, kind: Any, name: str, callback: Callable[[Any, Any], Any], receive: Callable[[Any], Any] = lambda x: x
    ) -> Any:
        """A service that answers from a thread, so that the others go on meanwhile. It needs no coroutine.

        `receive` is given each request as it is taken, and `callback` what that returns.
        """
        service = self.create_service(kind, name, lambda request, response: (receive(request), response))
        send = service.send_response
        service.send_response = lambda pair, header: in_thread(lambda: send(callback(*pair), header))
        return service

    def display(self, kind: Any, name: str, make: Callable[[Any], Any], period: float = 0.0) -> Display:
        """While somebody listens, publish what `make` returns for each of the loop's views, unless that is None."""
        self._displays.append(Display(self.create_publisher(kind, name, 10), make, period))
        return self._displays[-1]

    def stamp(self, now: float) -> Time:
        """A time of the loop's as a ROS stamp."""
        seconds, nanoseconds = divmod(max(round((now + self._clock_offset()) * 1e9), 0), 10**9)
        return Time(sec=seconds, nanosec=nanoseconds)

    def loop_time(self, stamp: Time) -> float:
        return stamp.sec + stamp.nanosec * 1e-9 - self._clock_offset()

    def look_around(self) -> None:
        """Called twice a second, once the loop runs."""
        for display in self._displays:
            display.watched = display.publisher.get_subscription_count() > 0
        if (watched := any(display.watched for display in self._displays)) != self._watched:
            self._watched = watched
            self.tell("watch", watched)

    def listen(self) -> None:
        """Handle what the loop sends, until it ends."""
        self._link.send((self.settings, self.on_ros_time))
        while not self._link.closed:
            for kind, *content in self._link.receive(wait=True):
                self.loop_runs.set()
                with surviving():
                    getattr(self, f"_on_{kind}")(*content)
            if time.monotonic() >= self._look_due:
                self._look_due = time.monotonic() + 0.9 * _LOOK_PERIOD
                with surviving():
                    self.look_around()

    def close(self) -> None:
        """Called when the loop has ended."""

    def _clock_offset(self) -> float:
        return 0.0 if self.on_ros_time else time.time() - time.monotonic()

    def _configure(self, values: Mapping[str, Any]) -> None:
        if (settings := self.settings.updated(values)) != self.settings:
            self.ask("configure", values)
            self.settings = settings

    def _on_settings(self, settings: Settings) -> None:
        self._loop_settings = settings
        self._settings_came.trigger()

    def _follow(self) -> None:
        """Take the groups that another node owns from the loop. Only the executor's thread changes parameters."""
        followed = {group: getattr(self._loop_settings, group) for group in FOLLOWED_GROUPS.get(self._role, ())}
        before, self.settings = self.settings, replace(self.settings, **followed)
        show_settings(self, self._role, before, self.settings)

    def _on_record(self, number: int, deadline: float, topic: str, record: Any) -> None:
        self.newest[topic] = record
        if time.monotonic() < deadline:  # after that, it is the loop's to publish
            self._outputs[topic](record)
            self.tell("published", number)

    def _on_answer(self, ticket: int, answer: Any) -> None:
        self._loop.on_answer(ticket, answer)

    def _on_health(self, now: float, ok: bool, text: str, priority: int) -> None:
        self._diagnose(self.stamp(now), ok, text, {"priority": priority, **self.facts})

    def _on_view(self, view: Any) -> None:
        now = time.monotonic()
        for display in self._displays:
            if display.watched and now >= display.due and (message := display.make(view)) is not None:
                display.due = now + 0.9 * display.period
                display.publisher.publish(message)


def front_of(role: str) -> Callable[[IpcChannel], None]:
    """For `run`: an interface process with only parameters, events and diagnostics."""
    return serving(lambda link: InterfaceProcess(link, role))


def serving(make_front: Callable[[IpcChannel], InterfaceProcess]) -> Callable[[IpcChannel], None]:
    """For `run`: the main function of an interface process, whose node `make_front` builds."""

    def serve(link: IpcChannel) -> None:
        try:
            node = start_node(functools.partial(make_front, link), on_network=True)
        except (InputError, MissingDependency) as error:
            link.send(error)  # the loop prints it and exits
            return
        gc.freeze()  # a collection holds Python's lock, and so the services, for as long as it walks the heap
        sys.setswitchinterval(_SWITCH_INTERVAL)
        nodes = [node, *node.companions]
        spinners = [_spin_in_thread(each) for each in nodes]
        node.listen()
        node.close()
        time.sleep(_FLUSH_TIME)
        rclpy.shutdown()
        for each, spinner in zip(nodes, spinners, strict=True):
            spinner.join(1.0)
            each.destroy_node()

    return serve


def _spin_in_thread(node: Node) -> threading.Thread:
    executor = SingleThreadedExecutor()
    executor.add_node(node)

    def spin() -> None:
        while rclpy.ok():
            with surviving():
                executor.spin_once()

    return in_thread(spin)


def in_thread(work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, daemon=True)
    thread.start()
    return thread


@contextlib.contextmanager
def surviving() -> Iterator[None]:
    """Print an exception and go on, so that no bad request or failed reply takes the operator's services away."""
    try:
        yield
    except Exception:
        if rclpy.ok():
            traceback.print_exc()
