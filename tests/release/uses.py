"""What is recorded of a new release. Each release keeps the lines that it was recorded with.

They are lines of shell, and run in order among the files of that release.
"""

CELL = "--device sim:examples/cell.toml,soft"
FILES = "sim:examples/cell.toml,soft examples/cell.toml"
SLAVES = "position 1: address 11\nposition 2: address 22\nposition 3: address 33\n"
SOCKET = (
    "sercore sim examples/cell.toml --engine soft --master-socket bus >/dev/null & "
    "while [ ! -S bus ] && kill -0 $!; do sleep 0.1; done; "
)

# Each example, and a pattern for all that it prints.
EXAMPLES = {
    f"one_axis {FILES}": r"slave 11 moved (99\d\d|100\d\d) increments and came back\n",
    "raw_telegrams sim:examples/cell.toml,soft": SLAVES,
    "master_speed | head -n 2": r"drives .*\n +4( +[\d.]+){3}\n",
    f"one_axis_c {FILES} 22": r"moved from 0 to 10000\n",
    f"one_axis_c_prebuilt {FILES} 22": r"moved from 0 to 10000\n",
    "raw_c sim:examples/cell.toml,soft": SLAVES,
    "raw_c_prebuilt sim:examples/cell.toml,soft": SLAVES,
    SOCKET + "python3 examples/master_socket.py bus || kill $!; wait": SLAVES,
}

SERVE = (
    "ip link add name m1 type veth peer name s1; ip link set m1 up; ip link set s1 up; "
    "sercore serve examples/cell.toml --device eth:s1 --json & "
    "sercore scan --device eth:m1 >&2; kill $!; wait"
)

# Between them, these show every key but the `name` of a slave in a capture.
RESULTS = [
    "sercore demo --json",
    "sercore sim examples/ring-break.toml --engine soft --pcap break.pcapng --json",
    "sercore decode break.pcapng --json",
    "sercore plan examples/ring-break.toml --json",
    "sercore plan files/tests/files/stored/0.1.toml --json",
    "echo \"slave = [{ address = 1, count = 511, profile = 'drive' }]\" >big.toml; sercore plan big.toml --json",
    "echo \"slave = [{ address = 1, profile = 'drive', parameters.P-0-4000 = 1 }]\" >odd.toml; "
    + "sercore sim odd.toml --engine soft --pcap odd.pcapng --json",
    "sercore decode odd.pcapng --json",
    "sercore verilog --role slave --phy mii --out core --json",
    f"sercore scan {CELL} --json",
    f"sercore address 2 20 {CELL} --json",
    f"sercore status --network examples/cell.toml {CELL} --json",
    "sercore run examples/ring-break.toml --device sim:examples/ring-break.toml,soft --cycles 200 --json",
    f"sercore read 11 S-0-1002 {CELL} --json",
    f"sercore read 11 S-0-0017 {CELL} --json",
    f"sercore write 11 S-0-1002 250us {CELL} --json",
    f"sercore exec 11 S-0-0099 {CELL} --json",
    f"sercore backup 11 axis.par {CELL} --json",
    f"sercore restore 11 axis.par {CELL} --json",
    f"sercore pins con-clk div-clk --slave 11 {CELL} --json",
    "sercore completions bash --json",
    "sercore decode missing.pcap --json",
    f"unshare --net sh -c '{SERVE}'",
]

# This takes longer than all the others together.
SYNTHESIS = [
    "sercore synth --board ice40-hx8k --role slave --blocks --out synth --json"
]

CORES = [
    f"--role {role} --phy {phy} --host {host}"
    for role in ("master", "slave")
    for phy in ("mii", "rmii", "rgmii")
    for host in ("axi", "spi")
]
