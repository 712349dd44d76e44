//! Plain files stand in for the devices. The PCI side also runs in QEMU.

use std::fs;
use std::os::fd::OwnedFd;
use std::os::unix::fs::symlink;
use std::os::unix::net::UnixStream;

use sercore_registers::{IDENTITY, map};

use super::*;
use crate::linux::Bridge;
use crate::linux::node::tree::{Tree, assert_fault};

/// Makes a file of `bytes` with these words in it.
fn memory(path: &Path, bytes: u64, words: &[(u64, u32)]) -> File {
    fs::create_dir_all(path.parent().unwrap()).unwrap();
    let file = File::options().read(true).write(true).create_new(true).open(path).unwrap();
    file.set_len(bytes).unwrap();
    words.iter().for_each(|(at, word)| file.write_all_at(&word.to_le_bytes(), *at).unwrap());
    file
}

fn core_at(offset: u64) -> [(u64, u32); 2] {
    [(offset, IDENTITY), (offset + 4, 0x0001_0000)]
}

fn word(file: &File, offset: u64) -> u32 {
    let mut bytes = [0; 4];
    file.read_exact_at(&mut bytes, offset).unwrap();
    u32::from_le_bytes(bytes)
}

fn locate(tree: &Tree, device: &str) -> Result<Located, SetupError> {
    Located::open(tree.root(), &tree.root().join("dev"), device)
}

fn polled(offset: u64, bridge: Option<Bridge>) -> MapOptions {
    MapOptions { wait: Wait::Poll, offset, bridge, ..MapOptions::default() }
}

#[test]
fn a_platform_device_is_found_by_its_node_and_mapped_from_the_start_of_its_map() {
    let tree = Tree::new();
    let folder = tree.add("platform", "40000100.sercos", Some("uio_pdrv_genirq"), None);
    let (root, maps) = (tree.root(), Path::new(&folder).join("uio/uio3/maps/map0"));
    fs::create_dir_all(&maps).and(fs::create_dir_all(root.join("class/uio/uio3"))).unwrap();
    fs::write(maps.join("size"), "0x00021000\n")
        .and(fs::write(maps.join("offset"), "0x100\n"))
        .unwrap();
    symlink(&folder, root.join("class/uio/uio3/device")).unwrap();
    let file = memory(&root.join("dev/uio3"), 0x2_1000, &core_at(0x1_0100));
    let link = root.join("dev/sercos");
    symlink("uio3", &link).unwrap();
    let open = |device: &str, options| Uio::of(&locate(&tree, device)?, options);

    assert_fault(open(&folder, polled(0, None)).unwrap_err(), SetupFault::NotOurs, "identity");
    assert_fault(open(&folder, polled(0x1_1000, None)).unwrap_err(), SetupFault::NotOurs, "64 KiB");
    let messages = MapOptions { wait: Wait::Msi, ..MapOptions::default() };
    assert_fault(open(&folder, messages).unwrap_err(), SetupFault::Setting, "`intx`");
    let mut uio = open(link.to_str().unwrap(), polled(0x1_0000, None)).unwrap();
    uio.write(0xFFFC, 7).unwrap();
    assert_eq!(word(&file, 0x2_00FC), 7);
    assert_fault(locate(&tree, &folder).unwrap_err(), SetupFault::InUse, "fuser");

    // The kernel's side of the node: it counts an interrupt once it has been unmasked.
    let (ours, mut kernel) = UnixStream::pair().unwrap();
    ours.set_nonblocking(true).unwrap();
    let node = || File::from(OwnedFd::from(ours.try_clone().unwrap()));
    uio.interrupt = Some((Events::of_uio(node()), Unmask::Platform(node())));
    uio.write(map::interrupt_enable::OFFSET, 1).unwrap();
    let kernel = std::thread::spawn(move || {
        let mut request = [0; 4];
        kernel.read_exact(&mut request).and_then(|()| kernel.write_all(&request)).unwrap();
        (u32::from_ne_bytes(request), kernel)
    });
    assert_eq!(uio.wait_for_interrupt(Duration::from_secs(60)), Ok(true));
    let (request, _kernel) = kernel.join().unwrap();
    assert_eq!((request, uio.wait_for_interrupt(Duration::ZERO)), (1, Ok(false)));
}

#[test]
fn a_bridge_is_unmasked_only_where_it_can_be() {
    let tree = Tree::new();
    let folder = tree.add("pci", "0000:01:00.0", Some("uio_pci_generic"), None);
    let folder = Path::new(&folder);
    fs::create_dir_all(folder.join("uio/uio0")).unwrap();
    memory(&tree.root().join("dev/uio0"), 0, &[]);
    let bar0 = memory(&folder.join("resource0"), 0x3_0000, &core_at(0x2_0000));
    let foreign = memory(&folder.join("resource1"), 0x1_0000, &[]);
    let open = |offset, bridge| Uio::of(&locate(&tree, "01:00.0")?, polled(offset, Some(bridge)));
    let lite = |msi_enable| Bridge::LitePcie { msi_enable };

    assert_fault(open(0, lite(0x1_1800)).unwrap_err(), SetupFault::NotOurs, "`offset=`");
    assert_fault(open(0x2_0000, Bridge::Xdma).unwrap_err(), SetupFault::Setting, "XDMA");
    for msi_enable in [0x2_0018, 0x3_0000, u64::MAX - 3] {
        assert_fault(open(0x2_0000, lite(msi_enable)).unwrap_err(), SetupFault::Setting, "csr.csv");
    }
    open(0x2_0000, lite(0x1800)).unwrap();
    assert_eq!([0x1800, 0x1_1800].map(|offset| word(&bar0, offset)), [u32::MAX, 0]);
    let xdma = memory(&folder.join("resource2"), 0x1_0000, &[(0x2000, 0x1FC2_0006)]);
    open(0x2_0000, Bridge::Xdma).unwrap();
    assert_eq!([&foreign, &xdma].map(|bar| word(bar, 0x2004)), [0, 1]);
}

#[test]
fn a_device_without_a_uio_driver_says_what_to_do() {
    let tree = Tree::new();
    tree.add("pci", "0000:01:00.0", Some("vfio-pci"), None);
    let axi = tree.add("platform", "a0000000.sercos", None, None);
    let missing = tree.root().join("dev/uio0").display().to_string();
    for (device, kind, words) in [
        ("01:00.0", SetupFault::WrongDriver, "set-override 0000:01:00.0 uio_pci_generic"),
        (&axi, SetupFault::WrongDriver, "of_id=sercore,controller"),
        (&missing, SetupFault::NotFound, "/sys/class/uio"),
    ] {
        assert_fault(locate(&tree, device).unwrap_err(), kind, words);
    }
}
