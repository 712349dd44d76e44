//! IDNs and parameter values, as they are typed and as they come from a slave.

#![no_main]

use sercore_files::Value;
use sercore_protocol::Idn;
use sercore_protocol::svc::Attribute;

libfuzzer_sys::fuzz_target!(|data: &[u8]| {
    let Some((&bits, bytes)) = data.split_first_chunk() else { return };
    let attribute = Attribute::from_bits(u32::from_le_bytes(bits));
    _ = Value::decode(attribute, bytes).map(|value| value.to_string());
    let Ok(text) = str::from_utf8(bytes) else { return };
    if let Ok(idn) = text.parse::<Idn>() {
        assert_eq!(idn.to_string().parse(), Ok(idn));
    }
    if let Ok(bytes) = Value::from(text).encode(attribute) {
        Value::decode(attribute, &bytes).unwrap();
    }
});
