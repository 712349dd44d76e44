//! Running a program to its end.

use std::path::Path;
use std::process::{Command, Stdio};

use crate::Error;

/// How much of a failed program's output an error carries.
const REPORTED_LINES: usize = 30;

/// Runs `command` and returns what it printed: standard output, then standard error.
///
/// Fails unless it exits with 0. The error holds the last lines of the output.
pub fn run(command: &mut Command) -> Result<String, Error> {
    let path = Path::new(command.get_program());
    let program = path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned();
    let result = match command.stdin(Stdio::null()).output() {
        Ok(result) => result,
        Err(cause) => return Err(Error::Start { program, cause }),
    };
    let text = String::from_utf8_lossy(&[result.stdout, result.stderr].concat()).into_owned();
    if result.status.success() {
        return Ok(text);
    }
    let lines: Vec<&str> = text.lines().collect();
    let output = lines[lines.len().saturating_sub(REPORTED_LINES)..].join("\n");
    Err(Error::Failed { program, status: result.status, output })
}

/// The first `major.minor` in a program's description of itself.
pub(crate) fn version_in(text: &str) -> Option<(u32, u32)> {
    text.split(|c: char| !c.is_ascii_digit() && c != '.').find_map(|word| {
        let mut numbers = word.split('.');
        Some((numbers.next()?.parse().ok()?, numbers.next()?.parse().ok()?))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn versions_are_found_among_other_digits() {
        assert_eq!(version_in("Verilator 5.006 2023-01-22 rev (Debian 5.006-3)"), Some((5, 6)));
        assert_eq!(
            version_in("nextpnr-ecp5 -- Place and Route (Version nextpnr-0.11.1)"),
            Some((0, 11))
        );
        assert_eq!(version_in(" rev vUNKNOWN-built20260516"), None);
    }

    #[test]
    fn a_failure_carries_the_end_of_the_output() {
        let error = run(Command::new("sh").args(["-c", "seq 100; echo why >&2; exit 3"]));
        let text = error.unwrap_err().to_string();
        assert!(text.starts_with("sh failed (exit status: 3)\n72\n") && text.ends_with("100\nwhy"));
    }
}
