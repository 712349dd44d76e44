"""The checkout's build, the sources of a release, and programs made from the two."""

import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
CARGO = os.environ.get("CARGO", "cargo")
TARGET = Path(os.environ.get("CARGO_TARGET_DIR", CHECKOUT / "target")).resolve()

# The dependencies take the checkout's profile, so that it can share those with the same features.
GENERATOR_MANIFEST = """\
[package]
name = "released-core"
edition = "2024"

[dependencies]
sercore-hdl.path = "../source/hdl"

[workspace]

[profile.dev]
opt-level = 1
debug = false
package.sercore-hdl.opt-level = 0
"""
GENERATOR = """\
use sercore_hdl::{Options, Phy, Role};

fn main() {
    let arguments: Vec<_> = std::env::args().collect();
    let role = if arguments[1] == "Master" { Role::Master } else { Role::Slave };
    let options = Options::new(role, Phy::Rmii).with_image_bytes(arguments[2].parse().unwrap());
    print!("{}", options.unwrap().verilog().source);
}
"""


class Failure(Exception):
    """A program did not do its job."""


def run(*command: str | Path, cwd: Path = CHECKOUT, stdin: str = "") -> str:
    """Returns the standard output of a command that must succeed."""
    done = subprocess.run(
        command, cwd=cwd, input=stdin, text=True, capture_output=True, check=False
    )
    if done.returncode != 0:
        printed = done.stdout[-1500:] + done.stderr[-3000:]
        raise Failure(f"{' '.join(map(str, command))[:200]}\n{printed}")
    return done.stdout


def unpack(commit: str, folder: Path) -> Path:
    """Puts the files of a commit into an empty folder."""
    folder.mkdir(exist_ok=True)
    with tempfile.NamedTemporaryFile() as archive:
        run("git", "archive", "--output", archive.name, commit)
        run("tar", "--extract", "--file", archive.name, "--directory", folder)
    return folder


class Build:
    """The command and the libraries of a source tree."""

    def __init__(self, source: Path, target: Path) -> None:
        # With an example among the targets, the features are those that `cargo test` has built.
        messages = run(
            *(
                CARGO,
                "build",
                "--workspace",
                "--lib",
                "--bins",
                "--example",
                "one_axis",
            ),
            *("--message-format", "json-render-diagnostics", "--target-dir", target),
            cwd=source,
        )
        tree = run(
            CARGO, "tree", "--package=sercore", "--depth=1", "--prefix=none", cwd=source
        )
        direct = {
            "@".join(line.replace(" v", " ").split()[:2]) for line in tree.splitlines()
        }
        self.crates = {
            message["target"]["name"]: file
            for message in map(json.loads, messages.splitlines())
            if message.get("package_id", "").rpartition("#")[2] in direct
            for file in message.get("filenames", [])
            if file.endswith(".rlib")
        }
        self.folder = target / "debug"
        self.command = self.folder / "sercore"
        self.library = self.folder / "libsercore.so"
        self.header = source / "capi/include/sercore.h"

    def compile_examples(self, release: Path, programs: Path) -> None:
        """Builds the examples of a release against this build."""
        externs = [f"--extern={name}={file}" for name, file in self.crates.items()]
        for example in release.glob("examples/*.rs"):
            search = f"-Ldependency={self.folder / 'deps'}"
            run(
                "rustc",
                "--edition=2024",
                search,
                *externs,
                example,
                "--out-dir",
                programs,
            )
        link = [f"-L{self.folder}", f"-Wl,-rpath,{self.folder}", "-lsercore"]
        # With the header of its own release, a program is one that has not been compiled again.
        headers = {"c": self.header.parent, "c_prebuilt": release / "capi/include"}
        for example in release.glob("capi/examples/*.c"):
            for suffix, folder in headers.items():
                flags = [
                    "-std=c11",
                    "-Wall",
                    "-Werror",
                    "-Wno-deprecated-declarations",
                    f"-I{folder}",
                ]
                run(
                    "cc",
                    *flags,
                    example,
                    *link,
                    "-o",
                    programs / f"{example.stem}_{suffix}",
                )


def released_core(commit: str, role: str, image_bytes: str) -> str:
    """The Verilog of a release's core, for which only its HDL is compiled."""
    folder = TARGET / "releases" / commit
    generator = folder / "released-core"
    if not generator.exists():
        shutil.rmtree(folder, ignore_errors=True)
        package = folder / "generator"
        (package / "src").mkdir(parents=True)
        (package / "Cargo.toml").write_text(GENERATOR_MANIFEST)
        (package / "src/main.rs").write_text(GENERATOR)
        shutil.copy(unpack(commit, folder / "source") / "Cargo.lock", package)
        run(CARGO, "build", "--target-dir", TARGET, cwd=package)
        (TARGET / "debug" / generator.name).rename(generator)
    return run(generator, role, image_bytes)
