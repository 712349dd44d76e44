"""The exported core between cocotbext-axi and cocotbext-eth."""

import logging
import random
from collections.abc import Iterator
from typing import Any

import cocotb
import phys
import sercos
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, Timer
from cocotbext import axi  # type: ignore[import-untyped]
from sercos import C


def stalls() -> Iterator[bool]:
    while True:
        yield from [random.random() < 0.5] * random.randint(1, 6)


async def start(dut: Any) -> tuple[Any, list[phys.Phy]]:
    """Resets the core, and returns its host and its PHYs."""
    logging.getLogger(f"cocotb.{dut._name}").setLevel(logging.WARNING)
    dut.rst.value, dut.cyc_clk.value, dut.p1_link.value, dut.p2_link.value = 1, 0, 1, 1
    Clock(dut.clk, 20, "ns").start(start_high=False)
    host = axi.AxiLiteMaster(axi.AxiLiteBus.from_prefix(dut, "s_axi"), dut.clk, dut.rst)
    # The MII transmit clock then rises just before the core's, which gives the longest delay.
    await Timer(9.9, "ns")
    both = phys.attach(dut)
    await ClockCycles(dut.clk, 4)
    dut.rst.value = 0
    await ClockCycles(dut.clk, 4)
    return host, both


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def axi_with_random_stalls(dut: Any) -> None:
    host, both = await start(dut)
    writes, reads = host.write_if, host.read_if
    for channel in (
        writes.aw_channel,
        writes.w_channel,
        writes.b_channel,
        reads.ar_channel,
        reads.r_channel,
    ):
        channel.set_pause_generator(stalls())

    async def worker(register: str, mask: int) -> None:
        for _ in range(25):
            value = random.getrandbits(32) & mask
            await host.write_dword(C[register], value)
            assert (
                await host.write(C[register] + random.randrange(4), b"\xa5")
            ).resp == axi.AxiResp.SLVERR
            assert await host.read_dword(C[register]) == value
        await host.write_dword(C[register], 0)

    fields = {"RATE": "MAGNITUDE", "DIVIDER": "SKIP", "TEST_PINS": "TS2"}
    workers = [
        cocotb.start_soon(worker(name, C[f"{name}_{field}_MASK"]))
        for name, field in fields.items()
    ]
    for task in workers:
        await task
    await sercos.cycle(host, both)
