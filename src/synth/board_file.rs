//! What a board file and its constraint file say, and where each mistake in them lies.

use sercore_files::{FileError, Source};
use sercore_hdl::{Board, BoardError, Family, Host, LinkSource, Mdio, Options, Soc, Verilog};
use serde::Deserialize;

use super::device::{Device, Tools};
use crate::verilog::{PhyChoice, RoleChoice};

#[derive(Deserialize)]
struct Keys {
    device: Device,
    package: String,
    speed: Option<u8>,
    constraints: String,
    firmware_constraints: Option<String>,
    clock_mhz: f64,
    phy: PhyChoice,
    link: Link,
    reset_phys: Option<bool>,
    io_cells: Option<bool>,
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
    image_bytes: Option<u16>,
    uc_channel: Option<bool>,
    several_slaves: Option<bool>,
    restore_preamble: Option<bool>,
    phy_access: Option<bool>,
}

/// A board file, and the constraint file that it names.
pub struct BoardFiles {
    keys: Keys,
    source: Source,
    /// The key that names the constraint file, and its value.
    constraints_key: (&'static str, String),
    constraints: Source,
}

impl BoardFiles {
    /// `open` gets the name of the constraint file.
    pub fn new(
        source: Source,
        with_firmware: bool,
        open: impl FnOnce(&str) -> Result<Source, FileError>,
    ) -> Result<Self, FileError> {
        let keys: Keys = source.toml()?;
        let constraints_key = match keys.firmware_constraints.clone().filter(|_| with_firmware) {
            Some(file) => ("firmware_constraints", file),
            None => ("constraints", keys.constraints.clone()),
        };
        let constraints = open(&constraints_key.1)?;
        Ok(Self { keys, source, constraints_key, constraints })
    }

    pub fn constraints(&self) -> &str {
        self.constraints.text()
    }

    pub fn device(&self) -> Device {
        self.keys.device
    }

    pub fn tools(&self) -> &'static Tools {
        self.keys.device.target().0
    }

    /// The board's default core of this role. The other role's table must be right too.
    pub fn options(&self, role: RoleChoice) -> Result<Options, FileError> {
        let options = |role: RoleChoice, table: &CoreTable| {
            let options = role.options(self.keys.phy).with_host(Host::Spi);
            let options = options
                .with_uc_channel(table.uc_channel.unwrap_or(true))
                .with_several_slaves(table.several_slaves.unwrap_or(false))
                .with_restore_preamble(table.restore_preamble.unwrap_or(true));
            let Some(bytes) = table.image_bytes else { return Ok(options) };
            let key = format!("{}.image_bytes", role.name());
            options.with_image_bytes(bytes.into()).map_err(|why| self.source.key_error(&key, why))
        };
        let master = options(RoleChoice::Master, &self.keys.master)?;
        let slave = options(RoleChoice::Slave, &self.keys.slave)?;
        Ok(match role {
            RoleChoice::Master => master,
            RoleChoice::Slave => slave,
        })
    }

    pub fn verilog(
        &self,
        role: RoleChoice,
        options: &Options,
        soc: Option<Soc>,
    ) -> Result<Verilog, FileError> {
        if soc.is_some() && self.pins().contains(&"spi_sck") {
            let why = "with firmware there is no SPI port; name a constraint file that has the \
                       device's pins in its place as `firmware_constraints`";
            return Err(self.source.key_error(self.constraints_key.0, why));
        }
        let mut board = self.board(role)?;
        board.soc = soc;
        board.verilog(options).map_err(|error| self.locate(&error))
    }

    /// The options that name the FPGA to nextpnr.
    pub fn part(&self) -> Result<Vec<String>, FileError> {
        let Keys { device, package, speed, .. } = &self.keys;
        let is_ecp5 = self.tools().family == Family::Ecp5;
        let package = if is_ecp5 { package.to_uppercase() } else { package.to_lowercase() };
        let mut part = vec![device.target().1.into(), format!("--package={package}")];
        match speed {
            Some(speed @ 6..=8) if is_ecp5 => part.push(format!("--speed={speed}")),
            Some(_) => {
                let why = "only an ECP5 has a speed grade: 6, 7 or 8";
                return Err(self.source.key_error("speed", why));
            }
            None => {}
        }
        Ok(part)
    }

    fn pins(&self) -> Vec<&str> {
        (self.tools().placed_pins)(self.constraints())
    }

    fn board(&self, role: RoleChoice) -> Result<Board, FileError> {
        let Self { keys, source, .. } = self;
        if !(10.0..=133.0).contains(&keys.clock_mhz) {
            return Err(source.key_error("clock_mhz", "the clock must be between 10 and 133 MHz"));
        }
        let pins = self.pins();
        if pins.is_empty() {
            let ((key, file), kind) = (&self.constraints_key, self.tools().constraints);
            let why = format_args!("{file} places no pin; this FPGA takes the .{kind} format");
            return Err(source.key_error(key, why));
        }
        let link = match keys.link {
            Link::Pin => LinkSource::Pin,
            Link::InBand => LinkSource::InBand,
            Link::Mdio => LinkSource::Mdio,
            Link::None => LinkSource::None,
        };
        let clock_hz = (keys.clock_mhz * 1e6).round() as u32;
        let pins = pins.into_iter().map(String::from).collect();
        let mut board = Board::new(self.tools().family, clock_hz, link, pins);
        board.reset_phys = keys.reset_phys.unwrap_or(true);
        board.io_cells = keys.io_cells.unwrap_or(true);
        if let Some(table) = &keys.mdio {
            let addresses = table.addresses[..].try_into();
            let why = "give two addresses: the PHY of port 1, then that of port 2";
            let mut mdio =
                Mdio::new(addresses.map_err(|_| source.key_error("mdio.addresses", why))?);
            mdio.writes = table.writes.iter().map(|write| (write.register, write.value)).collect();
            mdio.host_access = match role {
                RoleChoice::Master => keys.master.phy_access.unwrap_or(true),
                RoleChoice::Slave => keys.slave.phy_access.unwrap_or(false),
            };
            board.mdio = Some(mdio);
        }
        Ok(board)
    }

    /// Points at the pin or the key that is at fault.
    fn locate(&self, error: &BoardError) -> FileError {
        if let BoardError::UnknownPin { pin, .. } | BoardError::BothPolarities(pin) = error
            && let Some(word) = self.pins().into_iter().find(|word| word == pin)
        {
            let start = word.as_ptr().addr() - self.constraints().as_ptr().addr();
            return self.constraints.error(start..start + word.len(), error);
        }
        let key = match error {
            BoardError::Clock(_) | BoardError::RmiiClock => "clock_mhz",
            BoardError::Link(_) => "link",
            BoardError::Mdio => "mdio",
            BoardError::SharedAddress => "mdio.addresses",
            _ => self.constraints_key.0,
        };
        self.source.key_error(key, error)
    }
}
