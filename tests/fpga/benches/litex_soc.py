"""Generates a SoC with LiteX around the core in this folder: litex_soc.py MHZ DOMAIN

Its board has RGMII PHYs that share MDIO and reset. A second bus master and the processor's
interrupt inputs come out on pins, for `litex_bench.py`.
"""

# mypy: disable-error-code="import-untyped, import-not-found"

import itertools
import sys
from pathlib import Path
from typing import Any

from litex.build.generic_platform import Pins, Subsignal
from litex.build.lattice import LatticeECP5Platform
from litex.soc.integration.export import get_csr_json
from litex.soc.integration.soc_core import SoCCore
from litex.soc.interconnect import axi
from migen import ClockDomain

sys.path.append(".")
from sercore_litex import add_sercore

BALLS = (f"X{number}" for number in itertools.count())
ENDLESS_LOOP = 0x6F


def pins(count: int = 1) -> Any:
    return Pins(" ".join(itertools.islice(BALLS, count)))


def board() -> Any:
    shared = [Subsignal(name, pins()) for name in ("rst_n", "mdc", "mdio")]
    io: list[Any] = [(name, 0, pins()) for name in ("sys_in", "sercos_in", "rst")]
    io.append(("interrupts", 0, pins(32)))
    widths = {"rx_ctl": 1, "rx_data": 4, "tx_ctl": 1, "tx_data": 4}
    for number in (0, 1):
        own = [Subsignal(name, pins(width)) for name, width in widths.items()]
        clocks = [Subsignal(side, pins()) for side in ("rx", "tx")]
        io += [("eth", number, *shared, *own), ("eth_clocks", number, *clocks)]
    return LatticeECP5Platform("LFE5U-25F-6BG381C", io, toolchain="trellis")


def main() -> None:
    platform, megahertz = board(), int(sys.argv[1])
    soc = SoCCore(
        platform,
        megahertz * 1e6,
        cpu_type="vexriscv",
        # With its cache, the loop leaves the bus to the bench.
        cpu_variant="lite",
        integrated_rom_size=0x100,
        integrated_rom_init=[ENDLESS_LOOP] * 64,
        with_uart=False,
    )
    # Icarus wakes LiteX's address decoder only when the address leaves 0.
    soc.cpu.set_reset_address(4)
    reset = platform.request("rst")
    for name in ("sys", "sercos"):
        domain = ClockDomain(name)
        soc.clock_domains += domain
        soc.comb += [
            domain.clk.eq(platform.request(f"{name}_in")),
            domain.rst.eq(reset),
        ]

    add_sercore(soc, "sercore_slave.v", clock_domain=sys.argv[2])

    bench = axi.AXILiteInterface()
    platform.add_extension(bench.get_ios("bench"))
    soc.comb += bench.connect_to_pads(platform.request("bench"), mode="slave")
    soc.bus.add_master("bench", bench)
    soc.comb += platform.request("interrupts").eq(soc.cpu.interrupt)

    soc.finalize()
    # The simulator runs there, and must find the memories' contents.
    # Icarus needs a process for each signal, or LiteX's logic wakes itself for ever.
    platform.build(
        soc, build_dir="sim_build", build_name="soc", run=False, regular_comb=False
    )
    Path("csr.json").write_text(
        get_csr_json(soc.csr_regions, soc.constants, soc.mem_regions)
    )
    Path("sources.txt").write_text("\n".join(source[0] for source in platform.sources))


if __name__ == "__main__":
    main()
