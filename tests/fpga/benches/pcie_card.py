"""The exported master in a slot of cocotbext-pcie's root complex, and a driver for it."""

import logging
import random
import struct
from typing import Any

import phys
import sercos
from cocotb.clock import Clock
from cocotb.queue import Queue
from cocotb.simtime import get_sim_time
from cocotb.triggers import FallingEdge, Timer
from cocotbext.axi import MemoryRegion  # type: ignore[import-untyped]
from cocotbext.pcie.core import Device, RootComplex  # type: ignore[import-untyped]
from pcie_block import HardBlock
from sercos import C, word

# With its status word, the receive image of 66 drives. It takes six bursts.
PAYLOAD_BYTES = 660
WORDS = PAYLOAD_BYTES // 4

SEQUENCE, TRANSMIT_CHECK, TRANSMIT_IMAGE, ODD_REPORT = (
    C[f"DMA_MEMORY_{name}"]
    for name in ("SEQUENCE", "TRANSMIT_CHECK", "TRANSMIT_IMAGE", "ODD_REPORT")
)
RECEIVE_IMAGES = [C[f"DMA_MEMORY_RECEIVE_IMAGE_{port}"] for port in (1, 2)]


class HostMemory(MemoryRegion):  # type: ignore[misc]
    """Notes what a processor would find at the moment when the report's number changes."""

    def __init__(self) -> None:
        super().__init__(C["DMA_MEMORY_BYTES"])
        self.number, self.written_ns = 0, 0.0
        self.images: list[bytes] = []

    async def write(self, address: int, data: bytes, **options: Any) -> None:
        await super().write(address, data, **options)
        if address == SEQUENCE:
            (self.number,) = struct.unpack("<I", data)
            self.written_ns = get_sim_time("ns")
            starts = [at + 4 + self.number % 2 * ODD_REPORT for at in RECEIVE_IMAGES]
            self.images = [bytes(self[at : at + PAYLOAD_BYTES]) for at in starts]


class Card:
    def __init__(self, dut: Any, wide_bar: bool = False) -> None:
        logging.getLogger("cocotb.pcie").setLevel(logging.ERROR)
        self.dut, self.block = dut, HardBlock(dut, wide_bar)
        self.root = RootComplex()
        device = Device(self.block)
        device.upstream_port.max_link_speed = device.upstream_port.max_link_width = 1
        self.root.make_port().connect(device)
        self.memory = HostMemory()
        self.tag = 0
        # For each MSI, the number of the report that was in the memory by then.
        self.interrupts: Queue[int] = Queue()

        dut.rst.value, dut.cyc_clk.value = 1, 0
        dut.p1_link.value, dut.p2_link.value = 1, 1
        # Off its frequency, so that the two clocks meet at every phase.
        Clock(dut.clk, 20_002, "ps").start(start_high=False)
        self.phys = phys.attach(dut)

    async def plug_in(self) -> None:
        await self.block.reset_link()
        self.dut.rst.value = 0
        await self.root.enumerate(timeout=10, timeout_unit="us")
        self.function = self.root.find_device(self.block.pcie_id)
        await self.function.enable_device()
        await self.function.set_master()
        self.bar = self.function.bar_window[0]

        async def note() -> None:
            self.interrupts.put_nowait(self.memory.number)

        await self.function.alloc_irq_vectors(1, 1)
        self.function.request_irq(0, note)

    async def read_dwords(self, address: int, count: int) -> list[int]:
        return list(await self.bar.read_dwords(address, count))

    async def write_dwords(self, address: int, data: list[int]) -> None:
        await self.bar.write_dwords(address, data)

    async def set_up_telegrams(self) -> None:
        """All of MDT0 comes from the transmit image, and all of AT0 goes to a receive image."""
        await self.write_dwords(C["MAC_LOW"], list(struct.unpack("<IH", sercos.MAC)))
        await sercos.write(self, "GAP", bytes=12)
        for offset, action, image_offset in (
            (C["SEND_DESCRIPTORS_1"], "TRANSMIT", 0),
            (C["SEND_DESCRIPTORS_2"], "TRANSMIT", 0),
            (C["RECEIVE_DESCRIPTORS"] + 4 * 128, "RECEIVE", 4),
        ):
            whole = word(
                "DESCRIPTOR",
                action=C[f"RANGE_ACTION_{action}"],
                end=PAYLOAD_BYTES // 2,
                address=image_offset // 2,
            )
            end = word("DESCRIPTOR", action=C["RANGE_ACTION_END"])
            await self.write_dwords(offset, [whole, end])
        await sercos.write(self, "TELEGRAMS", enable=0x11, phase=4, last=4)

    async def start_dma(self, base: int) -> None:
        self.memory = HostMemory()
        self.root.mem_address_space.register_region(self.memory, base)
        await self.write_dwords(C["DMA_ADDRESS_LOW"], [base % 2**32, base >> 32])
        await sercos.write(self, "INTERRUPT_ENABLE", causes=1 << C["CAUSE_RECEIVED2"])
        await sercos.write(self, "DMA_CONTROL", enable=1, words=WORDS + 1)
        assert await sercos.read(self, "DMA_CONTROL", "ENABLE")

    async def start_fetch(self) -> bytes:
        image, self.tag = random.randbytes(PAYLOAD_BYTES), self.tag % 255 + 1
        command = word("DMA_FETCH", tag=self.tag, words=WORDS)
        self.memory[TRANSMIT_CHECK : TRANSMIT_CHECK + 4] = struct.pack("<I", command)
        self.memory[TRANSMIT_IMAGE : TRANSMIT_IMAGE + PAYLOAD_BYTES] = image
        await self.write_dwords(C["DMA_FETCH"], [command])
        return image

    async def fetch_outcome(self, pause_us: int = 2) -> int:
        while await sercos.read(self, "DMA_STATUS", "FETCHING"):
            await Timer(pause_us, "us")
        return await sercos.read(self, "DMA_STATUS", "OUTCOME")

    async def start_mdts(self) -> None:
        await sercos.write(self, "TIMERS")
        await sercos.start_timer(self, "SWAP_TRANSMIT", "SEND_MDTS")
        assert await sercos.read(self, "TIMERS", "CYCLE_RUN")

    async def expect_mdts(self, image: bytes) -> None:
        for phy in self.phys:
            assert (await phy.receive())[20:-4] == image

    async def pass_ats(self) -> list[bytes]:
        """Returns their payloads when they have ended."""
        payloads = [random.randbytes(PAYLOAD_BYTES) for _ in self.phys]
        for phy, payload in zip(self.phys, payloads, strict=True):
            phy.send(sercos.telegram(sercos.AT0, payload))
        await Timer(80 * PAYLOAD_BYTES, "ns")
        # CRS_DV toggles through the last byte.
        for _ in range(3):
            await FallingEdge(self.phys[1].valid_in)
        return payloads

    async def expect_report(self, number: int, payloads: list[bytes]) -> None:
        assert await self.interrupts.get() == number, "the MSI came before its report"
        assert self.memory.images == payloads
        await sercos.write(self, "DMA_ACKNOWLEDGE", sequence=number)
