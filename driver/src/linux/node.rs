//! Finding a device in sysfs, and opening its files.

use std::fs::{File, TryLockError};
use std::io;
use std::path::{Path, PathBuf};

use super::{SetupError, SetupFault};

/// A PCI or platform device's folder in sysfs.
#[derive(Debug)]
pub(super) struct Node {
    pub path: PathBuf,
    pub name: String,
    /// `pci` or `platform`.
    pub bus: String,
}

impl Node {
    /// Finds `device`, a PCI address or a path, in the sysfs tree at `root`.
    pub fn find(root: &Path, device: &str) -> Result<Self, SetupError> {
        let path = match (device.contains('/'), device.matches(':').count()) {
            (true, _) => PathBuf::from(device),
            (false, 1) => {
                root.join("bus/pci/devices").join(format!("0000:{}", device.to_lowercase()))
            }
            (false, _) => root.join("bus/pci/devices").join(device.to_lowercase()),
        };
        Self::at(&path).ok_or_else(|| {
            SetupError::new(
                SetupFault::NotFound,
                format!("there is no PCI or platform device {device}"),
                "give an address that `lspci -D` shows, or a folder in /sys/bus/platform/devices",
            )
        })
    }

    pub fn at(path: &Path) -> Option<Self> {
        let path = path.canonicalize().ok()?;
        let bus =
            link_name(&path.join("subsystem")).filter(|bus| bus == "pci" || bus == "platform")?;
        Some(Self { name: path.file_name()?.to_str()?.to_owned(), bus, path })
    }
}

/// The last part of the path that a symbolic link holds.
pub(super) fn link_name(link: &Path) -> Option<String> {
    Some(link.read_link().ok()?.file_name()?.to_str()?.to_owned())
}

/// Opens a device's file for reading and writing.
pub(super) fn open(path: &Path, if_missing: &str) -> Result<File, SetupError> {
    let name = path.display();
    File::options().read(true).write(true).open(path).map_err(|cause| {
        if cause.kind() == io::ErrorKind::NotFound {
            SetupError::new(SetupFault::NotFound, format!("there is no {name}"), if_missing)
        } else {
            let remedy = "join the group that owns it, or give it to your user with a udev rule";
            SetupError::denied(&format!("open {name}"), cause, remedy)
        }
    })
}

/// The same, unless another Sercore program has it open.
pub(super) fn open_exclusively(path: &Path, if_missing: &str) -> Result<File, SetupError> {
    let (file, name) = (open(path, if_missing)?, path.display());
    match file.try_lock() {
        Ok(()) => Ok(file),
        Err(TryLockError::WouldBlock) => Err(SetupError::new(
            SetupFault::InUse,
            format!("{name} is in use"),
            format!("end the process that `fuser {name}` shows"),
        )),
        Err(TryLockError::Error(cause)) => Err(SetupError::os(&format!("lock {name}"), cause)),
    }
}

#[cfg(test)]
pub(super) mod tree {
    use std::fs::create_dir_all;
    use std::os::unix::fs::symlink;

    use super::*;

    /// A made-up sysfs.
    pub struct Tree(tempfile::TempDir);

    impl Tree {
        pub fn new() -> Self {
            Self(tempfile::tempdir().unwrap())
        }

        pub fn root(&self) -> &Path {
            self.0.path()
        }

        /// Returns the device's folder.
        pub fn add(
            &self,
            bus: &str,
            name: &str,
            driver: Option<&str>,
            group: Option<u32>,
        ) -> String {
            let root = self.root();
            let device = root.join(format!("bus/{bus}/devices/{name}"));
            create_dir_all(&device).unwrap();
            symlink(root.join("bus").join(bus), device.join("subsystem")).unwrap();
            if let Some(driver) = driver {
                symlink(format!("../../drivers/{driver}"), device.join("driver")).unwrap();
            }
            if let Some(group) = group {
                let group = root.join(format!("kernel/iommu_groups/{group}"));
                create_dir_all(group.join("devices")).unwrap();
                symlink(&device, group.join("devices").join(name)).unwrap();
                symlink(group, device.join("iommu_group")).unwrap();
            }
            device.display().to_string()
        }
    }

    #[track_caller]
    pub fn assert_fault(error: SetupError, kind: SetupFault, words: &str) {
        assert!(error.kind() == kind && error.to_string().contains(words), "{error:?}");
    }
}
