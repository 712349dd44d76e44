"""A host's work in either role, with every register taken from the exported C header."""

import random
import re
import struct
import zlib
from pathlib import Path
from typing import Protocol

from cocotb.triggers import Timer
from phys import Phy

HEADER = Path("../sercore_registers.h").read_text()
C = {
    name: int(value, 0)
    for name, value in re.findall(r"#define SERCORE_REG_(\w+) (\w+?)u?\n", HEADER)
}

MAC = bytes.fromhex("020000000001")
MDT0, AT0, SECONDARY = 0x20, 0x60, 0x80
FIELD_BYTES = 8


class Host(Protocol):
    async def read_dwords(self, address: int, count: int) -> list[int]: ...
    async def write_dwords(self, address: int, data: list[int]) -> None: ...


def word(register: str, /, **fields: int) -> int:
    return sum(
        value << C[f"{register}_{name.upper()}_SHIFT"] for name, value in fields.items()
    )


async def write(host: Host, register: str, /, **fields: int) -> None:
    await host.write_dwords(C[register], [word(register, **fields)])


async def read(host: Host, register: str, field: str) -> int:
    (value,) = await host.read_dwords(C[register], 1)
    return (value & C[f"{register}_{field}_MASK"]) >> C[f"{register}_{field}_SHIFT"]


def with_crc(data: bytes) -> bytes:
    return data + struct.pack("<I", zlib.crc32(data))


def telegram(kind: int, payload: bytes, counter: int = 0) -> bytes:
    header = b"\xff" * 6 + MAC + bytes([0x88, 0xCD, kind, 4 | counter << 4])
    return with_crc(with_crc(header) + payload)


async def describe(
    host: Host, offset: int, action: str, image_offset: int, length: int
) -> None:
    """A list for a payload of `length` bytes that starts with one field."""
    ranges = [(action, FIELD_BYTES), ("SKIP", length), ("END", 0)]
    words = [
        word(
            "DESCRIPTOR",
            action=C[f"RANGE_ACTION_{name}"],
            end=end // 2,
            address=image_offset // 2,
        )
        for name, end in ranges
    ]
    await host.write_dwords(offset, words)


async def start_timer(host: Host, *actions: str) -> None:
    """Fires `actions` 200 ns apart, once."""
    events = [
        word("EVENT", action=C[f"TIMER_ACTION_{name}"], time=200 * index)
        for index, name in enumerate([*actions, "HALT"])
    ]
    await host.write_dwords(C["CYCLE_EVENTS"], events)
    await write(host, "TIMERS", cycle_run=1)


async def publish(host: Host) -> bytes:
    field = random.randbytes(FIELD_BYTES)
    await host.write_dwords(C["TRANSMIT_IMAGE"], list(struct.unpack("<2I", field)))
    await write(host, "COMMAND", publish_transmit=1)
    return field


async def expect_received(host: Host, payloads: list[bytes]) -> None:
    await write(host, "COMMAND", take_received=1)
    for port, payload in enumerate(payloads, 1):
        words = await host.read_dwords(C[f"RECEIVE_IMAGE_{port}"] + 4, 2)
        assert struct.pack("<2I", *words) == payload[:FIELD_BYTES]


async def set_up_slave(host: Host, at_bytes: int) -> bytes:
    """Puts a slave in fast-forward, and returns the field that it writes into AT0."""
    await describe(host, C["RECEIVE_DESCRIPTORS"], "RECEIVE", 4, 40)
    await describe(host, C["RECEIVE_DESCRIPTORS"] + 4 * 128, "TRANSMIT", 0, at_bytes)
    field = await publish(host)
    await start_timer(host, "SWAP_TRANSMIT", "CON_CLK_SET", "INTERRUPT_A")
    await write(host, "TELEGRAMS", enable=0x11, phase=4, last=4)
    await write(host, "TOPOLOGY", active=3)
    return field


async def slave_cycle(host: Host, phys: list[Phy]) -> None:
    """An MDT and an AT pass a slave in both directions at once."""
    field = await set_up_slave(host, 40)
    payloads = [random.randbytes(40) for _ in phys]
    for phy, channel, payload in zip(phys, (0, SECONDARY), payloads, strict=True):
        phy.send(telegram(MDT0 | channel, payload))
        phy.send(telegram(AT0 | channel, payload))
    for phy, channel, payload in zip(
        reversed(phys), (0, SECONDARY), payloads, strict=True
    ):
        assert await phy.receive() == telegram(MDT0 | channel, payload)
        assert await phy.receive() == telegram(
            AT0 | channel, field + payload[FIELD_BYTES:]
        )
    await expect_received(host, payloads)


async def master_cycle(host: Host, phys: list[Phy]) -> None:
    """A master sends an MDT on both ports, and takes in what comes back."""
    await host.write_dwords(C["MAC_LOW"], list(struct.unpack("<IH", MAC)))
    await write(host, "GAP", bytes=12)
    await describe(host, C["RECEIVE_DESCRIPTORS"], "RECEIVE", 4, 40)
    for port in (1, 2):
        await describe(host, C[f"SEND_DESCRIPTORS_{port}"], "TRANSMIT", 0, 40)
    field = await publish(host)
    await write(host, "TELEGRAMS", enable=1, phase=4)
    await start_timer(host, "SWAP_TRANSMIT", "SEND_MDTS", "CON_CLK_SET", "INTERRUPT_A")
    sent = [await phy.receive() for phy in phys]
    counter = await read(host, "STATUS", "CYCLE") % 8
    payload = field.ljust(40, b"\0")
    assert sent == [
        telegram(MDT0 | channel, payload, counter) for channel in (0, SECONDARY)
    ]

    payloads = [random.randbytes(40) for _ in phys]
    for phy, payload in zip(phys, payloads, strict=True):
        phy.send(telegram(MDT0, payload, counter))
    await Timer(7, "us")
    await expect_received(host, payloads)


async def cycle(host: Host, phys: list[Phy]) -> None:
    """One cycle in the core's role. It leaves CON_CLK high and the cause `TimerA` pending."""
    identity = await host.read_dwords(C["IDENTITY"], 1)
    assert identity == [C["IDENTITY_VALUE"]], identity
    await (master_cycle if await read(host, "FEATURES", "MASTER") else slave_cycle)(
        host, phys
    )
