"""A board's top with the firmware of `soc/program.rs`, through its pins only."""

from typing import Any

import cocotb
import phys
from board_bench import BOARD, power_up
from cocotb.clock import Clock
from cocotb.triggers import FallingEdge, RisingEdge, Timer

INPUTS, ADDRESS = 0b1010, 0b011


def pins(dut: Any, pattern: str) -> list[Any]:
    names = [pattern.format(bit) for bit in range(16)]
    return [getattr(dut, name) for name in names if hasattr(dut, name)]


def outputs(dut: Any) -> list[int]:
    return [int(pin.value) for pin in pins(dut, "out{}")]


@cocotb.test(timeout_time=200, timeout_unit="us")
async def from_power_on_to_steps(dut: Any) -> None:
    if hasattr(dut, "rst_n"):
        dut.rst_n.value = 1
    for bit, pin in enumerate(pins(dut, "in{}")):
        pin.value = INPUTS >> bit & 1
    for bit, pin in enumerate(pins(dut, "address{}_n")):
        pin.value = ~ADDRESS >> bit & 1
    Clock(dut.clk, BOARD["clock_ns"], "ns").start(start_high=False)
    await Timer(1003, "ns")
    phys.attach(dut)
    await power_up(dut)
    off = outputs(dut)
    assert len(off) >= 2 and not any(off) and not dut.enable.value

    # The links come up, which wakes the firmware.
    await RisingEdge(dut.enable)
    for _ in range(BOARD["steps"]):
        await RisingEdge(dut.step)
        assert dut.direction.value
        assert outputs(dut) == [
            (INPUTS ^ ADDRESS) >> bit & 1 for bit in range(len(off))
        ]
    await FallingEdge(dut.enable)
    await Timer(1, "ns")
    assert outputs(dut) == off
