//! The commissioning commands, run as a user runs them, against simulated slaves.

mod bus;
mod motion;
mod offline;
mod parameters;
mod simulation;

use std::process::Command;

use serde_json::Value;

/// A folder to run the command in. It starts with `cell.toml`.
struct Desk(tempfile::TempDir);

struct Outcome {
    status: i32,
    stdout: String,
    stderr: String,
}

const CELL: &str = include_str!("../../examples/cell.toml");

impl Desk {
    fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        desk.write("cell.toml", CELL);
        desk
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.0.path().join(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sercore"));
        command.env_remove("SERCORE_DEVICE");
        command.current_dir(self.0.path()).args(line.split_whitespace());
        command
    }

    fn run(&self, line: &str) -> Outcome {
        let output = self.command(line).output().unwrap();
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Outcome { status: output.status.code().unwrap(), stdout, stderr }
    }

    /// Runs a command on the slaves of `cell.toml`, on the software controller.
    fn on_bus(&self, line: &str) -> Outcome {
        self.run(&format!("{line} --device sim:cell.toml,soft"))
    }
}

impl Outcome {
    #[track_caller]
    fn text(self) -> String {
        assert_eq!(self.status, 0, "{}", self.stderr);
        self.stdout
    }

    #[track_caller]
    fn json(self) -> Value {
        serde_json::from_str(&self.text()).unwrap()
    }

    #[track_caller]
    fn fails(self, status: i32, causes: &[&str]) -> Self {
        assert!(
            self.status == status && causes.iter().all(|cause| self.stderr.contains(cause)),
            "{}: {}",
            self.status,
            self.stderr
        );
        self
    }
}

/// One key of each slave in a result.
fn column(result: &Value, key: &str) -> Value {
    result["slaves"].as_array().unwrap().iter().map(|slave| slave[key].clone()).collect()
}
