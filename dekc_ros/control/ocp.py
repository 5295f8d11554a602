"""The paper's optimal control problem, for acados to turn into C.

Run as a program in an empty folder, with the horizon and the stage length: generation prints, and writes into
the working directory. Weights, lags and references are stage parameters, so no tuning regenerates the solver.
The order of the states, inputs and parameters is repeated in nmpc_step.c.
"""

import sys
from typing import Any

import numpy as np

from dekc_ros.control.acados_install import find_acados
from dekc_ros.settings.groups import GRAVITY

MODEL = "dekc"
_VELOCITY_BOUND_WEIGHT = 2000.0
_TILT_BOUND_WEIGHT = 40_000.0  # on sin²(tilt / 2). Less lets a swing overrule the bound; more makes the rates chatter.


def build_ocp(horizon: int, dt: float) -> Any:
    """State: position, velocity, attitude, and the lagging thrust and rates. Input: their commands."""
    acados = find_acados().template()
    import casadi as ca  # the wheel's copy loads only after acados' libraries

    def symbols(**sizes: int) -> list[Any]:
        return [ca.SX.sym(name, size) for name, size in sizes.items()]

    def multiply(a: Any, b: Any) -> Any:
        return ca.vertcat(a[0] * b[0] - ca.dot(a[1:], b[1:]), a[0] * b[1:] + b[0] * a[1:] + ca.cross(a[1:], b[1:]))

    states = p, v, q, thrust, rates = symbols(p=3, v=3, q=4, thrust=1, rates=3)
    parameters = symbols(d=3, p_ref=3, v_ref=3, q_ref=4, u_ref=4, lags=4, scales=13)
    disturbance, p_ref, v_ref, q_ref, u_ref, lags, scales = parameters
    u = ca.SX.sym("u", 4)
    w, x, y, z = ca.vertsplit(q)
    thrust_axis = ca.vertcat(2 * (x * z + w * y), 2 * (y * z - w * x), w * w - x * x - y * y + z * z)
    # The vector part of the error quaternion only changes sign with q, so its square treats q and -q alike.
    attitude_error = 2 * multiply(ca.vertcat(q_ref[0], -q_ref[1:]), q)[1:]
    errors = scales * ca.vertcat(p - p_ref, v - v_ref, attitude_error, u - u_ref)

    ocp = acados.AcadosOcp()
    model = ocp.model
    model.name = MODEL
    model.x, model.u, model.p = ca.vertcat(*states), u, ca.vertcat(*parameters)
    model.f_expl_expr = ca.vertcat(
        v,
        thrust * thrust_axis + disturbance - ca.vertcat(0, 0, GRAVITY),
        multiply(q, ca.vertcat(0, rates)) / 2,
        (u - ca.vertcat(thrust, rates)) / lags,
    )
    model.xdot = ca.SX.sym("xdot", 14)
    model.f_impl_expr = model.xdot - model.f_expl_expr
    model.cost_y_expr, model.cost_y_expr_e = errors, errors[:9]
    model.con_h_expr = x * x + y * y  # sin²(tilt / 2)
    ocp.parameter_values = np.ones(model.p.shape[0])

    cost = ocp.cost
    cost.cost_type = cost.cost_type_e = "NONLINEAR_LS"
    cost.W, cost.yref = np.eye(13), np.zeros(13)
    cost.W_e, cost.yref_e = 0.1 * np.eye(9), np.zeros(9)  # as if the last error lasted another 0.1 s
    cost.Zl = cost.Zu = np.array([*[_VELOCITY_BOUND_WEIGHT] * 3, _TILT_BOUND_WEIGHT])
    cost.zl = cost.zu = np.ones(4)

    bounds = ocp.constraints  # placeholders: nmpc_step.c sets the values
    bounds.x0 = np.zeros(14)
    bounds.idxbu, bounds.lbu, bounds.ubu = np.arange(4), -np.ones(4), np.ones(4)
    bounds.idxbx, bounds.lbx, bounds.ubx = np.arange(3, 6), -np.ones(3), np.ones(3)
    bounds.lh, bounds.uh = -np.ones(1), np.ones(1)
    bounds.idxsbx, bounds.idxsh = np.arange(3), np.arange(1)

    options = ocp.solver_options
    if hasattr(options, "N_horizon"):
        options.N_horizon = horizon
    else:
        ocp.dims.N = horizon
    options.tf = horizon * dt
    options.nlp_solver_type, options.hessian_approx = "SQP_RTI", "GAUSS_NEWTON"
    options.integrator_type = "ERK"
    options.qp_solver, options.hpipm_mode = "PARTIAL_CONDENSING_HPIPM", "SPEED"
    options.qp_solver_iter_max = 25
    options.qp_solver_tol_stat = options.qp_solver_tol_comp = 1e-3
    options.qp_solver_tol_eq = options.qp_solver_tol_ineq = 1e-4
    return ocp


if __name__ == "__main__":
    find_acados().template().AcadosOcpSolver.generate(
        build_ocp(int(sys.argv[1]), float(sys.argv[2])), json_file="ocp.json"
    )
