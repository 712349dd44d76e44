//! Reads the statements of Verilator's C++, and which variables each reads and writes.

use std::collections::BTreeSet;
use std::ops::Range;

/// How Verilator names the model in each of its functions.
pub const MODEL: &str = "vlSelfRef.";
const KEYWORDS: [&str; 6] = ["if", "else", "CData", "SData", "IData", "QData"];
/// Helpers that depend on their arguments alone, and write to none unless one is wide.
const PURE_HELPERS: [&str; 9] = [
    "VL_SHIFT",
    "VL_RED",
    "VL_EXTEND",
    "VL_LT",
    "VL_GT",
    "VL_MUL",
    "VL_DIV",
    "VL_MODDIV",
    "VL_UNLIKELY",
];

/// A variable as the text names it: a member after [`MODEL`], or a local.
pub type Variable<'a> = &'a str;

#[derive(Debug, Default)]
pub struct Statement<'a> {
    pub text: &'a str,
    pub reads: BTreeSet<Variable<'a>>,
    /// Those that it assigns as a whole.
    pub writes: BTreeSet<Variable<'a>>,
    pub stores: Vec<Store<'a>>,
    /// It calls something that may have other effects, so it is never skipped.
    pub opaque: bool,
}

/// An assignment to an element of an array, as places in the statement's text.
#[derive(Debug)]
pub struct Store<'a> {
    pub array: Variable<'a>,
    pub target: Range<usize>,
    pub value: Range<usize>,
}

impl<'a> Statement<'a> {
    pub fn changes(&self) -> impl Iterator<Item = Variable<'a>> {
        self.writes.iter().copied().chain(self.stores.iter().map(|store| store.array))
    }

    pub fn mentions(&self) -> impl Iterator<Item = Variable<'a>> {
        self.reads.iter().copied().chain(self.changes())
    }

    /// Whether it gives `variable` a value that owes nothing to the one before.
    fn defines(&self, variable: Variable) -> bool {
        self.text.starts_with(variable)
            && self.writes.contains(variable)
            && !self.reads.contains(variable)
    }

    fn parse(text: &'a str, locals: &[Local]) -> Option<Self> {
        let mut statement = Self { text, ..Self::default() };
        for (start, name) in names(text) {
            if name.starts_with(MODEL) || locals.iter().any(|local| local.name == name) {
                statement.note(name, start)?;
            } else if name.starts_with("VL_") {
                let is_wide = name.rsplit('_').next()?.contains('W');
                let is_pure = PURE_HELPERS.iter().any(|helper| name.starts_with(helper));
                statement.opaque |= is_wide || !is_pure;
            } else if !KEYWORDS.contains(&name) && !name.starts_with("Vcore__ConstPool__") {
                return None;
            }
        }
        if statement.opaque {
            statement.writes.extend(&statement.reads);
        }
        Some(statement)
    }

    fn note(&mut self, variable: Variable<'a>, start: usize) -> Option<()> {
        let (text, mut end) = (self.text, start + variable.len());
        while text[end..].trim_start().starts_with('[') {
            end += closed_length(&text[end..], b"]")?;
        }
        let rest = text[end..].trim_start();
        match rest.as_bytes() {
            [b'=', b'=', ..] | [b'!' | b'<' | b'>', b'=', b' ' | b'\n', ..] => {}
            [b'=', ..] if end == start + variable.len() => {
                self.writes.insert(variable);
                return Some(());
            }
            [b'=', ..] => {
                let value = text.len() - rest.len() + 1;
                let value = value..value + text[value..].find(';')?;
                self.stores.push(Store { array: variable, target: start..end, value });
                return Some(());
            }
            // Verilator is not known to write anything like `+=`, `++` or a method call here.
            [_, b'=', ..] | [b'<' | b'>', _, b'=', ..] | [b'+', b'+', ..] | [b'-', b'-', ..] => {
                return None;
            }
            [b'.', ..] => return None,
            _ => {}
        }
        self.reads.insert(variable);
        Some(())
    }
}

#[derive(Debug)]
pub struct Local<'a> {
    pub kind: &'a str,
    pub name: Variable<'a>,
}

/// A function that holds logic, and so has neither calls nor loops.
#[derive(Debug)]
pub struct Function<'a> {
    /// Its first line.
    pub head: &'a str,
    pub locals: Vec<Local<'a>>,
    pub statements: Vec<Statement<'a>>,
}

impl<'a> Function<'a> {
    /// It is `None` for any form that is not understood.
    pub fn parse(text: &'a str) -> Option<Self> {
        let (head, rest) = text.split_once('\n')?;
        let (preface, mut body) = rest.strip_suffix('}')?.split_once("// Body\n")?;
        let (mut locals, mut initial) = (Vec::new(), Vec::new());
        for line in preface.split_once("// Locals\n").map_or("", |(_, lines)| lines).lines() {
            let line = line.trim();
            match line.rsplit_once(' ') {
                _ if line.ends_with(" = 0;") || line.starts_with("VL_ZERO_W") => initial.push(line),
                Some((kind, name)) => locals.push(Local { kind, name: name.strip_suffix(';')? }),
                None if line.is_empty() => {}
                None => return None,
            }
        }
        let mut texts = Vec::new();
        while !body.trim().is_empty() {
            let (statement, rest) = split_statement(body.trim_start())?;
            texts.push(statement);
            body = rest;
        }
        let parse = |texts: Vec<&'a str>| -> Option<Vec<_>> {
            texts.into_iter().map(|text| Statement::parse(text, &locals)).collect()
        };
        let (mut statements, body) = (parse(initial)?, parse(texts)?);
        statements.retain(|initial| {
            initial.writes.iter().any(|local| {
                let first = body.iter().find(|later| later.mentions().any(|name| name == *local));
                first.is_some_and(|first| !first.defines(local))
            })
        });
        statements.extend(body);
        Some(Self { head, locals, statements })
    }
}

/// The bytes of `text` outside its string literals, with their places.
fn code(text: &str) -> impl Iterator<Item = (usize, u8)> {
    let (mut quoted, mut escaped) = (false, false);
    text.bytes().enumerate().filter(move |&(_, byte)| {
        quoted ^= byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        !quoted
    })
}

/// The identifiers in `text` with their places. A member's includes [`MODEL`].
pub fn names(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let in_word = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'_';
    let (mut bytes, mut end) = (code(text), 0);
    let words = std::iter::from_fn(move || {
        let (start, _) = bytes.find(|&(index, byte)| index >= end && in_word(byte))?;
        end = start + if text[start..].starts_with(MODEL) { MODEL.len() } else { 0 };
        end += text[end..].bytes().take_while(|&byte| in_word(byte)).count();
        Some((start, &text[start..end]))
    });
    words.filter(|(_, word)| !word.starts_with(|letter: char| letter.is_ascii_digit()))
}

/// The length of `text` up to the first of `ends` after which no bracket is open.
fn closed_length(text: &str, ends: &[u8]) -> Option<usize> {
    let mut depth = 0;
    let last = code(text).find(|(_, byte)| {
        depth += i32::from(b"([{".contains(byte)) - i32::from(b")]}".contains(byte));
        depth == 0 && ends.contains(byte)
    });
    last.map(|(index, _)| index + 1)
}

fn split_statement(text: &str) -> Option<(&str, &str)> {
    let mut length = closed_length(text, b";}")?;
    while text[length..].trim_start().starts_with("else ") {
        length += closed_length(&text[length..], b";}")?;
    }
    Some(text.split_at(length))
}
