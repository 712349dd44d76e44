//! Runs the tools, each in the output folder and with its log beside its result.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use sercore_files::write_file;
use sercore_hdl::Soc;
use sercore_toolchain::{Tool, run};
use serde::de::DeserializeOwned;

use super::design::Design;
use super::report::{BlockSize, Placement};
use crate::{Failure, Result};

pub struct Flow<'a> {
    design: &'a Design,
    folder: &'a Path,
}

impl<'a> Flow<'a> {
    pub fn new(design: &'a Design, folder: &'a Path) -> Self {
        Self { design, folder }
    }

    /// Returns the path of the Verilog.
    pub fn write_sources(&self) -> Result<String> {
        let Design { verilog, soc, constraints, tools, .. } = self.design;
        // An earlier bitstream must not pass for the result of these sources.
        match fs::remove_file(self.path(tools.bitstream)) {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                return Err(Failure::input(format_args!(
                    "cannot replace {}: {error}",
                    self.path(tools.bitstream)
                )));
            }
            _ => {}
        }
        write_file(self.path(tools.constraints), constraints)?;
        for (name, words) in soc.iter().flat_map(Soc::memory_files) {
            let lines: String = words.iter().map(|word| format!("{word:08x}\n")).collect();
            write_file(self.folder.join(name), &lines)?;
        }
        write_file(self.path("v"), &verilog.source)?;
        Ok(self.path("v"))
    }

    /// Returns the path of the netlist as Verilog.
    pub fn synthesize(&self) -> Result<String> {
        let (json, netlist) = (self.file("json"), self.file("netlist.v"));
        self.yosys(
            "yosys.log",
            "",
            &format!("write_json {json}; write_verilog -noattr {netlist}"),
        )?;
        Ok(self.path("netlist.v"))
    }

    /// Blocks that are short in Verilog count as part of their parent. Alone, their constant inputs
    /// and shared decoders would make them look far larger than they are.
    pub fn size_blocks(&self) -> Result<Vec<BlockSize>> {
        const LEAST_LINES: usize = 100;
        let modules = self.design.verilog.source.split("\nmodule ").skip(1);
        let kept = modules.filter(|text| text.lines().count() >= LEAST_LINES);
        let kept: Vec<_> = kept.filter_map(|text| text.split(' ').next()).collect();
        let before = format!("setattr -mod -set keep_hierarchy 1 {};", kept.join(" "));
        self.yosys(
            "blocks.log",
            &before,
            &format!("tee -q -o {} stat -json", self.file("blocks.json")),
        )?;
        Ok(BlockSize::list(self.read_json("blocks.json")?))
    }

    pub fn place_and_route(&self, seed: u16) -> Result<Placement> {
        let tools = self.design.tools;
        let [log, report, routed] =
            ["log", "json", tools.routed].map(|kind| format!("seed{seed}.{kind}"));
        let mut arguments = self.design.part.clone();
        arguments.extend([
            format!("--json={}", self.file("json")),
            format!("--{}={}", tools.constraints, self.file(tools.constraints)),
            format!("--{}={}", tools.routed, self.file(&routed)),
            format!("--report={}", self.file(&report)),
            format!("--log={}", self.file(&log)),
            format!("--seed={seed}"),
        ]);
        arguments.extend(tools.placer_options.iter().copied().map(String::from));
        // A clock that the constraint file does not name is held to the core's rate.
        arguments.extend(["--freq=50", "--timing-allow-fail", "--quiet"].map(String::from));
        self.run(tools.nextpnr, &arguments, Some(&log))?;
        Placement::new(seed, &self.read_json(&report)?, tools).ok_or_else(|| {
            Failure::new(format_args!("{} lacks the size or the core clock", self.path(&report)))
        })
    }

    /// Returns the path of the bitstream.
    pub fn pack(&self, seed: u16) -> Result<String> {
        let tools = self.design.tools;
        let routed = self.file(&format!("seed{seed}.{}", tools.routed));
        self.run(tools.packer, &[routed, self.file("unfinished")], None)?;
        let bitstream = self.path(tools.bitstream);
        fs::rename(self.path("unfinished"), &bitstream)
            .map_err(|error| Failure::new(format_args!("cannot write {bitstream}: {error}")))?;
        Ok(bitstream)
    }

    /// Synthesizes the Verilog, with further commands `before` and `after`.
    fn yosys(&self, log: &str, before: &str, after: &str) -> Result {
        let (source, top) = (self.file("v"), &self.design.verilog.top);
        let synthesis = self.design.tools.synthesis;
        let soc = if self.design.soc.is_some() { Soc::YOSYS_COMMANDS } else { "" };
        let script =
            format!("read_verilog {source}; {soc} {before} {synthesis} -top {top}; {after}");
        self.run(Tool::Yosys, &["-ql".into(), self.file(log), "-p".into(), script], Some(log))
    }

    fn run(&self, tool: Tool, arguments: &[String], log: Option<&str>) -> Result {
        let Err(error) = run(tool.command()?.args(arguments).current_dir(self.folder)) else {
            return Ok(());
        };
        let hint =
            log.map(|log| format!("\nThe whole log is in {}", self.path(log))).unwrap_or_default();
        Err(Failure::new(format_args!("{error}{hint}")))
    }

    fn read_json<T: DeserializeOwned>(&self, extension: &str) -> Result<T> {
        let path = self.path(extension);
        let parsed = fs::read(&path).and_then(|bytes| Ok(serde_json::from_slice(&bytes)?));
        parsed.map_err(|error| Failure::new(format_args!("cannot read {path}: {error}")))
    }

    /// A file's name as the tools see it.
    fn file(&self, extension: &str) -> String {
        format!("{}.{extension}", self.design.name)
    }

    /// A file's path as the user sees it.
    fn path(&self, extension: &str) -> String {
        self.folder.join(self.file(extension)).display().to_string()
    }
}
