"""Find the top-level data folders (config, msg, sim) in a checkout or an installation."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def asset(relative: str) -> Path:
    """Return the path of, say, "config/x500.yaml". An installation carries these inside the package."""
    installed = _PACKAGE / "share"
    return (installed if installed.is_dir() else _PACKAGE.parent) / relative
