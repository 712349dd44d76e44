//! A virtual machine with the card behind a root port, and a shell.

use std::fs::{self, File};
use std::io::{Read, Write};
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use nix::fcntl::{FcntlArg, FdFlag, fcntl};
use nix::poll::{PollFd, PollFlags, poll};
use sercore_sim::Simulation;

use super::card::Card;
use super::packages;
use crate::process::{Process, SERCORE};

/// Interrupts are not remapped because the card injects them as they are.
const IOMMU: [&str; 2] = ["-device", "intel-iommu,intremap=off"];
/// There is one CPU because QEMU drops concurrent accesses to the proxy. Slot 6 holds a foreign
/// device, and slot 7 one that shares its IOMMU group with a serial port.
const MACHINE: &str = "-accel tcg -smp 1 -m 256 -nic none -nodefaults -display none -serial stdio \
    -no-reboot -machine q35,memory-backend=ram \
    -object memory-backend-memfd,id=ram,size=256M,share=on \
    -object qtest,id=qtest0,chardev=qt,log=none -device pcie-root-port,id=slot4,chassis=1,addr=4 \
    -device edu,addr=6
 -device edu,addr=7.0,multifunction=on -device pci-serial,addr=7.1";
/// The kernel's check of its timer fails when the machine underneath is busy.
const KERNEL_OPTIONS: &str =
    "console=ttyS0 quiet loglevel=1 panic=-1 no_timer_check intel_iommu=on";
const PATIENCE: Duration = Duration::from_secs(300);
/// A guest that is silent for this long is taken to be waiting for the interrupt.
const SILENCE: Duration = Duration::from_millis(20);

pub struct Guest {
    pub card: Card,
    qemu: Process,
    console: String,
    _folder: tempfile::TempDir,
}

impl Guest {
    /// Boots a guest that has the `sercore` command and these files.
    pub fn boot(simulation: Simulation, iommu: bool, files: &[(&str, &str)]) -> Self {
        let (root, folder) = (packages::fetch(), tempfile::tempdir().unwrap());
        let initramfs = folder.path().join("initramfs");
        packages::initramfs(&root, Path::new(SERCORE), files, &initramfs);
        let [(proxy, qemu_proxy), (qtest, qemu_qtest)] = [(); 2].map(|()| {
            let (ours, theirs) = UnixStream::pair().unwrap();
            fcntl(&theirs, FcntlArg::F_SETFD(FdFlag::empty())).unwrap();
            (ours, theirs)
        });
        let libraries =
            ["usr/lib/x86_64-linux-gnu", "lib/x86_64-linux-gnu"].map(|dir| root.join(dir));
        let mut command = Command::new(root.join("usr/bin/qemu-system-x86_64"));
        command
            .current_dir(&root)
            .env("LD_LIBRARY_PATH", std::env::join_paths(&libraries).unwrap())
            .env("QEMU_MODULE_DIR", libraries[0].join("qemu"))
            .args(["-L", "usr/share/qemu", "-L", "usr/share/seabios"])
            .args(["-chardev", &format!("socket,id=qt,fd={}", qemu_qtest.as_raw_fd())])
            .args(IOMMU.iter().filter(|_| iommu))
            .args(MACHINE.split_whitespace())
            .args([
                "-device",
                &format!("x-pci-proxy-dev,id=fpga,bus=slot4,fd={}", qemu_proxy.as_raw_fd()),
            ])
            .args(["-kernel", "kernel/vmlinuz", "-append", KERNEL_OPTIONS, "-initrd"])
            .arg(initramfs);
        let qemu = Process(command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap());
        drop((qemu_proxy, qemu_qtest));
        let card = Card::new(simulation, proxy, qtest);
        let mut guest = Self { card, qemu, console: String::new(), _folder: folder };
        guest.finish();
        if iommu {
            guest.card.connect(guest.ram());
        }
        guest
    }

    fn in_proc(&self, folder: &str) -> impl Iterator<Item = PathBuf> + use<> {
        let entries = fs::read_dir(format!("/proc/{}/{folder}", self.qemu.0.id()));
        entries.into_iter().flatten().flatten().map(|entry| entry.path())
    }

    fn ram(&self) -> File {
        let is_ram = |link: PathBuf| link.to_string_lossy().contains("memory-backend-memfd");
        let path = self.in_proc("fd").find(|path| path.read_link().is_ok_and(is_ram));
        File::options().read(true).write(true).open(path.expect("QEMU has its memory")).unwrap()
    }

    /// With DMA no access shows that the driver has begun to wait. But then all of QEMU sleeps.
    fn sleeps(&self) -> bool {
        let state = |thread: PathBuf| fs::read_to_string(thread.join("stat")).unwrap_or_default();
        self.in_proc("task").all(|thread| state(thread).contains(") S "))
    }

    /// Runs a line of shell, and returns its exit status and its output.
    pub fn shell(&mut self, line: &str) -> (i32, String) {
        writeln!(self.qemu.0.stdin.as_mut().unwrap(), "{line}").unwrap();
        self.finish()
    }

    /// Runs a line of shell that must succeed, and returns its output.
    #[track_caller]
    pub fn run(&mut self, line: &str) -> String {
        let (status, output) = self.shell(line);
        assert_eq!(status, 0, "{line}: {output}");
        output
    }

    /// Serves the guest until `done`.
    #[track_caller]
    pub fn serve_until(&mut self, mut done: impl FnMut(&Self) -> bool) {
        let start = Instant::now();
        let mut heard = start;
        while !done(self) {
            let sleeps = self.card.dma && self.sleeps();
            assert!(start.elapsed() < PATIENCE, "the guest is stuck after: {}", self.console);
            let stdout = self.qemu.0.stdout.as_mut().unwrap();
            let mut sources = [self.card.proxy.as_fd(), stdout.as_fd()]
                .map(|fd| PollFd::new(fd, PollFlags::POLLIN));
            let patience_ms = if self.card.dma { u16::from(!sleeps) } else { 10 };
            poll(&mut sources, patience_ms).unwrap();
            let alive = match sources.map(|source| source.any() == Some(true)) {
                [_, true] => {
                    let mut bytes = [0; 4096];
                    let length = stdout.read(&mut bytes).unwrap();

                    self.console += &String::from_utf8_lossy(&bytes[..length]).replace('\r', "");
                    length > 0
                }
                [true, _] => self.card.serve().is_ok(),
                _ if self.card.counts.writes > 0 && (sleeps || heard.elapsed() > SILENCE) => {
                    self.card.run_to_interrupt();
                    true
                }
                _ => continue,
            };
            heard = Instant::now();
            assert!(alive, "QEMU has ended with {:?} after: {}", self.qemu.0.wait(), self.console);
        }
    }

    fn finish(&mut self) -> (i32, String) {
        self.serve_until(|guest| guest.console.contains("#exit ") && guest.console.ends_with('\n'));
        let console = std::mem::take(&mut self.console);
        let (output, rest) = console.split_once("#exit ").unwrap();
        (rest.lines().next().unwrap().parse().unwrap(), output.into())
    }
}
