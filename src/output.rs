//! Results go to standard output, and progress to standard error.

use std::cell::{Cell, RefCell};
use std::fmt::Display;
use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use miette::{GraphicalReportHandler, GraphicalTheme};
use sercore_files::printable;
use serde::Serialize;

use crate::{Failure, Result};

/// Where a command's words go. Whatever passes through here is safe on a terminal.
pub struct Output {
    json: bool,
    printed: Cell<bool>,
    warnings: RefCell<Vec<String>>,
}

impl Output {
    pub fn new(json: bool) -> Self {
        Self { json, printed: Cell::new(false), warnings: RefCell::default() }
    }

    /// Prints the command's one result: `object` with `--json`, otherwise `text`.
    pub fn result(&self, object: &impl Serialize, text: impl Display) -> Result {
        let text =
            if self.json { ascii(serde_json::to_string_pretty(object)?) } else { text.to_string() };
        self.print(&text).map(drop)
    }

    /// Prints one line of many, which with `--json` is `object`. Says whether anyone still reads.
    pub fn line(&self, object: &impl Serialize, text: impl Display) -> Result<bool> {
        self.print(&if self.json {
            ascii(serde_json::to_string(object)?)
        } else {
            text.to_string()
        })
    }

    fn print(&self, text: &str) -> Result<bool> {
        self.printed.set(true);
        let mut stdout = io::BufWriter::new(io::stdout().lock());
        let written = text
            .trim_end()
            .split('\n')
            .try_for_each(|line| writeln!(stdout, "{}", printable(line)));
        match written.and_then(|()| stdout.flush()) {
            // A reader such as `head` has seen all it wants.
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
                Err(Failure::new(format_args!("cannot write to standard output: {error}")))
            }
            written => Ok(written.is_ok()),
        }
    }

    /// Prints `object` with `--json`, and otherwise nothing: the details of a failure that follows.
    pub fn json_only(&self, object: &impl Serialize) -> Result {
        if self.json { self.result(object, "") } else { Ok(()) }
    }

    pub fn is_json(&self) -> bool {
        self.json
    }

    /// Prints a line on standard error.
    pub fn note(&self, text: impl Display) {
        to_stderr(&printable_lines(&text.to_string()));
    }

    /// Prints a warning on standard error, unless it has been printed already.
    pub fn warn(&self, text: String) {
        if !self.warnings.borrow().contains(&text) {
            self.note(format_args!("warning: {text}"));
            self.warnings.borrow_mut().push(text);
        }
    }

    /// Starts showing progress, until the value is dropped.
    pub fn progress(&self) -> Progress {
        let bar = ProgressBar::new_spinner();
        if let Ok(style) = ProgressStyle::with_template("{spinner} {prefix} {wide_msg}") {
            bar.set_style(style);
        }
        if !bar.is_hidden() {
            bar.enable_steady_tick(Duration::from_millis(200));
        }
        Progress(bar)
    }

    /// Explains a failure. With `--json`, it is also the result if there has been none.
    pub fn failure(&self, failure: &Failure) {
        if self.json && !self.printed.get() {
            // The same words follow on standard error, so a failure here loses nothing.
            let _ = self.result(&serde_json::json!({ "error": failure.to_string() }), "");
        }
        let theme = if io::stderr().is_terminal() {
            GraphicalTheme::default()
        } else {
            GraphicalTheme::none()
        };
        let mut text = String::new();
        let handler = GraphicalReportHandler::new_themed(theme).with_wrap_lines(false);
        match handler.render_report(&mut text, failure.diagnostic()) {
            Ok(()) => to_stderr(text.trim_end()),
            Err(_) => to_stderr(&failure.to_string()),
        }
    }
}

/// A spinner on a terminal, and elsewhere one line for each stage.
pub struct Progress(ProgressBar);

impl Progress {
    /// Names what is being done. Naming the same stage again costs little.
    pub fn stage(&self, stage: &str) {
        let stage = printable(stage);
        if self.0.prefix() != stage {
            if self.0.is_hidden() {
                to_stderr(&stage);
            }
            self.0.set_message("");
            self.0.set_prefix(stage.into_owned());
        }
    }

    /// Shows a detail that changes often, on a terminal only.
    pub fn detail(&self, detail: impl Display) {
        if !self.0.is_hidden() {
            self.0.set_message(printable(&detail.to_string()).into_owned());
        }
    }

    /// Leaves the terminal to the command's own output from now on.
    pub fn end(&self) {
        self.0.finish_and_clear();
    }

    /// Prints a line that stays.
    pub fn note(&self, text: impl Display) {
        self.0.suspend(|| to_stderr(&printable_lines(&text.to_string())));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.end();
    }
}

fn to_stderr(line: &str) {
    // There is nowhere left to report that standard error is closed.
    let _ = writeln!(io::stderr(), "{line}");
}

/// Spells out every control character but the line feed.
pub fn printable_lines(text: &str) -> String {
    text.split('\n').map(printable).collect::<Vec<_>>().join("\n")
}

/// Escapes what JSON lets pass but a terminal might obey.
fn ascii(json: String) -> String {
    let escape = |unit: u16| match u8::try_from(unit) {
        Ok(byte @ ..0x7F) => char::from(byte).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    if json.bytes().all(|byte| byte < 0x7F) {
        json
    } else {
        json.encode_utf16().map(escape).collect()
    }
}

/// Lines up the cells of `rows` under `headings`.
pub fn table<const N: usize>(
    headings: [&str; N],
    rows: impl IntoIterator<Item = [String; N]>,
) -> String {
    let rows = rows.into_iter().map(|row| row.map(|cell| printable(&cell).into_owned()));
    let rows: Vec<_> = std::iter::once(headings.map(str::to_owned)).chain(rows).collect();
    // One very long cell must not widen every row.
    let width = |column: usize| {
        rows.iter().map(|row| row[column].chars().count().min(60)).max().unwrap_or(0)
    };
    let widths: [usize; N] = std::array::from_fn(width);
    let line = |row: &[String; N]| {
        let cells: Vec<_> =
            row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        format!("{}\n", cells.join("  ").trim_end())
    };
    rows.iter().map(line).collect()
}

/// A value for a table, or a dash if there is none.
pub fn or_dash(value: Option<impl Display>) -> String {
    value.map_or("-".into(), |value| value.to_string())
}

/// Fails if writing `output` would replace the command's own `input`.
pub fn refuse_overwrite(output: &Path, input: &Path) -> Result {
    match (output.canonicalize(), input.canonicalize()) {
        (Ok(target), Ok(source)) if target == source => Err(Failure::input(format_args!(
            "{} is the input; name another file for the output",
            output.display()
        ))),
        _ => Ok(()),
    }
}
