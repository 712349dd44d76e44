//! `sercore decode` on captures as users have them.

mod cases;
mod command;
mod fibre;
mod forms;
mod random;
mod scenario;
#[path = "../../capture/tests/capture/writer.rs"]
mod writer;

use std::ffi::OsStr;
use std::process::Command;

use serde_json::Value;

fn command() -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sercore"));
    command.arg("decode").current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/decode/cases"));
    command
}

#[track_caller]
fn text(arguments: impl IntoIterator<Item = impl AsRef<OsStr>>) -> String {
    let output = command().args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[track_caller]
fn json(capture: impl AsRef<OsStr>) -> Value {
    serde_json::from_str(&text([capture.as_ref(), "--json".as_ref()])).unwrap()
}

/// One key of each object in a list.
fn column(list: &Value, key: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[key].clone()).collect()
}
