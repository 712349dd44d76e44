"""A cycle through the SoC of `litex_soc.py`, at the addresses that LiteX has given out."""

import json
import logging
from pathlib import Path
from typing import Any

import cocotb
import phys
import sercos
from cocotb.clock import Clock
from cocotb.triggers import Timer
from cocotbext import axi  # type: ignore[import-untyped]
from sercos import C

SOC = json.loads(Path("../csr.json").read_text())
BASE = SOC["memories"]["sercore"]["base"]


class CorePins:
    """The SoC's pads, by the names that the core has for them."""

    def __init__(self, dut: Any) -> None:
        self.clk, self._path = dut.sys_in, dut._path
        for number, port in enumerate(("p1", "p2")):
            for side in ("rx", "tx"):
                for pin, pad in (
                    (f"{side}_clk", f"eth_clocks{number}_{side}"),
                    (f"{side}d", f"sercore_eth{number}_{side}_data"),
                    (f"{side}_ctl", f"sercore_eth{number}_{side}_ctl"),
                ):
                    setattr(self, f"{port}_{pin}", getattr(dut, pad))


class Window:
    def __init__(self, bus: Any) -> None:
        self.bus = bus

    async def read_dwords(self, address: int, count: int) -> list[int]:
        return list(await self.bus.read_dwords(BASE + address, count))

    async def write_dwords(self, address: int, data: list[int]) -> None:
        await self.bus.write_dwords(BASE + address, data)


@cocotb.test(timeout_time=100, timeout_unit="us")
async def a_cycle_and_its_interrupt(dut: Any) -> None:
    logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.WARNING)
    dut.rst.value = 1
    period_ns = 1e9 / SOC["constants"]["config_clock_frequency"]
    Clock(dut.sys_in, period_ns, "ns").start(start_high=False)
    Clock(dut.sercos_in, 20, "ns").start(start_high=False)
    both = phys.attach(CorePins(dut))
    await Timer(200, "ns")
    bus = axi.AxiLiteMaster(axi.AxiLiteBus.from_prefix(dut, "bench"), dut.sys_in)
    dut.rst.value = 0
    await Timer(6, "us")

    host = Window(bus)
    assert await sercos.read(host, "STATUS", "LINK") == 3
    await sercos.cycle(host, both)
    await bus.write(BASE + C["RATE"], b"\x01")
    assert await host.read_dwords(C["RATE"], 1) == [0]

    await bus.write_dword(SOC["csr_registers"]["sercore_ev_enable"]["addr"], 1)
    line = 1 << SOC["constants"]["sercore_interrupt"]
    for causes, expected in ((1 << C["CAUSE_TIMER_A"], line), (0, 0)):
        await sercos.write(host, "INTERRUPT_ENABLE", causes=causes)
        await Timer(200, "ns")
        assert dut.interrupts.value == expected
