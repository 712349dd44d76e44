//! `sercore verilog` and `sercore synth`, and other people's tools on what they write.

mod bitstreams;
mod board_files;
mod export;
mod litex;
mod netlist;
mod pcie;
mod simulation;
mod soc;

use std::path::{Path, PathBuf};
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

/// A folder in which commands run.
struct Work(TempDir);

impl Work {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    /// Copies in `own.toml` and `own.pcf`, a board that is not built in.
    fn with_own_board(self) -> Self {
        self.write("own.toml", include_str!("boards/own.toml"));
        self.write("own.pcf", include_str!("boards/own.pcf"));
        self
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_sercore"));
        command.args(arguments.split(' ')).current_dir(&self.0);
        command
    }

    /// Runs `sercore`, and returns its exit status and its JSON object.
    fn try_sercore(&self, arguments: &str) -> (i32, Value) {
        let output = self.command(arguments).arg("--json").output().unwrap();
        (output.status.code().unwrap(), serde_json::from_slice(&output.stdout).unwrap())
    }

    fn sercore(&self, arguments: &str) -> Value {
        let (status, object) = self.try_sercore(arguments);
        assert_eq!(status, 0, "{object:#}");
        object
    }

    /// The message with which `sercore` refuses bad input.
    fn refusal(&self, arguments: &str) -> String {
        let (status, object) = self.try_sercore(arguments);
        assert_eq!(status, 2, "{object:#}");
        object["error"].as_str().unwrap().into()
    }

    /// Runs another program, and returns all that it prints.
    fn run(&self, command: &mut Command) -> String {
        sercore_toolchain::run(command.current_dir(&self.0))
            .unwrap_or_else(|error| panic!("{error}"))
    }
}

/// A file that lies beside these tests.
fn beside(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fpga").join(name)
}
