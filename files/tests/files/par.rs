use sercore_files::par::{Parameter, ParameterFile};
use sercore_files::{FileError, Source, Value};
use sercore_protocol::Idn;

pub const FILE: &str = "SERCOS-ASCII\n01.02.2025 10:00:00\nX axis\nDrive 1.0\n7\n\
|\nS-0-0032.0.0\nMode\n01000000000000010000000000000001\n--\n--\n0b0000.0000.0000.0111\n0000.0000.0000.0011\n\
|\nS-0-1017.0.0\nWindow für UC\n01100011000101100000000000000001\nµs\n--\n--\n8\n8\n650.000\n950.000\n\
|\nP-0-0001.0.5\n--\n00000000010001000000000000000001\n--\n--\n--\n5 80 Tür 1\n";

pub fn parse(bytes: &[u8]) -> Result<ParameterFile, FileError> {
    ParameterFile::from_source(&Source::from_bytes("axis.par", bytes, ParameterFile::MAX_BYTES)?)
}

#[test]
fn a_file_is_read_and_written_back() {
    let file = parse(FILE.as_bytes()).unwrap();
    assert_eq!((file.application.as_str(), file.address), ("X axis", Some(7)));
    let data: Vec<_> = file.parameters.iter().map(|parameter| parameter.data.as_slice()).collect();
    assert_eq!(data, [&[3, 0][..], &[0x10, 0xEB, 9, 0, 0xF0, 0x7E, 0x0E, 0], b"T\xFCr 1"]);
    assert_eq!(file.to_string(), FILE.replace('\n', "\r\n"));
}

#[test]
fn the_way_it_was_saved_does_not_matter() {
    let in_code_page = |u: u8, micro: u8| {
        FILE.chars()
            .map(|c| {
                if c == 'ü' {
                    u
                } else if c == 'µ' {
                    micro
                } else {
                    c as u8
                }
            })
            .collect()
    };
    let variants: [Vec<u8>; 5] = [
        in_code_page(0x81, 0xE6),
        in_code_page(0xFC, 0xB5),
        format!("\u{FEFF}{FILE}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        format!(
            "\n{}\n|\n\n",
            FILE.replace('\n', " \r\n").replace("SERCOS", "sercos").replace("S-0", "s-0")
        )
        .into(),
        FILE.replace("50.000", "50,000").trim_end().into(),
    ];
    for variant in variants {
        assert_eq!(parse(&variant).unwrap(), parse(FILE.as_bytes()).unwrap());
    }
}

#[test]
fn any_text_survives_a_backup() {
    for text in [&b""[..], b" two\r\nlines ", b"\\x41\0", "\u{1F600}".as_bytes(), b"\xFF\x81"] {
        let mut file = ParameterFile::default();
        file.parameters.push(Parameter::new(
            Idn::HOST_NAME,
            Idn::HOST_NAME.usual_attribute().unwrap(),
            text.into(),
        ));
        assert_eq!(parse(file.to_string().as_bytes()).unwrap(), file);
    }
}

#[test]
fn padding_behind_a_single_value_is_not_saved() {
    let mut file = ParameterFile::default();
    let attribute = Idn::ADDRESS.usual_attribute().unwrap();
    file.parameters.push(Parameter::new(Idn::ADDRESS, attribute, vec![7, 0, 9, 9]));
    assert_eq!(parse(file.to_string().as_bytes()).unwrap().parameters[0].data, [7, 0]);
}

#[test]
fn only_a_file_that_can_be_read_again_is_written() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("axis.par");
    let good: ParameterFile = FILE.parse().unwrap();
    good.write(&path).unwrap();
    let mut bad = good.clone();
    bad.parameters[1].data.pop();
    assert!(bad.write(&path).unwrap_err().to_string().contains("7 bytes do not make items"));
    assert_eq!(ParameterFile::read(&path).unwrap(), good);
}

#[test]
fn damage_names_its_line_and_cause() {
    for (from, to, line, cause) in [
        ("SERCOS-ASCII", "[bus]", 1, "starts with the line SERCOS-ASCII"),
        ("S-0-0032.0.0", "32", 7, "not an IDN"),
        ("01000000000000010000000000000001", "0100", 9, "32 binary digits"),
        ("950.000\n", "", 24, "has 1 of its 2 items"),
        ("950.000\n", "950.000\n1\n", 25, "longer than it says"),
        ("P-0-0001.0.5", "S-0-32", 32, "S-0-0032 is given twice"),
        ("650.000", "-1", 23, "outside 0.000 to"),
        ("5 80 Tür 1", "9 80 Tür 1", 32, "its line says 9"),
        ("\n5 80 Tür 1\n", "\n", 31, "ends before the data of P-0-0001.0.5"),
    ] {
        let error = parse(FILE.replace(from, to).as_bytes()).unwrap_err();
        assert!(error.to_string().contains(cause) && error.line() == Some(line), "{error}");
    }
}

#[test]
#[ignore = "needs the parameter file in SERCORE_SHARED"]
fn an_indradrive_file_has_the_values_that_it_shows() {
    let folder =
        std::env::var("SERCORE_SHARED").expect("SERCORE_SHARED names the folder with parameters/");
    let path = format!("{folder}/parameters/indradrive-cs-erd04.EXCERPT.par");
    let file = ParameterFile::read(&path).unwrap();
    assert_eq!((file.parameters.len(), file.address), (34, Some(2)));
    let find = |idn: &str| {
        file.parameters.iter().find(|parameter| parameter.idn == idn.parse().unwrap()).unwrap()
    };
    assert_eq!(find("S-0-1002").data, 2_000_000_u32.to_le_bytes());
    assert_eq!(find("S-0-0046").data, (-4_i16).to_le_bytes());
    assert_eq!(find("S-0-0015").data, [0x07, 0x05]);
    assert_eq!(find("S-0-1020").data, [192, 168, 0, 1]);
    assert_eq!(find("S-0-0039").minimum, Some((-i32::MAX).to_le_bytes().into()));
    assert_eq!(
        (Value::text(&find("S-0-0141").data).as_str(), find("S-0-0042").unit.as_str()),
        ("ERD04", "rad/s²")
    );
    // Written again, every line of the file is as it was.
    let original = Source::read(&path, ParameterFile::MAX_BYTES).unwrap();
    assert_eq!(Vec::from_iter(file.to_string().lines()), Vec::from_iter(original.text().lines()));
}
