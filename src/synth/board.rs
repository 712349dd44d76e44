//! Board files, and the boards that are built in.

use std::path::Path;

use sercore_files::{FileError, Source};
use sercore_hdl::{Board, BoardError, Host, LinkSource, Mdio, Options, Verilog};
use serde::Deserialize;

use super::device::{Device, Tools};
use crate::verilog::{CoreArgs, PhyChoice, RoleChoice};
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

#[derive(Deserialize)]
struct BoardFile {
    device: Device,
    package: String,
    speed: Option<u8>,
    constraints: String,
    clock_mhz: f64,
    phy: PhyChoice,
    link: Link,
    reset_phys: Option<bool>,
    mdio: Option<MdioTable>,
    #[serde(default)]
    master: CoreTable,
    #[serde(default)]
    slave: CoreTable,
}

#[derive(Clone, Copy, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Link {
    Pin,
    InBand,
    Mdio,
    None,
}

#[derive(Deserialize)]
struct MdioTable {
    addresses: Vec<u8>,
    #[serde(default)]
    writes: Vec<MdioWrite>,
}

#[derive(Deserialize)]
struct MdioWrite {
    register: u8,
    value: u16,
}

/// A role's defaults on this board.
#[derive(Default, Deserialize)]
struct CoreTable {
    image_bytes: Option<usize>,
    uc_channel: Option<bool>,
}

/// Everything that the tools need for one bitstream.
pub struct Design {
    /// Board and role, as the start of each file's name.
    pub name: String,
    pub summary: String,
    pub verilog: Verilog,
    pub constraints: String,
    pub tools: &'static Tools,
    /// The options that name the FPGA to nextpnr.
    pub part: Vec<String>,
}

impl Design {
    pub fn load(board: &Path, core: &CoreArgs) -> Result<Self> {
        const LIMIT: usize = Source::MAX_TOML_BYTES;
        let built_in =
            BUILT_IN.iter().find(|(name, ..)| board.as_os_str().eq_ignore_ascii_case(name));
        let source = match built_in {
            Some((name, text, _)) => Source::from_bytes(name, text, LIMIT)?,
            None if board.extension().is_some() || board.is_file() => Source::read(board, LIMIT)?,
            None => {
                let names = BUILT_IN.map(|(name, ..)| name).join(", ");
                return Err(Failure::input(format_args!(
                    "there is no board {}; use {names}, or the path of a board file",
                    board.display()
                )));
            }
        };
        let file: BoardFile = source.toml()?;
        let constraints = match built_in {
            Some((name, _, text)) => Source::from_bytes(name, text, LIMIT)?,
            None => Source::read(board.with_file_name("").join(&file.constraints), LIMIT)?,
        };

        let options = core.apply(file.options(core.role, &source)?)?;
        let verilog =
            file.board(constraints.text(), &source)?.verilog(&options).map_err(|error| {
                let key = match error {
                    BoardError::Clock(_) | BoardError::RmiiClock => "clock_mhz",
                    BoardError::Link(_) => "link",
                    BoardError::Mdio => "mdio",
                    _ => "constraints",
                };
                source.key_error(key, error)
            })?;

        // The name goes into Yosys's script, where most punctuation has a meaning.
        let stem = board.file_stem().unwrap_or_default().to_string_lossy().to_ascii_lowercase();
        let stem = stem.replace(|c: char| !c.is_ascii_alphanumeric() && c != '-', "_");
        Ok(Self {
            name: format!("{}-{}", stem.trim_start_matches('-'), core.role.name())
                .trim_start_matches('-')
                .into(),
            summary: options.summary(),
            verilog,
            constraints: constraints.text().into(),
            tools: file.device.target().0,
            part: file.part(&source)?,
        })
    }
}

impl BoardFile {
    fn options(
        &self,
        role: RoleChoice,
        source: &Source,
    ) -> std::result::Result<Options, FileError> {
        let table = match role {
            RoleChoice::Master => &self.master,
            RoleChoice::Slave => &self.slave,
        };
        let options = role.options(self.phy).with_host(Host::Spi);
        let options = options.with_uc_channel(table.uc_channel.unwrap_or(true));
        let Some(bytes) = table.image_bytes else { return Ok(options) };
        let key = format!("{}.image_bytes", role.name());
        options.with_image_bytes(bytes).map_err(|error| source.key_error(&key, error))
    }

    fn board(&self, constraints: &str, source: &Source) -> std::result::Result<Board, FileError> {
        if !(10.0..=133.0).contains(&self.clock_mhz) {
            return Err(source.key_error("clock_mhz", "the clock must be between 10 and 133 MHz"));
        }
        let (tools, _) = self.device.target();
        let link = match self.link {
            Link::Pin => LinkSource::Pin,
            Link::InBand => LinkSource::InBand,
            Link::Mdio => LinkSource::Mdio,
            Link::None => LinkSource::None,
        };
        let pins = (tools.placed_pins)(constraints).into_iter().collect();
        let mut board = Board::new(tools.family, (self.clock_mhz * 1e6).round() as u32, link, pins);
        board.reset_phys = self.reset_phys.unwrap_or(true);
        if let Some(table) = &self.mdio {
            let addresses = table.addresses[..].try_into();
            let why = "give two addresses: the PHY of port 1, then that of port 2";
            let mut mdio =
                Mdio::new(addresses.map_err(|_| source.key_error("mdio.addresses", why))?);
            mdio.writes = table.writes.iter().map(|write| (write.register, write.value)).collect();
            board.mdio = Some(mdio);
        }
        Ok(board)
    }

    fn part(&self, source: &Source) -> std::result::Result<Vec<String>, FileError> {
        let (tools, device) = self.device.target();
        let is_ecp5 = tools.family == sercore_hdl::Family::Ecp5;
        let package =
            if is_ecp5 { self.package.to_uppercase() } else { self.package.to_lowercase() };
        let mut part = vec![device.into(), format!("--package={package}")];
        match self.speed {
            Some(speed @ 6..=8) if is_ecp5 => part.push(format!("--speed={speed}")),
            Some(_) => {
                return Err(source.key_error("speed", "only an ECP5 has a speed grade: 6, 7 or 8"));
            }
            None => {}
        }
        Ok(part)
    }
}
