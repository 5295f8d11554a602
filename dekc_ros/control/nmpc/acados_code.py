"""Have acados write a problem's code under the same names, whichever way its version is told them.

Until 0.5 the files take the model's name and the JSON file is an argument. From 0.6 they take the problem's name,
which otherwise ends in a hash, and the paths are among its `code_gen_options`.
"""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dekc_ros.control.nmpc.acados_install import find_acados

CODE = "c_generated_code"
_DESCRIPTION = "ocp.json"


def generate(ocp: Any, folder: Path) -> None:
    """Write the C code into the subfolder CODE, with the model's name on its files and symbols."""
    solver = find_acados().template().AcadosOcpSolver
    solver.generate(ocp, **_accepted(solver.generate, json_file=_placed(ocp, folder)))


def python_solver(ocp: Any, folder: Path) -> Any:
    """acados' own interface to the solver that was generated and compiled in this folder."""
    solver = find_acados().template().AcadosOcpSolver
    described = _accepted(solver.generate, json_file=_placed(ocp, folder))
    # Our library also holds our own step, so acados must never decide to build it again.
    return solver(ocp, build=False, generate=False, **described, **_accepted(solver, check_reuse_possible=False))


def _placed(ocp: Any, folder: Path) -> str:
    """Tell the problem its name and its folder. Returns the path of its JSON file."""
    options = getattr(ocp, "code_gen_options", None) or getattr(ocp, "code_gen_opts", ocp)
    code = folder.absolute() / CODE
    code.mkdir(exist_ok=True)
    options.code_export_directory = str(code)
    if hasattr(options, "json_file"):
        options.json_file = _DESCRIPTION  # which 0.6 takes to be in the code's folder
    if hasattr(ocp, "name"):
        ocp.name = ocp.model.name
    return str(code / _DESCRIPTION)


def _accepted(function: Callable[..., Any], **arguments: Any) -> dict[str, Any]:
    known = inspect.signature(function).parameters
    return {name: value for name, value in arguments.items() if name in known}
