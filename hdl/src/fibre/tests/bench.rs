//! Runs a script on one station's line, as Verilated Verilog or under RustHDL's simulator.

use std::collections::VecDeque;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use rust_hdl::prelude::*;
use sercore_toolchain::{Tool, Toolchain, run};

use crate::fibre::line::FibreLine;
use crate::{Role, export};

/// A clock, a letter and a number.
///
/// | In a script | In the output |
/// |---|---|
/// | `r`, `b`, `c`, `z`: set rx, the rate, continuous light, zero bits | `t`, `l`: tx or `has_signal` changes |
/// | `q`: queue a byte to send, plus 256 for the last | `d`: a byte arrives |
/// | `s`, `h`: start and stop | `v`: a verdict, 1 for good |
/// | Any other: only run until then | `o`, `x`: a delimiter, a distorted edge |
pub type Event = (u64, char, u32);

const HARNESS: &str = include_str!("bench.cpp");
const DESIGNS: [(Role, u32); 4] =
    [(Role::Master, 50), (Role::Slave, 50), (Role::Master, 100), (Role::Slave, 100)];

fn model(role: Role, mhz: u32) -> String {
    format!("{role:?}{mhz}")
}

/// One program for all designs, so that Verilator's library is compiled once.
static PROGRAM: LazyLock<PathBuf> = LazyLock::new(|| {
    let toolchain = Toolchain::from_environment().unwrap();
    let sources = DESIGNS.map(|(role, mhz)| {
        let mut line = FibreLine::new(role, mhz * 1_000_000);
        line.connect_all();
        export::generate(&line, "fibre_line", "under test").source
    });
    let all = sources.concat();
    let entry = toolchain.cache().entry("fibre", &[all.as_bytes(), HARNESS.as_bytes()], |folder| {
        let verilator = || toolchain.command(Tool::Verilator);
        let mut models = String::new();
        for ((role, mhz), source) in DESIGNS.into_iter().zip(&sources) {
            let model = model(role, mhz);
            fs::write(folder.join(format!("{model}.v")), source).unwrap();
            let flags =
                format!("--cc --Mdir . -O3 --no-timing -Wno-lint --prefix {model} {model}.v");
            run(verilator()?.current_dir(folder).args(flags.split(' ')))?;
            models += &format!(" X({model})");
        }
        let names = fs::read_dir(folder).unwrap().map(|file| file.unwrap().file_name());
        let names =
            names.map(|name| name.display().to_string()).filter(|name| name.ends_with(".cpp"));
        let library = ["verilated.cpp", "verilated_threads.cpp"].map(String::from);
        // Each model has a header that refuses to follow another one.
        let includes = String::from_iter(
            names
                .chain(library)
                .map(|name| format!("#include \"{name}\"\n#undef VL_PCH_INCLUDED\n")),
        );
        let source = format!("{includes}#define MODELS(X){models}\n{HARNESS}");
        fs::write(folder.join("all.cpp"), source).unwrap();
        let root = run(verilator()?.args(["--getenv", "VERILATOR_ROOT"]))?;
        let include = Path::new(root.lines().next().unwrap()).join("include");
        let mut compiler = toolchain.cxx()?;
        compiler.current_dir(folder).arg("-I").arg(include.join("vltstd")).arg("-I").arg(include);
        run(compiler.args("-std=gnu++17 -w -O1 -pthread all.cpp -o bench".split(' '))).map(drop)
    });
    entry.unwrap_or_else(|error| panic!("{error}")).join("bench")
});

pub fn verilated(role: Role, mhz: u32, script: &[Event]) -> Vec<Event> {
    let folder = tempfile::tempdir().unwrap();
    let [input, output] = ["script", "output"].map(|name| folder.path().join(name));
    let lines = script.iter().map(|(clock, letter, number)| format!("{clock} {letter} {number}\n"));
    fs::write(&input, String::from_iter(lines)).unwrap();
    run(std::process::Command::new(&*PROGRAM).arg(model(role, mhz)).args([&input, &output]))
        .unwrap();
    let event = |line: &str| {
        let (clock, rest) = line.split_once(' ').unwrap();
        (clock.parse().unwrap(), rest.as_bytes()[0].into(), rest[2..].parse().unwrap())
    };
    fs::read_to_string(output).unwrap().lines().map(event).collect()
}

pub fn native(role: Role, mhz: u32, script: &[Event]) -> Vec<Event> {
    let mut line = FibreLine::new(role, mhz * 1_000_000);
    let (mut queue, mut output, mut now, mut before) = (VecDeque::new(), Vec::new(), 0, [false; 2]);
    let settle = |line: &mut FibreLine, clk| {
        line.clock.next = Clock { clk };
        assert!(simulate(line, 100), "the logic does not settle");
    };
    for &(due, letter, number) in script {
        while now < due {
            let next: u32 = queue.front().copied().unwrap_or(0);
            (line.outgoing.data.next, line.outgoing.last.next) =
                ((next as u8).to_bits(), next > 255);
            settle(&mut line, false);
            if line.outgoing.take.val() {
                queue.pop_front();
            }
            settle(&mut line, true);
            (line.outgoing.start.next, line.outgoing.stop.next) = (false, false);
            let (levels, incoming) = ([line.tx.val(), line.has_signal.val()], &line.incoming);
            let events = [
                (levels[0] != before[0], 't', levels[0].into()),
                (levels[1] != before[1], 'l', levels[1].into()),
                (line.distorted.val(), 'x', 0),
                (incoming.strobe.val(), 'd', incoming.data.val().to_u32()),
                (incoming.good.val() || incoming.bad.val(), 'v', incoming.good.val().into()),
                (incoming.delimiter.val(), 'o', 0),
            ];
            output.extend(events.into_iter().filter(|it| it.0).map(|it| (now, it.1, it.2)));
            (now, before) = (now + 1, levels);
        }
        match letter {
            'r' => line.rx.next = number == 1,
            'b' => line.rate.next = number.to_bits(),
            'c' => line.continuous_light.next = number == 1,
            'z' => line.zero_bits.next = number == 1,
            'q' => queue.push_back(number),
            's' => line.outgoing.start.next = true,
            'h' => (line.outgoing.stop.next, queue) = (true, VecDeque::new()),
            _ => {}
        }
    }
    output
}
