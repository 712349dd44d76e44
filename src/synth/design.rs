//! Finds a board, built in or the user's, and makes its design.

use std::path::Path;

use sercore_files::Source;
use sercore_hdl::{Firmware, Options, Soc, Verilog};
use sercore_toolchain::Toolchain;

use super::board_file::BoardFiles;
use super::device::{Device, Tools};
use crate::verilog::{CoreArgs, RoleChoice};
use crate::{Failure, Result};

macro_rules! built_in {
    ($($name:literal),+) => {
        [$(($name, include_bytes!(concat!("../../constraints/", $name)))),+]
    };
}

/// The name and the text of each board file, and of the files that they name.
const BUILT_IN: [(&str, &[u8]); 8] = built_in!(
    "colorlight-i5.toml",
    "colorlight-i5.lpf",
    "colorlight-i5-firmware.lpf",
    "vivaldi.toml",
    "vivaldi.lpf",
    "vivaldi-firmware.lpf",
    "ice40-hx8k.toml",
    "ice40-hx8k.pcf"
);

/// Everything that the tools need for one bitstream.
pub struct Design {
    /// Board and role, as the start of each file's name.
    pub name: String,
    pub summary: String,
    pub verilog: Verilog,
    pub soc: Option<Soc>,
    pub constraints: String,
    pub device: Device,
    pub tools: &'static Tools,
    /// The options that name the FPGA to nextpnr.
    pub part: Vec<String>,
}

impl Design {
    pub fn load(board: &Path, core: &CoreArgs, firmware: Option<&Path>) -> Result<Self> {
        if firmware.is_some() && !matches!(core.role, RoleChoice::Slave) {
            return Err(Failure::input("--firmware needs --role slave; a master's host uses SPI"));
        }
        let files = find(board, firmware.is_some())?;
        let options = core.apply(files.options(core.role)?)?;
        let name = design_name(board, core.role.name());
        let soc = firmware.map(|path| soc(path, files.device(), &options, &name)).transpose()?;
        let part = files.part()?;
        let mut verilog = files.verilog(core.role, &options, soc.clone())?;
        if soc.is_some() {
            let folder = Toolchain::from_environment()?.vexriscv()?;
            verilog.source += &Soc::processor_source(&folder).map_err(Failure::new)?;
        }
        Ok(Self {
            name,
            summary: soc.as_ref().map_or_else(|| options.summary(), |soc| soc.summary(&options)),
            verilog,
            soc,
            constraints: files.constraints().into(),
            device: files.device(),
            tools: files.tools(),
            part,
        })
    }
}

fn soc(path: &Path, device: Device, options: &Options, name: &str) -> Result<Soc> {
    let refusal = |cause| Failure::input(format_args!("{}: {cause}", path.display()));
    let firmware = Firmware::read(path).map_err(refusal)?;
    let (device, block_rams) = device.memory();
    firmware.check_fit(Soc::room(block_rams, options), device).map_err(refusal)?;
    Ok(Soc::new(firmware, name))
}

fn find(board: &Path, with_firmware: bool) -> Result<BoardFiles> {
    const LIMIT: usize = Source::MAX_TOML_BYTES;
    let boards =
        BUILT_IN.iter().filter_map(|(file, text)| Some((file.strip_suffix(".toml")?, text)));
    if let Some((name, text)) =
        boards.clone().find(|it| board.as_os_str().eq_ignore_ascii_case(it.0))
    {
        let built_in = |file: &str| {
            let found = BUILT_IN.iter().find(|(name, _)| *name == file);
            Source::from_bytes(file, found.expect("a built-in board has its files").1, LIMIT)
        };
        return Ok(BoardFiles::new(
            Source::from_bytes(name, text, LIMIT)?,
            with_firmware,
            built_in,
        )?);
    }
    if board.extension().is_none() && !board.is_file() {
        let names = Vec::from_iter(boards.map(|(name, _)| name)).join(", ");
        return Err(Failure::input(format_args!(
            "there is no board {}; use {names}, or the path of a board file",
            board.display()
        )));
    }
    let beside = |file: &str| Source::read(board.with_file_name("").join(file), LIMIT);
    Ok(BoardFiles::new(Source::read(board, LIMIT)?, with_firmware, beside)?)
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
