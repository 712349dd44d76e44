//! Errors that name a file and, where there is one, the line.

use std::borrow::Cow;
use std::fmt::Display;
use std::io;
use std::ops::Range;
use std::path::Path;

use miette::{Diagnostic, LabeledSpan, NamedSource, SourceCode};

/// A file cannot be read, understood or written.
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct FileError {
    message: String,
    line: Option<usize>,
    excerpt: Option<Box<(NamedSource<String>, Range<usize>)>>,
}

/// Beyond this, a line is no help on a terminal.
const MAX_EXCERPT_LINE: usize = 300;

impl FileError {
    /// An error about a whole file.
    #[doc(hidden)]
    pub fn new(name: impl Display, message: impl Display) -> Self {
        let message = printable(&format!("{name}: {message}")).into_owned();
        Self { message, line: None, excerpt: None }
    }

    /// The operating system refused to `action` ("read" or "write") a file.
    #[doc(hidden)]
    pub fn io(action: &str, path: &Path, error: &io::Error) -> Self {
        Self::new(format_args!("cannot {action} {}", path.display()), error)
    }

    pub(crate) fn at(name: &str, text: &str, span: Range<usize>, message: impl Display) -> Self {
        let start = text.floor_char_boundary(span.start);
        let line = text[..start].matches('\n').count() + 1;
        let line_end = text[start..].find('\n').map_or(text.len(), |length| start + length);
        let end = text.floor_char_boundary(span.end).clamp(start, line_end);
        let mut nearby = text.lines().skip(line.saturating_sub(2)).take(3);
        let excerpt = nearby.all(|line| line.len() <= MAX_EXCERPT_LINE).then(|| {
            let source = NamedSource::new(printable(name), masked(text));
            Box::new((source, start..end))
        });
        Self { line: Some(line), excerpt, ..Self::new(format_args!("{name}:{line}"), message) }
    }

    /// The line at fault, from 1.
    pub fn line(&self) -> Option<usize> {
        self.line
    }
}

#[doc(hidden)]
impl Diagnostic for FileError {
    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.excerpt.as_ref().map(|excerpt| &excerpt.0 as &dyn SourceCode)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        let span = self.excerpt.as_ref()?.1.clone();
        Some(Box::new(std::iter::once(LabeledSpan::underline(span))))
    }
}

/// Whether a character could steer a terminal or reorder the text around it.
fn is_unsafe(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61C}' | '\u{200E}' | '\u{200F}')
        || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

/// Text from a bus or a file, with control characters spelled out so that it is safe to print.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unsafe) {
        return Cow::Borrowed(text);
    }
    let mut safe = String::new();
    for c in text.chars() {
        if is_unsafe(c) {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    Cow::Owned(safe)
}

/// Like [`printable`], but every byte keeps its offset.
fn masked(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for c in text.chars() {
        if is_unsafe(c) && !matches!(c, '\n' | '\t') {
            safe.extend(std::iter::repeat_n('?', c.len_utf8()));
        } else {
            safe.push(c);
        }
    }
    safe
}

/// The start of a user's text, in backticks, for a message.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("`{}...`", printable(&text[..end])),
        None => format!("`{}`", printable(text)),
    }
}
