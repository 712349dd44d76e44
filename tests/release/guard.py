"""Checks that what worked with each release in this folder works with the checkout."""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import surface
import uses
from builds import CARGO, CHECKOUT, TARGET, Build, Failure, released_core, run, unpack
from surface import Table

HERE = Path(__file__).parent
# The parts that are tables in a release's file, each with what it is recorded from.
TABLES: dict[str, list[str]] = {
    "synthesis": uses.SYNTHESIS,
    "results": uses.RESULTS,
    "ports": uses.CORES,
    "commands": [],
    "registers": [],
    "c": [],
}
PARTS = ["cores", *TABLES, "examples"]


class Desk:
    """The files of a release, among which a build is used."""

    def __init__(self, build: Build, commit: str, folder: str) -> None:
        self.build, self.folder = build, unpack(commit, Path(folder))

    def shell(self, line: str) -> subprocess.CompletedProcess[str]:
        path = os.pathsep.join(
            [str(self.folder), str(self.build.folder), os.environ["PATH"]]
        )
        command = ["timeout", "30m", "sh", "-c", line]
        environment = os.environ | {"PATH": path}
        return subprocess.run(
            command,
            cwd=self.folder,
            env=environment,
            text=True,
            capture_output=True,
            check=False,
        )

    def result(self, line: str) -> Table:
        done = self.shell(line)
        return {"(exit status)": str(done.returncode)} | surface.json_keys(done.stdout)

    def tables(self, part: str, lines: Iterable[str]) -> dict[str, Table]:
        match part:
            case "commands":
                return surface.commands(self.build)
            case "ports":
                return {
                    line: surface.ports(self.build, line, self.folder) for line in lines
                }
            case "registers":
                return {"map": surface.registers(self.build, self.folder)}
            case "c":
                return surface.c_api(self.build, self.folder)
            case _:
                return {line: self.result(line) for line in lines}

    def failed_examples(self, examples: Table) -> Iterator[str]:
        self.build.compile_examples(self.folder, self.folder)
        for line, pattern in examples.items():
            done = self.shell(line)
            if done.returncode != 0 or not re.fullmatch(pattern, done.stdout):
                yield f"`{line}` ends with {done.returncode}: {done.stdout}{done.stderr}"


def check(build: Build, file: Path, part: str) -> list[str]:
    """Returns what is broken in one part of one release."""
    release = json.loads(file.read_text())
    with tempfile.TemporaryDirectory() as folder:
        try:
            desk = Desk(build, release["commit"], folder)
            if part == "cores":
                run(
                    CARGO, "test", "--workspace", "--test", "release", "--", "--ignored"
                )
                return []
            if part == "examples":
                return list(desk.failed_examples(release[part]))
            today = desk.tables(part, release[part])
        except Failure as failure:
            return [str(failure)]
    return [
        f"`{name}`: {loss}"
        for name, table in release[part].items()
        for loss in surface.losses(table, today.get(name, {}))
    ]


def check_all(parts: list[str]) -> bool:
    build = Build(CHECKOUT, TARGET)
    files = sorted(HERE.glob("*.json"))
    # The test of the cores goes through the releases itself.
    jobs = [
        (file, part)
        for part in parts
        for file in (files[-1:] if part == "cores" else files)
    ]
    failed = 0
    with ThreadPoolExecutor(2) as pool:
        for (file, part), broken in zip(
            jobs, pool.map(lambda job: check(build, *job), jobs), strict=True
        ):
            print(
                f"{file.stem} {part}: {'BROKEN' if broken else 'ok'}",
                *broken,
                sep="\n    ",
                flush=True,
            )
            failed += bool(broken)
    print(f"{len(jobs) - failed} passed, {failed} failed")
    return bool(jobs) and not failed


def add(version: str, revision: str) -> None:
    """Builds a commit as it is, and records what it offers."""
    commit = run("git", "rev-parse", f"{revision}^{{commit}}").strip()
    with tempfile.TemporaryDirectory() as folder:
        # Cargo would take another tree's crates for these, so the target folder is not shared.
        build = Build(
            unpack(commit, Path(folder)), TARGET / "releases" / f"{commit}-whole"
        )
        desk = Desk(build, commit, folder)
        if failed := list(desk.failed_examples(uses.EXAMPLES)):
            raise Failure("\n".join(failed))
        tables = {part: desk.tables(part, lines) for part, lines in TABLES.items()}
        source = (desk.folder / "registers/src/lib.rs").read_text()
    major, minor = map(int, re.findall(r"(?:MAJOR|MINOR)_VERSION: u32 = (\d+)", source))
    release = {
        "commit": commit,
        "core_version": major << 16 | minor,
        "examples": uses.EXAMPLES,
        **tables,
    }
    (HERE / f"{version}.json").write_text(json.dumps(release, indent=1) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(prog=".ci/release", description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"only these of {', '.join(PARTS)}"
    )
    parser.add_argument(
        "--add", nargs=2, metavar=("VERSION", "COMMIT"), help="record a new release"
    )
    parser.add_argument(
        "--core",
        nargs=3,
        metavar=("COMMIT", "Master|Slave", "BYTES"),
        help="print a released core",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    try:
        if arguments.add:
            add(*arguments.add)
        elif arguments.core:
            print(released_core(*arguments.core), end="")
        elif not check_all(arguments.parts or PARTS):
            sys.exit(1)
    except Failure as failure:
        sys.exit(str(failure))


if __name__ == "__main__":
    main()
