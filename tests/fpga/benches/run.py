"""Runs a bench under Icarus Verilog: run.py BENCH TOP SOURCE..."""

import sys
from pathlib import Path

from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner


def main() -> int:
    bench, top, *sources = sys.argv[1:]
    runner = get_runner("icarus")
    runner.build(
        sources=sources, hdl_toplevel=top, always=True, timescale=("1ns", "1ps")
    )
    results = runner.test(test_module=bench, hdl_toplevel=top, seed=1)
    tests, failures = get_results(Path(results))
    return 0 if tests and not failures else 1


if __name__ == "__main__":
    sys.exit(main())
