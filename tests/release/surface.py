"""What a build offers to programs, as tables of names and values that can be compared."""

import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path

from builds import Build, Failure, run

Table = dict[str, str]


def commands(build: Build) -> dict[str, Table]:
    """The arguments, flags and choices of each subcommand."""
    listed = (
        run(build.command, "--help").partition("Commands:\n")[2].partition("\n\n")[0]
    )
    names = [
        name for name in re.findall(r"^  (\S+)", listed, re.MULTILINE) if name != "help"
    ]
    return {
        name: dict(_arguments(run(build.command, *name.split(), "-h")))
        for name in ["", *names]
    }


def _arguments(text: str) -> Iterator[tuple[str, str]]:
    positions = itertools.count(1)
    entries = re.findall(
        r"^ {2,6}([-<\[].*(?:\n {8,}.*)*)", text.partition("Examples:")[0], re.MULTILINE
    )
    for entry in entries:
        usage = re.split(r"\s{2,}", entry)[0]
        if usage.startswith("-"):
            names, values = re.findall(r"(?<!\S)-[\w-]+", usage), usage.count("<")
            names += re.findall(
                r"-[\w-]+", "".join(re.findall(r"\[alias\w*: (.*?)\]", entry))
            )
            yield from ((name, f"takes {values}") for name in names)
        else:
            names = [f"argument {next(positions)}"]
            yield names[0], "taken"
        for choices in re.findall(r"\[possible values: (.*?)\]", entry, re.DOTALL):
            yield from (
                (f"{names[-1]} {word}", "taken") for word in re.split(r",\s+", choices)
            )


def json_keys(printed: str) -> Table:
    """The type of each value in a result, by its path."""
    types: Table = {}

    def visit(path: str, value: object) -> None:
        if isinstance(value, dict):
            for key, member in value.items():
                visit(f"{path}.{key}", member)
        elif isinstance(value, list):
            for member in value:
                visit(f"{path}[]", member)
        name = {int: "number", float: "number"}.get(type(value), type(value).__name__)
        if path and (value is not None or path not in types):
            types[path] = "any" if value is None else name

    try:
        visit("", json.loads(printed))
    except ValueError as error:
        raise Failure(f"this is no JSON: {printed[:200]}") from error
    return dict(sorted(types.items()))


def ports(build: Build, options: str, folder: Path) -> Table:
    """The top module of a core. A further input would be left open by an existing design."""
    core = json.loads(
        run(build.command, "verilog", *options.split(), "--out", folder, "--json")
    )
    inputs = sum(port["direction"] == "input" for port in core["ports"])
    table = {"(module)": core["top"], "(inputs)": str(inputs)}
    for place, port in enumerate(core["ports"], 1):
        table[port["name"]] = f"{port['direction']} of {port['width']} in place {place}"
    return table


def registers(build: Build, folder: Path) -> Table:
    """The offsets, fields and codes of the register map."""
    run(build.command, "verilog", "--role=master", "--phy=rmii", "--out", folder)
    return _macros(folder / "sercore_registers.h")


def _macros(header: Path) -> Table:
    found = re.findall(r"#define (SERCORE_\S+) (.+)", run("cc", "-E", "-dM", header))
    return dict(sorted(found))


def c_api(build: Build, folder: Path) -> dict[str, Table]:
    """The constants, the functions that the library exports, and the layout of each struct."""
    run(
        "cc",
        "-fsyntax-only",
        "-aux-info",
        folder / "functions",
        "-x",
        "c",
        build.header,
    )
    declared = re.findall(
        r"extern (.*?)(sercore_\w+) (\(.*\));", (folder / "functions").read_text()
    )
    exported = run("nm", "--dynamic", "--defined-only", build.library).split()
    functions = {
        name: result + taken for result, name, taken in declared if name in exported
    }

    source = run("cc", "-E", "-P", build.header)
    sizes, types = {}, {}
    for struct, body in re.findall(
        r"typedef struct (sercore_\w+) \{(.*?)\}", source, re.DOTALL
    ):
        # A struct that is passed with its size may grow.
        if not any(
            f"{struct} *, size_t" in function for function in functions.values()
        ):
            sizes[struct], types[struct] = f"sizeof({struct})", "size"
        for kind, field, length in re.findall(r"\s*(.+?) ?\b(\w+)(\[\w+\])?;", body):
            if field != "reserved":
                sizes[f"{struct}.{field}"] = f"offsetof({struct}, {field})"
                types[f"{struct}.{field}"] = f"{kind}{length} at"
    prints = "".join(f'printf("%zu\\n", {size});' for size in sizes.values())
    program = (
        f'#include <stdio.h>\n#include "{build.header}"\nint main(void) {{ {prints} }}'
    )
    run("cc", "-x", "c", "-", "-o", folder / "layout", stdin=program)
    numbers = zip(types.items(), run(folder / "layout").split(), strict=True)
    structs = {name: f"{kind} {number}" for (name, kind), number in numbers}
    return {
        "constants": _macros(build.header),
        "functions": functions,
        "structs": structs,
    }


def losses(released: Table, today: Table) -> Iterator[str]:
    """Says what is gone or has changed. Additions are no loss."""
    for name, value in released.items():
        if name not in today:
            yield f"{name} is gone"
        elif not _still_holds(name, value, today[name]):
            yield f"{name} was {value}, and is {today[name]}"


def _still_holds(name: str, released: str, today: str) -> bool:
    if name.endswith("_MASK"):
        old_bits, new_bits = (int(mask.rstrip("u"), 0) for mask in (released, today))
        return old_bits & ~new_bits == 0
    return released in (today, "any")
