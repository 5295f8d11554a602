"""The user's PX4 checkout: its SITL build, and the layouts of its messages. Nothing is written into it."""

import os
from pathlib import Path

from dekc_ros.common.errors import InputError, MissingDependency
from dekc_ros.logs.flat_cdr import FlatCodec, flat_fields
from dekc_ros.px4.releases import PX4_VERSIONS, layouts

GUIDE = "https://docs.px4.io/main/en/dev_setup/building_px4.html"


class Checkout:
    def __init__(self, folder: str) -> None:
        self.folder = Path(folder).expanduser().absolute()
        self.build = self.folder / "build/px4_sitl_default"
        self.program = self.build / "bin/px4"
        if not (self.folder / "msg").is_dir() or not (self.folder / "ROMFS").is_dir():
            raise MissingDependency(f"{self.folder} is not a PX4 checkout: clone and build one as in {GUIDE}")
        if not os.access(self.program, os.X_OK) or not (self.build / "etc/init.d-posix/rcS").is_file():
            raise MissingDependency(f"PX4 is not built in {self.folder}: run 'make px4_sitl' there, as in {GUIDE}")
        self.version = self._release()

    def codec(self, record: type) -> FlatCodec:
        """Between a record and the bytes that this PX4 sends or takes for the message of that name."""
        return FlatCodec(record, self._fields(f"{record.__name__}.msg"))

    def _fields(self, name: str) -> dict[str, str]:
        for path in (self.folder / "msg/versioned" / name, self.folder / "msg" / name):
            if path.is_file():
                return flat_fields(path.read_text(errors="replace"))
        raise InputError(f"{self.folder} has no message {name}; PX4 {', '.join(PX4_VERSIONS)} can be flown")

    def _release(self) -> str:
        """The one whose messages it has. A fork's tags need not tell."""
        differing = {
            version: [name for name, text in layouts(version).items() if flat_fields(text) != self._fields(name)]
            for version in PX4_VERSIONS
        }
        nearest = min(differing, key=lambda version: len(differing[version]))
        if differing[nearest]:
            raise InputError(
                f"{self.folder} is none of PX4 {', '.join(PX4_VERSIONS)}: "
                f"it differs from {nearest} in {', '.join(sorted(differing[nearest]))}"
            )
        return nearest
