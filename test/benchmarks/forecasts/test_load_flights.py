import struct
import zlib

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from swinging import flight

from dekc_ros.benchmarks.forecasts.load_flights import score_log
from dekc_ros.common.errors import InputError


@pytest.fixture(scope="module")
def log():
    """A made-up flight in the layout of the real ones."""
    flown = flight(seconds=8, vibration=0.1)
    _, attitudes, forces, velocities, thrusts = map(np.array, zip(*flown.samples, strict=True))
    turns = Rotation.from_quat(np.roll(attitudes, -1, axis=1))
    vectors = {"ctrlLeeP.rpy": turns.as_euler("xyz"), "stateEstimateZ.": 0 * velocities}
    for name, values in (("v", velocities), ("a", turns.apply(forces)), ("p", flown.offsets)):
        vectors[f"stateEstimateZ.{name}"] = 1000 * values
    columns = {prefix + axis: values[:, k] for prefix, values in vectors.items() for k, axis in enumerate("xyz")}
    columns |= {f"rpm.m{rotor}": np.sqrt(thrusts * 0.0366 / 9.046e-10) for rotor in "1234"}
    data = struct.pack("<BHHH", 0xBC, 2, 1, 7) + b"fixedFrequency\0" + struct.pack("<H", len(columns))
    data += "".join(f"{name}(f)\0" for name in columns).encode()
    for time, *row in zip(flown.times, *columns.values(), strict=True):
        data += struct.pack(f"<HQ{len(row)}f", 7, round(time * 1e6), *row)
    return data + struct.pack("<I", zlib.crc32(data))


def test_a_log_is_scored_against_a_load_that_hangs_straight(log, tmp_path):
    (path := tmp_path / "flight").write_bytes(log)
    row = score_log(path)
    assert row["error_m"] < 0.2 * row["straight_error_m"] and row["length_m"] == pytest.approx(0.6, rel=0.08)


@pytest.mark.parametrize(("cut", "reason"), [(slice(0, -100), "checksum"), (slice(1, None), "not a Crazyflie")])
def test_a_damaged_log_is_refused(log, tmp_path, cut, reason):
    (path := tmp_path / "flight").write_bytes(log[cut])
    with pytest.raises(InputError, match=reason):
        score_log(path)
