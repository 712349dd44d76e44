"""AMD's 7-series hard block for cocotbext-pcie, which has no model of it.

The library's endpoint gives the link, the configuration space and the MSI. This adds the 64-bit
streams, as we read their description, and checks each request against the specification.
"""

import random
import struct
from collections.abc import Callable
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.queue import Queue
from cocotb.triggers import ClockCycles, Event, RisingEdge, Timer
from cocotbext.pcie.core import Endpoint  # type: ignore[import-untyped]
from cocotbext.pcie.core.caps import MsiCapability  # type: ignore[import-untyped]
from cocotbext.pcie.core.tlp import Tlp, TlpType  # type: ignore[import-untyped]
from cocotbext.pcie.core.utils import PcieId  # type: ignore[import-untyped]

USER_CLOCK_NS = 16
# Another requester than the root complex, whose completions the bench keeps for itself.
STRANGER = PcieId.from_int(0xABCD)
DISCONTINUE = 8


class HardBlock(Endpoint):  # type: ignore[misc]
    def __init__(self, dut: Any, wide_bar: bool) -> None:
        super().__init__()
        self.dut, self.clock = dut, dut.pcie_user_clk
        self.vendor_id, self.device_id = 0x10EE, 0x7011
        self.msi = MsiCapability()
        self.msi.msi_64bit_address_capable = 1
        self.register_capability(self.msi)
        self.configure_bar(0, 0x10000, ext=wide_bar, prefetch=wide_bar)

        # The chance that a stream waits a clock, and the longest that a packet lies in a buffer.
        self.stalls, self.buffer_ns = 0.0, 0
        self.on_completion: Callable[[Any], object] = self.deliver
        self.requests: list[Any] = []
        self.for_stranger: Queue[Any] = Queue()
        self.discontinued = 0
        self.intx = False
        self.in_request = Event()
        self.transmit_stopped = False
        self.to_design: Queue[bytes] = Queue()
        self.to_link: Queue[Any] = Queue()

        for name in ("rx_tvalid", "rx_tdata", "rx_tkeep", "rx_tlast", "tx_tready"):
            self.pin(name).value = 0
        self.pin("cfg_interrupt_rdy").value = 0
        self.oscillator = Clock(self.clock, USER_CLOCK_NS, "ns")
        self.oscillator.start()
        self.streams: list[Any] = []
        cocotb.start_soon(self.empty_buffers())

    def pin(self, name: str) -> Any:
        return getattr(self.dut, f"pcie_{name}")

    async def reset_link(self) -> None:
        """As PERST does: the user clock stops too. The BAR stays, as if the kernel restored it."""
        self.pin("user_reset").value, self.pin("user_lnk_up").value = 1, 0
        self.pin("rx_tvalid").value = 0
        for task in self.streams:
            task.cancel()
        self.to_design = Queue()
        self.bus_master_enable = self.intx = False
        self.show_configuration()
        self.oscillator.stop()
        await Timer(500, "ns")
        self.oscillator.start()
        await ClockCycles(self.clock, 20)
        self.pin("user_reset").value = 0
        await ClockCycles(self.clock, 20)
        self.pin("user_lnk_up").value = 1
        jobs = (self.play(), self.record(), self.interrupt())
        self.streams = [cocotb.start_soon(job) for job in jobs]
        await ClockCycles(self.clock, 8)

    def show_configuration(self) -> None:
        for name, value in {
            "bus_number": self.pcie_id.bus,
            "device_number": self.pcie_id.device,
            "function_number": self.pcie_id.function,
            "command": 2 | self.bus_master_enable << 2 | self.interrupt_disable << 10,
            "pmcsr_powerstate": self.pm_cap.power_state,
            "interrupt_msienable": int(self.msi.msi_enable),
        }.items():
            self.pin(f"cfg_{name}").value = value

    async def handle_tlp(self, tlp: Any) -> None:
        if tlp.fmt_type in (TlpType.CFG_READ_0, TlpType.CFG_WRITE_0):
            await super().handle_tlp(tlp)
            self.show_configuration()
            return
        tlp.release_fc()
        (self.on_completion if tlp.is_completion() else self.deliver)(tlp)

    def deliver(self, tlp: Any) -> None:
        tlp.td = random.random() < self.stalls
        self.to_design.put_nowait(bytes(tlp.pack()) + random.randbytes(4 * tlp.td))

    async def play(self) -> None:
        valid, ready = self.pin("rx_tvalid"), self.pin("rx_tready")
        while True:
            packet = await self.to_design.get()
            await RisingEdge(self.clock)
            for at in range(0, len(packet), 8):
                while random.random() < self.stalls:
                    valid.value = 0
                    await RisingEdge(self.clock)
                beat = packet[at : at + 8]
                low, high = struct.unpack(">2I", (beat + random.randbytes(4))[:8])
                self.pin("rx_tdata").value = high << 32 | low
                self.pin("rx_tkeep").value = 2 ** len(beat) - 1
                self.pin("rx_tlast").value = int(at + 8 >= len(packet))
                valid.value = 1
                await RisingEdge(self.clock)
                while not ready.value:
                    await RisingEdge(self.clock)
            valid.value = 0

    async def take_beat(self) -> list[int]:
        """The next beat, which must stand still until it is taken."""
        valid, ready = self.pin("tx_tvalid"), self.pin("tx_tready")
        pins = [self.pin(f"tx_t{name}") for name in ("data", "keep", "last", "user")]
        offered = None
        while True:
            taking = not self.transmit_stopped and random.random() >= self.stalls
            ready.value = int(taking)
            await RisingEdge(self.clock)
            if not valid.value:
                assert offered is None, "a beat was withdrawn"
                await RisingEdge(valid)
                continue
            beat = [int(pin.value) for pin in pins]
            assert offered in (None, beat), "a beat changed"
            offered = beat
            if taking:
                return beat

    async def record(self) -> None:
        while True:
            packet, last, user = b"", 0, 0
            while not last:
                data, keep, last, user = await self.take_beat()
                assert keep == 0xFF or (keep == 0x0F and last)
                assert user == 0 or (user == DISCONTINUE and last and packet)
                beat = struct.pack(">2I", data & 0xFFFF_FFFF, data >> 32)
                packet += beat[: keep.bit_count()]
                if packet[0] & 0x1F == 0 and len(packet) == 32:
                    self.in_request.set()
            tlp = Tlp.unpack(bytearray(packet))
            assert tlp.check() and (tlp.has_data() or not tlp.data), tlp
            if user:
                self.discontinued += 1
            elif tlp.is_completion():
                assert tlp.completer_id == self.pcie_id and tlp.length <= 32, tlp
                mine = tlp.requester_id == STRANGER
                (self.for_stranger if mine else self.to_link).put_nowait(tlp)
            else:
                self.check_request(tlp)
                self.requests.append(tlp)
                self.to_link.put_nowait(tlp)

    def check_request(self, tlp: Any) -> None:
        """By the least limits that a host can set: 128 bytes, and tags of five bits."""
        assert tlp.type == 0 and tlp.requester_id == self.pcie_id, tlp
        assert tlp.length <= 32 and tlp.tag < 32, tlp
        assert (tlp.get_header_size() == 16) == (tlp.address >= 2**32), tlp
        assert (tlp.first_be, tlp.last_be) == (15, 15 * (tlp.length > 1)), tlp
        assert not (tlp.attr or tlp.tc or tlp.ep or tlp.td or tlp.at or tlp.ph), tlp

    async def empty_buffers(self) -> None:
        while True:
            tlp = await self.to_link.get()
            if self.buffer_ns:
                await Timer(random.randint(1, self.buffer_ns), "ns")
            await self.send(tlp)

    async def interrupt(self) -> None:
        """The MSI passes whatever lies in the buffers."""
        request, taken = self.pin("cfg_interrupt"), self.pin("cfg_interrupt_rdy")
        while True:
            await RisingEdge(request)
            await ClockCycles(self.clock, random.randint(2, 6))
            assert request.value
            taken.value = 1
            await RisingEdge(self.clock)
            taken.value = 0
            if self.msi.msi_enable:
                cocotb.start_soon(self.msi.issue_msi_interrupt())
            else:
                self.intx = bool(self.pin("cfg_interrupt_assert").value)
