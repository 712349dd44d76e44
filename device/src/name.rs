//! The text that names a device.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use sercore_driver::linux::{MAX_SPI_HZ, Wait};

const FORMS: &str = "sim:NETWORK, vfio:PCI-ADDRESS, vfio:SYSFS-PATH, spi:PATH or eth:IF[,IF]";

/// A device as the user names it. Make one with [`str::parse`].
///
/// | Text | Device |
/// |---|---|
/// | `sim:NETWORK[,rtl\|soft]` | The master of a simulated network; on the RTL by default |
/// | `vfio:ADDRESS[,msix\|msi\|intx\|poll]` | A PCI address, or a folder in sysfs |
/// | `spi:PATH[,5MHz]` | A spidev device; at 10 MHz by default |
/// | `eth:IF[,IF]` | The software controller on the network cards of port 1 and port 2 |
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DeviceName(pub(crate) Kind);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Sim { network: PathBuf, soft: bool },
    Vfio { device: String, wait: Wait },
    Spi { path: PathBuf, hz: u32 },
    Ethernet { first: String, second: Option<String> },
}

/// Why a text names no device.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{text:?} is not a device; use {advice}")]
pub struct NameError {
    text: String,
    advice: &'static str,
}

impl DeviceName {
    /// The network file, if this is a `sim:` device.
    #[doc(hidden)]
    pub fn network_file(&self) -> Option<&Path> {
        match &self.0 {
            Kind::Sim { network, .. } => Some(network),
            _ => None,
        }
    }

    /// The interfaces of port 1 and port 2, if this is an `eth:` device.
    #[doc(hidden)]
    pub fn interfaces(&self) -> Option<(&str, Option<&str>)> {
        match &self.0 {
            Kind::Ethernet { first, second } => Some((first, second.as_deref())),
            _ => None,
        }
    }
}

impl FromStr for DeviceName {
    type Err = NameError;

    fn from_str(text: &str) -> Result<Self, NameError> {
        let kind = match text.split_once(':') {
            Some((_, rest)) if rest.is_empty() || rest.starts_with(',') => Err(FORMS),
            Some(("sim", rest)) => Ok(sim(rest)),
            Some(("vfio", rest)) => vfio(rest),
            Some(("spi", rest)) => spi(rest),
            Some(("eth", rest)) => ethernet(rest),
            _ => Err(FORMS),
        };
        kind.map(Self).map_err(|advice| NameError { text: text.into(), advice })
    }
}

fn sim(text: &str) -> Kind {
    match text.rsplit_once(',') {
        Some((network, engine @ ("rtl" | "soft"))) => {
            Kind::Sim { network: network.into(), soft: engine == "soft" }
        }
        _ => Kind::Sim { network: text.into(), soft: false },
    }
}

fn vfio(text: &str) -> Result<Kind, &'static str> {
    let (device, wait) = match text.rsplit_once(',') {
        Some((device, "msix")) => (device, Wait::MsiX),
        Some((device, "msi")) => (device, Wait::Msi),
        Some((device, "intx")) => (device, Wait::Line),
        Some((device, "poll")) => (device, Wait::Poll),
        // The names of platform devices may have commas.
        Some(_) if !text.contains('/') => return Err("msix, msi, intx or poll after the comma"),
        _ => (text, Wait::Interrupt),
    };
    Ok(Kind::Vfio { device: device.into(), wait })
}

fn spi(text: &str) -> Result<Kind, &'static str> {
    let Some((path, clock)) = text.rsplit_once(',') else {
        return Ok(Kind::Spi { path: text.into(), hz: MAX_SPI_HZ });
    };
    let clock = clock.to_lowercase();
    let hz = [("mhz", 1e6), ("khz", 1e3), ("hz", 1.0)].into_iter().find_map(|(unit, factor)| {
        Some(clock.strip_suffix(unit)?.trim().parse::<f64>().ok()? * factor)
    });
    match hz.filter(|hz| (1.0..=f64::from(MAX_SPI_HZ)).contains(hz)) {
        Some(hz) => Ok(Kind::Spi { path: path.into(), hz: hz as u32 }),
        None => Err("a clock of at most 10MHz after the comma, with its unit"),
    }
}

fn ethernet(text: &str) -> Result<Kind, &'static str> {
    match text.split(',').collect::<Vec<_>>()[..] {
        [first] => Ok(Kind::Ethernet { first: first.into(), second: None }),
        [first, second] if first != second && !second.is_empty() => {
            Ok(Kind::Ethernet { first: first.into(), second: Some(second.into()) })
        }
        _ => Err("one interface, or two different ones"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_form_is_understood() {
        let sim = |network: &str, soft| Kind::Sim { network: network.into(), soft };
        let vfio = |device: &str, wait| Kind::Vfio { device: device.into(), wait };
        let spi = |hz| Kind::Spi { path: "/dev/spidev0.0".into(), hz };
        for (text, kind) in [
            ("sim:a,b.toml", sim("a,b.toml", false)),
            ("sim:cell.toml,soft", sim("cell.toml", true)),
            ("vfio:0000:03:00.0", vfio("0000:03:00.0", Wait::Interrupt)),
            ("vfio:03:00.0,intx", vfio("03:00.0", Wait::Line)),
            ("vfio:/sys/soc:acme,io", vfio("/sys/soc:acme,io", Wait::Interrupt)),
            ("spi:/dev/spidev0.0", spi(10_000_000)),
            ("spi:/dev/spidev0.0,2.5MHz", spi(2_500_000)),
            ("eth:a,b", Kind::Ethernet { first: "a".into(), second: Some("b".into()) }),
        ] {
            assert_eq!(text.parse(), Ok(DeviceName(kind)));
        }
    }

    #[test]
    fn a_wrong_name_gets_advice() {
        for (text, advice) in [
            ("eth0", "sim:NETWORK"),
            ("sim:", "sim:NETWORK"),
            ("eth:,b", "eth:IF"),
            ("usb:1", "spi:PATH"),
            ("vfio:03:00.0,irq", "msix"),
            ("spi:/dev/spidev0.0,50MHz", "10MHz"),
            ("spi:/dev/spidev0.0,nanHz", "10MHz"),
            ("eth:a,a", "different"),
            ("eth:a,b,c", "two"),
        ] {
            let error = text.parse::<DeviceName>().unwrap_err().to_string();
            assert!(error.contains(advice), "{error}");
        }
    }
}
