//! What sysfs says about a device, and what to do if it cannot be opened.

use std::io;
use std::path::{Path, PathBuf};

use nix::libc;
use vfio_ioctls::VfioError;

use crate::linux::node::{Node, link_name};
use crate::linux::{SetupError, SetupFault};

/// Drivers that leave a device's IOMMU group usable.
const HARMLESS_DRIVERS: [&str; 4] = ["vfio-pci", "vfio-platform", "pci-stub", "pcieport"];
const NO_RESET: &str = "put `options vfio-platform reset_required=0` into \
    /etc/modprobe.d/sercore.conf, reload that module, and ";

/// A device that is bound to VFIO and in an IOMMU group.
#[derive(Debug)]
pub(super) struct Located {
    pub(super) path: PathBuf,
    pub(super) name: String,
    pub(super) pci: bool,
    group: String,
}

impl Located {
    /// Finds `device`, a PCI address or a path, in the sysfs tree at `root`.
    pub(super) fn find(root: &Path, device: &str) -> Result<Self, SetupError> {
        let Node { path, name, bus } = Node::find(root, device)?;
        let Some(group) =
            link_name(&path.join("iommu_group")).filter(|group| group.parse::<u32>().is_ok())
        else {
            let remedy = if bus == "pci" {
                "turn on VT-d, AMD-Vi or the SMMU in the firmware, and on Intel boot with intel_iommu=on; \
                 without one, use a `uio:` device"
            } else {
                "give its device tree node an `iommus` property, or use a `uio:` device"
            };
            return Err(SetupError::new(
                SetupFault::NoIommu,
                format!("{name} has no IOMMU"),
                remedy,
            ));
        };
        let driver = link_name(&path.join("driver"));
        if driver != Some(format!("vfio-{bus}")) {
            let problem =
                format!("{name} is bound to {}", driver.as_deref().unwrap_or("no driver"));
            // Without the option the probe fails, and leaves the device with no driver.
            let first = if bus == "pci" { "" } else { NO_RESET };
            let remedy =
                format!("{first}run `sudo driverctl --bus {bus} set-override {name} vfio-{bus}`");
            return Err(SetupError::new(SetupFault::WrongDriver, problem, remedy));
        }
        Ok(Self { path, name, pci: bus == "pci", group })
    }

    /// Says what a failure to open the device means.
    pub(super) fn explain(&self, error: VfioError) -> SetupError {
        let (name, node) = (&self.name, format!("/dev/vfio/{}", self.group));
        let (kind, problem, remedy) = match error {
            VfioError::OpenContainer(cause) => (
                SetupFault::Os,
                format!("cannot open /dev/vfio/vfio: {cause}"),
                "run `sudo modprobe vfio`; in a container, pass /dev/vfio in".into(),
            ),
            VfioError::OpenGroup(cause, _) if cause.raw_os_error() == Some(libc::EBUSY) => (
                SetupFault::InUse,
                format!("{name} is in use"),
                format!("end the process that `fuser {node}` shows"),
            ),
            VfioError::OpenGroup(cause, _) if cause.kind() == io::ErrorKind::NotFound => (
                SetupFault::NoIommu,
                format!("there is no {node}"),
                "turn on an IOMMU, as no-IOMMU mode is not supported; in a container, pass it in".into(),
            ),
            VfioError::OpenGroup(cause, _) => {
                let remedy = format!("run `sudo chown $USER {node}`, or add a udev rule for it");
                return SetupError::denied(&format!("open {node}"), cause, &remedy);
            }
            VfioError::GroupViable => (
                SetupFault::GroupNotViable,
                format!("{name} shares IOMMU group {} with {}", self.group, self.rivals()),
                "bind those to VFIO too, or move the card to another slot".into(),
            ),
            VfioError::VfioExtension | VfioError::VfioType1V2 => (
                SetupFault::NoIommu,
                "VFIO has no IOMMU driver".into(),
                "run `sudo modprobe vfio_iommu_type1`".into(),
            ),
            VfioError::ContainerSetIOMMU(cause) if cause.errno() == libc::EPERM => (
                SetupFault::NoIommu,
                format!("the IOMMU of {name} does not remap interrupts"),
                "turn that on in the firmware, or load vfio_iommu_type1 with allow_unsafe_interrupts=1"
                    .into(),
            ),
            VfioError::GroupGetDeviceFD(cause) if !self.pci => (
                SetupFault::Os,
                format!("cannot open {name}: {cause}"),
                "load vfio-platform with reset_required=0, and see `dmesg`".into(),
            ),
            other => return SetupError::os(&format!("open {name}"), io::Error::other(other.to_string())),
        };
        SetupError::new(kind, problem, remedy)
    }

    /// The devices in the group that kernel drivers hold.
    fn rivals(&self) -> String {
        let members = self.path.join("iommu_group/devices").read_dir().into_iter().flatten();
        let mut rivals: Vec<_> = members
            .flatten()
            .filter_map(|member| {
                let driver = link_name(&member.path().join("driver"))?;
                let harmless = HARMLESS_DRIVERS.contains(&driver.as_str());
                (!harmless).then(|| format!("{} ({driver})", member.file_name().display()))
            })
            .collect();
        rivals.sort();
        if rivals.is_empty() { "devices in use".into() } else { rivals.join(", ") }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linux::node::tree::{Tree, assert_fault};

    fn find(tree: &Tree, device: &str) -> Result<Located, SetupError> {
        Located::find(tree.root(), device)
    }

    #[test]
    fn devices_are_found_by_address_or_path() {
        let tree = Tree::new();
        tree.add("pci", "0000:0a:00.0", Some("vfio-pci"), Some(7));
        let axi = tree.add("platform", "a0000000.sercos", Some("vfio-platform"), Some(8));
        for address in ["0000:0a:00.0", "0A:00.0"] {
            let found = find(&tree, address).unwrap();
            assert_eq!((found.name.as_str(), found.pci), ("0000:0a:00.0", true));
        }
        let found = find(&tree, &format!("{axi}/")).unwrap();
        assert_eq!((found.name.as_str(), found.pci), ("a0000000.sercos", false));
    }

    #[test]
    fn each_fault_in_sysfs_says_what_to_do() {
        let tree = Tree::new();
        tree.add("pci", "0000:01:00.0", Some("xdma"), Some(1));
        tree.add("pci", "0000:02:00.0", None, Some(2));
        tree.add("pci", "0000:03:00.0", None, None);
        let axi = tree.add("platform", "a0000000.sercos", None, None);
        let unprobed = tree.add("platform", "b0000000.sercos", None, Some(4));
        let usb = tree.add("usb", "1-1", None, None);
        for (device, kind, words) in [
            ("09:00.0", SetupFault::NotFound, "lspci -D"),
            ("", SetupFault::NotFound, "lspci -D"),
            (&usb, SetupFault::NotFound, "no PCI or platform device"),
            ("01:00.0", SetupFault::WrongDriver, "bound to xdma"),
            ("02:00.0", SetupFault::WrongDriver, "set-override 0000:02:00.0 vfio-pci"),
            ("03:00.0", SetupFault::NoIommu, "intel_iommu=on"),
            (&unprobed, SetupFault::WrongDriver, "reset_required=0` into /etc/modprobe.d"),
            (&axi, SetupFault::NoIommu, "`iommus`"),
        ] {
            assert_fault(find(&tree, device).unwrap_err(), kind, words);
        }
    }

    #[test]
    fn each_refusal_of_the_kernel_says_what_to_do() {
        let tree = Tree::new();
        tree.add("pci", "0000:00:1c.0", Some("pcieport"), Some(7));
        tree.add("pci", "0000:01:00.0", Some("vfio-pci"), Some(7));
        tree.add("pci", "0000:02:00.0", Some("e1000e"), Some(7));
        let group = |code| VfioError::OpenGroup(io::Error::from_raw_os_error(code), "7".into());
        let unsafe_interrupts =
            VfioError::ContainerSetIOMMU(vmm_sys_util::errno::Error::new(libc::EPERM));
        for (error, kind, words) in [
            (VfioError::GroupViable, SetupFault::GroupNotViable, "7 with 0000:02:00.0 (e1000e);"),
            (group(libc::EACCES), SetupFault::Permission, "chown $USER /dev/vfio/7"),
            (group(libc::EBUSY), SetupFault::InUse, "fuser /dev/vfio/7"),
            (group(libc::ENOENT), SetupFault::NoIommu, "no-IOMMU mode"),
            (VfioError::VfioExtension, SetupFault::NoIommu, "modprobe vfio_iommu_type1"),
            (unsafe_interrupts, SetupFault::NoIommu, "remap interrupts"),
        ] {
            assert_fault(find(&tree, "01:00.0").unwrap().explain(error), kind, words);
        }
    }
}
