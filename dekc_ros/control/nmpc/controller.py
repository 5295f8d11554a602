"""DEKC-MPC: the NMPC with a forecast disturbance at every stage."""

import ctypes
import dataclasses
import math
import struct

import numpy as np

from dekc_ros.common.types import Array, Vector
from dekc_ros.control.gain_schedule import nmpc_slowdown, stage_lengths
from dekc_ros.control.law import Setpoint, Situation, SolverFailure, known_spin_up
from dekc_ros.control.nmpc import layout
from dekc_ros.control.nmpc.solver_build import solver_library
from dekc_ros.models.response import Response, rate_loop_step
from dekc_ros.settings import Settings
from dekc_ros.settings.groups import LoopSettings, NmpcSettings, VehicleSettings

_EASING = 1.0  # s over which a new tuning comes in
_LONGEST_STAGE = 0.12  # s
_SATURATED_BANDWIDTH = 4.0  # rad/s of the attitude while the thrust is at its bound
_SITUATION = struct.Struct(f"{layout.size('State') + 1}d")  # the start of a Problem: its state and lead
_FLOATS = [field.name for field in dataclasses.fields(NmpcSettings) if isinstance(field.default, float)]


class Nmpc:
    """Solves the problem of ocp.py: one real-time iteration per call, warm-started from the previous solution."""

    def __init__(self, tuning: NmpcSettings, vehicle: VehicleSettings, loop: LoopSettings) -> None:
        self._vehicle, self._loop = vehicle, loop
        self.lengths = stage_lengths(loop.horizon, tuning.stage_growth, round(_LONGEST_STAGE * loop.rate))
        self._begins = np.cumsum([0, *self.lengths], dtype=np.intc)
        self._library = library = ctypes.CDLL(str(solver_library(loop, len(self.lengths))))
        pointer = ctypes.c_void_p
        library.nmpc_create.restype = pointer
        library.nmpc_step.argtypes = [pointer, pointer, pointer, pointer, pointer, ctypes.c_int, pointer]
        library.nmpc_states.argtypes = [pointer, pointer]
        library.nmpc_create.argtypes = library.nmpc_destroy.argtypes = library.nmpc_stages.argtypes = [pointer]
        library.nmpc_stages.restype = ctypes.POINTER(ctypes.c_double)
        problem = np.zeros(layout.size("Problem"))
        self._problem, self._problem_bytes = layout.split("Problem", problem), problem.data
        self._problem["dt"][0] = loop.dt
        self._lags = np.zeros(len(self.lengths), layout.record_type("Lags"))
        self._plan = np.zeros((loop.horizon + 1, 10), np.float32)
        self._forecast = np.zeros((loop.horizon, 3), np.float32)
        self._addresses = [array.ctypes.data for array in (problem, self._lags, self._plan, self._forecast)]
        self._input = (ctypes.c_double * 4)()
        self._commanded: list[float] = []  # the last roll and pitch rates
        self._easing: list[NmpcSettings] = []
        self.tuning, self.response = tuning, Response.configured(vehicle)  # those in force
        self._tune()
        self._solver = self._create()

    def __del__(self) -> None:
        if getattr(self, "_solver", None):
            self._library.nmpc_destroy(self._solver)

    def adopt(self, settings: Settings) -> None:
        self.retune(settings.nmpc)

    def retune(self, tuning: NmpcSettings) -> None:
        """Move to new weights and bounds over the next second of steps."""
        new, old = (np.sqrt([getattr(each, name) for name in _FLOATS]) for each in (tuning, self.tuning))
        steps = np.linspace(new, old, round(_EASING * self._loop.rate)) ** 2
        self._easing = [dataclasses.replace(tuning, **dict(zip(_FLOATS, row, strict=True))) for row in steps.tolist()]
        self._easing[0] = tuning

    def adapt(self, response: Response) -> None:
        """Plan with these lags, and with weights that suit them."""
        if response != self.response:
            self.response = response
            self._tune()

    def command(self, now: Situation, forecast: Array, continued: bool = True) -> Setpoint:
        """Solve for this cycle. `continued` is false after a pause, when the last solution is stale."""
        if self._easing:
            self.tuning = self._easing.pop()
            self._tune()
        state = *now.position, *now.velocity, *now.attitude, now.thrust, *now.rates, *known_spin_up(now)
        commanded = self._commanded if continued and self._commanded else now.rates[:2]
        _SITUATION.pack_into(self._problem_bytes, 0, *state, *commanded, now.lead)
        self._plan[:], self._forecast[:] = now.window, forecast
        status = self._library.nmpc_step(self._solver, *self._addresses, continued, self._input)
        thrust, *rates = inputs = self._input[:]
        self._commanded = rates[:2]
        if status != 0 or not math.isfinite(sum(inputs)):
            # NaNs can outlive acados' own reset, so the solver is made anew.
            broken, self._solver, self._commanded = self._solver, self._create(), []
            self._library.nmpc_destroy(broken)
            raise SolverFailure(f"acados returned status {status}")
        saturated = any(not self._lower[k] + 0.01 < inputs[k] < self._upper[k] - 0.01 for k in range(4))
        return Setpoint(thrust, rates, saturated)

    def trim_inputs(self, now: Situation, configured: NmpcSettings) -> tuple[Vector, NmpcSettings]:
        """The model includes the rate trim's damping, so the trim eases into a new tuning along with it."""
        return known_spin_up(now), self.tuning

    def stage_states(self) -> Array:
        """The last solution: the State of layout.py at each stage."""
        states = np.empty((len(self._begins), layout.size("State")))
        self._library.nmpc_states(self._solver, states.ctypes.data)
        return states

    def predicted_states(self) -> Array:
        """The last solution: position, velocity, attitude, thrust and rates at each cycle of the horizon."""
        cycles, states = np.arange(self._loop.horizon + 1), layout.split("State", self.stage_states().T)
        columns = np.vstack([states[name] for name in ("position", "velocity", "attitude", "thrust", "rates")])
        return np.column_stack([np.interp(cycles, self._begins, column) for column in columns])

    def stage_parameters(self) -> Array:
        """The Stage of layout.py at each stage of the last problem."""
        shape = (len(self._begins), layout.size("Stage"))
        return np.ctypeslib.as_array(self._library.nmpc_stages(self._solver), shape).copy()

    def bounds(self) -> dict[str, list[float]]:
        """The bounds in force, under acados' names for them."""
        speed = self.tuning.max_velocity
        return {"lbu": self._lower, "ubu": self._upper, "lbx": [-speed] * 3, "ubx": [speed] * 3, "uh": [0.0]}

    def _create(self) -> int:
        if not (solver := self._library.nmpc_create(self._begins.ctypes.data)):
            raise MemoryError("acados could not create the solver")
        return solver

    def _tune(self) -> None:
        tuning, response, vehicle, target = self.tuning, self.response, self._vehicle, self._problem["tuning"]
        # Stretching time by a factor multiplies the scale of each derivative of the position by it once more.
        slow, scales = nmpc_slowdown(response), target["scales"]
        scales["position"][:] = math.sqrt(tuning.position_weight)
        scales["velocity"][:] = np.multiply((slow, slow, slow**0.5), math.sqrt(tuning.velocity_weight))
        scales["tilt"][:] = slow**2 * math.sqrt(tuning.tilt_weight)
        scales["yaw"][:] = slow**2 * math.sqrt(tuning.yaw_weight)
        scales["thrust"][:] = slow * math.sqrt(tuning.thrust_weight)
        scales["rates"][:] = slow**3 * math.sqrt(tuning.rate_weight)
        scales["step"][:] = slow**4 * math.sqrt(tuning.rate_weight) * tuning.smoothing / self._loop.dt
        target["saturated_bandwidth"][0] = _SATURATED_BANDWIDTH / slow

        rates, bounds = [tuning.max_rate, tuning.max_rate, tuning.max_yaw_rate], target["bounds"]
        most = max(tuning.max_thrust_share * vehicle.max_thrust / vehicle.mass, 10.5)  # always enough to hover
        bounds["lower"][:] = self._lower = [tuning.min_thrust, *(-rate for rate in rates)]
        bounds["upper"][:] = self._upper = [most, *rates]
        bounds["velocity"][0], bounds["tilt"][0] = tuning.max_velocity, math.radians(tuning.max_tilt)

        # The model includes the rate trim's damping.
        motor, damping = response.motor_lag, tuning.rate_damping * response.motor_lag
        roll, pitch, yaw = response.rate_lags
        target["input_leads"][:] = motor, roll + damping, pitch + damping, yaw
        for length in set(self.lengths):
            half = length * self._loop.dt / 2
            fields = {
                "length": 2 * half,
                "thrust_left": math.exp(-half / motor),
                "yaw_left": math.exp(-half / yaw),
                "yaw_turn": -yaw * math.expm1(-half / yaw),
                "roll": rate_loop_step(roll * motor, roll + damping, half),
                "pitch": rate_loop_step(pitch * motor, pitch + damping, half),
            }
            first = self.lengths.index(length)
            self._lags[first : first + self.lengths.count(length)] = tuple(
                fields[name] for name in layout.STRUCTURES["Lags"]
            )
