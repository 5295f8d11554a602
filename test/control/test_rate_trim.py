import dataclasses
import subprocess
import sys

import numpy as np
import pytest

from dekc_ros.compat.methods import apply
from dekc_ros.control.rate_trim import RateTrim
from dekc_ros.settings import Settings

DEFAULTS = Settings()
DT, LAG = DEFAULTS.loop.dt, DEFAULTS.vehicle.rate_lag


def respond(wanted, offset=0.0, motor_lag=0.03, obeyed=True, **tuning):
    """Roll rates and commands of a proportional rate loop behind lagging motors, over 3 s."""
    trim, tuning = RateTrim(DEFAULTS.vehicle, DT), dataclasses.replace(DEFAULTS.nmpc, **tuning)
    rate, acceleration, rows = 0.0, 0.0, []
    for _ in range(150):
        command = apply(trim, (wanted, 0.0, 0.0), (rate, 0.0, 0.0), tuning, obeyed)[0]
        for _ in range(20):
            acceleration += DT / 20 * ((command + offset - rate) / LAG - acceleration) / motor_lag
            rate += DT / 20 * acceleration
        rows.append((rate, command))
    return np.array(rows).T


def test_a_steady_torque_is_cancelled():
    assert respond(0.2, offset=0.8)[0, -1] == pytest.approx(0.2, abs=0.01)
    assert respond(0.2, offset=0.8, rate_trim=0.0)[0, -1] == pytest.approx(1.0, abs=0.01)


def test_slow_motors_ring_less():
    damped, plain = (respond(1.0, motor_lag=0.06, rate_trim=0.0, **more)[0] for more in ({}, {"rate_damping": 0.0}))
    assert damped.max() - 1 < 0.6 * (plain.max() - 1)


def test_the_trim_does_not_adapt_to_commands_that_may_not_be_flown():
    assert (respond(0.2, offset=0.8, obeyed=False)[1] == 0.2).all()


def test_the_bound_on_rates_holds():
    assert respond(4.9, offset=-3.0)[1].max() == DEFAULTS.nmpc.max_rate


def test_pytorch_still_works_when_loaded_after_the_solver():
    pytest.importorskip("torch")
    program = (
        "from dekc_ros.control.nmpc.acados_install import find_acados; find_acados().load_libraries(); import torch; "
        "assert torch.nn.functional.linear(torch.ones(9).double(), torch.ones(64, 9).double()).sum() == 576"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
