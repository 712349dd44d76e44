"""A board's top, through its pins only, from power-on to a cycle of telegrams."""

import json
import os
import struct
from typing import Any

import cocotb
import phys
import sercos
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, RisingEdge, Timer
from sercos import C

# What the board file promises: `clock_ns`, `link`, `reset_phys`, `addresses` and `writes`.
BOARD = json.loads(os.environ["BOARD"])


class SpiHost:
    """Mode 0 at 10 MHz, from a clock of its own."""

    def __init__(self, dut: Any) -> None:
        self.dut = dut
        dut.spi_cs_n.value, dut.spi_sck.value, dut.spi_mosi.value = 1, 0, 0

    async def transfer(self, data: bytes) -> str:
        dut, levels = self.dut, ""
        dut.spi_cs_n.value = 0
        for bit in "".join(f"{byte:08b}" for byte in data):
            dut.spi_mosi.value = int(bit)
            await Timer(50.3, "ns")
            levels += str(dut.spi_miso.value)
            dut.spi_sck.value = 1
            await Timer(50, "ns")
            assert str(dut.spi_miso.value) == levels[-1], (
                "MISO moved while SCK was high"
            )
            dut.spi_sck.value = 0
        dut.spi_cs_n.value = 1
        await Timer(100, "ns")
        assert str(dut.spi_miso.value) == "Z"
        return levels

    async def read_dwords(self, address: int, count: int) -> list[int]:
        levels = await self.transfer(
            struct.pack(">H", address // 4) + bytes(1 + 4 * count)
        )
        return list(
            struct.unpack(f"<{count}I", int(levels[24:], 2).to_bytes(4 * count, "big"))
        )

    async def write_dwords(self, address: int, data: list[int]) -> None:
        header = struct.pack(">H", 0x8000 | address // 4)
        await self.transfer(header + struct.pack(f"<{len(data)}I", *data))


class Management:
    """The Clause 22 registers of one PHY."""

    def __init__(self, dut: Any, port: str, address: int) -> None:
        bus = f"{port}_" if hasattr(dut, f"{port}_mdio") else ""
        self.mdc, self.mdio = getattr(dut, f"{bus}mdc"), getattr(dut, f"{bus}mdio")
        self.address, self.link = address, True
        self.writes: list[list[int]] = []
        cocotb.start_soon(self.serve())

    async def serve(self) -> None:
        seen, start = "", "1" * 32 + "01"
        while True:
            await RisingEdge(self.mdc)
            seen = seen[-63:] + str(self.mdio.value)
            asked = (
                seen[:-6].endswith(f"{start}10{self.address:05b}") and seen[-1] == "Z"
            )
            if seen.startswith(f"{start}01{self.address:05b}") and len(seen) == 64:
                assert seen[46:48] == "10"
                self.writes.append([int(seen[41:46], 2), int(seen[48:], 2)])
            elif asked:
                register = int(seen[-6:-1], 2)
                values = {1: 0x7809 | self.link << 2} | {r: v for r, v in self.writes}
                for bit in f"{values[register]:017b}":
                    await Timer(300, "ns")
                    self.mdio.value = int(bit)
                    await RisingEdge(self.mdc)
                await Timer(300, "ns")
                self.mdio.value = "Z"


def level(dut: Any, name: str) -> int | None:
    """The state of an output that the board may have, inverted or not at all."""
    if hasattr(dut, f"{name}_n"):
        return 1 - int(getattr(dut, f"{name}_n").value)
    return int(getattr(dut, name).value) if hasattr(dut, name) else None


async def power_up(dut: Any) -> None:
    """Checks the reset sequence. It lasts 84 ms, so its counter is moved on twice."""
    for pins_in_reset, elapsed in ((BOARD["reset_phys"], 1 << 21), (False, 1 << 22)):
        await Timer(10, "us")
        for name in ("phy_rst", "p1_rst", "p2_rst"):
            assert level(dut, name) in (None, pins_in_reset)
        await FallingEdge(dut.core_clk)
        dut.reset.top["elapsed$q"].value = elapsed - 5


@cocotb.test(timeout_time=3, timeout_unit="ms")
async def from_power_on_to_telegrams(dut: Any) -> None:
    for name, idle in (
        ("rst_n", 1),
        ("cyc_clk", 0),
        ("p1_link_n", 0),
        ("p2_link_n", 0),
    ):
        if hasattr(dut, name):
            getattr(dut, name).value = idle
    host = SpiHost(dut)
    Clock(dut.clk, BOARD["clock_ns"], "ns").start(start_high=False)
    await Timer(1003, "ns")
    both = phys.attach(dut)
    managed = [
        Management(dut, port, address)
        for port, address in zip(("p1", "p2"), BOARD["addresses"], strict=False)
    ]
    await power_up(dut)

    # Each MDIO frame takes 41.6 us. A read comes before the writes, and one after them.
    await Timer(84 * (len(BOARD["writes"]) + 2 * bool(managed)) + 1, "us")
    for phy in managed:
        assert phy.writes == BOARD["writes"], phy.writes
    assert await sercos.read(host, "STATUS", "LINK") == 0b11

    names = ("irq", "con_clk", "ts1", "led_red", "led_green")
    assert not any(level(dut, name) for name in ("irq", "con_clk"))
    await sercos.write(host, "INTERRUPT_ENABLE", causes=1 << C["CAUSE_TIMER_A"])
    await sercos.write(
        host, "TEST_PINS", ts1=C["TEST_SIGNAL_CON_CLK"], ts2=C["TEST_SIGNAL_DIV_CLK"]
    )
    await sercos.write(host, "LED", first=C["COLOR_ORANGE"], second=C["COLOR_ORANGE"])
    await sercos.cycle(host, both)
    assert all(level(dut, name) != 0 for name in names)
    assert not any(level(dut, name) for name in ("ts2", "div_clk"))

    if await sercos.read(host, "FEATURES", "PHY_ACCESS"):
        await sercos.write(host, "PHY_COMMAND", register=4, port_2=1)
        await Timer(125, "us")
        (result,) = await host.read_dwords(C["PHY_RESULT"], 1)
        assert result == sercos.word("PHY_RESULT", answered=1, data=0x0101)

    if BOARD["link"] == "pin":
        dut.p2_link_n.value = 1
    elif BOARD["link"] == "mdio":
        managed[1].link = False
        await Timer(100, "us")
    elif isinstance(both[1], phys.Rgmii):
        both[1].show_link(False)
        await Timer(5, "us")
    assert await sercos.read(host, "STATUS", "LINK") == (
        0b11 if BOARD["link"] == "none" else 0b01
    )

    if hasattr(dut, "rst_n"):
        dut.rst_n.value = 0
        await Timer(200, "ns")
        assert not level(dut, "irq")
