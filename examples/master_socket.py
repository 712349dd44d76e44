"""The smallest master for the master socket: runs CP0 on port 1 and lists the slaves.

sercore sim examples/cell.toml --master-socket /tmp/sercos.sock &
python3 examples/master_socket.py /tmp/sercos.sock
"""

import socket
import struct
import sys
import zlib

CYCLE_NS = 1_000_000
CYCLES = 20
GAP_BYTES = 125
MDT0, AT0 = 0x00, 0x40
HEADER_BYTES = 20


def telegram(kind: int, payload: bytes) -> bytes:
    """A primary telegram of CP0, without its FCS."""
    header = b"\xff" * 6 + bytes([2, 0, 0, 0, 0, 1, 0x88, 0xCD, kind, 0])
    return header + struct.pack("<I", zlib.crc32(header)) + payload


def cycle(bus: socket.socket, number: int, frames: list[bytes]) -> list[bytes]:
    """Sends frames on port 1, and returns those that came back on either port."""
    for frame in frames:
        bus.send(struct.pack("<cBH", b"F", 0, GAP_BYTES) + frame)
    bus.send(struct.pack("<c3xQI", b"C", number * CYCLE_NS, CYCLE_NS))
    returned = []
    while (message := bus.recv(2048)) != b"E":
        if not message:
            sys.exit("the simulator has ended")
        returned.append(message[4:])
    return returned


def main() -> None:
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    mdt = telegram(MDT0, struct.pack("<I36x", 1))
    at = telegram(AT0, struct.pack("<H", 1) + b"\xff" * 1022)
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as bus:
        bus.connect(sys.argv[1])
        # A ring is run as a line: without telegrams from port 2, its last slave stays in loopback.
        for number in range(CYCLES):
            returned = cycle(bus, number, [mdt, at])
    ats = [frame for frame in returned if frame[14] == AT0]
    if not ats:
        sys.exit("no slave answers on port 1")
    # Each slave but the last has counted twice.
    counter, *addresses = max(
        struct.unpack_from("<512H", at, HEADER_BYTES) for at in ats
    )
    for position, address in enumerate(addresses[: counter // 2], start=1):
        print(f"position {position}: address {address}")


if __name__ == "__main__":
    main()
