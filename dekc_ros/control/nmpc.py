"""DEKC-MPC: the NMPC with a forecast disturbance at every stage."""

import ctypes
import math
import struct

import numpy as np

from dekc_ros.common.types import Array
from dekc_ros.control.law import Setpoint, Situation, SolverFailure
from dekc_ros.control.solver_build import solver_library
from dekc_ros.settings.groups import LoopSettings, NmpcSettings, VehicleSettings

_STATE = struct.Struct("15d")  # the head of nmpc_step.c's Problem; the tuning follows
_BOUNDS = slice(-10, -2)
_EASING = 1.0  # s over which a new tuning comes in
_STAGE_PARAMETERS = 34


class Nmpc:
    """One real-time iteration per call, started from the previous solution."""

    def __init__(self, tuning: NmpcSettings, vehicle: VehicleSettings, loop: LoopSettings) -> None:
        self._vehicle, self._loop = vehicle, loop
        self._library = library = ctypes.CDLL(str(solver_library(loop)))
        pointer = ctypes.c_void_p
        library.nmpc_create.restype = pointer
        library.nmpc_step.argtypes = [pointer, pointer, pointer, pointer, ctypes.c_int, pointer]
        library.nmpc_states.argtypes = [pointer, pointer]
        library.nmpc_destroy.argtypes = library.nmpc_stages.argtypes = [pointer]
        library.nmpc_stages.restype = ctypes.POINTER(ctypes.c_double)
        self._problem = np.concatenate([np.zeros(15), self._packed(tuning)])
        self._tuning = self._problem[15:]
        self._bounds = self._tuning[_BOUNDS].tolist()
        self._easing: list[Array] = []
        self._plan = np.zeros((loop.horizon + 1, 10), np.float32)
        self._forecast = np.zeros((loop.horizon, 3), np.float32)
        self._addresses = [array.ctypes.data for array in (self._problem, self._plan, self._forecast)]
        self._input = (ctypes.c_double * 4)()
        self._solver = self._create()

    def __del__(self) -> None:
        if getattr(self, "_solver", None):
            self._library.nmpc_destroy(self._solver)

    def retune(self, tuning: NmpcSettings) -> None:
        """Move to new weights and bounds over the next second of steps."""
        self._easing = list(np.linspace(self._packed(tuning), self._tuning, round(_EASING * self._loop.rate)))

    def command(self, now: Situation, forecast: Array, continued: bool = True) -> Setpoint:
        """Solve for this cycle. `continued` is false after a pause, when the last solution is no guide."""
        if self._easing:
            self._tuning[:] = self._easing.pop()
            self._bounds = self._tuning[_BOUNDS].tolist()
        _STATE.pack_into(
            self._problem.data,
            0,
            *now.position,
            *now.velocity,
            *now.attitude,
            now.thrust,
            *now.rates,
            now.lead,
        )
        self._plan[:], self._forecast[:] = now.window, forecast
        status = self._library.nmpc_step(self._solver, *self._addresses, continued, self._input)
        thrust, *rates = inputs = self._input[:]
        if status != 0 or not math.isfinite(sum(inputs)):
            # NaNs can outlive acados' own reset, so the solver is made anew.
            broken, self._solver = self._solver, self._create()
            self._library.nmpc_destroy(broken)
            raise SolverFailure(f"acados returned status {status}")
        bounds = self._bounds
        saturated = any(not bounds[k] + 0.01 < inputs[k] < bounds[k + 4] - 0.01 for k in range(4))
        return Setpoint(thrust, rates, saturated)

    def predicted_states(self) -> Array:
        """The last solution: position, velocity, attitude, thrust and rates at each stage."""
        states = np.empty((self._loop.horizon + 1, 14))
        self._library.nmpc_states(self._solver, states.ctypes.data)
        return states

    def stage_parameters(self) -> Array:
        """The parameters of ocp.py at each stage of the last problem."""
        shape = (self._loop.horizon + 1, _STAGE_PARAMETERS)
        return np.ctypeslib.as_array(self._library.nmpc_stages(self._solver), shape).copy()

    def bounds(self) -> dict[str, list[float]]:
        """The bounds in force, under acados' names for them."""
        *inputs, speed, tilt = self._tuning[_BOUNDS.start :].tolist()
        states = {"lbx": [-speed] * 3, "ubx": [speed] * 3, "uh": [math.sin(tilt / 2) ** 2]}
        return {"lbu": inputs[:4], "ubu": inputs[4:], **states}

    def _create(self) -> int:
        if not (solver := self._library.nmpc_create()):
            raise MemoryError("acados could not create the solver")
        return solver

    def _packed(self, tuning: NmpcSettings) -> Array:
        vehicle = self._vehicle
        lags = [vehicle.motor_lag, vehicle.rate_lag, vehicle.rate_lag, vehicle.yaw_rate_lag]
        weights = [
            *[tuning.position_weight] * 3,
            *[tuning.velocity_weight] * 3,
            *[tuning.tilt_weight, tuning.tilt_weight, tuning.yaw_weight],
            *[tuning.thrust_weight, *[tuning.rate_weight] * 3],
        ]
        rates = np.array([tuning.max_rate, tuning.max_rate, tuning.max_yaw_rate])
        most = max(tuning.max_thrust_share * vehicle.max_thrust / vehicle.mass, 10.5)  # always enough to hover
        bounds = [
            tuning.min_thrust,
            *-rates,
            most,
            *rates,
            tuning.max_velocity,
            math.radians(tuning.max_tilt),
        ]
        return np.array([self._loop.dt, *lags, *np.sqrt(weights), *bounds])
