"""Adds a core that `sercore verilog --host wishbone` has written to a LiteX SoC.

SPDX-License-Identifier: MIT OR Apache-2.0
"""

# mypy: disable-error-code="import-untyped, misc"

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from litex.build.generic_platform import Pins, Subsignal
from litex.gen import LiteXModule
from litex.soc.integration.soc import SoCRegion
from litex.soc.interconnect import axi, wishbone
from litex.soc.interconnect.csr_eventmanager import EventManager, EventSourceLevel
from migen import (
    ClockDomainsRenamer,
    ClockSignal,
    Instance,
    ResetSignal,
    Signal,
    TSTriple,
)
from migen.genlib.cdc import MultiReg

CORE_HZ = 50e6
WINDOW_BYTES = 0x10000
# LiteX's name for each pin of a PHY, where it differs from the core's.
PAD_NAMES = {"rxd": "rx_data", "txd": "tx_data", "rx_clk": "rx", "tx_clk": "tx"}


class Sercore(LiteXModule):
    """The core with its bus and its event. `ports` has a signal for each of the core's ports."""

    def __init__(self, platform: Any, verilog: str | Path, clock_domain: str) -> None:
        top, ports = read_ports(Path(verilog))
        self.ports = {
            name: Signal(width, name=f"{top}_{name}") for name, _, width in ports
        }
        self.inputs = {name for name, is_input, _ in ports if is_input}
        platform.add_source(str(Path(verilog).resolve()))
        self.specials += Instance(
            top,
            **{
                f"{'i' if name in self.inputs else 'o'}_{name}": signal
                for name, signal in self.ports.items()
            },
        )
        self.comb += [
            self.ports["clk"].eq(ClockSignal(clock_domain)),
            self.ports["rst"].eq(ResetSignal(clock_domain)),
        ]

        self.ev = EventManager()
        self.ev.line = EventSourceLevel(description="An enabled cause is pending.")
        self.ev.finalize()
        self.bus = self.core_bus()
        if clock_domain == "sys":
            self.comb += self.ev.line.trigger.eq(self.ports["irq"])
        else:
            self.specials += MultiReg(self.ports["irq"], self.ev.line.trigger)
            self.bus = self.crossed(self.bus, clock_domain)

    def core_bus(self) -> Any:
        bus = wishbone.Interface(data_width=32, address_width=32, addressing="word")
        for name in ("cyc", "stb", "we", "adr", "sel", "dat_w"):
            self.comb += self.ports[f"wb_{name}"].eq(getattr(bus, name))
        # LiteX's processors wait for `ack` even after an error.
        self.comb += [
            bus.dat_r.eq(self.ports["wb_dat_r"]),
            bus.ack.eq(self.ports["wb_ack"] | self.ports["wb_err"]),
            bus.err.eq(self.ports["wb_err"]),
        ]
        return bus

    def crossed(self, bus: Any, clock_domain: str) -> Any:
        """`bus` as `sys` sees it. LiteX has a crossing only for AXI-Lite."""
        near, far = axi.AXILiteInterface(), axi.AXILiteInterface()
        self.crossing = axi.AXILiteClockDomainCrossing(near, far, "sys", clock_domain)
        self.bridge = ClockDomainsRenamer(clock_domain)(axi.AXILite2Wishbone(far, bus))
        return near

    def connect_phy(self, port: str, pads: Any, clocks: Any) -> None:
        for name, signal in self.ports.items():
            pin = name.removeprefix(f"{port}_")
            if pin in (name, "link", "inband_link"):
                continue
            pad_name = PAD_NAMES.get(pin, pin)
            pad = getattr(clocks if pin.endswith("_clk") else pads, pad_name, None)
            if pad is None and pin == "rx_er":
                continue
            if pad is None or len(pad) != len(signal):
                raise ValueError(
                    f"the core's {name} needs a pad {pad_name} of {len(signal)} bits; "
                    "export the core with the --phy that the board has"
                )
            self.comb += signal.eq(pad) if name in self.inputs else pad.eq(signal)
        # On some boards a PHY makes the FPGA's clock, which a reset would stop.
        for pad_name, level in (("rst_n", 1), ("tx_er", 0)):
            if hasattr(pads, pad_name):
                self.comb += getattr(pads, pad_name).eq(level)

    def connect_mdio(self, both: Sequence[Any]) -> None:
        lines = [pads for pads in both if hasattr(pads, "mdio")]
        if not lines:
            raise ValueError(
                "the board has no mdio pad; export the core without --mdio"
            )
        drive, read = self.ports["mdio_drive"], self.ports["mdio_read"]
        for index, pads in enumerate(lines):
            line = TSTriple()
            self.specials += line.get_tristate(pads.mdio)
            served = [index] if len(lines) == 2 else [0, 1]
            self.comb += [
                line.o.eq(self.ports["mdio_write"]),
                line.oe.eq(drive[served[0]] | drive[served[-1]]),
                *(read[port].eq(line.i) for port in served),
            ]
        for pads in both:
            if hasattr(pads, "mdc"):
                self.comb += pads.mdc.eq(self.ports["mdio_clock"])

    def best_link(self, index: int) -> Any:
        if "p1_inband_link" in self.ports:
            return self.ports[f"p{index + 1}_inband_link"]
        return self.ports["mdio_link"][index] if "mdio_link" in self.ports else 1


def read_ports(verilog: Path) -> tuple[str, list[tuple[str, bool, int]]]:
    """The top's name, and of each port its name, whether it is an input, and its width."""
    top = re.search(
        r"^module (\w+) \((.*?)\);", verilog.read_text(), re.MULTILINE | re.DOTALL
    )
    if top is None or " wb_cyc," not in top[2]:
        raise ValueError(f"{verilog} is not from `sercore verilog --host wishbone`")
    if " m_axi_" in top[2]:
        raise ValueError(f"{verilog} has DMA; export the core without --dma")
    found = re.findall(r"(input|output) +wire +(?:\[(\d+):0\])? *(\w+)", top[2])
    return top[1], [
        (name, way == "input", int(msb or 0) + 1) for way, msb, name in found
    ]


def request_phys(platform: Any, name: str, numbers: Sequence[int]) -> list[Any]:
    """Boards list a pin that both PHYs share with each of them, but only one may have it."""
    both: list[Any] = []
    taken: set[str] = set()
    for number in numbers:
        available = platform.constraint_manager.available
        found = [entry for entry in available if entry[:2] == ("eth", number)]
        if not found:
            raise ValueError(f"the board has no free resource eth {number}")
        own = [part for part in found[0][2:] if not pins_of(part) & taken]
        taken.update(*map(pins_of, own))
        platform.add_extension([(f"{name}_eth", number, *own)])
        both.append(platform.request(f"{name}_eth", number))
    return both


def pins_of(part: Any) -> set[str]:
    constraints = part.constraints if isinstance(part, Subsignal) else []
    return {pin for it in constraints if isinstance(it, Pins) for pin in it.identifiers}


def add_sercore(
    soc: Any,
    verilog: str | Path,
    *,
    name: str = "sercore",
    phys: tuple[int, int] = (0, 1),
    clock_domain: str = "sys",
    origin: int | None = None,
    links: Sequence[Any] | None = None,
) -> Sercore:
    """Gives `soc` the core in the file `verilog`, with a region and an interrupt called `name`.

    `phys` are the numbers of the board's `eth` and `eth_clocks` for port 1 and port 2.
    `clock_domain` must run at 50 MHz, and with RMII on the PHYs' reference clock.
    `links` are two signals that are high while a port has a link.
    """
    if clock_domain == "sys" and soc.sys_clk_freq != CORE_HZ:
        raise ValueError(
            f"the core needs 50 MHz, and sys has {soc.sys_clk_freq / 1e6:g}; "
            "make a clock domain of 50 MHz, and name it in clock_domain"
        )
    platform = soc.platform
    core = Sercore(platform, verilog, clock_domain)
    soc.add_module(name, core)
    soc.bus.add_slave(name, core.bus, SoCRegion(origin, WINDOW_BYTES, cached=False))
    if soc.irq.enabled:
        soc.irq.add(name, use_loc_if_exists=True)

    both = request_phys(platform, name, phys)
    for index, (number, pads) in enumerate(zip(phys, both, strict=True)):
        port = f"p{index + 1}"
        clocks = None
        if f"{port}_rx_clk" in core.ports:
            clocks = platform.request("eth_clocks", number, loose=True)
        core.connect_phy(port, pads, clocks)
        for side in ("rx", "tx"):
            if f"{port}_{side}_clk" in core.inputs:
                phy_clock = getattr(clocks, side)
                platform.add_period_constraint(phy_clock, 40)
                platform.add_false_path_constraints(core.ports["clk"], phy_clock)
        link = core.best_link(index) if links is None else links[index]
        core.comb += core.ports[f"{port}_link"].eq(link)
    if "mdio_clock" in core.ports:
        core.connect_mdio(both)
    return core
