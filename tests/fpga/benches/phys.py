"""The PHY on one port. MII and RGMII are the models of cocotbext-eth, which has none for RMII."""

import logging
from typing import Any

import cocotb
from cocotb.clock import Clock
from cocotb.queue import Queue
from cocotb.simtime import get_sim_time
from cocotb.triggers import ClockCycles, RisingEdge, Timer, with_timeout
from cocotbext import eth  # type: ignore[import-untyped]

PREAMBLE = bytes([0x55] * 7 + [0xD5])
LINK_UP_AT_100_FULL_DUPLEX = 0b1011


class Phy:
    """What the three interfaces have in common. Frames come without preamble, and with FCS."""

    def __init__(self, dut: Any, port: str, valid_in: str, valid_out: str) -> None:
        self.dut, self.port = dut, port
        self.valid_in, self.valid_out = self.pin(valid_in), self.pin(valid_out)
        self.rx_clock = self.tx_clock = dut.clk
        self.source: Any = None
        self.sink: Any = None

    def pin(self, name: str) -> Any:
        return getattr(self.dut, f"{self.port}_{name}")

    async def retune(self, ppm: int, pause_ps: int) -> None:
        """Gives the receive clock a new rate and phase, if the interface has one."""

    def send(self, frame: bytes) -> None:
        self.source.send_nowait(eth.GmiiFrame(PREAMBLE + frame))

    async def receive(self) -> bytes:
        frame = await with_timeout(self.sink.recv(), 200, "us")
        assert bytes(frame.data[:8]) == PREAMBLE and not frame.error
        return bytes(frame.data[8:])

    async def arrival_ns(self) -> float:
        """When the core samples the start of the next frame."""
        await RisingEdge(self.valid_in)
        await RisingEdge(self.rx_clock)
        return get_sim_time("ns")

    async def departure_ns(self) -> float:
        """When the PHY samples the start of the next frame."""
        await RisingEdge(self.valid_out)
        await RisingEdge(self.tx_clock)
        return get_sim_time("ns")


class Rmii(Phy):
    """Raises CRS_DV three clocks early, and toggles it through the last two nibbles."""

    def __init__(self, dut: Any, port: str) -> None:
        super().__init__(dut, port, "crs_dv", "tx_en")
        self.source, self.sink = Queue(), Queue()
        for name in ("rxd", "crs_dv", "rx_er"):
            if hasattr(dut, f"{port}_{name}"):
                self.pin(name).value = 0
        cocotb.start_soon(self.play())
        cocotb.start_soon(self.record())

    def send(self, frame: bytes) -> None:
        self.source.put_nowait(PREAMBLE + frame)

    async def receive(self) -> bytes:
        data: bytes = await with_timeout(self.sink.get(), 200, "us")
        assert data[:8] == PREAMBLE
        return data[8:]

    async def arrival_ns(self) -> float:
        await RisingEdge(self.valid_in)
        await RisingEdge(self.rx_clock)
        while self.pin("rxd").value == 0:
            await RisingEdge(self.rx_clock)
        return get_sim_time("ns")

    async def play(self) -> None:
        rxd = self.pin("rxd")
        while True:
            data = await self.source.get()
            dibits = [0] * 3 + [
                byte >> shift & 3 for byte in data for shift in (0, 2, 4, 6)
            ]
            carrier = [1] * (len(dibits) - 4) + [0, 1, 0, 1]
            for dibit, level in zip([*dibits, 0], [*carrier, 0], strict=True):
                await RisingEdge(self.rx_clock)
                rxd.value, self.valid_in.value = dibit, level
            await ClockCycles(self.rx_clock, 44)

    async def record(self) -> None:
        txd = self.pin("txd")
        while True:
            await self.departure_ns()
            bits = count = 0
            while self.valid_out.value:
                bits, count = bits | int(txd.value) << count, count + 2
                await RisingEdge(self.tx_clock)
            assert count % 8 == 0
            self.sink.put_nowait(bits.to_bytes(count // 8, "little"))


class NibblePhy(Phy):
    """An interface whose receive clock is that of the node at the far end of the cable."""

    def __init__(self, dut: Any, port: str, valid_in: str, valid_out: str) -> None:
        super().__init__(dut, port, valid_in, valid_out)
        logging.getLogger(f"cocotb.{dut._path}").setLevel(logging.WARNING)
        self.rx_clock, self.tx_clock = self.pin("rx_clk"), self.pin("tx_clk")
        self.oscillator = Clock(self.rx_clock, 40, "ns")
        self.oscillator.start()

    async def retune(self, ppm: int, pause_ps: int) -> None:
        await RisingEdge(self.rx_clock)
        self.oscillator.stop()
        await Timer(pause_ps, "ps")
        self.oscillator = Clock(self.rx_clock, 40_000 - ppm // 25, "ps")
        self.oscillator.start()


class Mii(NibblePhy):
    def __init__(self, dut: Any, port: str) -> None:
        super().__init__(dut, port, "rx_dv", "tx_en")
        Clock(self.tx_clock, 40, "ns").start()
        error = getattr(dut, f"{port}_rx_er", None)
        self.source = eth.MiiSource(
            self.pin("rxd"), error, self.valid_in, self.rx_clock
        )
        self.sink = eth.MiiSink(self.pin("txd"), None, self.valid_out, self.tx_clock)
        self.source.ifg = 24


class ControlWithStatus:
    """Stands in for RX_CTL, and adds the in-band status that the model lacks."""

    def __init__(self, control: Any, data: Any) -> None:
        self.control, self.data = control, data
        self.status = LINK_UP_AT_100_FULL_DUPLEX

    def __len__(self) -> int:
        return 1

    def setimmediatevalue(self, level: int) -> None:
        self.control.value = level
        if not level:
            self.data.value = self.status

    value = property(fset=setimmediatevalue)


class Rgmii(NibblePhy):
    def __init__(self, dut: Any, port: str) -> None:
        super().__init__(dut, port, "rx_ctl", "tx_ctl")
        self.control = ControlWithStatus(self.valid_in, self.pin("rxd"))
        self.source = eth.RgmiiSource(self.pin("rxd"), self.control, self.rx_clock)
        self.sink = eth.RgmiiSink(self.pin("txd"), self.valid_out, self.tx_clock)
        self.source.mii_mode = self.sink.mii_mode = True
        self.source.ifg = 24

    def show_link(self, up: bool) -> None:
        self.control.status = LINK_UP_AT_100_FULL_DUPLEX & ~int(not up)
        self.control.setimmediatevalue(0)


def attach(dut: Any) -> list[Phy]:
    """The PHYs that fit the pins of `dut`."""
    kind = (
        Rmii
        if hasattr(dut, "p1_crs_dv")
        else Mii
        if hasattr(dut, "p1_rx_dv")
        else Rgmii
    )
    return [kind(dut, "p1"), kind(dut, "p2")]
