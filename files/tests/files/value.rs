use sercore_files::{Source, Value, same_unit};
use sercore_protocol::svc::Attribute;
use sercore_protocol::svc::Format::{Binary, Float, Hex, Idn, Signed, Text, Time, Unsigned};

#[test]
fn values_are_typed_and_shown_in_display_units() {
    let new = Attribute::new;
    let cases: [(Attribute, &str, &[u8], &str); 13] = [
        (new(Signed, 4).with_decimals(4), "-0,5", &[0x78, 0xEC, 0xFF, 0xFF], "-0.5000"),
        (new(Unsigned, 2).with_decimals(1).with_scale(5), "1.5", &[3, 0], "1.5"),
        (new(Binary, 2), "3", &[3, 0], "0000.0000.0000.0011"),
        (new(Binary, 2), "0b1.0000", &[16, 0], "0000.0000.0001.0000"),
        (new(Hex, 2), "0xc001", &[1, 0xC0], "0xC001"),
        (new(Float, 4), "1,5", &[0, 0, 0xC0, 0x3F], "1.5"),
        (new(Time, 8), "1.5", &[0, 0x65, 0xCD, 0x1D, 1, 0, 0, 0], "1.500000000"),
        (
            new(Time, 8),
            "1970-01-01T01:00:01.5+01:00",
            &[0, 0x65, 0xCD, 0x1D, 1, 0, 0, 0],
            "1.500000000",
        ),
        (new(Unsigned, 1).list(), "02:00:00:00:10:fF", &[2, 0, 0, 0, 16, 255], "2 0 0 0 16 255"),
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
        (new(Time, 8), "2020-03-04T05:06:07", "with Z or an offset"),
        (new(Time, 8), "1969-12-31T23:59:59Z", "from 1970 to 2106"),
        (new(Time, 8), "2107-01-01T00:00:00Z", "from 1970 to 2106"),
        (new(Float, 4), "1e39", "not a finite number"),
        (new(Text, 1).list(), &"x".repeat(65_533), "65532"),
    ] {
        let error = Value::from(typed).encode(attribute).unwrap_err();
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn a_typed_unit_is_converted_exactly_or_refused() {
    let attribute = Attribute::new(Signed, 4).with_decimals(3);
    let read = |typed, attribute, unit| {
        let bytes =
            Value::encode_typed(typed, attribute, unit).map_err(|error| error.to_string())?;
        Ok::<_, String>(Value::decode(attribute, &bytes).unwrap().to_string())
    };
    for (typed, unit, value) in [
        ("1ms", "us", "1000.000"),
        ("31,25 us", "µs", "31.250"),
        ("1ms", "s", "0.001"),
        ("-5mm/s", "mm/min", "-300.000"),
        ("1 inch", "mm", "25.400"),
        ("360deg/s", "U/min", "60.000"),
        ("2 m/s^2", "mm/s²", "2000.000"),
        ("5 1000/min", "1000/min", "5.000"),
        ("0ms", "us", "0.000"),
        ("0x1A", "A", "0.026"),
    ] {
        assert_eq!(read(typed, attribute, unit).as_deref(), Ok(value), "{typed}");
    }
    for typed in ["0.65 0.95 ms", "650us 0.95ms", "650 us 0.95 ms", "650 950"] {
        assert_eq!(
            read(typed, attribute.list(), "us").as_deref(),
            Ok("650.000 950.000"),
            "{typed}"
        );
    }
    for (typed, unit, cause) in [
        ("1mm", "us", "cannot be converted"),
        ("1mm/s", "mm/s²", "cannot be converted"),
        ("1mm", "inch", "cannot be converted exactly"),
        ("0.1ns", "us", "not a multiple of 0.001"),
        ("1,000ms", "us", "ambiguous"),
        ("ms", "us", "not a number"),
    ] {
        assert!(read(typed, attribute, unit).unwrap_err().contains(cause), "{typed}");
    }
}

#[test]
fn spellings_of_a_unit_are_one_unit() {
    let units = [
        &["rpm", "U/min", "1/min", "Rev/min", "min-1"][..],
        &["Deg", "Grad", "°"],
        &["rad/s²", "rad/s^2", "rad/s2"],
        &["rad/s"],
        &["mm/min"],
        &["m/min"],
        &["1000/min"],
        &["us", "µs"],
    ];
    let all = || {
        units
            .iter()
            .enumerate()
            .flat_map(|(kind, names)| names.iter().map(move |name| (kind, name)))
    };
    for ((kind, one), (other_kind, other)) in
        all().flat_map(|one| all().map(move |other| (one, other)))
    {
        assert_eq!(same_unit(one, other), kind == other_kind, "{one} and {other}");
    }
}

#[test]
fn a_slaves_text_is_read_in_its_code_page() {
    let texts =
        [&b"F\x94rderer"[..], b"F\xF6rderer", b"rad/s\xFD", b"\xF8C", b"K\xF8ge", b"M\xE1laga"];
    assert_eq!(texts.map(Value::text), ["Förderer", "Förderer", "rad/s²", "°C", "Køge", "Málaga"]);
}

#[test]
fn only_doubtful_values_of_a_network_file_get_a_warning() {
    let warnings = |bytes: &[u8]| Source::from_bytes("n.toml", bytes, 1000).unwrap().warnings();
    let doubtful = b"cable = '1.500 mm'\n[p]\nS-0-0159 = [1, 10.000]\nname = '\xCE\xF1\xFC'";
    let [cable, window, name] = &warnings(doubtful)[..] else { panic!("{:?}", warnings(doubtful)) };
    assert!(cable.starts_with("n.toml:1: `1.500` is taken as 1.5, not 1500"), "{cable}");
    assert!(window.starts_with("n.toml:3: `10.000` is taken as 10, not 10000"), "{window}");
    assert!(name.starts_with("n.toml:4:") && name.contains("code page 1252"), "{name}");
    let clear =
        b"# f\xFCr\ncycle = '31.250 \xB5s'\nS-0-1007 = '250.000'\na = [0.500, 12.345, '1.2.3.100']";
    assert_eq!(warnings(clear), [""; 0]);
}
