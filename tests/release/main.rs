//! Today's driver and stacks on the cores of each release. `.ci/release` has the other checks.

use std::fs;
use std::path::Path;
use std::process::Command;

use sercore_hdl::{Options, Phy, Role, Verilog};
use sercore_master::{Bus, Network, Phase};
use sercore_registers::map::version;
use sercore_sim::{Fault, Simulation};
use serde_json::Value;

const CHECKOUT: &str = env!("CARGO_MANIFEST_DIR");
const NETWORK: &str = r#"
    bus = { cycle = "250us" }
    sim = { topology = "ring" }
    slave = [
        { address = 11, profile = "drive" },
        { address = 33, profile = "io", modules = ["DO8", "DI8"] },
    ]
"#;

fn core(release: &Value, role: Role, image_bytes: usize) -> Verilog {
    let mut guard = Command::new(Path::new(CHECKOUT).join(".ci/release"));
    guard.args(["--core", release["commit"].as_str().unwrap()]);
    let printed = guard.args([format!("{role:?}"), image_bytes.to_string()]).output().unwrap();
    assert!(printed.status.success(), "{}", String::from_utf8_lossy(&printed.stderr));

    // No port may go or change, so today's list describes those of the release too.
    let ports = &release["ports"][format!("--role {role:?} --phy rmii --host axi").to_lowercase()];
    let mut verilog = Options::new(role, Phy::Rmii).verilog();
    verilog.ports.retain(|port| ports.get(&port.name).is_some());
    verilog.source = String::from_utf8(printed.stdout).unwrap();
    verilog
}

fn run_on_cores_of(release: Value) {
    let network: Network = NETWORK.parse().unwrap();
    let released_version = release["core_version"].as_u64();
    let cores = move |role, image_bytes| core(&release, role, image_bytes);
    let simulation = Simulation::builder(&network).cores(cores).build().unwrap();
    let version = simulation.master_bus().read(version::OFFSET).unwrap();
    assert_eq!(Some(version.into()), released_version, "this is not the released core");

    let mut master = simulation.master().unwrap();
    master.go_to(Phase::Cp4).unwrap_or_else(|error| panic!("{error}"));
    for (target, cut) in [(500, false), (0, true)] {
        if cut {
            simulation.apply(Fault::Cut(1));
        }
        let arrived = (0..200).any(|_| {
            let cycle = master.exchange(|data| {
                let mut io = data.io(33).unwrap();
                io.activate_outputs(true);
                io.set_output(1, 0, cut.into()).unwrap();
                let input = io.input(2, 0).unwrap().get();
                let mut axis = data.axis(11).unwrap();
                if axis.enable() {
                    axis.set_position(target).unwrap();
                }
                (axis.position().unwrap().get(), input)
            });
            cycle.unwrap() == (Some(target), Some(cut.into()))
        });
        assert!(arrived, "the slaves do not follow; cable cut: {cut}");
    }
    simulation.check_hosts().unwrap();
    master.go_to(None).unwrap();
}

#[test]
#[ignore = "builds the cores of each release from the git history"]
fn todays_stacks_run_on_the_released_cores() {
    let files = fs::read_dir(Path::new(CHECKOUT).join("tests/release")).unwrap();
    let mut paths: Vec<_> = files.map(|file| file.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "json"));
    assert!(!paths.is_empty());
    for path in paths {
        println!("{}", path.display());
        run_on_cores_of(serde_json::from_slice(&fs::read(path).unwrap()).unwrap());
    }
}
