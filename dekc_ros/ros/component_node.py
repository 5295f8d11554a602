"""The adapter that puts a flight component on ROS."""

import functools
import math
import time
from collections.abc import Callable, Mapping
from typing import Any, Generic, TypeVar

from rclpy.node import Node

from dekc_ros.common.errors import InputError, MissingDependency
from dekc_ros.messages import topics
from dekc_ros.messages.component import Component, Handler
from dekc_ros.messages.topics import Topic
from dekc_ros.ros.interface.ipc import IpcChannel
from dekc_ros.ros.interface.public_records import PublicRecords
from dekc_ros.ros.parameters import declare_settings, on_change
from dekc_ros.ros.runtime import publish_diagnostics, steady_timer, without_services
from dekc_ros.ros.transport import wire
from dekc_ros.settings import Settings

C = TypeVar("C", bound=Component)

PUBLIC = (topics.STATUS, topics.DYNAMICS, topics.EVENT)  # the interface process publishes these

_DIAGNOSTICS_PERIOD = 0.95  # s
_ENDED, _PAUSED = 0.5, 10.0  # s without a step of /clock, once its publisher has gone and while it has not


class ComponentNode(Node, Generic[C]):
    """Its time is the computer's monotonic clock, or /clock under use_sim_time.

    Beside an interface process it is a hidden node, and that process has its name, parameters and services.
    It never prints, because a paused terminal would stop it. The recorder prints every node's events.
    """

    refusals: tuple[type[Exception], ...] = (InputError,)  # an action's errors that go back to whoever asked

    def __init__(self, kind: type[C]) -> None:
        self.role, self._link = kind.name, IpcChannel.to_front
        if self._link:
            self.settings, self._on_ros_time = _opening(self._link)
            super().__init__(f"_{kind.name}_loop", **without_services(self._on_ros_time))
        else:
            super().__init__(kind.name)
            self.settings = declare_settings(self, kind.name)
            self._on_ros_time = self.get_parameter("use_sim_time").value
        self.now: Callable[[], float] = self.ros_time if self._on_ros_time else time.monotonic
        self._outputs = {
            topic: self._output(topic) for topic in (*kind.outputs, topics.HEALTH, topics.EVENT, topics.PARAMETERS)
        }
        self._public = self._link and self._route_public_topics(self._link)
        self._shared_settings = self.settings  # as the interface process last heard of them
        self._clock_reading, self._clock_moved_at = math.nan, time.monotonic()
        self._setpoint_at = self._diagnostics_due = 0.0
        self.watched = False  # whether anybody subscribes to the interface process's displays
        self.component = component = self.make_component(kind)
        # What the interface process may ask for. Each is given its arguments and then the time.
        self.actions: dict[str, Callable[..., Any]] = {
            "configure": component.configure,
            "report": lambda level, text, now: component.report(now, level, text),
            "watch": lambda watched, _: setattr(self, "watched", watched),
        }
        if public := self._public:
            self.actions["published"] = lambda number, _: public.confirm(number)
        self.start_ticking()
        for topic, handler in self.inputs().items():
            wire.subscribe(self, topic, *self.endpoint(topic), self._timed(handler))
        if not self._link:
            on_change(self, kind.name, lambda values: component.configure(values, self.now()))
            publish_diagnostics(self, lambda: component.health(self.now()))

    @property
    def clock_frozen(self) -> bool:
        """Whether the simulator that makes our time has paused or ended, and is not just waiting for a process."""
        if not self._on_ros_time or (still := time.monotonic() - self._clock_moved_at) <= _ENDED:
            return False
        return still > _PAUSED or not self.count_publishers(self.resolve_topic_name("/clock"))

    def ros_time(self) -> float:
        return self.get_clock().now().nanoseconds * 1e-9

    def make_component(self, kind: type[C]) -> C:
        return kind(self.settings, self._publish)

    def endpoint(self, topic: Topic) -> tuple[Any, str]:
        """The ROS type and name of a topic."""
        return wire.message_type(topic.record), wire.topic_name(topic)

    def inputs(self) -> Mapping[Topic, Handler]:
        return self.component.inputs()

    def start_ticking(self) -> None:
        if self._on_ros_time:
            self.create_timer(self.component.tick_period, self.tick)
        else:
            steady_timer(self, self.component.tick_period, self.tick)

    def tick(self) -> None:
        self.component.tick(self.now())

    def warn(self, text: str) -> None:
        self.component.report(self.now(), "warning", text)

    def started(self, priority: int) -> None:
        self.component.priority = priority

    def housekeep(self) -> None:
        self.attend()
        if (now := self.now()) != self._clock_reading:
            self._clock_reading, self._clock_moved_at = now, time.monotonic()
        if not (self._link and self._public):
            return
        self._public.cover()
        if self.component.settings is not self._shared_settings and not self._link.congested:
            self._shared_settings = self.component.settings
            self._link.post("settings", self._shared_settings)
        if time.monotonic() >= self._diagnostics_due:
            self._diagnostics_due = time.monotonic() + _DIAGNOSTICS_PERIOD
            self._link.post("health", now, *self.component.health(now), self.component.priority)

    def attend(self) -> None:
        """Run the interface process's requests, the urgent ones first."""
        if not self._link or self._link.closed:
            return
        for link in filter(None, (self._link.urgent, self._link)):
            for request in link.receive():
                self._perform(link, *request)
        if self._link.closed:
            self.front_ended()

    def front_ended(self) -> None:
        """The interface process has died, so the loop publishes the PUBLIC topics itself from now on."""
        self.component.report(self.now(), "error", "the process that serves this node's parameters and services ended")

    def show(self, view: Any) -> None:
        """Send the interface process what its displays are made from."""
        if self._link and not self._link.congested:
            self._link.post("view", view)

    def destroy_node(self) -> None:
        self.component.shut_down(self.now())
        if self._public:
            self._public.cover(ending=True)
        super().destroy_node()

    def _perform(self, link: IpcChannel, ticket: int, deadline: float, action: str, arguments: Any) -> None:
        """A request that is past its deadline is dropped: its caller has timed out."""
        if time.monotonic() >= deadline:
            return
        answer = functools.partial(link.post, "answer", ticket) if ticket else lambda _: None
        try:
            answer(self.actions[action](*arguments, self.now()))
        except self.refusals as refusal:
            answer(refusal)
        except Exception as error:  # no request from outside may end the loop
            answer(InputError(f"the request failed with {error!r}"))

    def _output(self, topic: Topic) -> Callable[[Any], None]:
        return wire.publisher(self, topic)

    def _route_public_topics(self, link: IpcChannel) -> PublicRecords:
        own = {topic: publish for topic, publish in self._outputs.items() if topic in PUBLIC}
        public = PublicRecords(link, own)
        self._outputs |= {topic: functools.partial(public.publish, topic) for topic in own}
        return public

    def _timed(self, handler: Handler) -> Callable[[Any], None]:
        clock = self.now
        return lambda record: handler(record, clock())

    def _publish(self, topic: Topic, record: Any) -> None:
        if topic is topics.CYCLE:  # it follows the setpoint, so the time taken to publish that can be counted
            record.latency += self._setpoint_at - record.sent
        self._outputs[topic](record)
        if topic is topics.SETPOINT:
            self._setpoint_at = self.now()


def _opening(link: IpcChannel) -> tuple[Settings, bool]:
    """The settings and use_sim_time, as the interface process read them. It sends no more until we answer."""
    [(opening,)] = link.receive(wait=True) or [(MissingDependency("the node's interface process did not start"),)]
    if isinstance(opening, Exception):
        raise opening
    return opening
