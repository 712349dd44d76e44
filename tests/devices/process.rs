//! Running the command, and network namespaces to run it in.

use std::io::{BufRead, BufReader, Read};
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStderr, Command, Stdio};

use nix::poll::{PollFd, PollFlags, poll};
use nix::sched::{CloneFlags, unshare};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::Value;

pub const SERCORE: &str = env!("CARGO_BIN_EXE_sercore");

/// A child that does not outlive its test.
pub struct Process(pub Child);

impl Drop for Process {
    fn drop(&mut self) {
        self.0.kill().ok();
        self.0.wait().ok();
    }
}

/// A network namespace of its own, and a folder that holds `network.toml`.
pub struct Namespace(tempfile::TempDir);

impl Namespace {
    /// Runs `test` on a thread that has left the machine's network, as have the processes it starts.
    pub fn enter(network: &str, test: impl FnOnce(&Self) + Send) {
        let namespace = Self(tempfile::tempdir().unwrap());
        std::fs::write(namespace.0.path().join("network.toml"), network).unwrap();
        std::thread::scope(|scope| {
            scope.spawn(|| {
                unshare(CloneFlags::CLONE_NEWNET).expect("a network namespace needs root");
                test(&namespace);
            });
        });
    }

    /// What the commands hold in place of the machine's `/dev/cpu_dma_latency`, if it is made.
    pub fn cpu_latency(&self) -> PathBuf {
        self.0.path().join("cpu_latency")
    }

    /// Runs a line of shell that must succeed, and returns its output.
    pub fn shell(&self, line: &str) -> String {
        sercore_toolchain::run(Command::new("sh").args(["-ec", line])).unwrap()
    }

    /// Starts `sercore` with these arguments.
    pub fn sercore(&self, arguments: &str) -> Running {
        self.start(Command::new(SERCORE).args(arguments.split(' ')))
    }

    pub fn start(&self, command: &mut Command) -> Running {
        command.arg("--json").current_dir(&self.0).stdout(Stdio::piped()).stderr(Stdio::piped());
        command.env("SERCORE_CPU_LATENCY", self.cpu_latency());
        let mut process = Process(command.spawn().unwrap());
        let stderr = BufReader::new(process.0.stderr.take().unwrap());
        Running { process, stderr, notes: String::new() }
    }
}

pub struct Running {
    process: Process,
    stderr: BufReader<ChildStderr>,
    notes: String,
}

/// How the command has ended.
#[derive(Debug)]
pub struct Ended {
    pub code: Option<i32>,
    pub result: Value,
    pub notes: String,
}

impl Running {
    /// Reads standard error up to a line with `words`, which it returns. Fails if the command ends
    /// or is silent for a minute.
    #[track_caller]
    pub fn expect(&mut self, words: &str) -> String {
        let mut line = String::new();
        while !line.contains(words) {
            line.clear();
            let mut pipe = [PollFd::new(self.stderr.get_ref().as_fd(), PollFlags::POLLIN)];
            let speaks = !self.stderr.buffer().is_empty() || poll(&mut pipe, 60_000_u16) != Ok(0);
            assert!(
                speaks && self.stderr.read_line(&mut line).unwrap() > 0,
                "no {words:?} in {}",
                self.notes
            );
            self.notes += &line;
        }
        line
    }

    /// Whether it has the file at `path` open.
    pub fn holds(&self, path: &Path) -> bool {
        let mut files = std::fs::read_dir(format!("/proc/{}/fd", self.process.0.id())).unwrap();
        files.any(|file| file.unwrap().path().read_link().is_ok_and(|target| target == path))
    }

    pub fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.process.0.id() as i32), signal).unwrap();
    }

    /// Presses Ctrl-C.
    pub fn interrupt(self) -> Ended {
        self.signal(Signal::SIGINT);
        self.wait()
    }

    pub fn wait(mut self) -> Ended {
        self.stderr.read_to_string(&mut self.notes).unwrap();
        let result =
            serde_json::from_reader(self.process.0.stdout.take().unwrap()).unwrap_or_default();
        Ended { code: self.process.0.wait().unwrap().code(), result, notes: self.notes }
    }
}

/// The addresses in a result of `run` or `scan`, by position.
pub fn addresses(result: &Value) -> Vec<u64> {
    let slaves = result["slaves"].as_array().into_iter().flatten();
    slaves.filter_map(|slave| slave["address"].as_u64()).collect()
}
