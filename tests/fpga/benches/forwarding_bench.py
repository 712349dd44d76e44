"""A slave's forwarding delay, from the edge that samples a frame in to the one that samples it out."""

import random
from pathlib import Path
from typing import Any

import cocotb
import phys
import sercos
from cocotb.triggers import ClockCycles
from core_bench import start
from sercos import AT0, FIELD_BYTES, telegram


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def forwarding_delay(dut: Any) -> None:
    """The far clocks are 200 ppm fast and slow. Short telegrams try their phases 1 ns apart."""
    host, both = await start(dut)
    field = await sercos.set_up_slave(host, 1494)

    async def delays(source: phys.Phy, sink: phys.Phy, ppm: int) -> list[float]:
        found = []
        for index in range(42):
            await source.retune(ppm, 1000)
            payload = random.randbytes(1494 if index >= 40 else 40)
            kind = AT0 if index >= 40 else sercos.MDT0
            source.send(telegram(kind, payload))
            arrival = await source.arrival_ns()
            found.append(await sink.departure_ns() - arrival)
            expected = field + payload[FIELD_BYTES:] if kind == AT0 else payload
            assert await sink.receive() == telegram(kind, expected)
            await ClockCycles(source.rx_clock, 24)
        return found

    backward = cocotb.start_soon(delays(both[1], both[0], -200))
    found = await delays(both[0], both[1], 200) + await backward
    Path("../delay_ns.txt").write_text(f"{min(found):.1f} {max(found):.1f}")
