"""Generate and compile the NMPC once for each number of stages and control rate."""

import os
import re
import sys
from pathlib import Path

from dekc_ros.common.cache import build_once, run_build_step
from dekc_ros.common.native import find_compiler
from dekc_ros.control.nmpc.acados_code import CODE
from dekc_ros.control.nmpc.acados_install import Acados, find_acados
from dekc_ros.control.nmpc.layout import c_header
from dekc_ros.control.nmpc.ocp import MODEL
from dekc_ros.settings.groups import LoopSettings

_HERE = Path(__file__).parent
_STEP = _HERE / "nmpc_step.c"
_SOURCES = ("ocp.py", "layout.py", "acados_code.py", "solver_build.py", _STEP.name)
_LIBRARY = f"{CODE}/libacados_ocp_solver_{MODEL}.so"  # where acados' own interface looks too


def solver_library(loop: LoopSettings, stages: int | None = None) -> Path:
    """Return the shared library that holds the solver and nmpc_step.c, with acados' libraries loaded.

    By default there is a stage for each cycle of the horizon.
    """
    acados = find_acados()
    acados.load_libraries()
    problem = [str(stages or loop.horizon), repr(loop.dt)]
    interface = (acados.root / "include" / "acados_c" / "ocp_nlp_interface.h").read_text()

    def build(folder: Path) -> None:
        compiler = find_compiler()
        search = os.pathsep.join(filter(None, [str(_HERE.parents[2]), os.environ.get("PYTHONPATH")]))
        generate = [sys.executable, "-m", "dekc_ros.control.nmpc.ocp", *problem]
        run_build_step(generate, folder, {**os.environ, "PYTHONPATH": search})
        (folder / _LIBRARY).with_name("nmpc_layout.h").write_text(c_header())
        run_build_step([*compiler, *_arguments(acados, interface, folder / _LIBRARY)], folder)

    binary = (acados.root / "lib" / "libacados.so").stat()
    sources = [(_HERE / name).read_text() for name in _SOURCES]
    return build_once("nmpc", [*problem, *sources, interface, str(acados.root), str(binary.st_size)], build) / _LIBRARY


def _arguments(acados: Acados, interface: str, library: Path) -> list[str]:
    code, include = library.parent, acados.root / "include"
    sources = [_STEP, code / f"acados_solver_{MODEL}.c", *sorted(code.glob(f"{MODEL}_*/*.c"))]
    folders = [code, include, include / "acados", include / "blasfeo/include", include / "hpipm/include"]

    def takes(function: str, kind: str) -> int:
        return int(re.search(rf"\b{function}\s*\([^)]*\b{kind}\b", interface) is not None)

    return [
        *("-O2", "-shared", "-fPIC", "-o", str(library)),
        # Later versions of acados gave each of these functions one more argument.
        f"-DOUT_SET_TAKES_IN={takes('ocp_nlp_out_set', 'ocp_nlp_in')}",
        f"-DBOUNDS_SET_TAKES_OUT={takes('ocp_nlp_constraints_model_set', 'ocp_nlp_out')}",
        *(f"-I{folder}" for folder in folders),
        *map(str, sources),
        *(f"-L{acados.root / 'lib'}", "-lacados", "-lhpipm", "-lblasfeo", "-lm"),
    ]
