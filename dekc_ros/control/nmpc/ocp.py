"""The paper's optimal control problem, for acados to turn into C.

    minimise  Σ Δt_k (‖p − p_r‖² + ‖v − v_r‖² + ‖attitude error‖² + ‖u − u_r‖² + ‖u̇_ω‖²) + a terminal cost
    ṗ = v,    v̇ = T z(q) − g + d̂_k,    q̇ = ½ q ⊗ ω,    τ_m Ṫ = u_T − T
    roll and pitch:  τ τ_m ω̈ + (τ + c τ_m) ω̇ + ω = u_ω,    yaw:  τ_z ω̇ + ω = u_ω

The thrust T and the forecast d̂ are in m/s², rates in rad/s and the lags τ in seconds; c is nmpc.rate_damping. The
attitude and input references cancel d̂. Inputs have hard bounds, and velocity and tilt soft ones. Each term has a
weight. The last, which the paper lacks, is on the change of the roll and pitch commands, and keeps noise out of them.

Run as a program in an empty folder, with the number of stages and the cycle's length: generation prints, and writes
into the working directory. Weights, lags, references and each stage's length are stage parameters, so no tuning
regenerates the solver.
"""

import math
import sys
from pathlib import Path
from typing import Any

import numpy as np

from dekc_ros.control.nmpc import layout
from dekc_ros.control.nmpc.acados_code import generate
from dekc_ros.control.nmpc.acados_install import find_acados
from dekc_ros.settings.groups import GRAVITY

MODEL = "dekc"
_CONDENSED = 4  # stages in a block of the QP. With 18 states for 4 inputs, that spares a quarter of the solve.
_VELOCITY_BOUND_WEIGHT = 2000.0
_TILT_BOUND_WEIGHT = 54_000.0  # on sin²(tilt / 2). Less lets a swing overrule the bound; more makes the rates chatter.


def _multiply(ca: Any, a: Any, b: Any) -> Any:
    return ca.vertcat(a[0] * b[0] - ca.dot(a[1:], b[1:]), a[0] * b[1:] + b[0] * a[1:] + ca.cross(a[1:], b[1:]))


def _half_stage(ca: Any, now: dict[str, Any], u: Any, lags: dict[str, Any]) -> dict[str, Any]:
    """The attitude, thrust and rates half a stage on. The lags are solved exactly, so no stage is too long for them."""
    rates, spin_up, turn, half = [], [], [], lags["length"] / 2
    for k, step in enumerate((lags["roll"], lags["pitch"])):
        error, slope = now["rates"][k] - u[1 + k], now["spin_up"][k]
        rates.append(u[1 + k] + step[0] * error + step[1] * slope)
        spin_up.append(step[2] * error + step[3] * slope)
        turn.append(half * u[1 + k] + step[4] * error + step[5] * slope)
    error = now["rates"][2] - u[3]
    angle = ca.vertcat(*turn, half * u[3] + lags["yaw_turn"] * error)
    return now | {
        "attitude": _multiply(ca, now["attitude"], ca.vertcat(1 - ca.dot(angle, angle) / 8, angle / 2)),
        "thrust": u[0] + lags["thrust_left"] * (now["thrust"] - u[0]),
        "rates": ca.vertcat(*rates, u[3] + lags["yaw_left"] * error),
        "spin_up": ca.vertcat(*spin_up),
    }


def _next_state(ca: Any, now: dict[str, Any], u: Any, stage: dict[str, Any]) -> Any:
    def acceleration(state: dict[str, Any]) -> Any:
        w, x, y, z = ca.vertsplit(state["attitude"])
        thrust_axis = ca.vertcat(2 * (x * z + w * y), 2 * (y * z - w * x), w * w - x * x - y * y + z * z)
        return state["thrust"] * thrust_axis + stage["disturbance"] - ca.vertcat(0, 0, GRAVITY)

    middle = _half_stage(ca, now, u, stage["lags"])
    end, length = _half_stage(ca, middle, u, stage["lags"]), stage["lags"]["length"]
    first, second, third = map(acceleration, (now, middle, end))  # for Simpson's rule
    end["position"] = now["position"] + length * (now["velocity"] + length / 6 * (first + 2 * second))
    end["velocity"] = now["velocity"] + length / 6 * (first + 4 * second + third)
    end["commanded"] = u[1:3]
    return ca.vertcat(*(end[name] for name in layout.STRUCTURES["State"]))


def build_ocp(horizon: int, dt: float) -> Any:
    """The problem with this many stages. The inputs are the commands of the thrust and the rates."""
    acados = find_acados().template()
    import casadi as ca  # the wheel's copy loads only after acados' libraries

    ocp = acados.AcadosOcp()
    model = ocp.model
    model.name = MODEL
    model.x, model.p = ca.SX.sym("x", layout.size("State")), ca.SX.sym("p", layout.size("Stage"))
    model.u = ca.SX.sym("u", 4)
    now, stage = layout.split("State", model.x), layout.split("Stage", model.p)
    q, q_ref = now["attitude"], stage["attitude"]
    # The vector part of the error quaternion only changes sign with q, so its square treats q and -q alike.
    turn = 2 * _multiply(ca, ca.vertcat(q_ref[0], -q_ref[1:]), q)[1:]
    excess = model.u - stage["input"]
    deviations = {name: now[name] - stage[name] for name in ("position", "velocity")}
    deviations |= {"tilt": turn[:2], "yaw": turn[2], "thrust": excess[0], "rates": excess[1:]}
    deviations["step"] = model.u[1:3] - now["commanded"]
    errors = ca.vertcat(*(stage["scales"][name] * deviation for name, deviation in deviations.items()))
    model.disc_dyn_expr = _next_state(ca, now, model.u, stage)
    model.cost_y_expr, model.cost_y_expr_e = errors, errors[:9]
    model.con_h_expr = ca.sqrt(stage["lags"]["length"] / dt) * (q[1] * q[1] + q[2] * q[2] - stage["tilt_bound"])
    ocp.parameter_values = np.ones(model.p.shape[0])

    cost = ocp.cost
    cost.cost_type = cost.cost_type_e = "NONLINEAR_LS"
    cost.W, cost.yref = np.eye(errors.shape[0]), np.zeros(errors.shape[0])
    cost.W_e, cost.yref_e = 0.1 * np.eye(9), np.zeros(9)  # as if the last error lasted another 0.1 s
    cost.Zl = cost.Zu = np.array([*[_VELOCITY_BOUND_WEIGHT] * 3, _TILT_BOUND_WEIGHT])
    cost.zl = cost.zu = np.ones(4)

    bounds = ocp.constraints  # placeholders: nmpc_step.c sets the values
    bounds.x0 = np.zeros(layout.size("State"))
    bounds.idxbu, bounds.lbu, bounds.ubu = np.arange(4), -np.ones(4), np.ones(4)
    bounds.idxbx = layout.split("State", np.arange(layout.size("State")))["velocity"]
    bounds.lbx, bounds.ubx = -np.ones(3), np.ones(3)
    bounds.lh, bounds.uh = np.array([-5.0]), np.zeros(1)
    bounds.idxsbx, bounds.idxsh = np.arange(3), np.arange(1)

    options = ocp.solver_options
    if hasattr(options, "N_horizon"):
        options.N_horizon = horizon
    else:
        ocp.dims.N = horizon
    options.tf = horizon * dt  # only scales the cost; nmpc_step.c weighs each stage by its own length
    options.nlp_solver_type, options.hessian_approx = "SQP_RTI", "GAUSS_NEWTON"
    options.integrator_type = "DISCRETE"
    options.qp_solver, options.hpipm_mode = "PARTIAL_CONDENSING_HPIPM", "SPEED"
    options.qp_solver_cond_N = math.ceil(horizon / _CONDENSED)
    options.qp_solver_iter_max = 25
    options.qp_solver_tol_stat = options.qp_solver_tol_comp = 1e-3
    options.qp_solver_tol_eq = options.qp_solver_tol_ineq = 1e-4
    return ocp


if __name__ == "__main__":
    generate(build_ocp(int(sys.argv[1]), float(sys.argv[2])), Path.cwd())
