"""`steer emulate`: a server for each of a site's instruments, and a site file that points at them."""

import contextlib
import glob
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import yaml

from steer.core.arrays import Array
from steer.emulate.laboratory import Laboratory, Wiring
from steer.errors import InputError
from steer.plugin.server import EmulatorServer
from steer.site.resolved import Site

MARK = "# Written by `steer emulate`. Its resources last only as long as that process.\n"


class Emulation:
    def __init__(
        self, site: Site, seed: int | None = None, watch: Callable[[float, Array], None] | None = None
    ) -> None:
        for name, instrument in site.instruments.items():
            if instrument.emulator is None:
                cause = f"the driver {instrument.name} has no emulator"
                raise InputError(site.document.message(("instruments", name, "driver"), cause))
        self.laboratory = laboratory = Laboratory(site, seed, watch)
        self.content: dict[str, Any] = site.file.model_dump(mode="json", exclude_unset=True)
        """Of the site file to run."""
        self.content["site"] = site.name[:64]
        self.content.setdefault("simulation", {})["emulated"] = True
        # The file that is written may lie in another folder.
        for entry, source in zip(self.content.get("utc", {}).get("sources", ()), site.sources, strict=True):
            if not source.live:
                entry["files"] = str(Path(glob.escape(str(source.folder))) / source.files)
        if laboratory.period < min(site.file.interval, 1.0):
            self.content.setdefault("service", {})["pacing"] = "monotonic"
        with contextlib.ExitStack() as servers:
            for name, instrument in site.instruments.items():
                assert instrument.emulator is not None
                emulator = instrument.emulator(instrument.options, Wiring(laboratory, name))
                serial = instrument.options.resource.upper().startswith("ASRL")
                server = servers.enter_context(
                    EmulatorServer(emulator, serial, partial(laboratory.wire_fault, name))
                )
                self.content["instruments"][name] |= {"resource": server.resource, **emulator.overrides()}
            self.close = servers.pop_all().close

    @property
    def text(self) -> str:
        return MARK + yaml.safe_dump(self.content, sort_keys=False, default_flow_style=None, width=110)
