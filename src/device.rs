//! `--device`: the controller that a command runs a master on.

/// The options of every command that uses a bus.
#[derive(Debug, clap::Args)]
#[group(id = "device-options")]
pub struct Args {
    /// sim:NETWORK, vfio:PCI-ADDRESS, vfio:SYSFS-PATH, spi:PATH or eth:IF[,IF]
    #[arg(long)]
    device: String,
}
