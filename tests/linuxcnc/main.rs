//! Debian's LinuxCNC runs the sample mill, with `machinist.py` as its user.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{Mutex, PoisonError};

use nix::sched::{CloneFlags, unshare};

const SERCORE: &str = env!("CARGO_BIN_EXE_sercore");

/// A copy of the mill and a fresh module, in a network namespace of their own.
struct Workshop(tempfile::TempDir);

/// A child that does not outlive its test.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

fn source(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn run(command: &mut Command) {
    sercore_toolchain::run(command).unwrap();
}

fn shell(line: &str) {
    run(Command::new("sh").args(["-ec", line]));
}

impl Workshop {
    /// Runs `test` on a thread that has left the machine's network, as have the processes it starts.
    fn enter(test: impl FnOnce(&Self) + Send) {
        // Each takes the processor ahead of all else, so two would disturb each other.
        static ALONE: Mutex<()> = Mutex::new(());
        let _alone = ALONE.lock().unwrap_or_else(PoisonError::into_inner);
        let workshop = Self(tempfile::tempdir().unwrap());
        workshop.make_module();
        let mill = workshop.path("mill");
        run(Command::new("cp").arg("-r").arg(source("linuxcnc/mill")).arg(&mill));
        fs::copy(source("tests/linuxcnc/machinist.py"), mill.join("machinist.py")).unwrap();
        workshop.edit("mill.ini", "DISPLAY = axis", "DISPLAY = ./machinist.py");
        // G-code can then make this drive fault.
        workshop.edit("mill.toml", "name = \"y\"", "name = \"y\"\nparameters = { S-0-0050 = -25 }");
        std::thread::scope(|scope| {
            scope.spawn(|| {
                unshare(CloneFlags::CLONE_NEWNET).expect("a network namespace needs root");
                test(&workshop);
            });
        });
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// These flags let cargo use the dependencies that it has built for the tests.
    fn make_module(&self) {
        let archive = Path::new(SERCORE).with_file_name("libsercore_linuxcnc.a");
        let profile = if cfg!(debug_assertions) { "dev" } else { "release" };
        run(Command::new("make").arg("-C").arg(source("linuxcnc")).args([
            format!("CARGO_FLAGS=--workspace --lib --test linuxcnc --profile {profile}"),
            format!("ARCHIVE={}", archive.display()),
            format!("MODULE={}", self.path("sercore.so").display()),
            "CFLAGS=-Werror".into(),
        ]));
    }

    /// Replaces a text in a file of the mill.
    fn edit(&self, file: &str, old: &str, new: &str) {
        let path = self.path("mill").join(file);
        let text = fs::read_to_string(&path).unwrap();
        assert!(text.contains(old), "{file} has no {old:?}");
        fs::write(path, text.replace(old, new)).unwrap();
    }

    fn run_the_mill(&self) {
        let (success, lines) = self.run_isolated("linuxcnc -r mill.ini");
        assert!(success && lines.iter().any(|line| line == "the mill has passed"));
    }

    /// Says whether a command has succeeded, and gives all that it has printed.
    fn run_isolated(&self, command: &str) -> (bool, Vec<String>) {
        let (output, writer) = std::io::pipe().unwrap();
        let linuxcnc = Command::new("unshare")
            .args(["--pid", "--ipc", "--mount", "--fork", "--mount-proc", "--kill-child", "sh"])
            .args([source("tests/linuxcnc/isolated.sh"), source("linuxcnc"), self.path("")])
            .args(command.split(' '))
            .stdin(Stdio::null())
            .stdout(writer.try_clone().unwrap())
            .stderr(writer)
            .spawn();
        let (mut linuxcnc, mut lines) = (Process(linuxcnc.unwrap()), Vec::new());
        for line in BufReader::new(output).lines().map(Result::unwrap) {
            println!("{line}");
            if let Some(change) = line.strip_prefix("please set ") {
                run(Command::new("ip").args(["link", "set"]).args(change.split(' ')));
            }
            lines.push(line);
        }
        (linuxcnc.0.wait().unwrap().success(), lines)
    }
}

#[test]
#[ignore = "needs LinuxCNC, and root for its namespaces"]
fn the_mill_runs_on_the_simulator() {
    Workshop::enter(|workshop| {
        let events = "event = [{ at = 25000, cut = 2 }, { at = 25500, mend = 2 }]\n[bus]";
        workshop.edit("mill.toml", "[bus]", events);
        workshop.run_the_mill();
    });
}

/// The cycle is long and the limits are wide, since the kernel need not be a real-time one.
#[test]
#[ignore = "needs LinuxCNC, and root for its namespaces"]
fn the_mill_runs_on_network_cards() {
    Workshop::enter(|workshop| {
        let bus = "cycle = '10ms'\nallowed_mst_losses = 255\nwatchdog_cycles = 255\n\
                   waits = { stable_cycles = 10, answer = '2s', handshake_cycles = 200 }";
        workshop.edit("mill.toml", "cycle = \"1ms\"", bus);
        workshop.edit("mill.toml", "profile =", "allowed_losses = 255\nprofile =");
        // A thread that catches up after a stall makes one long step.
        workshop.edit("mill.toml", "feed = 10", "max_speed = 30000, feed = 10");
        workshop.edit("mill.ini", "SERVO_PERIOD = 1000000", "SERVO_PERIOD = 10000000");
        workshop.edit("mill.ini", "DEVICE = sim:mill.toml", "DEVICE = eth:m1,m2");
        workshop.edit("mill.ini", "FERROR = 1\nMIN_FERROR = 0.2", "FERROR = 50\nMIN_FERROR = 50");
        workshop.edit("mill.hal", "loadrt sercore", "loadrt sercore priority=50");
        // Longer than the watchdog allows, between loading and the thread's start.
        workshop.edit(
            "mill.hal",
            "addf sercore.read-all",
            "loadusr -w sleep 4\naddf sercore.read-all",
        );
        shell(
            "for n in 1 2; do ip link add name m$n type veth peer name s$n; \
             ip link set m$n up; ip link set s$n up; done",
        );
        let mut server = Command::new(SERCORE);
        server.arg("serve").arg(workshop.path("mill/mill.toml"));
        server.args(["--device", "eth:s1,s2", "--priority", "50"]).stderr(Stdio::piped());
        let mut server = Process(server.spawn().unwrap());
        let mut notes = BufReader::new(server.0.stderr.take().unwrap()).lines();
        assert!(notes.any(|line| line.unwrap().contains("serving")));
        // It says why its slaves leave CP4, which LinuxCNC cannot know.
        std::thread::spawn(|| {
            notes.map_while(Result::ok).for_each(|line| println!("serve: {line}"))
        });
        workshop.run_the_mill();
    });
}

#[test]
#[ignore = "needs LinuxCNC, and root for its namespaces"]
fn a_load_that_fails_says_why_and_the_next_one_works() {
    Workshop::enter(|workshop| {
        fs::copy(SERCORE, workshop.path("mill/sercore")).unwrap();
        let good = "loadrt sercore device=sim:mill.toml network=mill.toml sip=35021
            addf sercore.read-all servo
            addf sercore.write-all servo
            loadusr -w sleep 1
            loadusr -w ./sercore scan --device sip:127.0.0.1
            getp sercore.phase
            unloadrt sercore";
        let script = format!(
            "loadrt threads name1=servo period1=1000000
            start
            loadrt sercore device=eth:none network=mill.toml
            loadrt sercore device=sim:mill.toml,rtl network=mill.toml
            {good}
            loadrt sercore network=mill.toml
            {good}"
        );
        fs::write(workshop.path("mill/loads.hal"), script).unwrap();
        let (_, lines) = workshop.run_isolated("halrun -k -f loads.hal");
        for cause in ["no Ethernet interface none", "the RTL is too slow", "name both"] {
            assert!(lines.iter().any(|line| line.contains(cause)), "{cause}");
        }
        assert_eq!(lines.iter().filter(|line| *line == "4").count(), 2);
        assert_eq!(lines.iter().filter(|line| line.starts_with("CP4, by S/IP")).count(), 2);
    });
}
