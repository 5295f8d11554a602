import re
import subprocess
from pathlib import Path

import pytest

import dekc_ros.estimation
from dekc_ros.common.native import find_compiler

FOLDER = Path(dekc_ros.estimation.__file__).parent
HEADERS = sorted(FOLDER.rglob("*.h"))
DEFINITION = re.compile(r"^(?:#define |\} |(?:static )?(?:inline )?\w+ \*?(?=\w+\())(\w+)", re.MULTILINE)


@pytest.mark.parametrize("header", HEADERS, ids=lambda path: path.name)
def test_a_header_compiles_alone_without_warnings(header, tmp_path):
    (tmp_path / "alone.c").write_text(f'#include "{header}"\n')
    command = [*find_compiler(), "-std=c11", "-Wall", "-Wextra", "-Werror", "-c", "alone.c"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr


def test_no_header_mentions_what_the_kernel_defines():
    defined = set(DEFINITION.findall((FOLDER / "koopman" / "kernel.c").read_text()))
    assert {"Block", "dekc_step", "LEAST_RIDGE"} <= defined
    for header in HEADERS:
        assert not defined & set(re.findall(r"\w+", header.read_text())), header.name
