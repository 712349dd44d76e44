//! Finds a board, built in or the user's, and makes its design.

use std::path::Path;

use sercore_files::Source;
use sercore_hdl::Verilog;

use super::board_file::BoardFiles;
use super::device::{Device, Tools};
use crate::verilog::CoreArgs;
use crate::{Failure, Result};

macro_rules! built_in {
    ($name:literal, $constraints:literal) => {
        (
            $name,
            include_bytes!(concat!("../../constraints/", $name, ".toml")),
            include_bytes!(concat!("../../constraints/", $name, ".", $constraints)),
        )
    };
}

/// Each board's name, board file and constraint file.
const BUILT_IN: [(&str, &[u8], &[u8]); 3] = [
    built_in!("colorlight-i5", "lpf"),
    built_in!("vivaldi", "lpf"),
    built_in!("ice40-hx8k", "pcf"),
];

/// Everything that the tools need for one bitstream.
pub struct Design {
    /// Board and role, as the start of each file's name.
    pub name: String,
    pub summary: String,
    pub verilog: Verilog,
    pub constraints: String,
    pub device: Device,
    pub tools: &'static Tools,
    /// The options that name the FPGA to nextpnr.
    pub part: Vec<String>,
}

impl Design {
    pub fn load(board: &Path, core: &CoreArgs) -> Result<Self> {
        let files = find(board)?;
        let options = core.apply(files.options(core.role)?)?;
        Ok(Self {
            name: design_name(board, core.role.name()),
            summary: options.summary(),
            verilog: files.verilog(core.role, &options)?,
            constraints: files.constraints().into(),
            device: files.device(),
            tools: files.tools(),
            part: files.part()?,
        })
    }
}

fn find(board: &Path) -> Result<BoardFiles> {
    const LIMIT: usize = Source::MAX_TOML_BYTES;
    let built_in = BUILT_IN.iter().find(|(name, ..)| board.as_os_str().eq_ignore_ascii_case(name));
    if let Some((name, text, constraints)) = built_in {
        let source = Source::from_bytes(name, text, LIMIT)?;
        return Ok(BoardFiles::new(source, |file| Source::from_bytes(file, constraints, LIMIT))?);
    }
    if board.extension().is_none() && !board.is_file() {
        let names = BUILT_IN.map(|(name, ..)| name).join(", ");
        return Err(Failure::input(format_args!(
            "there is no board {}; use {names}, or the path of a board file",
            board.display()
        )));
    }
    let beside = |file: &str| Source::read(board.with_file_name("").join(file), LIMIT);
    Ok(BoardFiles::new(Source::read(board, LIMIT)?, beside)?)
}

/// The name goes into Yosys's script, where most punctuation has a meaning, and a leading `-` would
/// make an option of it.
fn design_name(board: &Path, role: &str) -> String {
    let stem = board.file_stem().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
    let stem = stem.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
    format!("{stem}-{role}").trim_start_matches('-').into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_file_name_can_steer_a_tool() {
        assert_eq!(design_name(Path::new("a/-My board; v2.toml"), "slave"), "my_board__v2-slave");
        assert_eq!(design_name(Path::new("--.toml"), "master"), "master");
    }
}
