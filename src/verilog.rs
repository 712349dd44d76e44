//! `sercore verilog`

mod puzhi;
mod timing;

use std::fs;
use std::path::{Path, PathBuf};

use clap::builder::ArgPredicate::IsPresent;
use sercore_files::write_file;
use sercore_hdl::{Direction, Host, Mdio, Options, Phy, Role};
use sercore_registers::CHeader;
use serde::Deserialize;
use serde_json::json;

use crate::{Failure, Output, Result};
use timing::{Format, constraints};

/// Write the core as Verilog, with its C header, timing constraints and a FuseSoC file
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore verilog --role slave --phy rmii --out core
  sercore verilog --role master --phy rgmii --image-bytes 2048 --name ring_a --out core
  sercore verilog --role master --board puzhi-a7 --out card")]
pub struct Args {
    #[command(flatten)]
    core: CoreArgs,
    /// The interface to the two PHYs
    #[arg(long, ignore_case = true, required = false, required_unless_present = "board")]
    #[arg(default_value_if("board", IsPresent, "rgmii"))]
    phy: PhyChoice,
    /// The interface to the host
    #[arg(long, ignore_case = true, default_value = "axi")]
    #[arg(default_value_if("board", IsPresent, "pcie"))]
    host: HostChoice,
    /// Write a PCIe card's whole design for Vivado: the core, its top, the pins and a script
    #[arg(long, ignore_case = true, conflicts_with_all = ["phy", "host", "mdio", "probes"])]
    board: Option<puzhi::Card>,
    /// Whether to add an AXI4 master that exchanges the images with the host's memory
    #[arg(long, value_name = "on|off", hide_possible_values = true)]
    #[arg(value_parser = clap::builder::BoolishValueParser::new())]
    dma: Option<bool>,
    /// Add an MDIO master for the PHYs of port 1 and port 2, which have these addresses
    #[arg(long, value_name = "A,B", value_parser = phy_addresses)]
    mdio: Option<[u8; 2]>,
    /// The name of the top module, and the prefix of all others [default: sercore_ROLE]
    #[arg(long)]
    name: Option<String>,
    /// The folder to write to
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
}

/// The options that `verilog` and `synth` share.
#[derive(Debug, clap::Args)]
pub struct CoreArgs {
    /// The core's role on the bus
    #[arg(long, ignore_case = true)]
    pub role: RoleChoice,
    /// The size of each telegram image: a power of two from 256 to 8192
    #[arg(long, value_name = "BYTES")]
    image_bytes: Option<usize>,
    /// Whether to include the buffers for ordinary Ethernet frames
    #[arg(long, value_name = "on|off", hide_possible_values = true)]
    #[arg(value_parser = clap::builder::BoolishValueParser::new())]
    uc_channel: Option<bool>,
    /// Whether a slave's core can answer for up to four slaves
    #[arg(long, value_name = "on|off", hide_possible_values = true)]
    #[arg(value_parser = clap::builder::BoolishValueParser::new())]
    several_slaves: Option<bool>,
    /// Whether a slave adds again the preamble that a PHY has swallowed
    #[arg(long, value_name = "on|off", hide_possible_values = true)]
    #[arg(value_parser = clap::builder::BoolishValueParser::new())]
    restore_preamble: Option<bool>,
    /// Whether an SPI port also takes transfers with a CRC
    #[arg(long, value_name = "on|off", hide_possible_values = true)]
    #[arg(value_parser = clap::builder::BoolishValueParser::new())]
    spi_crc: Option<bool>,
    /// Whether to add two inputs whose edges are stamped with the timer
    #[arg(long, value_name = "on|off", hide_possible_values = true)]
    #[arg(value_parser = clap::builder::BoolishValueParser::new())]
    probes: Option<bool>,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum RoleChoice {
    Master,
    Slave,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum PhyChoice {
    Mii,
    Rmii,
    Rgmii,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum HostChoice {
    Axi,
    Spi,
    Wishbone,
    Pcie,
}

impl RoleChoice {
    pub fn name(self) -> &'static str {
        match self {
            Self::Master => "master",
            Self::Slave => "slave",
        }
    }

    /// The default core of this role.
    pub fn options(self, phy: PhyChoice) -> Options {
        let role = match self {
            Self::Master => Role::Master,
            Self::Slave => Role::Slave,
        };
        let phy = match phy {
            PhyChoice::Mii => Phy::Mii,
            PhyChoice::Rmii => Phy::Rmii,
            PhyChoice::Rgmii => Phy::Rgmii,
        };
        Options::new(role, phy)
    }
}

impl CoreArgs {
    /// Changes what the command line sets, and keeps the rest.
    pub fn apply(&self, mut options: Options) -> Result<Options> {
        if let Some(bytes) = self.image_bytes {
            options = options.with_image_bytes(bytes).map_err(Failure::input)?;
        }
        if let Some(uc_channel) = self.uc_channel {
            options = options.with_uc_channel(uc_channel);
        }
        if let Some(several_slaves) = self.several_slaves {
            options = options.with_several_slaves(several_slaves);
        }
        if let Some(restore_preamble) = self.restore_preamble {
            options = options.with_restore_preamble(restore_preamble);
        }
        if let Some(spi_crc) = self.spi_crc {
            options = options.with_spi_crc(spi_crc);
        }
        if let Some(probes) = self.probes {
            options = options.with_probes(probes);
        }
        Ok(options)
    }
}

impl Args {
    fn options(&self) -> Result<Options> {
        let host = match self.host {
            HostChoice::Axi => Host::Axi,
            HostChoice::Spi => Host::Spi,
            HostChoice::Wishbone => Host::Wishbone,
            HostChoice::Pcie => Host::Pcie,
        };
        if host == Host::Spi && self.dma == Some(true) {
            return Err(Failure::input(
                "--dma on needs a host whose memory the core can reach, and --host spi has none; \
                 choose another host, or leave --dma out",
            ));
        }
        if host == Host::Pcie && self.dma == Some(false) {
            return Err(Failure::input("--host pcie always has DMA; leave --dma off out"));
        }
        if host != Host::Spi && self.core.spi_crc == Some(true) {
            return Err(Failure::input("--spi-crc on needs --host spi"));
        }
        let options = self.core.apply(self.core.role.options(self.phy))?;
        let mut options = options.with_host(host).with_dma(self.dma == Some(true));
        if let Some(name) = &self.name {
            options = options.with_name(name).map_err(Failure::input)?;
        }
        if let Some(addresses) = self.mdio {
            options = options.with_mdio(Mdio::new(addresses)).map_err(Failure::input)?;
        }
        if self.board.is_some() {
            options = puzhi::fitted(options)?;
        }
        Ok(options)
    }
}

fn phy_addresses(text: &str) -> Result<[u8; 2], &'static str> {
    let both = text.split_once(',');
    let both = both.and_then(|(one, two)| Some([one.parse().ok()?, two.parse().ok()?]));
    both.ok_or("give two addresses from 0 to 31, as in 0,1")
}

pub fn create_folder(folder: &Path) -> Result {
    fs::create_dir_all(folder).map_err(|error| {
        Failure::input(format_args!("cannot make the folder {}: {error}", folder.display()))
    })
}

pub fn run(args: Args, out: &Output) -> Result {
    let options = args.options()?;
    let verilog = options.verilog();
    let (top, summary) = (&verilog.top, options.summary());
    let mut texts =
        vec![(format!("{top}.v"), verilog.source.clone()), (HEADER.into(), CHeader.to_string())];
    match args.board {
        Some(_) => texts.extend(puzhi::files(&verilog)?),
        None => texts.extend([
            (format!("{top}.core"), fusesoc_core(top, &summary)),
            (format!("{top}.sdc"), constraints(&verilog, args.phy, Format::Sdc)),
            (format!("{top}.xdc"), constraints(&verilog, args.phy, Format::Xdc)),
        ]),
    }
    if let HostChoice::Wishbone = args.host {
        texts.push(("sercore_litex.py".into(), include_str!("../litex/sercore_litex.py").into()));
    }

    create_folder(&args.out)?;
    let mut files = Vec::new();
    for (name, text) in texts {
        let path = args.out.join(name);
        write_file(&path, &text)?;
        files.push(path.display().to_string());
    }

    let ports = verilog.ports.iter().map(|port| {
        let direction = if port.direction == Direction::Input { "input" } else { "output" };
        json!({ "name": port.name, "direction": direction, "width": port.width })
    });
    let object = json!({ "top": top, "files": files, "ports": Vec::from_iter(ports) });
    out.result(&object, format_args!("{top}: {summary}\n{}", files.join("\n")))
}

const HEADER: &str = "sercore_registers.h";

fn fusesoc_core(top: &str, summary: &str) -> String {
    let version = env!("CARGO_PKG_VERSION");
    format!(
        "\
CAPI=2:
name: sercore:ip:{top}:{version}
description: Sercos III controller ({summary})

filesets:
  rtl:
    files:
      - {top}.v
    file_type: verilogSource-2005
  registers:
    files:
      - {HEADER}
    file_type: user

targets:
  default:
    filesets: [rtl, registers]
  lint:
    filesets: [rtl]
    toplevel: {top}
    flow: lint
    flow_options:
      tool: verilator
"
    )
}
