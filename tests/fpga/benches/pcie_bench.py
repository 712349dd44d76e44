"""The exported PCIe endpoint under cocotbext-pcie's root complex."""

import os
import random
import struct
from collections import defaultdict
from pathlib import Path
from typing import Any

import cocotb
import sercos
from cocotb.simtime import get_sim_time
from cocotb.triggers import Lock, Timer
from cocotbext.pcie.core.caps import PciCapId  # type: ignore[import-untyped]
from cocotbext.pcie.core.tlp import (  # type: ignore[import-untyped]
    CplStatus,
    Tlp,
    TlpType,
)
from pcie_block import STRANGER
from pcie_card import PAYLOAD_BYTES, WORDS, Card
from sercos import C

CYCLES = int(os.environ.get("SERCORE_PCIE_CYCLES", "7"))
LOW_MEMORY, HIGH_MEMORY = 0x9876_0000, 0x12_3456_0000
PUBLISHED, READ_FAILED = C["FETCH_OUTCOME_PUBLISHED"], C["FETCH_OUTCOME_READ_FAILED"]
FAULTS = ["unsupported", "aborted", "poisoned", "miscounted", "too long", "empty"]


def request(kind: Any, address: int, words: int = 1, data: bytes = b"") -> Any:
    tlp = Tlp()
    tlp.fmt_type, tlp.address, tlp.length, tlp.data = kind, address, words, data
    tlp.first_be, tlp.last_be = 15, 15 * (words > 1)
    tlp.requester_id, tlp.tag = STRANGER, random.randrange(256)
    tlp.tc, tlp.attr = random.randrange(8), random.randrange(4)
    return tlp


async def answer_to(card: Card, tlp: Any) -> Any:
    answer = await card.block.for_stranger.get()
    assert (answer.tag, answer.tc, answer.attr) == (tlp.tag, tlp.tc, tlp.attr), answer
    return answer


async def check_read(card: Card, tlp: Any, expected: bytes) -> None:
    """Compares the completions with the specification's rules for byte counts and boundaries."""
    card.block.deliver(tlp)
    enables = tlp.first_be | tlp.last_be << 4 * (tlp.length - 1)
    asked = [at for at in range(4 * tlp.length) if enables >> at & 1] or [0]
    data = b""
    while len(data) < 4 * tlp.length:
        answer, start = await answer_to(card, tlp), len(data) or asked[0]
        assert (answer.fmt_type, answer.status) == (TlpType.CPL_DATA, CplStatus.SC)
        assert answer.byte_count == asked[-1] + 1 - start, (tlp, answer)
        assert answer.lower_address == (tlp.address + start) % 128, (tlp, answer)
        data += answer.data
        assert len(data) == 4 * tlp.length or (tlp.address + len(data)) % 128 == 0
    assert data[: len(expected)] == expected or not enables


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def the_bar_serves_every_kind_of_read(dut: Any) -> None:
    card = Card(dut, wide_bar=True)
    await card.plug_in()
    assert card.function.bar_addr[0] >= 2**32
    card.block.stalls = 0.3
    await sercos.cycle(card, card.phys)

    await card.set_up_telegrams()
    image = random.randbytes(PAYLOAD_BYTES)
    await card.bar.write(C["TRANSMIT_IMAGE"], image)
    await sercos.write(card, "COMMAND", publish_transmit=1)
    await card.start_mdts()
    payload, _ = await card.pass_ats()
    await card.expect_mdts(image)
    await sercos.write(card, "COMMAND", take_received=1)
    start = C["RECEIVE_IMAGE_1"] + 4
    assert await card.bar.read(start + 1, PAYLOAD_BYTES - 2) == payload[1:-1]

    shapes = [(1, first, 0) for first in range(16)]
    shapes += [(2, first, 16 - first) for first in range(1, 16)]
    shapes += [
        (words, 15 << words % 4 & 15, 15 >> words % 3) for words in (3, 32, 33, 70)
    ]
    for words, first, last in shapes:
        at = random.randrange(0, PAYLOAD_BYTES - 4 * words, 8) + 4
        kind, base = random.choice(
            [(TlpType.MEM_READ, 0), (TlpType.MEM_READ_64, 7 << 40)]
        )
        tlp = request(kind, base + 0xC5A0_0000 + start + at, words)
        tlp.first_be, tlp.last_be = first, last
        await check_read(card, tlp, payload[at : at + 4 * words])
    card.block.stalls = 0
    page = request(TlpType.MEM_READ, C["RECEIVE_IMAGE_1"], 1024)
    await check_read(card, page, await card.bar.read(page.address, 4) + payload)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def only_whole_and_sound_words_are_written(dut: Any) -> None:
    card = Card(dut)
    await card.plug_in()
    card.block.stalls = 0.3
    pair, held = C["DMA_ADDRESS_LOW"], [0, 0]
    for words, first, last, poisoned in [
        *[(2, first, last, False) for first in (15, 14) for last in (15, 7)],
        *[(1, first, 0, False) for first in (15, 0, 3)],
        (2, 15, 15, True),
    ]:
        values = [random.getrandbits(16) << 16, random.getrandbits(32)][:words]
        tlp = request(
            TlpType.MEM_WRITE, pair, words, struct.pack(f"<{words}I", *values)
        )
        tlp.first_be, tlp.last_be, tlp.ep = first, last, poisoned
        card.block.deliver(tlp)
        for index, enables in enumerate([first, last]):
            if enables == 15 and not poisoned:
                held[index] = values[index]
        assert await card.read_dwords(pair, 2) == held, tlp

    for kind, words, byte_count in [
        (TlpType.MEM_READ_LOCKED, 2, 8),
        (TlpType.IO_READ, 1, 4),
        (TlpType.IO_WRITE, 1, 4),
        (TlpType.CFG_READ_1, 1, 4),
        (TlpType.FETCH_ADD, 2, 8),
        (TlpType.SWAP_64, 1, 4),
        (TlpType.CAS, 4, 8),
    ]:
        tlp = request(kind, pair, words, b"\xff" * 4 * words)
        card.block.deliver(tlp)
        answer = await answer_to(card, tlp)
        locked = kind == TlpType.MEM_READ_LOCKED
        assert answer.fmt_type == (TlpType.CPL_LOCKED if locked else TlpType.CPL)
        assert (answer.status, answer.byte_count) == (CplStatus.UR, byte_count), answer

    # A vendor's message without and with data, and a completion that nobody has asked for.
    for text in (
        "34000000 abcd007f 00000000 00000100",
        "74000001 abcd007f 00000000 00000100 ffffffff",
        "4a000001 00000004 01000100 ffffffff",
    ):
        card.block.to_design.put_nowait(bytes.fromhex(text))
    assert await card.read_dwords(pair, 2) == held
    assert card.block.for_stranger.empty()

    dut.rst.value = 1
    assert await card.read_dwords(C["IDENTITY"], 1) == [C["IDENTITY_VALUE"]]


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def without_dma_the_interrupt_is_inta_or_msi(dut: Any) -> None:
    card = Card(dut)
    await card.plug_in()
    await card.function.msi_set_enable(False)

    async def intx_after(register: str, **fields: int) -> bool:
        await sercos.write(card, register, **fields)
        await Timer(2, "us")
        return card.block.intx

    cause = 1 << C["CAUSE_TIMER_A"]
    await sercos.start_timer(card, "INTERRUPT_A")
    assert await intx_after("INTERRUPT_ENABLE", causes=cause)
    assert not await intx_after("INTERRUPT_ENABLE")
    await card.function.config_write_word(4, 0x0406)
    assert not await intx_after("INTERRUPT_ENABLE", causes=cause)

    await card.function.msi_set_enable(True)
    for rises in (1, 2):
        await intx_after("INTERRUPT_ENABLE", causes=cause)
        await intx_after("INTERRUPT_ENABLE")
        assert card.interrupts.qsize() == rises
    assert not card.block.requests


class Switch:
    """Delays completions, so that those of different reads pass each other, and spoils one."""

    def __init__(self, card: Card) -> None:
        self.block = card.block
        self.block.on_completion = lambda tlp: cocotb.start_soon(self.carry(tlp))
        self.order: dict[int, Lock] = defaultdict(Lock)
        self.fault: str | None = None
        self.countdown = self.sent = self.newest = self.passed = 0
        self.kept: list[Any] = []

    def plan(self, fault: str, after: int) -> None:
        self.fault, self.countdown = fault, after

    async def carry(self, tlp: Any) -> None:
        number = self.sent = self.sent + 1
        # Those of one word are for the check word and the flush, which is no fetch.
        is_whole = tlp.byte_count == 4 * tlp.length
        if self.fault and tlp.length > 1 and (is_whole or self.fault == "poisoned"):
            self.countdown -= 1
            if self.countdown < 0:
                fault, self.fault = self.fault, None
                if fault == "lost":
                    self.kept.append(tlp)
                    return
                tlp = spoiled(tlp, fault)
        async with self.order[tlp.tag]:
            await Timer(random.choice([1, 300, 3000]), "ns")
            self.passed += number < self.newest
            self.newest = max(self.newest, number)
            self.block.deliver(tlp)


def spoiled(tlp: Any, fault: str) -> Any:
    if fault in ("unsupported", "aborted", "empty"):
        status = {"unsupported": CplStatus.UR, "aborted": CplStatus.CA}
        empty = Tlp.create_completion_for_tlp(tlp, 0, False, status.get(fault, 0))
        empty.byte_count = tlp.byte_count
        return empty
    tlp.ep = fault == "poisoned"
    tlp.byte_count += 4 * (fault == "miscounted")
    tlp.set_data(random.randbytes(len(tlp.data) + 4 * (fault == "too long")))
    return tlp


async def running_card(dut: Any, base: int) -> Card:
    card = Card(dut)
    await card.plug_in()
    await card.set_up_telegrams()
    await card.start_dma(base)
    return card


async def exchange(card: Card, number: int) -> None:
    image = await card.start_fetch()
    assert await card.fetch_outcome() == PUBLISHED
    await card.start_mdts()
    await card.expect_report(number, await card.pass_ats())
    await card.expect_mdts(image)


@cocotb.test(timeout_time=CYCLES, timeout_unit="ms")
async def images_stay_whole_among_stalls_and_bad_completions(dut: Any) -> None:
    card = await running_card(dut, HIGH_MEMORY)
    switch = Switch(card)
    published = await card.start_fetch()
    assert await card.fetch_outcome() == PUBLISHED
    for cycle in range(CYCLES):
        card.block.stalls = random.choice([0, 0.2, 0.6])
        card.block.buffer_ns = random.choice([500, 2000])
        card.root.split_on_all_rcb = cycle % 4 != 3
        fault = [*FAULTS, None, None][cycle % 8]
        if cycle % 32 == 31:
            # Tags that were given up would otherwise rest for 42 ms.
            await restart(card, HIGH_MEMORY + (cycle << 16))
        number = card.memory.number + 1

        await card.start_mdts()
        payloads = await card.pass_ats()
        await card.expect_mdts(published)
        # The fetch, the report and reads of registers now share the link.
        if fault:
            switch.plan(fault, random.randrange(5))
        image = await card.start_fetch()
        assert await card.fetch_outcome() == (READ_FAILED if fault else PUBLISHED), (
            fault
        )
        await card.expect_report(number, payloads)
        published = published if fault else image
    await exchange(card, card.memory.number + 1)
    assert switch.passed and card.interrupts.empty() and not card.block.discontinued


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def a_lost_completion_fails_one_fetch_and_never_serves_another(dut: Any) -> None:
    card = await running_card(dut, LOW_MEMORY)
    switch = Switch(card)
    switch.plan("lost", 0)
    began = get_sim_time("us")
    await card.start_fetch()
    assert await card.fetch_outcome(pause_us=20) == READ_FAILED
    assert 490 < get_sim_time("us") - began < 700

    def after_the_lost_one(tlp: Any) -> None:
        card.block.deliver(switch.kept[0])
        card.block.deliver(tlp)

    card.block.on_completion = after_the_lost_one
    await exchange(card, 1)


async def restart(card: Card, base: int) -> None:
    await card.block.reset_link()
    await card.function.set_master()
    await card.start_dma(base)


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def every_reset_of_the_function_ends_the_dma(dut: Any) -> None:
    card = await running_card(dut, LOW_MEMORY)
    block, function = card.block, card.function

    async def end_bus_mastering() -> None:
        await function.clear_master()
        await Timer(3, "us")

    async def blink_bus_mastering() -> None:
        await function.clear_master()
        await function.set_master()

    async def sleep() -> None:
        for state in (3, 0):
            await function.capability_write_word(PciCapId.PM, 4, state)

    async def reset_core() -> None:
        dut.rst.value = 1
        await Timer(100, "ns")
        dut.rst.value = 0

    resets = (
        end_bus_mastering,
        blink_bus_mastering,
        sleep,
        block.reset_link,
        reset_core,
    )
    for index, reset in enumerate(resets, 1):
        # It comes in the middle of a write, with reads under way.
        block.on_completion = lambda _: None
        await sercos.write(card, "DMA_COMMAND", report=1)
        await card.start_fetch()
        block.in_request.clear()
        await block.in_request.wait()
        block.transmit_stopped = True
        await Timer(3, "us")
        sent, discontinued = len(block.requests), block.discontinued
        await reset()
        block.transmit_stopped = False
        assert await card.read_dwords(C["DMA_ADDRESS_LOW"], 3) == [0, 0, 0], reset
        if reset != reset_core:
            assert len(block.requests) == sent, reset
            assert block.discontinued > discontinued or reset == block.reset_link
            assert await sercos.read(card, "GAP", "BYTES") == 12
        await function.set_master()
        await card.start_dma(LOW_MEMORY + (index << 16))

    block.on_completion = block.deliver
    while not card.interrupts.empty():
        card.interrupts.get_nowait()
    await card.set_up_telegrams()
    await exchange(card, 1)


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def time_to_memory(dut: Any) -> None:
    card = await running_card(dut, LOW_MEMORY)
    await card.start_mdts()
    payloads = await card.pass_ats()
    ended = get_sim_time("ns")
    await card.expect_report(1, payloads)
    times = [card.memory.written_ns - ended, get_sim_time("ns") - ended]
    Path("../time_to_memory.txt").write_text(
        f"two images of {WORDS + 1} words: in memory {times[0]:.0f} ns after the ATs' end, "
        f"MSI after {times[1]:.0f} ns"
    )
