#!/usr/bin/python3
"""Takes the place of LinuxCNC's user interface, and works the sample mill."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from importlib import import_module

# They have no types, and mypy would take the driver's folder for the second.
hal = import_module("hal")
linuxcnc = import_module("linuxcnc")

PATIENCE_S = 60
END_POINT = {"x": -22.5, "y": -12.5, "z": -3.25}
COUNTS_PER_MM = 10_000


def pin(name: str) -> float:
    return float(hal.get_value(f"sercore.{name}"))


def set_cable(name: str, state: str) -> None:
    """Only root can, so the test does it."""
    print(f"please set {name} {state}", flush=True)


class Mill:
    def __init__(self) -> None:
        self.component = hal.component("machinist")
        self.component.ready()
        self.status = linuxcnc.stat()
        self.command = linuxcnc.command()
        self.errors = linuxcnc.error_channel()
        self.messages: list[str] = []
        self.phase_errors_ns: list[float] = []
        self.wait("LinuxCNC to start", lambda: self.status.linear_units != 0)

    def wait(self, what: str, condition: Callable[[], object]) -> None:
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            self.status.poll()
            while error := self.errors.poll():
                self.messages.append(error[1].strip())
                print("message:", self.messages[-1], flush=True)
            if condition():
                return
            time.sleep(0.01)
        subprocess.run(["halcmd", "show", "pin", "sercore"], check=False)
        raise TimeoutError(f"waited in vain for {what}")

    def expect_message(self, *words: str) -> None:
        def shown() -> bool:
            return any(
                all(word in message for word in words) for message in self.messages
            )

        self.wait(f"a message with {words}", shown)

    def is_on(self) -> bool:
        return bool(self.status.task_state == linuxcnc.STATE_ON)

    def while_on(self, what: str, condition: Callable[[], object]) -> None:
        self.wait(what, lambda: not self.is_on() or condition())
        assert self.is_on(), f"the machine went off while waiting for {what}"

    def enter(self, mode: int) -> None:
        self.command.mode(mode)
        self.while_on("the mode", lambda: self.status.task_mode == mode)

    def switch_on_and_home(self) -> None:
        self.command.state(linuxcnc.STATE_ON)
        self.wait("machine on", self.is_on)
        self.while_on(
            "the drives", lambda: all(pin(f"{a}.stat-op-enabled") for a in END_POINT)
        )
        self.enter(linuxcnc.MODE_MANUAL)
        self.command.teleop_enable(0)
        self.command.wait_complete(PATIENCE_S)
        self.command.home(-1)
        self.while_on(
            "homing", lambda: all(self.status.homed[:3]) and self.status.inpos
        )
        assert all(pin(f"{axis}.stat-homed") for axis in END_POINT)
        self.expect_position(dict.fromkeys(END_POINT, 0.0))
        self.messages.clear()

    def expect_position(self, point: dict[str, float]) -> None:
        """Both LinuxCNC and the drives' own counts must say so."""

        def is_there(index: int, axis: str) -> bool:
            seen = (
                self.status.actual_position[index],
                pin(f"{axis}.S-0-0051") / COUNTS_PER_MM,
            )
            return all(abs(mm - point[axis]) < 0.001 for mm in seen)

        self.while_on(
            f"{point}", lambda: all(is_there(*axis) for axis in enumerate(point))
        )

    def start_program(self) -> None:
        self.enter(linuxcnc.MODE_AUTO)
        self.command.program_open("slot.ngc")
        self.command.wait_complete(PATIENCE_S)
        self.command.auto(linuxcnc.AUTO_RUN, 0)
        # The spindle's outputs come back through the coupler.
        self.while_on(
            "S3000 M3",
            lambda: pin("io.din-0") and abs(pin("io.ain-0-val") - 0.5) < 0.01,
        )

    def finish_program(self) -> None:
        x_seen = []

        def is_over() -> bool:
            x_seen.append(pin("x.pos-fb"))
            self.phase_errors_ns.append(abs(pin("pll-err")))
            return bool(
                self.status.interp_state == linuxcnc.INTERP_IDLE and self.status.inpos
            )

        self.while_on("the program's end", is_over)
        assert min(x_seen) < -31 and max(x_seen) > -14, "the arcs were not cut"
        self.expect_position(END_POINT)
        self.while_on("M5", lambda: pin("io.din-0-not"))

    def survive_a_ring_break(self, on_cables: bool) -> None:
        assert pin("ring-closed")
        # A simulated cable breaks at a cycle that the network file sets.
        while pin("ring-closed"):
            self.start_program()
            if on_cables:
                set_cable("s2", "down")
            self.finish_program()
        self.expect_message("cable", "is broken")

    def stop_on_a_drives_fault(self) -> None:
        self.enter(linuxcnc.MODE_MDI)
        self.command.mdi("G1 Y-30 F900")
        self.wait("machine off", lambda: not self.is_on())
        self.expect_message("y (slave 2) reports", "beyond a limit")
        self.wait(
            "no torque", lambda: not any(pin(f"{a}.stat-op-enabled") for a in END_POINT)
        )
        assert pin("y.pos-fb") > -28

    def stop_with_the_thread(self) -> None:
        subprocess.run(["halcmd", "stop"], check=True)
        time.sleep(4)
        subprocess.run(["halcmd", "start"], check=True)
        self.wait("machine off", lambda: not self.is_on())
        self.expect_message("watchdog")

    def stop_without_cables(self) -> None:
        set_cable("s1", "down")
        set_cable("s2", "down")
        self.wait("machine off", lambda: not self.is_on())
        self.expect_message("x (slave 1)", "check its")
        self.wait("the slaves to be lost", lambda: not pin("io.slave-online"))
        self.command.state(linuxcnc.STATE_ON)
        self.expect_message("the reset has failed")
        self.wait("machine off", lambda: not self.is_on())
        set_cable("s1", "up")
        set_cable("s2", "up")
        time.sleep(2)

    def report_the_phase(self) -> None:
        errors = self.phase_errors_ns
        assert pin("in-sync") and statistics.median(errors) < pin("pll-limit")
        print(
            f"phase error: median {statistics.median(errors):.0f} ns, worst {max(errors):.0f} ns",
            f"in {len(errors)} samples; {pin('overruns'):.0f} of {pin('cycles'):.0f} cycles missed;",
            f"longest latency {pin('max-latency') / 1e6:.1f} ms",
        )


def main() -> None:
    on_cables = linuxcnc.ini(sys.argv[2]).find("SERCORE", "DEVICE").startswith("eth:")
    mill = Mill()
    mill.wait("the lock to the bus", lambda: pin("in-sync") and pin("all-op"))
    mill.command.state(linuxcnc.STATE_ESTOP_RESET)
    mill.wait("the reset", lambda: mill.status.task_state == linuxcnc.STATE_ESTOP_RESET)
    assert not mill.messages and pin("overruns") < 255
    mill.switch_on_and_home()
    mill.survive_a_ring_break(on_cables)
    if on_cables:
        mill.report_the_phase()
        set_cable("s2", "up")
    mill.stop_on_a_drives_fault()
    mill.wait("the mended ring to close", lambda: pin("ring-closed"))
    mill.switch_on_and_home()
    if on_cables:
        mill.stop_with_the_thread()
        mill.switch_on_and_home()
        mill.stop_without_cables()
        mill.switch_on_and_home()
    mill.start_program()
    mill.finish_program()
    assert not mill.messages
    print("the mill has passed", flush=True)


if __name__ == "__main__":
    main()
