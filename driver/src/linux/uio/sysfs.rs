//! What sysfs says about a UIO device and its memory.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use nix::unistd::{SysconfVar, sysconf};

use crate::linux::mapped::{Regions, Words};
use crate::linux::node::{self, Node, link_name};
use crate::linux::{SetupError, SetupFault};

/// A device that is bound to a UIO driver, held exclusively.
#[derive(Debug)]
pub(super) struct Located {
    pub device: Node,
    /// Its folder `uioN` in sysfs.
    folder: PathBuf,
    /// Its file in /dev.
    pub node: File,
}

impl Located {
    /// Finds `device`, a node, a PCI address or a folder, given where sysfs and the nodes lie.
    pub fn open(sys: &Path, dev: &Path, device: &str) -> Result<Self, SetupError> {
        let device = if Path::new(device).starts_with(dev) {
            // A udev rule may have given it a link of a steady name.
            let owner = Path::new(device).canonicalize().ok().and_then(|node| {
                Node::at(&sys.join("class/uio").join(node.file_name()?).join("device"))
            });
            owner.ok_or_else(|| {
                let problem = format!("there is no UIO device {device}");
                SetupError::new(SetupFault::NotFound, problem, "`ls -l /sys/class/uio` lists them")
            })?
        } else {
            Node::find(sys, device)?
        };
        let entry = device.path.join("uio").read_dir().ok().and_then(|mut all| all.next()?.ok());
        let entry = entry.ok_or_else(|| unbound(&device))?;
        let if_missing = "in a container, pass it in";
        let node = node::open_exclusively(&dev.join(entry.file_name()), if_missing)?;
        Ok(Self { device, folder: entry.path(), node })
    }

    pub fn is_pci(&self) -> bool {
        self.device.bus == "pci"
    }

    /// `uio_pci_generic` leaves some BARs out of its maps, so they are taken from sysfs.
    fn bar(&self, region: u32) -> PathBuf {
        self.device.path.join(format!("resource{region}"))
    }

    /// A number that describes a map.
    fn attribute(&self, region: u32, name: &str) -> u64 {
        let text = fs::read_to_string(self.folder.join(format!("maps/map{region}/{name}")));
        let digits = text.as_deref().unwrap_or_default().trim().trim_start_matches("0x");
        u64::from_str_radix(digits, 16).unwrap_or(0)
    }
}

fn unbound(Node { path, name, bus }: &Node) -> SetupError {
    let driver = link_name(&path.join("driver"));
    let remedy = if bus == "pci" {
        format!("run `sudo driverctl set-override {name} uio_pci_generic`")
    } else {
        "load uio_pdrv_genirq with of_id=sercore,controller".into()
    };
    let problem = format!("{name} is bound to {}", driver.as_deref().unwrap_or("no driver"));
    SetupError::new(SetupFault::WrongDriver, problem, remedy)
}

impl Regions for Located {
    fn size(&self, region: u32) -> u64 {
        if self.is_pci() {
            self.bar(region).metadata().map_or(0, |metadata| metadata.len())
        } else {
            self.attribute(region, "size").saturating_sub(self.attribute(region, "offset"))
        }
    }

    fn map(&self, region: u32, offset: u64, bytes: usize) -> Result<Words, SetupError> {
        let mapped = if self.is_pci() {
            Words::of_file(&node::open(&self.bar(region), "see `dmesg`")?, offset, bytes)
        } else {
            // The offset in the file names the map, so a mapping always starts with the map.
            let page = sysconf(SysconfVar::PAGE_SIZE).ok().flatten().unwrap_or(4096) as u64;
            let skipped = (self.attribute(region, "offset") + offset) as usize;
            Words::of_file(&self.node, u64::from(region) * page, skipped + bytes)
                .map(|words| words.skipping(skipped / 4))
        };
        mapped.map_err(|cause| {
            let action = format!("map region {region} of {}", self.device.name);
            SetupError::denied(&action, cause, "a kernel in lockdown allows only VFIO")
        })
    }
}
