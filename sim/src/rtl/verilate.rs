//! From Verilog to a shared library, by way of the cache.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};

use sercore_hdl::{Direction, Verilog};
use sercore_toolchain::{Error, Tool, Toolchain, run};

use super::activity::{self, Root};
use super::pins::{Word, shift_of};

const HARNESS: &str = include_str!("harness.cpp");
const LIBRARY: &str = "core.so";
const RUNTIME: &str = "runtime.o";

const VERILATOR_FLAGS: &str = "--cc --prefix Vcore --Mdir . -O3 --flatten --x-assign fast \
    --x-initial fast --no-timing --output-split 0 -Wno-fatal -Wno-lint -Wno-style";
const COMMON_FLAGS: &str = "-std=gnu++17 -w -fPIC -fvisibility=hidden -pthread";
/// These make the model faster, but older versions of Verilator refuse them.
const NEWER_FLAGS: &str = "-fdfg-synthesize-all --inline-cfuncs 0";
/// With this variable set, the model is compiled as Verilator has written it.
const PLAIN_MODEL: &str = "SERCORE_PLAIN_MODEL";
const ROOT_FILES: [&str; 2] = ["Vcore___024root.h", "Vcore___024root__0.cpp"];
/// With -Os a model that skips idle logic takes nearly twice as long.
const MODEL_FLAGS: &str = "-O2 -fno-stack-protector";
/// What `eval` calls after its bookkeeping for threads, in the versions of Verilator that we know.
const ROOT_EVAL: &str = "void Vcore___024root___eval(Vcore___024root* vlSelf);";

/// The library of this design. It is built unless the cache has it.
pub(super) fn library(verilog: &Verilog, summary: &str) -> Result<PathBuf, Error> {
    let toolchain = Toolchain::from_environment()?;
    let ports = ports_header(verilog);
    let flags =
        [VERILATOR_FLAGS, NEWER_FLAGS, COMMON_FLAGS, MODEL_FLAGS, env::consts::ARCH].join(" ");
    let plain = env::var_os(PLAIN_MODEL).is_some_and(|value| !value.is_empty() && value != "0");
    let rewriter = if plain { "" } else { activity::SOURCE };
    let inputs = [&verilog.source, HARNESS, &ports, &flags, rewriter].map(str::as_bytes);
    let folder = toolchain.cache().entry("core", &inputs, |folder| {
        let on_disk = |cause| toolchain.cache().error(cause);
        let compiler = Compiler::new(&toolchain)?;
        eprintln!("Compiling the core ({summary}) with Verilator, once");
        let work = folder.join("work");
        fs::create_dir(&work).map_err(on_disk)?;
        for (name, text) in [("core.v", &*verilog.source), ("ports.h", &ports), ("all.cc", HARNESS)]
        {
            fs::write(work.join(name), text).map_err(on_disk)?;
        }
        let verilate = |more: &str| {
            let mut verilator = toolchain.command(Tool::Verilator)?;
            verilator.current_dir(&work).args(VERILATOR_FLAGS.split_whitespace());
            verilator.args(more.split_whitespace());
            run(verilator.args(["--top-module", &verilog.top, "core.v"]))
        };
        if verilate(NEWER_FLAGS).is_err() {
            verilate("")?;
        } else if !plain {
            skip_idle_logic(&work, verilog).map_err(on_disk)?;
        }
        fs::write(work.join("model.h"), one_source(&work).map_err(on_disk)?).map_err(on_disk)?;

        let mut link = compiler.command(&work)?;
        link.args(MODEL_FLAGS.split_whitespace()).args(["-shared", "all.cc"]);
        run(link.arg(compiler.runtime()?).arg("-o").arg(folder.join(LIBRARY)))?;
        fs::remove_dir_all(work).map_err(on_disk)
    })?;
    Ok(folder.join(LIBRARY))
}

/// The C++ compiler, set up for Verilator's headers. Going without Verilator's makefiles lets the
/// cache lie in a folder with spaces, and compiles the large headers only once per core.
struct Compiler<'a> {
    toolchain: &'a Toolchain,
    include: PathBuf,
    /// Tells one pair of Verilator and compiler from another.
    identity: String,
}

impl<'a> Compiler<'a> {
    fn new(toolchain: &'a Toolchain) -> Result<Self, Error> {
        let mut identity = run(toolchain.cxx()?.arg("--version"))?;
        let root = run(toolchain.command(Tool::Verilator)?.args(["--getenv", "VERILATOR_ROOT"]))?;
        identity += &root;
        identity += &run(toolchain.command(Tool::Verilator)?.arg("--version"))?;
        let include = Path::new(root.lines().next().unwrap_or_default()).join("include");
        Ok(Self { toolchain, include, identity })
    }

    fn command(&self, folder: &Path) -> Result<Command, Error> {
        let mut command = self.toolchain.cxx()?;
        command.current_dir(folder).args(COMMON_FLAGS.split_whitespace());
        command.arg("-I").arg(&self.include).arg("-I").arg(self.include.join("vltstd"));
        Ok(command)
    }

    /// Verilator's run-time library, which all cores share.
    fn runtime(&self) -> Result<PathBuf, Error> {
        let cache = self.toolchain.cache();
        let inputs = [self.identity.as_bytes(), COMMON_FLAGS.as_bytes()];
        let folder = cache.entry("verilated", &inputs, |folder| {
            let source = "#include \"verilated.cpp\"\n#include \"verilated_threads.cpp\"\n";
            fs::write(folder.join("runtime.cpp"), source).map_err(|cause| cache.error(cause))?;
            run(self.command(folder)?.args(["-O1", "-c", "runtime.cpp", "-o", RUNTIME])).map(drop)
        })?;
        Ok(folder.join(RUNTIME))
    }
}

/// Rewrites the model in `folder`, if it has the form that is known.
fn skip_idle_logic(folder: &Path, verilog: &Verilog) -> io::Result<()> {
    let paths = ROOT_FILES.map(|name| folder.join(name));
    let [Ok(header), Ok(source)] = paths.each_ref().map(fs::read_to_string) else { return Ok(()) };
    // Code in any further file could change the model unseen.
    let known = |name: &String| ["Vcore.cpp", ROOT_FILES[1]].contains(&&**name);
    if !sources(folder)?.iter().all(|name| known(name) || name.ends_with("__Slow.cpp")) {
        return Ok(());
    }
    let inputs = verilog.ports.iter().filter(|port| port.direction == Direction::Input);
    let inputs: Vec<_> = inputs.map(|port| &*port.name).collect();
    if let Some(root) = activity::skipping_idle_logic(&Root { header, source }, &inputs) {
        fs::write(&paths[0], root.header)?;
        fs::write(&paths[1], root.source)?;
    }
    Ok(())
}

/// The names of the C++ files that Verilator has written.
fn sources(folder: &Path) -> io::Result<Vec<String>> {
    let mut names = Vec::new();
    for entry in fs::read_dir(folder)? {
        names.extend(entry?.file_name().into_string().ok().filter(|name| name.ends_with(".cpp")));
    }
    names.sort();
    Ok(names)
}

/// Makes the generated files a part of the harness, so that the compiler can inline across them.
fn one_source(folder: &Path) -> io::Result<String> {
    let names = sources(folder)?;
    let mut source: String = names.iter().map(|name| format!("#include \"{name}\"\n")).collect();
    if fs::read_to_string(folder.join("Vcore.cpp"))?.contains(ROOT_EVAL) {
        source += "#define HAS_ROOT_EVAL\n";
    }
    Ok(source)
}

/// Lists the ports for the harness, as macros that apply another macro to each.
fn ports_header(verilog: &Verilog) -> String {
    let lists = ["INPUTS", "OUTPUTS", "WORD_INPUTS", "WORD_CLOCKS", "WORD_OUTPUTS"];
    let mut lists = BTreeMap::from(lists.map(|list| (list, String::new())));
    let mut receive_clocks: Word = 0;
    for (number, port) in verilog.ports.iter().enumerate().filter(|(_, port)| port.width <= 64) {
        let (name, mask) = (&port.name, u64::MAX >> (64 - port.width));
        let (list, packed) = match port.direction {
            Direction::Input if name.ends_with("_tx_clk") => ("INPUTS", "WORD_CLOCKS"),
            Direction::Input => ("INPUTS", "WORD_INPUTS"),
            _ => ("OUTPUTS", "WORD_OUTPUTS"),
        };
        let _ = write!(lists.entry(list).or_default(), " X({number}, {name}, {mask}u)");
        if let Some(shift) = shift_of(name) {
            let _ = write!(lists.entry(packed).or_default(), " X({name}, {shift}, {mask}u)");
            receive_clocks |= Word::from(name.ends_with("_rx_clk")) << shift;
        }
    }
    let macros = lists.iter().map(|(list, ports)| format!("#define {list}(X){ports}\n"));
    macros.chain([format!("#define RECEIVE_CLOCKS {receive_clocks}ull\n")]).collect()
}
