"""Compile the kernels and the solver for aarch64, fly under qemu-user, and compare with the same flight here.

Usage: python .ci/aarch64.py FOLDER. Debian's arm64 Python and the aarch64 wheels are unpacked into FOLDER, once.
Nothing is installed on the machine, and no root is needed.
"""

import json
import os
import shlex
import shutil
import subprocess
import sys
from importlib.metadata import requires
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
COMPILER, QEMU = "aarch64-linux-gnu-gcc", "qemu-aarch64"
TOLERANCE = 0.1  # of the RMSE
FLIGHT = ["simulate", "--trajectory", "lemniscate", "--payload", "0.26", "--wind", "3", "--duration", "10", "--json"]
DEKC = ["-c", "from dekc_ros.cli.main import main; main()"]


def run(*command: object, **options: object) -> str:
    return subprocess.run([*map(str, command)], check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def unpack_debian(folder: Path, sysroot: Path) -> None:
    """With a state of its own, apt takes arm64 for the native architecture and nothing for installed."""
    state = folder / "apt"
    for part in ("lists/partial", "archives/partial"):
        (state / part).mkdir(parents=True, exist_ok=True)
    (state / "status").touch()
    options = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "Dir::State": state,
        "Dir::State::status": state / "status",
        "Dir::Cache": state,
        "Debug::NoLocking": "true",
    }
    apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in options.items())]
    run(*apt, "update")
    run(*apt, "install", "--download-only", "--no-install-recommends", "python3", "libstdc++6", "libgomp1")
    for package in (state / "archives").glob("*.deb"):
        run("dpkg-deb", "--extract", package, sysroot)


def emulate(script: Path, program: Path, sysroot: Path) -> None:
    """A script that stands for an arm64 program, so that it can be started without binfmt_misc."""
    qemu = shlex.join([QEMU, "-cpu", "cortex-a76", "-L", str(sysroot)])  # the RK3588's large core
    script.write_text(f'#!/bin/sh\nexec {qemu} -0 "$0" {shlex.quote(str(program))} "$@"\n')
    script.chmod(0o755)


def prepare(folder: Path, wanted: list[str]) -> None:
    sysroot, site = folder / "sysroot", folder / "site"
    unpack_debian(folder, sysroot)
    python = (sysroot / "usr/bin/python3").resolve()
    emulate(folder / "python", python, sysroot)
    platforms = ["manylinux2014_aarch64", *(f"manylinux_2_{minor}_aarch64" for minor in range(17, 36))]
    shutil.rmtree(site, ignore_errors=True)
    run(
        *(
            sys.executable,
            "-m",
            "pip",
            "--quiet",
            "install",
            "--no-compile",
            "--target",
            site,
            "--only-binary",
            ":all:",
        ),
        *("--python-version", python.name.removeprefix("python"), *(f"--platform={name}" for name in platforms)),
        *wanted,
    )
    renderer = site / "acados/install/bin/t_renderer"
    emulate(renderer, renderer.rename(renderer.with_suffix(".arm64")), sysroot)


def rmse(python: object, folder: Path, environment: dict[str, str]) -> float:
    flown = json.loads(run(python, *DEKC, *FLIGHT, "--out", folder / "flights", env=environment))
    return flown["rmse_3d_m"]  # Any flight that did not end well has raised.


def main(folder: Path) -> None:
    if not all(map(shutil.which, (COMPILER, QEMU, "apt-get"))):
        sys.exit("This needs Debian, and: sudo apt install gcc-aarch64-linux-gnu qemu-user")
    marked = [text.partition(";") for text in requires("dekc_ros") or []]
    wanted = [name for name, _, marker in marked if not marker or '"simulation"' in marker]
    record = folder / "installed.txt"
    if not record.exists() or record.read_text().splitlines() != wanted:
        print("Fetching Debian's arm64 Python and the aarch64 wheels.", flush=True)
        prepare(folder, wanted)
        record.write_text("\n".join(wanted))
    here = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MUJOCO_GL": "disable"}
    # The ROS wheels put their x86-64 libraries on the path, and a kernel chosen for this processor is no use there.
    there = {name: value for name, value in here.items() if name not in ("LD_LIBRARY_PATH", "OPENBLAS_CORETYPE")} | {
        "CC": COMPILER,
        "DEKC_CACHE": str(folder / "cache"),
        "PYTHONHOME": str(folder / "sysroot/usr"),
        "PYTHONPATH": os.pathsep.join([str(ROOT), str(folder / "site")]),
    }
    print(f"Compiling and flying on aarch64: dekc {' '.join(FLIGHT)}", flush=True)
    arm, x86 = rmse(folder / "python", folder, there), rmse(sys.executable, folder, here)
    built = sorted(path.name for path in (folder / "cache").glob("**/*.so"))
    print(f"Built for aarch64: {', '.join(dict.fromkeys(built))}")
    print(f"RMSE: {100 * arm:.3f} cm on aarch64, {100 * x86:.3f} cm on x86-64 ({arm / x86 - 1:+.1%})")
    if not abs(arm / x86 - 1) <= TOLERANCE:
        sys.exit(f"They differ by more than {TOLERANCE:.0%}.")


if __name__ == "__main__":
    try:
        main(Path(sys.argv[1]).resolve())
    except subprocess.CalledProcessError as error:
        sys.exit(f"{error.stdout}{Path(error.cmd[0]).name} failed, with status {error.returncode}.")
