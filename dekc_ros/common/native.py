"""Compile a C file on first use and load it."""

import ctypes
import os
import re
import shlex
import shutil
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dekc_ros.common.cache import build_once, run_build_step
from dekc_ros.common.errors import MissingDependency

_COMPILERS = {"C": ("CC", ("cc", "gcc", "clang")), "C++": ("CXX", ("c++", "g++", "clang++"))}


def find_compiler(language: str = "C") -> list[str]:
    """Return the command of the C or C++ compiler, honouring $CC and $CXX."""
    variable, names = _COMPILERS[language]
    chosen = shlex.split(os.environ.get(variable, ""))
    for command in [chosen] if chosen else [[name] for name in names]:
        if shutil.which(command[0]):
            return command
    raise MissingDependency(
        f"no {language} compiler was found. Install one (sudo apt install build-essential) or set {variable}."
    )


def load_library(source: Path, flags: Sequence[str] = ()) -> ctypes.CDLL:
    """Compile `source` once per content of it and its headers, flags and processor."""
    options = ["-O3", "-std=c11", "-shared", "-fPIC", *flags]
    library = f"lib{source.stem}.so"

    def build(folder: Path) -> None:
        run_build_step([*find_compiler(), *options, str(source), "-o", library, "-lm"], folder)

    key = [*_with_includes(source), *options, _processor_features()]
    return ctypes.CDLL(str(build_once(source.stem, key, build) / library))


def _with_includes(source: Path, seen: frozenset[Path] = frozenset()) -> Iterator[str]:
    """The text of a C file, then that of each of our headers that it includes."""
    yield (text := source.read_text())
    for name in re.findall(r'^\s*#\s*include\s*"(.+?)"', text, re.MULTILINE):
        if (header := (source.parent / name).resolve()).is_file() and header not in seen:
            yield from _with_includes(header, seen | {header})


def _processor_features() -> str:
    """The instruction sets on offer, so that a home folder shared by two machines holds a build for each."""
    with open("/proc/cpuinfo") as lines:
        return next((line for line in lines if line.startswith(("flags", "Features"))), "")


@contextmanager
def printing_to_stderr() -> Iterator[None]:
    """Keep what compiled code prints, as acados does when it fails, out of the standard output."""
    sys.stdout.flush()
    kept = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        ctypes.CDLL(None).fflush(None)
        os.dup2(kept, 1)
        os.close(kept)
