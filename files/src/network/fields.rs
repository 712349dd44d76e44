//! How single values are written in a network file.

use std::fmt::{self, Display};

use sercore_protocol::Idn;
use sercore_protocol::class::{Class, Profile};
use sercore_protocol::connection::ConnectionKind;
use sercore_protocol::drive::ModeWord;
use sercore_protocol::scaling::Unit;
use serde::de::{Error, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::Delay;
use crate::error::quoted;
use crate::{Value, lenient, units};

/// A string, a number or a list of those, as text.
struct Written(Value);

impl<'de> Deserialize<'de> for Written {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_str(WrittenVisitor).map(Self)
    }
}

struct WrittenVisitor;

impl<'de> Visitor<'de> for WrittenVisitor {
    type Value = Value;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a number or a text in quotes")
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Value, E> {
        Ok(text.into())
    }

    fn visit_i64<E: Error>(self, number: i64) -> Result<Value, E> {
        Ok(number.into())
    }

    fn visit_u64<E: Error>(self, number: u64) -> Result<Value, E> {
        Ok(Value::Item(number.to_string()))
    }

    fn visit_f64<E: Error>(self, number: f64) -> Result<Value, E> {
        Ok(Value::Item(number.to_string()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Value, A::Error> {
        let mut items = Vec::new();
        while let Some(Text(item)) = list.next_element()? {
            items.push(item);
        }
        Ok(Value::List(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, _: A) -> Result<Value, A::Error> {
        Err(Error::custom("expected a value, not a table; a key with dots needs quotes"))
    }
}

/// A string or a number, as text.
pub(super) struct Text(pub String);

impl<'de> Deserialize<'de> for Text {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match Written::deserialize(deserializer)?.0 {
            Value::Item(text) => Ok(Self(text)),
            Value::List(_) => Err(Error::custom("expected one value, not a list")),
        }
    }
}

pub(super) fn parsed<'de, D: Deserializer<'de>, T, E: Display>(
    deserializer: D,
    parse: impl FnOnce(&str) -> Result<T, E>,
) -> Result<T, D::Error> {
    parse(Text::deserialize(deserializer)?.0.trim()).map_err(Error::custom)
}

fn narrowed<T: TryFrom<u64>>(
    text: &str,
    value: Result<u64, units::UnitError>,
) -> Result<T, String> {
    T::try_from(value.map_err(|error| error.to_string())?)
        .map_err(|_| format!("{} is too large", quoted(text)))
}

pub(super) fn time<'de, D: Deserializer<'de>, T: TryFrom<u64>>(
    deserializer: D,
) -> Result<T, D::Error> {
    parsed(deserializer, |text| {
        narrowed(text, if text == "0" { Ok(0) } else { units::parse_time(text) })
    })
}

pub(super) fn some_time<'de, D: Deserializer<'de>, T: TryFrom<u64>>(
    deserializer: D,
) -> Result<Option<T>, D::Error> {
    time(deserializer).map(Some)
}

/// A time, or `never`.
pub(super) fn time_or_never<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Delay>, D::Error> {
    parsed(deserializer, |text| match text {
        _ if text.eq_ignore_ascii_case("never") => Ok(Delay::Never),
        "0" => Ok(Delay::Ns(0)),
        _ => units::parse_time(text).map(Delay::Ns).map_err(|error| format!("{error}, or `never`")),
    })
    .map(Some)
}

pub(super) fn length<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u32, D::Error> {
    parsed(deserializer, |text| narrowed(text, units::parse_length(text)))
}

pub(super) fn lengths<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<u32>, D::Error> {
    #[derive(Deserialize)]
    struct Length(#[serde(deserialize_with = "length")] u32);
    Ok(Vec::deserialize(deserializer)?.into_iter().map(|Length(mm)| mm).collect())
}

pub(super) fn mac<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<[u8; 6]>, D::Error> {
    parsed(deserializer, |text| {
        let bytes: Option<Vec<u8>> =
            text.split([':', '-']).map(|byte| u8::from_str_radix(byte, 16).ok()).collect();
        let mac = bytes.and_then(|bytes| bytes.try_into().ok());
        mac.map(Some).ok_or("a MAC address is written like 02:00:00:00:00:01")
    })
}

fn named<'de, D: Deserializer<'de>, T: Copy, const N: usize>(
    deserializer: D,
    choices: [(&'static str, T); N],
) -> Result<T, D::Error> {
    let name = parsed(deserializer, |text| {
        lenient::choose("value", text, &choices.map(|choice| choice.0))
    })?;
    let choice = choices.into_iter().find(|choice| choice.0 == name);
    choice.map(|choice| choice.1).ok_or_else(|| Error::custom("unknown value"))
}

pub(super) fn profile<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Profile, D::Error> {
    named(
        deserializer,
        [("drive", Profile::Drive), ("io", Profile::Io), ("encoder", Profile::Encoder)],
    )
}

pub(super) fn kind<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<ConnectionKind>, D::Error> {
    let kinds = [
        ("synchronous", ConnectionKind::Synchronous),
        ("cyclic", ConnectionKind::Cyclic),
        ("watchdog", ConnectionKind::AsynchronousWithWatchdog),
        ("asynchronous", ConnectionKind::Asynchronous),
    ];
    named(deserializer, kinds).map(Some)
}

pub(super) fn modes<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<ModeWord>, D::Error> {
    struct Mode(ModeWord);

    impl<'de> Deserialize<'de> for Mode {
        fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
            let modes = [
                ("torque", 1),
                ("velocity", 2),
                ("position", 3),
                ("external-position", 4),
                ("dual-position", 5),
            ];
            named(deserializer, modes).map(|bits| Self(ModeWord(bits)))
        }
    }

    Ok(Vec::deserialize(deserializer)?.into_iter().map(|Mode(mode)| mode).collect())
}

pub(super) fn speed<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<(f64, Unit)>, D::Error> {
    parsed(deserializer, units::parse_speed).map(Some)
}

/// Classes by name, like `Sync` or `Sync v2`.
pub(super) fn classes<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Vec<Class>>, D::Error> {
    let known = || (0..=u8::MAX).map(|code| Class::from_bits(u16::from(code) << 8));
    let names: Vec<_> = known().filter_map(Class::name).collect();
    let parse = |Text(text)| {
        let (name, version) = text.trim().split_once(' ').unwrap_or((&text, "1"));
        let name = lenient::choose("class", name, &names)?;
        let version = version
            .trim_start_matches([' ', 'v', 'V'])
            .parse()
            .ok()
            .filter(|version| (1..16).contains(version));
        let class = known().find(|class| class.name() == Some(name)).zip(version);
        class
            .map(|(class, version)| class.with_version(version))
            .ok_or("a version is written like \"Sync v2\"".to_owned())
    };
    Vec::deserialize(deserializer)?
        .into_iter()
        .map(parse)
        .collect::<Result<_, _>>()
        .map(Some)
        .map_err(Error::custom)
}

pub(super) fn idn<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Idn, D::Error> {
    parsed(deserializer, |text| {
        text.parse().map_err(|error| format!("{} is not an IDN: {error}", quoted(text)))
    })
}

#[derive(Deserialize)]
#[serde(transparent)]
struct WrittenIdn(#[serde(deserialize_with = "idn")] Idn);

pub(super) fn idns<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Vec<Idn>>, D::Error> {
    Ok(Some(Vec::deserialize(deserializer)?.into_iter().map(|WrittenIdn(idn)| idn).collect()))
}

/// A table from IDNs to values, in the order of the file.
pub(super) fn parameters<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Vec<(Idn, Value)>, D::Error> {
    struct Parameters;

    impl<'de> Visitor<'de> for Parameters {
        type Value = Vec<(Idn, Value)>;

        fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
            f.write_str("a table like { \"S-0-1003\" = 2 }")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut table: A) -> Result<Self::Value, A::Error> {
            let mut parameters = Self::Value::new();
            let mut seen = std::collections::HashSet::new();
            while let Some((WrittenIdn(key), Written(value))) = table.next_entry()? {
                if !seen.insert(key) {
                    return Err(Error::custom(format_args!("{key} is given twice")));
                }
                parameters.push((key, value));
            }
            Ok(parameters)
        }
    }

    deserializer.deserialize_map(Parameters)
}
