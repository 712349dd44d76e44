//! The text that names a device.

use std::path::{Path, PathBuf};
use std::str::FromStr;

use sercore_driver::linux::{Bridge, MAX_SPI_HZ, MapOptions, Wait};

const FORMS: &str =
    "sim:NETWORK, vfio:PCI-ADDRESS, vfio:SYSFS-PATH, uio:PATH, spi:PATH or eth:IF[,IF]";
const MAP_OPTIONS: &str =
    "msix, msi, intx, poll, nodma, bar=N, offset=N, xdma or litepcie=ADDRESS after a comma";

/// A device as the user names it. Make one with [`str::parse`].
///
/// | Text | Device |
/// |---|---|
/// | `sim:NETWORK[,rtl\|soft]` | The master of a simulated network; on the RTL by default |
/// | `vfio:ADDRESS[,OPTION]...` | A PCI address, or a folder in sysfs |
/// | `uio:ADDRESS[,OPTION]...` | The same without an IOMMU, or a node like `/dev/uio0` |
/// | `spi:PATH[,5MHz]` | A spidev device; at 10 MHz by default |
/// | `eth:IF[,IF]` | The software controller on the network cards of port 1 and port 2 |
///
/// The options are `msix`, `msi`, `intx` or `poll`; `nodma`; `bar=N` and `offset=N`; and `xdma` or
/// `litepcie=ADDRESS`. [`MapOptions`] explains them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DeviceName(pub(crate) Kind);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Sim { network: PathBuf, soft: bool },
    Vfio { device: String, options: MapOptions },
    Uio { device: String, options: MapOptions },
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

    /// Whether the thread spins on the status register instead of sleeping.
    #[doc(hidden)]
    pub fn polls(&self) -> bool {
        matches!(&self.0, Kind::Vfio { options, .. } | Kind::Uio { options, .. } if options.wait == Wait::Poll)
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
            Some(("vfio", rest)) => {
                mapped(rest).map(|(device, options)| Kind::Vfio { device, options })
            }
            Some(("uio", rest)) => {
                mapped(rest).map(|(device, options)| Kind::Uio { device, options })
            }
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

/// Takes options off the end of `text`, since the names of platform devices may have commas too.
fn mapped(mut text: &str) -> Result<(String, MapOptions), &'static str> {
    let (mut options, mut wait) = (MapOptions::default(), None);
    let (mut bar, mut offset) = (None, None);
    while let Some((rest, option)) = text.rsplit_once(',') {
        let (key, value) = option.split_once('=').unzip();
        let number = value.and_then(|value| match value.strip_prefix("0x") {
            Some(digits) => u64::from_str_radix(digits, 16).ok(),
            None => value.parse().ok(),
        });
        let aligned = number.filter(|number| number.is_multiple_of(4));
        match (key.unwrap_or(option), value) {
            ("msix", None) => once(&mut wait, Wait::MsiX)?,
            ("msi", None) => once(&mut wait, Wait::Msi)?,
            ("intx", None) => once(&mut wait, Wait::Line)?,
            ("poll", None) => once(&mut wait, Wait::Poll)?,
            ("nodma", None) => options.dma = false,
            ("xdma", None) => once(&mut options.bridge, Bridge::Xdma)?,
            ("litepcie", _) => {
                let advice = "litepcie=ADDRESS, with that of pcie_msi_enable in csr.csv";
                once(&mut options.bridge, Bridge::LitePcie { msi_enable: aligned.ok_or(advice)? })?;
            }
            ("bar", _) => {
                once(&mut bar, number.filter(|&bar| bar < 6).ok_or("bar=0 to 5")? as u32)?
            }
            ("offset", _) => once(&mut offset, aligned.ok_or("offset= with a multiple of 4")?)?,
            (_, None) if text.contains('/') && !text.starts_with("/dev/") => break,
            _ => return Err(MAP_OPTIONS),
        }
        text = rest;
    }
    (options.wait, options.bar, options.offset) =
        (wait.unwrap_or_default(), bar.unwrap_or(0), offset.unwrap_or(0));
    Ok((text.into(), options))
}

fn once<T>(choice: &mut Option<T>, value: T) -> Result<(), &'static str> {
    choice.replace(value).map_or(Ok(()), |_| Err("each kind of option only once"))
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
        let vfio = |device: &str, wait| {
            let mut options = MapOptions::default();
            options.wait = wait;
            Kind::Vfio { device: device.into(), options }
        };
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
    fn options_follow_a_mapped_device_in_any_order() {
        let mut options = MapOptions::default();
        (options.bar, options.offset, options.bridge) = (2, 0x2_0000, Some(Bridge::Xdma));
        let kind = Kind::Vfio { device: "03:00.0".into(), options };
        assert_eq!("vfio:03:00.0,xdma,offset=0x20000,bar=2".parse(), Ok(DeviceName(kind)));

        (options.bar, options.wait, options.dma) = (0, Wait::Poll, false);
        options.bridge = Some(Bridge::LitePcie { msi_enable: 0x1800 });
        let name = DeviceName(Kind::Uio { device: "/sys/a,b".into(), options });
        assert!(name.polls());
        assert_eq!("uio:/sys/a,b,poll,nodma,offset=131072,litepcie=0x1800".parse(), Ok(name));
    }

    #[test]
    fn a_wrong_name_gets_advice() {
        for (text, advice) in [
            ("eth0", "sim:NETWORK"),
            ("sim:", "sim:NETWORK"),
            ("eth:,b", "eth:IF"),
            ("usb:1", "spi:PATH"),
            ("vfio:03:00.0,irq", "msix"),
            ("vfio:03:00.0,litepcie", "csr.csv"),
            ("uio:/dev/uio0,bar=6", "0 to 5"),
            ("uio:/dev/uio0,offset=2", "multiple of 4"),
            ("uio:/dev/uio0,ofset=4", "offset=N"),
            ("uio:/dev/uio0,pol", "poll"),
            ("vfio:03:00.0,msi,poll", "once"),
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
