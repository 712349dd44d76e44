//! QEMU, a kernel and BusyBox from Debian's packages, unpacked into the cache and not installed.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use sercore_toolchain::{Error, Toolchain, run};

const QEMU: [&str; 4] = ["qemu-system-x86", "qemu-system-common", "qemu-system-data", "seabios"];
/// Takes the kernel and the VFIO and UIO modules out of a package of some 400 MB.
const UNPACK_KERNEL: &str = "dpkg-deb --fsys-tarfile \"$0\" | tar -x --wildcards \
    --transform 's,.*/,,' './boot/vmlinuz-*' '*/vfio/*.ko' '*/irqbypass.ko' \
    '*/uio.ko' '*/uio_pci_generic.ko' && mv vmlinuz-* vmlinuz";

/// A folder with QEMU and BusyBox as they would lie in `/`, and the kernel in `kernel/`.
pub fn fetch() -> PathBuf {
    let release = fs::read("/etc/debian_version").expect("this test needs Debian 12");
    let toolchain = Toolchain::from_environment().unwrap();
    let entry = toolchain.cache().entry("qemu", &[&release, UNPACK_KERNEL.as_bytes()], unpack);
    entry.unwrap_or_else(|error| panic!("cannot fetch QEMU (try `apt-get update`): {error}"))
}

fn unpack(root: &Path) -> Result<(), Error> {
    let simulated = ["install", "--simulate", "--no-install-recommends", QEMU[0]];
    let missing = run(Command::new("apt-get").args(simulated).env("LC_ALL", "C"))?;
    let depends = run(Command::new("apt-cache").args(["depends", "linux-image-amd64"]))?;
    let kernel = depends.split_whitespace().rfind(|word| word.starts_with("linux-image-")).unwrap();
    let mut packages: BTreeSet<_> = QEMU.into_iter().chain(["busybox-static", kernel]).collect();
    packages
        .extend(missing.lines().filter_map(|line| line.strip_prefix("Inst ")?.split(' ').next()));

    let downloads = tempfile::tempdir_in(root).unwrap();
    run(Command::new("apt-get").arg("download").args(packages).current_dir(&downloads))?;
    fs::create_dir(root.join("kernel")).unwrap();
    for package in fs::read_dir(&downloads).unwrap().map(Result::unwrap) {
        if package.file_name().to_string_lossy().starts_with(kernel) {
            let folder = root.join("kernel");
            run(Command::new("sh")
                .args(["-c", UNPACK_KERNEL])
                .arg(package.path())
                .current_dir(folder))?;
        } else {
            run(Command::new("dpkg-deb").arg("-x").arg(package.path()).arg(root))?;
        }
    }
    Ok(())
}

/// Packs a root file system with a shell on the console, `program` in `/bin` and `files` in `/`.
pub fn initramfs(root: &Path, program: &Path, files: &[(&str, &str)], archive: &Path) {
    let tree = tempfile::tempdir().unwrap();
    let copy = |from: &Path, to: &str| {
        let to = tree.path().join(to.trim_start_matches('/'));
        fs::create_dir_all(to.parent().unwrap()).unwrap();
        fs::copy(from, to).unwrap();
    };
    copy(&root.join("bin/busybox"), "bin/busybox");
    copy(program, "bin/sercore");
    let libraries = run(Command::new("ldd").arg(program)).unwrap();
    for library in libraries.split_whitespace().filter(|word| word.starts_with('/')) {
        copy(Path::new(library), library);
    }
    for file in fs::read_dir(root.join("kernel")).unwrap().map(Result::unwrap) {
        if file.path().extension().is_some_and(|extension| extension == "ko") {
            copy(&file.path(), &format!("modules/{}", file.file_name().display()));
        }
    }
    for (name, text) in [("init", include_str!("init.sh"))].iter().chain(files) {
        fs::write(tree.path().join(name), text).unwrap();
    }
    let pack = "chmod -R a+rX . && chmod a+x init && find . | bin/busybox cpio -o -H newc > \"$0\"";
    run(Command::new("sh").args(["-c", pack]).arg(archive).current_dir(&tree)).unwrap();
}
