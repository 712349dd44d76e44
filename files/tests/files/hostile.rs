//! No file or value makes a parser panic. `PROPTEST_CASES` makes the search longer.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use sercore_files::{Network, Source, Value};
use sercore_protocol::Idn;
use sercore_protocol::svc::{Attribute, Format};

/// Replaces stretches of `text` with the kind of thing that parsers trip over.
fn mutated(text: &'static str) -> impl Strategy<Value = Vec<u8>> {
    let pieces = prop_oneof![
        r#"[0-9]{0,22}|[-.,|=\[\]{}"\n µ\x00]{0,3}|65535|nan|0x[0-9F]{0,17}|\PC{0,3}"#
            .prop_map(String::into_bytes),
        vec(any::<u8>(), 0..3),
    ];
    vec((any::<Index>(), 0..4_usize, pieces), 1..4).prop_map(move |edits| {
        let mut bytes = text.as_bytes().to_vec();
        for (at, length, piece) in edits {
            let at = at.index(bytes.len());
            bytes.splice(at..(at + length).min(bytes.len()), piece);
        }
        bytes
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_network_file_is_valid_or_refused_in_printable_words(bytes in mutated(crate::network::EVERYTHING)) {
        match Source::from_bytes("file", &bytes, Source::MAX_TOML_BYTES).and_then(|source| Network::from_source(&source)) {
            Ok(network) => prop_assert_eq!(network.check(), Ok(())),
            Err(error) => prop_assert!(!error.to_string().contains(char::is_control)),
        }
    }

    #[test]
    fn a_parameter_file_that_is_read_keeps_its_data(bytes in mutated(crate::par::FILE)) {
        if let Ok(file) = crate::par::parse(&bytes) {
            let again = crate::par::parse(file.to_string().as_bytes())?;
            prop_assert!(again.parameters.iter().map(|new| &new.data).eq(file.parameters.iter().map(|old| &old.data)));
        }
    }

    #[test]
    fn every_number_survives_being_shown(bits: u32, bytes: [u8; 8]) {
        let attribute = Attribute::from_bits(bits);
        if attribute.format() != Format::Text || !attribute.is_list() {
            let length = if attribute.is_list() { 8 } else { attribute.item_size() };
            let shown = Value::decode(attribute, &bytes)?.to_string();
            prop_assert_eq!(Value::Item(shown).encode(attribute)?, &bytes[..length]);
            prop_assert_eq!(Value::decode_dated(attribute, &bytes)?.encode(attribute)?, &bytes[..length]);
        }
    }

    #[test]
    fn anything_typed_gives_whole_items_or_an_error(bits: u32, text in r"[-+0-9.,xbeSP µ]{0,45}|\PC{0,5}") {
        let attribute = Attribute::from_bits(bits);
        if let Ok(bytes) = Value::Item(text).encode(attribute) {
            prop_assert!(Value::decode(attribute, &bytes).is_ok());
        }
    }

    #[test]
    fn a_value_with_a_unit_gives_whole_items_or_an_error(bits: u32, text in r"([-0-9.,e]{0,40} ?(h|ns|m|1|µ|/|²){0,4}){0,2}", unit in r"(h|ns|m|/|²){0,5}") {
        let attribute = Attribute::from_bits(bits);
        if let Ok(bytes) = Value::encode_typed(&text, attribute, &unit) {
            prop_assert!(Value::decode(attribute, &bytes).is_ok());
        }
    }

    #[test]
    fn an_idn_survives_being_shown(bits: u32, text in r"[SPsx]-[0-9]{0,2}-[0-9.]{0,14}|\PC{0,12}") {
        for idn in text.parse().into_iter().chain([Idn::from_bits(bits)]) {
            prop_assert_eq!(idn.to_string().parse(), Ok(idn));
        }
    }
}
