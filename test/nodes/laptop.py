"""What a lab's laptop does, run by test_network.py in a network namespace of its own. It prints lines of JSON."""

import functools
import json
import sys

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import GetParameters
from rclpy.qos import qos_profile_sensor_data
from running import PATIENCE, Console
from std_srvs.srv import Trigger

from dekc_ros.launching.graph import FLIGHT_NODES
from dekc_ros.messages import topics
from dekc_ros.ros.client import connect
from dekc_ros.ros.transport import wire
from dekc_ros.ros.transport.interfaces import interface

DISPLAYS = {
    "dekc/pose": PoseStamped,
    "dekc/reference": PoseStamped,
    "dekc/odom": Odometry,
    "dekc/predicted_path": Path,
    "/tf": interface("tf2_msgs", "msg", "TFMessage"),
}


def view():
    """Subscribe to everything, tune and call, say what was heard, and stay subscribed."""
    ours = [topic for topic in vars(topics).values() if isinstance(topic, topics.Topic)]
    everything = DISPLAYS | {wire.topic_name(topic): wire.message_type(topic.record) for topic in ours}
    heard = {}
    with connect() as client:
        console = Console(client)
        for name, kind in everything.items():
            keep = functools.partial(heard.__setitem__, name)
            client.create_subscription(kind, name, keep, qos_profile_sensor_data, raw=True)
        client.create_subscription(Odometry, "dekc/odom", lambda _: None, 10, raw=True)  # reliably, as RViz does
        client.wait_for(lambda: set(DISPLAYS) <= set(heard), PATIENCE)
        answers = {
            "tuned": console.set("estimator", "learning_rate", 0.02).successful,
            "held": console.ask("hold").success,
            "read": [
                len(console.service(GetParameters, f"{node}/get_parameters", names=["use_sim_time"]).values)
                for node in FLIGHT_NODES
            ],
        }
        print(json.dumps(answers | {"heard": sorted(heard)}), flush=True)
        sys.stdin.read()


def knock(*namespaces):
    """Say which vehicles answer, some seconds after the first has."""
    with connect() as client:
        callers = {name: client.caller(Trigger, f"/{name}/dekc/hold") for name in namespaces}
        client.wait_for(callers[namespaces[0]].service_is_ready, PATIENCE)
        client.wait_for(lambda: False, 4)  # longer than DDS takes between announcements
        calls = {name: caller.call_async(Trigger.Request()) for name, caller in callers.items()}
        client.wait_for(calls[namespaces[0]].done, PATIENCE)
        client.wait_for(lambda: False, 1)
        print(json.dumps([name for name, call in calls.items() if call.done()]), flush=True)


if __name__ == "__main__":
    {"view": view, "knock": knock}[sys.argv[1]](*sys.argv[2:])
