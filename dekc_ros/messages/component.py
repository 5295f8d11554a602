"""A node's logic without ROS: handlers for topics, a tick, and settings that may change."""

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

from dekc_ros.common.errors import InputError
from dekc_ros.messages import topics
from dekc_ros.messages.phases import Phase
from dekc_ros.messages.records import Event, Health, Parameters, Status
from dekc_ros.messages.topics import Topic
from dekc_ros.settings import FOLLOWED_GROUPS, NODE_GROUPS, OWNERS, Settings

Publish = Callable[[Topic, Any], None]
Handler = Callable[[Any, float], None]

HEALTH_PERIOD = 0.2  # s


class Component:
    """One process's logic. ROS, the in-process simulation and replay all drive it the same way."""

    name: ClassVar[str]
    outputs: ClassVar[tuple[Topic, ...]] = ()  # besides health, events and parameters
    tick_period: ClassVar[float] = HEALTH_PERIOD

    def __init__(self, settings: Settings, publish: Publish) -> None:
        self.settings = settings
        self.publish = publish
        self.sequence = 0  # of the last state handled
        self.armed = False
        self.priority = -1  # real-time, as in Health; whoever runs this as a process sets it
        self._health_due = 0.0
        self._announced = False

    def inputs(self) -> Mapping[Topic, Handler]:
        """The handler of each topic. It is given the record and the time of its arrival."""
        return {}

    def on_status(self, status: Status, now: float) -> None:
        """The handler for the supervisor's status, which tells what may be changed."""
        self.armed = status.armed or status.phase != Phase.PREFLIGHT

    def shut_down(self, now: float) -> None:
        """Called once when the process is asked to end."""

    def health(self, now: float) -> tuple[bool, str]:
        """Whether this node can do its job, and a line on how it is doing."""
        return True, "running"

    def tick(self, now: float) -> None:
        """Called every `tick_period`."""
        if not self._announced:
            self._announce(now)
        if now >= self._health_due:
            self._health_due = now + 0.9 * HEALTH_PERIOD
            health = Health(now, self.name, *self.health(now), self.signature(self.name), self.priority)
            self.publish(topics.HEALTH, health)

    def signature(self, node: str) -> str:
        """A digest of our values of the parameters on which `node` must agree with the offboard node."""
        shared = [getattr(self.settings, group) for group in ("vehicle", "loop") if group in NODE_GROUPS[node]]
        return hashlib.sha256(repr(shared).encode()).hexdigest()[:8]

    def report(self, now: float, level: str, text: str, code: str = "", phase: str = "") -> None:
        """Tell the operator and the log. `code` is a fault's, and `phase` one that has just been entered."""
        self.publish(topics.EVENT, Event(now, self.name, level, text, code, phase))

    def configure(self, values: Mapping[str, Any], now: float) -> None:
        """Change parameters, by full name: all of them, or none with an InputError that gives the reason."""
        settings = self.settings.updated(values)
        for name in self.settings.changed(settings, armed=False):
            if (owner := OWNERS.get(name.partition(".")[0], self.name)) != self.name:
                raise InputError(f"{name} belongs to the {owner} node, and this one follows it: set it there")
        if changes := self.settings.changed(settings, self.armed):
            self._take(settings, now)
            self.report(now, "info", ", ".join(f"{name} = {value}" for name, value in changes.items()))

    def on_parameters(self, announced: Parameters, now: float) -> None:
        """The handler that follows the groups which another node owns. It has checked them."""
        groups = [group for group in FOLLOWED_GROUPS.get(self.name, ()) if OWNERS[group] == announced.node]
        try:
            values = json.loads(announced.values) if groups else {}
            settings = self.settings.updated({name: values[name] for name in self.settings.values(groups)})
            if settings != self.settings:
                self._take(settings, now)
        except (InputError, ValueError, LookupError, TypeError) as error:
            self.report(now, "error", f"the {announced.node} node's parameters cannot be followed: {error}")

    def adopt(self, settings: Settings, now: float) -> None:
        """Take up new settings while `self.settings` still holds the old, or raise InputError unchanged."""

    def _take(self, settings: Settings, now: float) -> None:
        self.adopt(settings, now)
        self.settings = settings
        self._announce(now)

    def _announce(self, now: float) -> None:
        self._announced = True
        values = json.dumps(self.settings.values(NODE_GROUPS[self.name]))
        self.publish(topics.PARAMETERS, Parameters(now, self.name, self.sequence, values))
