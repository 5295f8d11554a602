"""Generated message packages: the user's own where installed, else ours, built once into the cache."""

import ctypes
import functools
import importlib
import importlib.util
import os
import re
import shutil
import sys
import sysconfig
from pathlib import Path
from typing import Any

import numpy as np

from dekc_ros.common.assets import asset
from dekc_ros.common.cache import build_once, run_build_step
from dekc_ros.common.errors import InputError, MissingDependency, require
from dekc_ros.common.native import find_compiler
from dekc_ros.px4 import releases
from dekc_ros.px4.releases import PX4_VERSIONS

PACKAGES = ("dekc_msgs", "px4_msgs", "tf2_msgs")  # every graph needs these; others in msg/foreign are built on use


@functools.cache
def interface(package: str, kind: str, name: str) -> Any:
    """A generated class, such as ("px4_msgs", "msg", "VehicleOdometry")."""
    if not _installed(package):
        _activate(built_prefix(package))
    return getattr(importlib.import_module(f"{package}.{kind}"), name)


def ensure_built() -> None:
    """Build whichever packages the user does not have."""
    require("rclpy", "standalone")
    for package in PACKAGES:
        if not _installed(package):
            built_prefix(package)


def _installed(package: str) -> bool:
    spec = importlib.util.find_spec(package)
    return spec is not None and spec.origin is not None  # a source folder of that name is not the package


def built_prefix(package: str) -> Path:
    """The install prefix of our build of the package."""
    files = _sources(package)
    ros = str(require("rclpy", "standalone").__file__)
    environment = [ros, str(Path(ros).stat().st_size), sys.version, np.__version__]
    inputs = [*environment, *(f"{name}\n{text}" for name, text in sorted(files.items()))]
    return build_once(package, inputs, functools.partial(_build, package, files)) / "install"


def _sources(package: str) -> dict[str, str]:
    root = asset("msg")
    files = {
        name: (root / name).read_text().replace("dekc_msgs", package) for name in ("CMakeLists.txt", "package.xml")
    }
    if package == "dekc_msgs":
        return files | {f"{path.parent.name}/{path.name}": path.read_text() for path in root.glob("[ms][sr][gv]/*.*")}
    if package != "px4_msgs":
        return _with_foreign_layouts(files, root / "foreign" / package)
    version = os.environ.get("DEKC_PX4_VERSION", PX4_VERSIONS[0])
    if version not in PX4_VERSIONS:
        raise InputError(f"DEKC_PX4_VERSION must be one of {', '.join(PX4_VERSIONS)}, not {version!r}")
    return files | {f"msg/{name}": text for name, text in releases.layouts(version).items()}


def _with_foreign_layouts(files: dict[str, str], folder: Path) -> dict[str, str]:
    """Add another project's wire layouts, and depend on the standard packages that they name."""
    layouts = {f"msg/{path.name}": path.read_text() for path in folder.glob("*.msg")}
    if not layouts:
        raise MissingDependency(f"the message package {folder.name} is not installed")
    needs = sorted(set(re.findall(r"^(\w+)/", "\n".join(layouts.values()), re.MULTILINE)) - {folder.name})
    finding = "".join(f"find_package({name} REQUIRED)\n" for name in needs)
    cmake = files["CMakeLists.txt"].replace("file(GLOB", f"{finding}file(GLOB")
    cmake = cmake.replace("${interfaces})", f"${{interfaces}} DEPENDENCIES {' '.join(needs)})")
    return files | layouts | {"CMakeLists.txt": cmake}


def _build(package: str, files: dict[str, str], folder: Path) -> None:
    find_compiler("C")
    find_compiler("C++")
    tools = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    if not (cmake := shutil.which("cmake", path=tools)):
        raise MissingDependency("cmake was not found. Install the 'standalone' extra, or: sudo apt install cmake")
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        raise MissingDependency("Python's headers were not found. Install them: sudo apt install python3-dev")
    require("rosidl_generator_py", "standalone")
    print(f"Building {package} into {folder}. This is done once, and takes a minute or two.", file=sys.stderr)
    for name, text in files.items():
        path = folder / "source" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    if on_wheels := Path(sys.prefix, "share", "ament_cmake").is_dir():
        prefixes.append(sys.prefix)
    search = os.pathsep.join(filter(None, prefixes))
    env = {**os.environ, "PATH": tools, "AMENT_PREFIX_PATH": search, "CMAKE_PREFIX_PATH": search}
    options = {
        "CMAKE_INSTALL_PREFIX": folder / "install",
        "CMAKE_INSTALL_RPATH": "$ORIGIN",
        "CMAKE_C_FLAGS": "-O1 -DNDEBUG",
        "Python3_EXECUTABLE": sys.executable,
        "PYTHON_EXECUTABLE": sys.executable,
        "BUILD_TESTING": "OFF",
        "DEKC_UNITY_BUILD": "ON" if on_wheels else "OFF",  # other releases' generated files may clash when joined
    }
    generator = ["-G", "Ninja"] if shutil.which("ninja", path=tools) else []
    configure = [
        cmake,
        "-S",
        "source",
        "-B",
        "build",
        *generator,
        *(f"-D{key}={value}" for key, value in options.items()),
    ]
    run_build_step(configure, folder, env)
    run_build_step([cmake, "--build", "build", "--target", "install", "-j", str(os.cpu_count() or 1)], folder, env)
    shutil.rmtree(folder / "build")


def _activate(prefix: Path) -> None:
    """Make a prefix usable in this process. ROS opens type support by name, and so finds what is loaded."""
    for library in sorted((prefix / "lib").glob("lib*.so")):
        ctypes.CDLL(str(library))
    sys.path.append(str(next(prefix.glob("**/*-packages"))))
    importlib.invalidate_caches()
