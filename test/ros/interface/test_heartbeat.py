import pytest

from dekc_ros.common.errors import InputError
from dekc_ros.ros.interface.heartbeat import Heartbeat


def test_requests_are_stale_from_the_first_moment_after_a_hang_until_dds_has_repeated_them():
    now = 100.0
    heartbeat = Heartbeat(lambda: now)
    for now in (100.0, 100.2, 102.0):  # noqa: B007
        heartbeat.require_steady()
        heartbeat.beat()
    for now in (110.0, 111.0, 113.5):  # noqa: B007
        with pytest.raises(InputError, match="stale"):
            heartbeat.require_steady()
        heartbeat.beat()
    now = 114.5
    heartbeat.require_steady()
