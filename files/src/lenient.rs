//! A TOML deserializer that forgives the spelling of names and explains unknown ones.

use std::fmt::Display;
use std::ops::Range;

use serde::de::{self, DeserializeOwned, DeserializeSeed, IntoDeserializer, Visitor};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::error::quoted;

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Error {
    pub message: String,
    pub span: Option<Range<usize>>,
}

impl Error {
    /// The innermost span is the most useful, so one that is set stays.
    fn within(mut self, span: Range<usize>) -> Self {
        self.span.get_or_insert(span);
        self
    }
}

impl de::Error for Error {
    fn custom<T: Display>(message: T) -> Self {
        Self { message: message.to_string(), span: None }
    }

    fn missing_field(key: &'static str) -> Self {
        Self::custom(format_args!("the key `{key}` is missing"))
    }

    fn duplicate_field(key: &'static str) -> Self {
        Self::custom(format_args!("the key `{key}` is given twice"))
    }
}

pub(crate) fn from_str<T: DeserializeOwned>(text: &str) -> Result<T, Error> {
    let table = DeTable::parse(text).map_err(|error| {
        let rest = error.span().and_then(|span| text.get(span.start..)).unwrap_or_default();
        let hint = match rest.chars().next() {
            Some('“' | '”' | '„' | '‘' | '’') => "; use straight quotes",
            Some('\u{A0}') => "; there is a no-break space here",
            _ => "",
        };
        Error { message: format!("{}{hint}", error.message()), span: error.span() }
    })?;
    T::deserialize(Node(&DeValue::Table(table.into_inner())))
}

/// Where the dotted `path` is, or as much of it as exists.
pub(crate) fn span_of(text: &str, path: &str) -> Option<Range<usize>> {
    let root = DeValue::Table(DeTable::parse(text).ok()?.into_inner());
    let (mut value, mut span) = (&root, None);
    for step in path.split('.') {
        let child = match value {
            DeValue::Table(table) => table
                .iter()
                .find(|(key, _)| folded(key.get_ref()) == folded(step))
                .map(|entry| entry.1),
            _ => step.parse::<usize>().ok().and_then(|index| value.get(index)),
        };
        let Some(child) = child else { break };
        (value, span) = (child.get_ref(), Some(child.span()));
    }
    span
}

/// Each text and fraction as it is written, with its key and place, in the order of the file.
pub(crate) fn values(text: &str) -> Vec<(String, String, Range<usize>)> {
    let Ok(root) = DeTable::parse(text) else { return Vec::new() };
    let mut open: Vec<Entry<'_>> = root.get_ref().iter().collect();
    let mut values = Vec::new();
    while let Some((key, value)) = open.pop() {
        // An IDN is shorter, and a long key must not be copied for each item of its list.
        let mut found = |text: &str| {
            values.push((key.get_ref().chars().take(32).collect(), text.to_owned(), value.span()));
        };
        match value.get_ref() {
            DeValue::Table(table) => open.extend(table),
            DeValue::Array(items) => open.extend(items.iter().map(|item| (key, item))),
            DeValue::String(text) => found(text),
            DeValue::Float(number) => found(number.as_str()),
            _ => {}
        }
    }
    values.sort_by_key(|(.., span): &(String, String, Range<usize>)| span.start);
    values
}

fn folded(name: &str) -> String {
    name.chars()
        .filter(|c| !matches!(c, '-' | '_') && !c.is_whitespace())
        .flat_map(char::to_lowercase)
        .collect()
}

/// The one of `names` that the user means. The error calls it `what`.
pub(crate) fn choose(
    what: &str,
    typed: &str,
    names: &[&'static str],
) -> Result<&'static str, String> {
    let wanted = folded(typed);
    if let Some(name) = names.iter().find(|name| folded(name) == wanted) {
        return Ok(name);
    }
    let start: String = wanted.chars().take(64).collect();
    let scored = names.iter().map(|name| (strsim::jaro_winkler(&start, &folded(name)), name));
    let advice = match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((score, name)) if score > 0.8 => format!("did you mean `{name}`?"),
        _ => format!("use one of {}", names.join(", ")),
    };
    Err(format!("unknown {what} {}; {advice}", quoted(typed)))
}

#[derive(Clone, Copy)]
struct Node<'a>(&'a DeValue<'a>);

type Entry<'a> = (&'a Spanned<std::borrow::Cow<'a, str>>, &'a Spanned<DeValue<'a>>);

/// A table's entries in the order of the file.
struct Entries<'a> {
    entries: std::vec::IntoIter<Entry<'a>>,
    value: Option<&'a Spanned<DeValue<'a>>>,
    keys: Option<&'static [&'static str]>,
}

impl<'a> Entries<'a> {
    fn new(table: &'a DeTable<'a>, keys: Option<&'static [&'static str]>) -> Self {
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_by_key(|(key, _)| key.span().start);
        Self { entries: entries.into_iter(), value: None, keys }
    }
}

fn child<'de, S: DeserializeSeed<'de>>(
    seed: S,
    value: &Spanned<DeValue<'_>>,
) -> Result<S::Value, Error> {
    seed.deserialize(Node(value.get_ref())).map_err(|error| error.within(value.span()))
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Error> {
        let Some((key, value)) = self.entries.next() else { return Ok(None) };
        self.value = Some(value);
        let name = match self.keys {
            Some(keys) => choose("key", key.get_ref(), keys).map_err(de::Error::custom),
            None => Ok(key.get_ref().as_ref()),
        };
        name.and_then(|name| seed.deserialize(name.into_deserializer()))
            .map(Some)
            .map_err(|error: Error| error.within(key.span()))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Error> {
        child(seed, self.value.take().ok_or_else(|| de::Error::custom("a key has no value"))?)
    }
}

struct Items<'a>(std::slice::Iter<'a, Spanned<DeValue<'a>>>);

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Error> {
        self.0.next().map(|item| child(seed, item)).transpose()
    }
}

impl Node<'_> {
    fn mismatch(self, expected: impl Display) -> Error {
        de::Error::custom(format_args!("expected {expected}, not this {}", self.0.type_str()))
    }

    fn integer<T: TryFrom<i128> + Display>(self, min: T, max: T) -> Result<T, Error> {
        let number = match self.0 {
            DeValue::Integer(number) => i128::from_str_radix(number.as_str(), number.radix()).ok(),
            DeValue::String(text) => text.trim().parse().ok(),
            _ => return Err(self.mismatch("a whole number")),
        };
        number.and_then(|number| T::try_from(number).ok()).ok_or_else(|| {
            de::Error::custom(format_args!("expected a whole number from {min} to {max}"))
        })
    }
}

macro_rules! integers {
    ($($method:ident $visit:ident $type:ty,)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            visitor.$visit(self.integer(<$type>::MIN, <$type>::MAX)?)
        }
    )*};
}

impl<'de> de::Deserializer<'de> for Node<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.0 {
            DeValue::String(text) => visitor.visit_str(text),
            DeValue::Integer(_) => match self.integer(i64::MIN, i64::MAX) {
                Ok(number) => visitor.visit_i64(number),
                Err(_) => self.deserialize_u64(visitor),
            },
            DeValue::Float(number) => {
                visitor.visit_f64(number.as_str().parse().map_err(de::Error::custom)?)
            }
            DeValue::Boolean(flag) => visitor.visit_bool(*flag),
            DeValue::Datetime(_) => Err(self.mismatch("text in quotes")),
            DeValue::Array(items) => visitor.visit_seq(Items(items.iter())),
            DeValue::Table(table) => visitor.visit_map(Entries::new(table, None)),
        }
    }

    /// A number is passed on as it is written, where converting it would lose its base or digits.
    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.0 {
            DeValue::Integer(number) if matches!(number.radix(), 2 | 16) => {
                visitor.visit_str(&number.to_string())
            }
            DeValue::Float(number) if !number.as_str().contains(char::is_alphabetic) => {
                visitor.visit_str(number.as_str())
            }
            _ => self.deserialize_any(visitor),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_some(self)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        visitor.visit_newtype_struct(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.0 {
            DeValue::Array(_) => self.deserialize_any(visitor),
            DeValue::Table(_) => Err(self.mismatch("double brackets, as in [[slave]]")),
            _ => Err(self.mismatch("a list in brackets")),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let table = self.0.as_table().ok_or_else(|| self.mismatch("a table"))?;
        visitor.visit_map(Entries::new(table, Some(keys)))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let text = self
            .0
            .as_str()
            .ok_or_else(|| self.mismatch(format_args!("one of {}", names.join(", "))))?;
        visitor.visit_enum(
            choose("value", text, names).map_err(de::Error::custom)?.into_deserializer(),
        )
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match self.0 {
            DeValue::Integer(_) | DeValue::Float(_) => self.deserialize_any(visitor),
            DeValue::String(text) if let Ok(number) = text.trim().parse() => {
                visitor.visit_f64(number)
            }
            _ => Err(self.mismatch("a number")),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let quoted = || self.0.as_str()?.trim().to_lowercase().parse().ok();
        visitor.visit_bool(
            self.0.as_bool().or_else(quoted).ok_or_else(|| self.mismatch("true or false"))?,
        )
    }

    integers! {
        deserialize_u8 visit_u8 u8,
        deserialize_u16 visit_u16 u16,
        deserialize_u32 visit_u32 u32,
        deserialize_u64 visit_u64 u64,
        deserialize_i16 visit_i16 i16,
        deserialize_i32 visit_i32 i32,
    }

    serde::forward_to_deserialize_any! {
        i8 i64 f32 char string bytes byte_buf unit unit_struct tuple tuple_struct map
        identifier ignored_any
    }
}
