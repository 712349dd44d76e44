//! Counts the instructions of a master's cycle with callgrind, for 64 drives in a ring.
//!
//! `cargo build --release --bin sercore --example host_cost && target/release/examples/host_cost`
//!
//! Each figure is the difference between two runs, of 100 and of 400 cycles, divided by 300. That
//! leaves the start-up out. The kernel's instructions are not counted. It needs valgrind, and for
//! the last figure root.

mod application;
mod tape;

use std::error::Error;
use std::path::Path;
use std::process::{Command, Stdio};

use nix::sched::{CloneFlags, unshare};
use sercore_sim::{Engine, Simulation};

use crate::application::{Application, DRIVES, NETWORK};
use crate::tape::{Player, Recorder};

type Result<T = ()> = std::result::Result<T, Box<dyn Error>>;

const RUNS: [u64; 2] = [100, 400];
const WITHOUT_WORK: &[&str] = &["--toggle-collect=*::Application::work", "--collect-atstart=yes"];
/// A start-up in real time is never the same twice, so the count starts when `run` says "running".
const AFTER_START_UP: &[&str] = &["--zero-before=sercore::output::Progress::stage"];

fn main() -> Result {
    let arguments = Vec::from_iter(std::env::args().skip(1));
    match Vec::from_iter(arguments.iter().map(String::as_str))[..] {
        [] => report(),
        ["play", tape, application, cycles] => {
            let (player, network) = (Player::new(&std::fs::read(tape)?), NETWORK.parse()?);
            let application = Application::ALL[application.parse::<usize>()?];
            // The tape ends before the bus is taken down.
            Ok(application.run(player, &network, cycles.parse()?).map(std::mem::forget)?)
        }
        _ => Err("usage: host_cost".into()),
    }
}

fn report() -> Result {
    let program = std::env::current_exe()?;
    // The profiles stay there, for `callgrind_annotate`.
    let folder = program.with_file_name("host_cost.out");
    std::fs::create_dir_all(&folder)?;
    println!("Instructions a cycle for {DRIVES} drives in a ring\n");
    println!("{:40}  Stack and driver  With the application", "Drives");
    let states = ["Off", "Moving, in counts", "Moving, in units", "Moving, each reading a list"];
    for (index, (application, state)) in Application::ALL.into_iter().zip(states).enumerate() {
        let (network, tape) = (NETWORK.parse()?, folder.join(format!("{index}.tape")));
        let bus = Recorder::new(Simulation::new(&network, Engine::Soft)?.master_bus());
        std::fs::write(&tape, &application.run(bus, &network, RUNS[1])?.bus_mut().tape)?;
        let mut command = Command::new(&program);
        command.arg("play").arg(tape).arg(index.to_string());
        let stack = per_cycle(&command, WITHOUT_WORK, &folder.join(format!("{index}-stack")))?;
        let whole = per_cycle(&command, &[], &folder.join(format!("{index}-whole")))?;
        println!("{state:40}  {stack:16}  {whole:20}");
    }
    let sercore = program.ancestors().nth(2).ok_or("no target folder")?.join("sercore");
    println!("\nAll of `sercore run --device eth:`: {}", on_cards(&sercore, &folder)?);
    Ok(())
}

/// Both threads of `run`, against `serve` in a network namespace of their own.
fn on_cards(sercore: &Path, folder: &Path) -> Result<u64> {
    unshare(CloneFlags::CLONE_NEWNET).map_err(|_| "`run` needs root, for a network namespace")?;
    let cables = "for n in 1 2; do ip link add name m$n type veth peer name s$n; \
                  ip link set m$n addrgenmode none up; ip link set s$n addrgenmode none up; done";
    sercore_toolchain::run(Command::new("sh").args(["-ec", cables]))?;
    let file = folder.join("network.toml");
    std::fs::write(&file, NETWORK)?;
    let command = |verb, device| {
        let mut command = Command::new(sercore);
        command.arg(verb).arg(&file).args(["--device", device, "--priority", "50"]);
        command.env("SERCORE_CPU_LATENCY", folder.join("cpu_latency"));
        command
    };
    let mut server =
        command("serve", "eth:s1,s2").stdout(Stdio::null()).stderr(Stdio::null()).spawn()?;
    let mut run = command("run", "eth:m1,m2");
    let count = per_cycle(run.arg("--cycles"), AFTER_START_UP, &folder.join("run"));
    server.kill()?;
    server.wait()?;
    count
}

/// `command` takes the number of cycles as its last argument.
fn per_cycle(command: &Command, options: &[&str], profile: &Path) -> Result<u64> {
    let count = |cycles: u64| -> Result<u64> {
        let profile = profile.with_extension(cycles.to_string());
        let mut valgrind = Command::new("valgrind");
        valgrind.arg("--tool=callgrind").arg(format!("--callgrind-out-file={}", profile.display()));
        valgrind.args(options);
        valgrind.arg(command.get_program()).args(command.get_args()).arg(cycles.to_string());
        valgrind.envs(command.get_envs().filter_map(|(name, value)| Some((name, value?))));
        sercore_toolchain::run(&mut valgrind)?;
        let text = std::fs::read_to_string(profile)?;
        let total = text.lines().find_map(|line| line.strip_prefix("totals: "));
        Ok(total.ok_or("callgrind has given no total")?.trim().parse()?)
    };
    let difference = count(RUNS[1])?.checked_sub(count(RUNS[0])?);
    Ok(difference.ok_or("the start-ups differ too much")? / (RUNS[1] - RUNS[0]))
}
