"""Who can reach the graph, and the DDS profile and socket filter that make it so."""

import array
import contextlib
import ctypes
import fcntl
import ipaddress
import os
import socket
import struct
import tempfile
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

from dekc_ros.common.assets import asset
from dekc_ros.common.errors import InputError

SWITCH = "DEKC_NETWORK"  # as the launch argument `network`
PROFILE_VARIABLES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
WAYS_OUT = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY", "CYCLONEDDS_URI", *PROFILE_VARIABLES)

_XMLNS = "http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles"
_DISCOVERY_GROUP = "239.255.0.1"
_PEERS_PER_HOST = 8  # participants on a named host that are called by unicast; any other is heard by its multicast
_MAX_HOSTS = 32
_SIOCGIFCONF, _IFREQ_SIZE, _SO_ATTACH_FILTER = 0x8912, 40, 26
_BPF_LINE = struct.Struct("HBBI")


@dataclass(frozen=True)
class Reach:
    """`board`, `hosts` and `lan` keep the loop on this computer. `own` leaves DDS as the user has set it up."""

    mode: str
    hosts: tuple[str, ...] = ()  # IPv4 addresses

    @classmethod
    def parse(cls, text: str) -> "Reach":
        """From board, lan, own, or hosts separated by commas."""
        if text in ("board", "lan", "own"):
            return cls(text)
        names = text.replace(",", " ").replace(";", " ").split()
        if not 0 < len(names) <= _MAX_HOSTS:
            raise InputError(f"network must be board, lan, own, or up to {_MAX_HOSTS} hosts with commas between them")
        return cls("hosts", tuple(dict.fromkeys(map(_address, names))))

    @classmethod
    def of(cls, environment: Mapping[str, str]) -> "Reach":
        """As DEKC_NETWORK says, or else the nearest to what ROS's own variables ask for."""
        fast_dds = uses_fast_dds(environment)
        if text := environment.get(SWITCH):
            if text != "own" and not fast_dds:
                raise InputError(f"network {text} needs Fast DDS; confine {environment['RMW_IMPLEMENTATION']} yourself")
            return cls.parse(text)
        discovery = environment.get("ROS_AUTOMATIC_DISCOVERY_RANGE") or "SUBNET"
        own = any(environment.get(name) for name in ("ROS_DISCOVERY_SERVER", "ROS_STATIC_PEERS", *PROFILE_VARIABLES))
        if own or not fast_dds:
            return cls("own")
        if environment.get("ROS_LOCALHOST_ONLY") == "1" or discovery == "LOCALHOST":
            return cls("board")
        return cls("own" if discovery == "OFF" else "lan")

    def __str__(self) -> str:
        """The form that `parse` reads."""
        return ",".join(self.hosts) or self.mode

    @property
    def audience(self) -> str:
        """Who can call the services, and so arm the vehicle."""
        return {
            "board": "this computer only",
            "hosts": f"this computer and {', '.join(self.hosts)}",
            "lan": "anyone on the network; narrow that with network:=board or network:=HOST,HOST",
            "own": "whoever your own DDS settings admit; they also decide whether a viewer can block the loop",
        }[self.mode]


def uses_fast_dds(environment: Mapping[str, str]) -> bool:
    return "fastrtps" in (environment.get("RMW_IMPLEMENTATION") or "fastrtps")


def profile_environment(profile: str) -> dict[str, str]:
    """The variables under which Fast DDS follows this file, and ROS adds nothing to it."""
    variable = PROFILE_VARIABLES[os.environ.get("ROS_DISTRO") not in ("humble", "jazzy")]
    return {variable: profile, "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT"}


def loopback_profile() -> Path:
    return asset("config/loopback.xml").resolve(strict=True)


@contextlib.contextmanager
def confined(reach: Reach, on_network: bool) -> Iterator[tuple[str, ...] | None]:
    """Start ROS inside this: for this computer alone, or also for as much of the network as `reach` allows.

    It gives the hosts for `admit_only`, or None where no filter is needed.
    """
    if reach.mode == "own":
        yield None
        return
    for name in WAYS_OUT:
        os.environ.pop(name, None)
    os.environ[SWITCH] = str(reach)
    if reach.mode == "board":
        os.environ.update(profile_environment(str(loopback_profile())))
        yield None
        return
    domain = int(os.environ.get("ROS_DOMAIN_ID") or 0)
    with tempfile.NamedTemporaryFile(buffering=0, prefix="dekc-", suffix=".xml") as file:
        file.write(_network_profile(reach.hosts, domain) if on_network else _local_profile())
        os.environ.update(profile_environment(file.name))
        yield (reach.hosts or None) if on_network else ()


class _Profile:
    """The loopback profile, to be edited."""

    def __init__(self) -> None:
        ElementTree.register_namespace("", _XMLNS)
        self.root = ElementTree.parse(loopback_profile()).getroot()

    def add(self, parent: str, text: str) -> None:
        self._find(parent)[:0] = list(ElementTree.fromstring(f'<each xmlns="{_XMLNS}">{text}</each>'))

    def remove(self, parent: str, tag: str) -> None:
        self._find(parent).remove(self._find(tag))

    def _find(self, tag: str) -> ElementTree.Element:
        return next(self.root.iter(f"{{{_XMLNS}}}{tag}"))


def _local_profile() -> bytes:
    """It announces loopback only, yet may answer a local program by any of our addresses, as an old agent needs."""
    profile = _Profile()
    profile.remove("transport_descriptor", "interfaceWhiteList")
    profile.add("transport_descriptor", "<TTL>0</TTL>")
    profile.add("rtps", f"<defaultUnicastLocatorList>{_locator('127.0.0.1', 0)}</defaultUnicastLocatorList>")
    return ElementTree.tostring(profile.root)


def _network_profile(hosts: tuple[str, ...], domain: int) -> bytes:
    """No send waits, and loopback keeps a socket of its own, so a choked link loses only its own packets."""
    profile = _Profile()
    name, kind = "<transport_id>network</transport_id>", "<type>UDPv4</type><non_blocking_send>true</non_blocking_send>"
    profile.add("transport_descriptors", f"<transport_descriptor>{name}{kind}</transport_descriptor>")
    profile.add("userTransports", name)  # first, so that it is the one that gets the ports
    profile.remove("builtin", "metatrafficUnicastLocatorList")
    first = 7400 + 250 * domain  # the domain's multicast port; each participant's own lie above it
    peers = [_locator(host, first + 10 + 2 * index) for host in hosts for index in range(_PEERS_PER_HOST)]
    profile.add("initialPeersList", "".join(peers) or _locator(_DISCOVERY_GROUP, first))
    return ElementTree.tostring(profile.root)


def _locator(address: str, port: int) -> str:
    return f"<locator><udpv4><address>{address}</address><port>{port}</port></udpv4></locator>"


def local_addresses() -> list[str]:
    """This computer's IPv4 addresses, without loopback."""
    requests = array.array("B", bytes(_IFREQ_SIZE * 128))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        answer = fcntl.ioctl(probe, _SIOCGIFCONF, struct.pack("iP", len(requests), requests.buffer_info()[0]))
    starts = range(20, struct.unpack("iP", answer)[0], _IFREQ_SIZE)
    addresses = (socket.inet_ntoa(requests[start : start + 4].tobytes()) for start in starts)
    return [address for address in addresses if not address.startswith("127.")]


def admit_only(hosts: tuple[str, ...]) -> None:
    """Have the kernel drop what reaches this process's UDP sockets from anywhere but here and these hosts.

    DDS's own lists of peers only say whom to call: it answers any stranger who calls first.
    """
    code = ctypes.create_string_buffer(program := source_filter(hosts))
    for each in _udp_sockets():
        option = struct.pack("HP", len(program) // _BPF_LINE.size, ctypes.addressof(code))
        each.setsockopt(socket.SOL_SOCKET, _SO_ATTACH_FILTER, option)


def source_filter(hosts: tuple[str, ...]) -> bytes:
    """A socket filter in classic BPF, which keeps only the packets of this computer and these hosts."""
    allowed = [int(ipaddress.IPv4Address(host)) for host in ("127.0.0.1", *local_addresses(), *hosts)]
    program = [
        (0x20, 0, 0, 0xFFF0000C),  # load the IP header's source address
        *((0x15, len(allowed) - index, 0, address) for index, address in enumerate(allowed)),  # if equal, keep
        (0x06, 0, 0, 0),  # drop
        (0x06, 0, 0, 0xFFFFFFFF),  # keep
    ]
    return b"".join(_BPF_LINE.pack(*line) for line in program)


def _udp_sockets() -> Iterator[socket.socket]:
    for number in map(int, os.listdir("/proc/self/fd")):
        with contextlib.suppress(FileNotFoundError):
            if os.readlink(f"/proc/self/fd/{number}").startswith("socket:"):
                with socket.socket(fileno=os.dup(number)) as each:
                    if (each.family, each.type) == (socket.AF_INET, socket.SOCK_DGRAM):
                        yield each


def _address(host: str) -> str:
    try:
        if host.replace(".", "").isdecimal():  # the resolver would read 10.1.5 as 10.1.0.5
            return str(ipaddress.IPv4Address(host))
        return socket.gethostbyname(host)
    except (OSError, ValueError):
        raise InputError(f"network: {host!r} is not board, lan or own, an IPv4 address, or a known host") from None
