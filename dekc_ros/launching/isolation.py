"""Keep a simulation's ROS traffic on this computer and in a domain of its own, away from any real vehicle."""

import os
import random
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from dekc_ros.common.errors import InputError
from dekc_ros.ros.transport import network

SIMULATION_DOMAIN = 77  # of the launch files, so that another terminal can join them
_PRIVATE_DOMAINS = range(78, 101)  # higher ones collide with Linux's ephemeral ports


def loopback_environment(domain: int) -> dict[str, str]:
    """The present environment, changed so that ROS and Gazebo find only this computer's nodes in this domain."""
    if not 1 <= domain <= 101:
        raise InputError(f"a simulation's ROS domain must be from 1 to 101, not {domain}; real vehicles default to 0")
    environment = {name: value for name, value in os.environ.items() if name not in (*network.WAYS_OUT, network.SWITCH)}
    environment.update(ROS_DOMAIN_ID=str(domain), ROS_AUTOMATIC_DISCOVERY_RANGE="LOCALHOST")
    environment.update(GZ_IP="127.0.0.1", GZ_PARTITION=f"dekc_{domain}")
    if network.uses_fast_dds(environment):
        # ROS's own localhost setting forces shared memory on, over which a process that joins or dies can cut
        # the others off from each other. The profile finds the same peers without it.
        environment.update(network.profile_environment(str(network.loopback_profile())))
        environment[network.SWITCH] = "board"
    elif os.environ.get("ROS_DISTRO") == "humble":
        environment["ROS_LOCALHOST_ONLY"] = "1"
    return environment


@contextmanager
def isolated(domain: int | None = None) -> Iterator[int]:
    """Move this process and its children to loopback, in a domain that no other simulation holds."""
    before = dict(os.environ)
    free = [each for each in _PRIVATE_DOMAINS if str(each) != before.get("ROS_DOMAIN_ID")]
    with socket.socket(socket.AF_UNIX) as claim:  # an abstract name, which the kernel frees however we end
        for candidate in random.sample(free, len(free)) if domain is None else [domain]:
            try:
                claim.bind(f"\0dekc-ros-domain-{candidate}")
            except OSError:
                continue
            break
        else:
            raise InputError(f"other simulations hold {'every ROS domain' if domain is None else f'domain {domain}'}")
        _replace_environment(loopback_environment(candidate))
        try:
            yield candidate
        finally:
            _replace_environment(before)


def _replace_environment(values: dict[str, str]) -> None:
    for name in os.environ.keys() - values.keys():
        del os.environ[name]
    os.environ.update(values)
