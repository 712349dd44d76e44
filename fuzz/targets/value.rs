//! IDNs and parameter values, as they are typed and as they come from a slave.

#![no_main]

use sercore_files::{Source, Value, same_unit};
use sercore_protocol::Idn;
use sercore_protocol::svc::{Attribute, Format};

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&bits, bytes)) = data.split_first_chunk() else { return };
    let attribute = Attribute::from_bits(u32::from_le_bytes(bits));
    _ = Value::decode(attribute, bytes).map(|value| value.to_string());
    if let (Format::Time, Ok(dates)) = (attribute.format(), Value::decode_dated(attribute, bytes)) {
        assert!(dates.encode(attribute).map_or(true, |again| bytes.starts_with(&again)));
    }
    _ = Source::from_bytes("file", bytes, bytes.len()).map(|source| source.warnings());
    let Ok(text) = str::from_utf8(bytes) else { return };
    if let Ok(idn) = text.parse::<Idn>() {
        assert_eq!(idn.to_string().parse(), Ok(idn));
    }
    if let Ok(bytes) = Value::from(text).encode(attribute) {
        Value::decode(attribute, &bytes).unwrap();
    }
    let (typed, unit) = text.split_once('|').unwrap_or((text, "us"));
    assert!(same_unit(unit, unit));
    if let Ok(bytes) = Value::encode_typed(typed, attribute, unit) {
        Value::decode(attribute, &bytes).unwrap();
    }
});
