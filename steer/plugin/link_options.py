"""The site-file keys that every instrument on a VISA link has."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, ConfigDict, Field, field_validator

from steer.plugin.instrument import Instrument

_HOST = r"[\w.-]+"
# Checked here and not by pyvisa, which is slow to import and lets a missing ::SOCKET pass.
_RESOURCE = re.compile(
    rf"""TCPIP\d*::{_HOST}::(?P<port>\d{{1,5}})::SOCKET
    | TCPIP\d*::{_HOST}(,\d{{1,5}})?(::(?!SOCKET$)[a-z][\w,]*)?(::INSTR)?
    | ASRL(\d+|(/|\w+://)((?!::)[^\s])+)(::INSTR)?
    | GPIB\d*::\d{{1,2}}(::\d{{1,3}})?(::INSTR)?
    | USB\d*(::(0x[0-9a-f]{{1,4}}|\d{{1,5}})){{2}}::[^\s:]+(::\d+)?(::INSTR)?""",
    re.ASCII | re.IGNORECASE | re.VERBOSE,
)


def is_gpib(resource: str) -> bool:
    """It shares a bus, on a board in this computer or behind a VXI-11 gateway."""
    return bool(re.match(r"GPIB|TCPIP\d*::[^:]+::[gh]pib", resource, re.IGNORECASE))


def _one_line(text: str) -> str:
    if not re.fullmatch(r"[ -~]{1,200}", text) or text.isspace():
        raise ValueError(f"expected one line of 1 to 200 printable ASCII characters, not {text[:60]!r}")
    return text.strip()


Line = Annotated[str, AfterValidator(_one_line)]
"""Text from a site file that goes on the wire, or is looked for there."""


class LinkOptions(Instrument.Options):
    # Discovery imports every driver, and a site uses few of them.
    model_config = ConfigDict(defer_build=True)

    baud_rate: int = Field(9600, ge=50, le=4_000_000, description="serial port: bits per second")
    data_bits: Literal[7, 8] = Field(8, description="serial port: 7 or 8")
    parity: Literal["none", "even", "odd"] = Field("none", description="serial port: none, even or odd")
    stop_bits: Literal[1, 2] = Field(1, description="serial port: 1 or 2")
    flow_control: Literal["none", "xon-xoff", "rts-cts"] = Field(
        "none", description="serial port: none, xon-xoff or rts-cts"
    )
    visa_library: str = Field(
        "@py", min_length=1, description="@py for pyvisa-py, @ivi for a vendor's VISA, or a library's path"
    )

    @field_validator("resource")
    @classmethod
    def _well_formed(cls, name: str) -> str:
        if name.upper().startswith("PRLGX"):
            raise ValueError(
                "Prologix adapters are not supported, since pyvisa-py gives up on a reply after 50 ms; "
                "use a GPIB board, or a VXI-11 gateway as TCPIP::192.0.2.1::gpib0,3::INSTR"
            )
        match = _RESOURCE.fullmatch(name)
        if not match or not 0 < int(match["port"] or 1) < 65536:
            raise ValueError(
                f"{name[:80]!r} is not a VISA resource name; write it like TCPIP::192.0.2.1::5025::SOCKET, "
                "ASRL/dev/ttyUSB0::INSTR, GPIB0::3::INSTR or USB0::0x0957::0x1907::MY12345678::INSTR"
            )
        # pyvisa knows the keywords in capitals only.
        keywords = r"(?i)^(tcpip|asrl|gpib|usb)|::(socket|instr)$"
        return re.sub(keywords, lambda keyword: keyword[0].upper(), name)
