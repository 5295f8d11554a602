"""The PX4 releases that are supported, and the wire layouts of their messages."""

from dekc_ros.common.assets import asset

PX4_VERSIONS = ("1.15", "1.16", "1.17")


def layouts(version: str) -> dict[str, str]:
    """The text of each .msg file that we use, by its name."""
    found: dict[str, str] = {}
    for folder in PX4_VERSIONS[: PX4_VERSIONS.index(version) + 1]:  # each holds only what changed
        found |= {path.name: path.read_text() for path in asset(f"msg/px4/{folder}").glob("*.msg")}
    return found
