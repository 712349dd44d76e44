//! How a command fails, and with which exit status.

use std::error::Error;
use std::fmt::{self, Display};
use std::process::ExitCode;

use miette::{Diagnostic, LabeledSpan, SourceCode};
use sercore_files::FileError;

use crate::output::printable_lines;

/// The outcome of a command or a part of one.
pub type Result<T = (), E = Failure> = std::result::Result<T, E>;

/// Why a command failed. `?` makes one from any error: bad input if a file or its network is at
/// fault, and otherwise a failure of the bus or a tool.
#[derive(Debug)]
pub struct Failure {
    bad_input: bool,
    explanation: Box<Explanation>,
}

impl Failure {
    /// The bus or a tool failed: exit status 1.
    pub fn new(message: impl Display) -> Self {
        let message = printable_lines(&message.to_string());
        Self { bad_input: false, explanation: Box::new(Explanation { message, file: None }) }
    }

    /// The usage or the input is wrong: exit status 2.
    pub fn input(message: impl Display) -> Self {
        Self { bad_input: true, ..Self::new(message) }
    }

    pub fn exit_code(&self) -> ExitCode {
        ExitCode::from(if self.bad_input { 2 } else { 1 })
    }

    pub fn diagnostic(&self) -> &dyn Diagnostic {
        self.explanation.as_ref()
    }
}

impl Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.explanation.fmt(f)
    }
}

impl<E: Error + 'static> From<E> for Failure {
    fn from(error: E) -> Self {
        let error: Box<dyn Error> = Box::new(error);
        let mut message = String::new();
        let mut bad_input = false;
        for cause in std::iter::successors(Some(error.as_ref()), |&error| error.source()) {
            bad_input |= is_bad_input(cause);
            let text = cause.to_string();
            if message.is_empty() {
                message = text;
            } else if !message.contains(&text) {
                message = format!("{message}: {text}");
            }
        }
        let mut failure = Self { bad_input, ..Self::new(message) };
        failure.explanation.file = error.downcast().ok();
        failure
    }
}

fn is_bad_input(error: &(dyn Error + 'static)) -> bool {
    use sercore_master::Error::{DoesNotFit, Network, UnknownSize};
    error.is::<FileError>()
        || matches!(error.downcast_ref(), Some(DoesNotFit(_) | Network(_) | UnknownSize { .. }))
}

/// A message, and the file whose line is shown with it.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
struct Explanation {
    message: String,
    file: Option<Box<FileError>>,
}

impl Diagnostic for Explanation {
    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.file.as_ref()?.source_code()
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        self.file.as_ref()?.labels()
    }
}
