use sercore_files::Value;
use sercore_protocol::svc::Attribute;
use sercore_protocol::svc::Format::{Binary, Float, Hex, Idn, Signed, Text, Time, Unsigned};

#[test]
fn values_are_typed_and_shown_in_display_units() {
    let new = Attribute::new;
    let cases: [(Attribute, &str, &[u8], &str); 11] = [
        (new(Signed, 4).with_decimals(4), "-0,5", &[0x78, 0xEC, 0xFF, 0xFF], "-0.5000"),
        (new(Unsigned, 2).with_decimals(1).with_scale(5), "1.5", &[3, 0], "1.5"),
        (new(Binary, 2), "3", &[3, 0], "0000.0000.0000.0011"),
        (new(Binary, 2), "0b1.0000", &[16, 0], "0000.0000.0001.0000"),
        (new(Hex, 2), "0xc001", &[1, 0xC0], "0xC001"),
        (new(Float, 4), "1,5", &[0, 0, 0xC0, 0x3F], "1.5"),
        (new(Time, 8), "1.5", &[0, 0x65, 0xCD, 0x1D, 1, 0, 0, 0], "1.500000000"),
        (new(Idn, 4).list(), "[s-0-47, P-0-1]", &[47, 0, 0, 0, 1, 0x80, 0, 0], "S-0-0047 P-0-0001"),
        (new(Unsigned, 1).list(), "192.168.0.1", &[192, 168, 0, 1], "192 168 0 1"),
        (new(Unsigned, 2).list(), "", &[], ""),
        (new(Text, 1).list(), " X 1", b" X 1", " X 1"),
    ];
    for (attribute, typed, bytes, shown) in cases {
        assert_eq!(Value::from(typed).encode(attribute).unwrap(), bytes, "{typed}");
        assert_eq!(Value::decode(attribute, bytes).unwrap().to_string(), shown);
    }
}

#[test]
fn nothing_is_rounded_or_cut() {
    let new = Attribute::new;
    for (attribute, typed, cause) in [
        (new(Unsigned, 2), "65536", "outside 0 to 65535"),
        (new(Signed, 2).with_decimals(1), "-3276.9", "outside -3276.8 to 3276.7"),
        (new(Unsigned, 4).with_decimals(3), "0.0005", "not a multiple of 0.001"),
        (new(Unsigned, 4).with_decimals(3), "1,000", "ambiguous"),
        (new(Binary, 2), "0011", "ambiguous"),
        (new(Binary, 2), "10.0", "ambiguous"),
        (new(Hex, 2), "0x10000", "does not fit in 16 bits"),
        (new(Float, 4), "1e39", "not a finite number"),
        (new(Text, 1).list(), &"x".repeat(65_533), "65532"),
    ] {
        let error = Value::from(typed).encode(attribute).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}
