"""Find acados: the user's own `acados_template` where there is one, else the wheel.

The wheel is acados 0.2.2. The solver also builds with 0.5 and 0.6.
"""

import ctypes
import importlib
import importlib.util
import os
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from dekc_ros.common.errors import MissingDependency, require

_OPTIONAL = ("qdldl", "*qp*", "clarabel*", "hpmpc", "qore")  # solvers that a user's acados may be linked with


@dataclass(frozen=True)
class Acados:
    """An installation. `root` holds include/ and lib/."""

    root: Path
    wheel: ModuleType | None

    def load_libraries(self) -> None:
        """Load the solver's libraries, so that nobody has to set LD_LIBRARY_PATH.

        Their symbols stay private: qpOASES has a partial dgemm_, on which a PyTorch loaded later would crash.
        """
        libraries = self.root / "lib"
        optional = [path for name in _OPTIONAL for path in sorted(libraries.glob(f"lib{name}.so"))]
        for path in [
            libraries / "libblasfeo.so",
            libraries / "libhpipm.so",
            *optional,
            libraries / "libacados.so",
        ]:
            try:
                ctypes.CDLL(str(path))
            except OSError as error:
                raise MissingDependency(f"cannot load acados: {error}") from error

    def template(self) -> ModuleType:
        """Import the Python interface, which only code generation and benchmarks need."""
        self.load_libraries()
        os.environ["ACADOS_SOURCE_DIR"] = str(self.root)
        if self.wheel is None:
            return importlib.import_module("acados_template")
        os.environ.update(ACADOS_PYTHON_INTERFACE_PATH=self.wheel.TEMPLATE_DIR, TERA_PATH=self.wheel.TERA_PATH)
        return importlib.import_module("acados.acados_template")


def find_acados() -> Acados:
    upstream = importlib.util.find_spec("acados_template")
    if upstream is None or upstream.origin is None:
        wheel = require("acados", "standalone")
        return Acados(Path(wheel.DIR), wheel)
    root = Path(os.environ.get("ACADOS_SOURCE_DIR") or Path(upstream.origin).parents[3])
    if not (root / "lib" / "libacados.so").exists():
        raise MissingDependency(
            f"acados_template is installed, but {root}/lib has no libacados.so. "
            "Build acados and set ACADOS_SOURCE_DIR to its folder."
        )
    return Acados(root, None)
