//! Builds C programs against the header and the libraries, and runs them on a simulated cell.

use std::path::{Path, PathBuf};
use std::process::Command;

const CELL: &str = r#"
    bus = { cycle = "250us" }
    sim = { topology = "ring" }
    slave = [
        { address = 11, profile = "drive" },
        { address = 22, profile = "drive" },
        { address = 33, profile = "io", outputs = 4, inputs = 4 },
    ]
"#;

const MILL: &str = r#"
    event = [{ at = 3000, drive_error = 1 }]

    [[slave]]
    address = 1
    name = "x"
    profile = "drive"
    consume = ["S-0-0134", "S-0-0047", "S-0-0036", "S-0-0080"]
    produce = ["S-0-0135", "S-0-0051", "S-0-0040", "S-0-0084"]
    [slave.sim.motor]
    feed = 10
    max_speed = 3000
    position = -2
    referenced = false
    marker = 1
    probe1 = [3.5, 9]

    [[slave]]
    address = 2
    profile = "drive"
    sim.motor = { scaling = false }
"#;

#[derive(Clone, Copy)]
enum Library {
    Static,
    Shared,
}

fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn output(command: &mut Command) -> String {
    let output = command.output().unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{command:?}: {}\n{stdout}{stderr}", output.status);
    stdout
}

/// Compiles `program` and runs it in a folder that holds `cell.toml` and `mill.toml`.
fn run(program: &str, library: Library, arguments: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("cell.toml"), CELL).unwrap();
    std::fs::write(folder.path().join("mill.toml"), MILL).unwrap();
    // Cargo puts the libraries next to this test.
    let libraries = std::env::current_exe().unwrap().with_file_name("");
    let mut compiler = Command::new("cc");
    compiler.args(["-std=c11", "-Wall", "-Wextra", "-pedantic", "-Werror", "-o", "program", "-I"]);
    compiler.args([source("include"), source(program)]).current_dir(&folder);
    match library {
        Library::Static => compiler.arg(libraries.join("libsercore.a")).args(["-lm", "-ldl"]),
        Library::Shared => compiler.arg("-L").arg(&libraries).arg("-lsercore"),
    };
    output(compiler.arg("-pthread"));
    let mut program = Command::new(folder.path().join("program"));
    output(program.args(arguments).env("LD_LIBRARY_PATH", libraries).current_dir(&folder))
}

#[test]
fn the_header_is_current() {
    let config = cbindgen::Config::from_file(source("cbindgen.toml")).unwrap();
    let bindings = cbindgen::Builder::new().with_config(config).with_src(source("src/lib.rs"));
    let mut header = Vec::new();
    bindings.generate().unwrap().write(&mut header);
    let path = source("include/sercore.h");
    if std::env::var_os("UPDATE_HEADER").is_some() {
        std::fs::write(&path, &header).unwrap();
    }
    assert!(std::fs::read(&path).unwrap() == header, "run this test with UPDATE_HEADER=1");
    output(Command::new("c++").args(["-fsyntax-only", "-Wall", "-Werror", "-x", "c++"]).arg(path));
}

#[test]
fn the_shared_library_has_a_soname() {
    let library = std::env::current_exe().unwrap().with_file_name("libsercore.so");
    assert!(output(Command::new("readelf").arg("-d").arg(library)).contains("[libsercore.so.0]"));
}

#[test]
fn the_example_moves_an_axis() {
    let printed =
        run("examples/one_axis.c", Library::Static, &["sim:cell.toml,soft", "cell.toml", "22"]);
    assert_eq!(printed, "moved from 0 to 10000\n");
}

#[test]
fn the_raw_example_finds_the_slaves_on_the_rtl() {
    let printed = run("examples/raw.c", Library::Shared, &["sim:cell.toml"]);
    assert_eq!(printed, "position 1: address 11\nposition 2: address 22\nposition 3: address 33\n");
}

#[test]
fn an_axis_in_millimetres_homes_probes_and_stops() {
    let printed = run("tests/axes.c", Library::Shared, &["sim:mill.toml,soft", "mill.toml"]);
    assert_eq!(printed, "checked\n");
}

#[test]
fn right_calls_work_and_wrong_ones_say_why() {
    let printed = run("tests/checks.c", Library::Shared, &["sim:cell.toml,soft", "cell.toml"]);
    assert_eq!(printed, format!("checked {}\n", env!("CARGO_PKG_VERSION")));
}
