use sercore_files::par::{Parameter, ParameterFile, Sections};
use sercore_files::{FileError, Source, Value};
use sercore_protocol::Idn;

pub const FILE: &str = "SERCOS-ASCII\n01.02.2025 10:00:00\nX axis\nDrive 1.0\n7\n\
|\nS-0-0032.0.0\nMode\n01000000000000010000000000000001\n--\n--\n0b0000.0000.0000.0111\n0000.0000.0000.0011\n\
|\nP-0-1017.0.0\nWindow für UC\n01100011000101100000000000000001\nµs\n--\n--\n8\n8\n650.000\n950.000\n\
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
    let variants: [Vec<u8>; 4] = [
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
    // A text keeps the bytes that the drive wrote.
    let mut expected = parse(FILE.as_bytes()).unwrap();
    expected.parameters[2].data = b"T\x81r 1".into();
    assert_eq!(parse(&in_code_page(0x81, 0xE6)).unwrap(), expected);
}

#[test]
fn any_text_survives_a_backup() {
    for text in
        [&b""[..], b" two\r\nlines ", b"\\x41\0", "\u{1F600}".as_bytes(), b"\xFF\x81", b"  ", b"a "]
    {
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
        ("5 80 Tür 1\n", "5 80 ", 32, "its line says 5"),
        ("--\n--\n0b", "--\n0b", 12, "a line of its block is missing"),
        ("Tür 1\n", "Tür 1\nSERCOS-ASCII\n", 1, "it holds 2 slaves"),
        ("\n5 80 Tür 1\n", "\n", 31, "ends before the data of P-0-0001.0.5"),
    ] {
        let error = parse(FILE.replace(from, to).as_bytes()).unwrap_err();
        assert!(error.to_string().contains(cause) && error.line() == Some(line), "{error}");
    }
}

fn block(idn: &str, attribute: u32, data: &str) -> String {
    format!("|\n{idn}\n--\n{attribute:032b}\n--\n--\n--\n{data}")
}

#[test]
fn times_are_dates() {
    let time = block("S-0-1305.0.1", 0x0073_0001, "2020-03-04T05:06:07.123456700Z\n");
    let file: ParameterFile = format!("{FILE}{time}").parse().unwrap();
    assert_eq!(file.parameters[3].data, (1_583_298_367_u64 << 32 | 123_456_700).to_le_bytes());
    assert!(file.to_string().ends_with(&time.replace('\n', "\r\n")));
}

#[test]
fn a_block_without_data_is_omitted_wherever_it_stands() {
    let stub = format!("|\nS-0-0999.0.0\n\n{:032b}\n\n--\n--\n", 0);
    for text in [FILE.replacen("|\n", &format!("{stub}|\n"), 1), format!("{FILE}{stub}")] {
        let file: ParameterFile = text.parse().unwrap();
        assert_eq!(file.parameters, FILE.parse::<ParameterFile>().unwrap().parameters);
        assert_eq!(Vec::from_iter(file.omitted.iter().map(|it| it.idn)), [Idn::standard(999)]);
    }
}

#[test]
fn bad_data_matters_only_where_it_would_be_restored() {
    let with =
        |block: String| FILE.replacen("|\n", &format!("{block}|\n"), 1).parse::<ParameterFile>();
    for (idn, attribute, data) in [
        ("S-0-0051", 0x7022_0001, "n/a\n"),
        ("S-0-0036", 0x0022_0001, "1\n2\n"),
        ("S-0-1010", 0x0015_0001, "8\n8\n1\n"),
        ("P-0-0002", 0x7044_0001, "9 9 two\nlines\n"),
    ] {
        let file = with(block(idn, attribute, data)).unwrap();
        assert_eq!((file.parameters.len(), file.omitted[0].idn), (3, idn.parse().unwrap()));
        assert!(with(block("P-0-0002", attribute & 0xFF_FFFF, data)).is_err(), "{data}");
    }
    // The setting behind a lost | must not go with the block before it.
    let joined =
        block("S-0-0051", 0x7022_0001, "1\n") + &block("S-0-0049", 0x0022_0001, "1\n")[2..];
    assert!(with(joined).unwrap_err().to_string().contains("expected the |"));
    let cut_off = format!("{FILE}{}", block("S-0-0017", 0x7056_0001, "8\n8\nS-0-0001\n"));
    assert!(cut_off.parse::<ParameterFile>().unwrap_err().to_string().contains("the file ends"));
}

#[test]
fn each_slave_of_a_file_stands_alone() {
    let other = FILE.replace("\n7\n", "\n8\n");
    let text = format!("{}|\n\n\u{FEFF}{other}", FILE.replace("650.000", "bad"));
    let source = Source::from_bytes("cell.par", text.as_bytes(), text.len()).unwrap();
    let sections = || Sections::new(&source).unwrap();
    assert!(sections().headers().eq([(Some(7), "X axis"), (Some(8), "X axis")]));
    assert_eq!(sections().take(1).unwrap(), other.parse().unwrap());
    assert_eq!(sections().take(0).unwrap_err().line(), Some(23));
    assert!(sections().all().is_err());
}

#[test]
fn text_keeps_its_bytes_in_any_code_page() {
    let (start, _) = FILE.split_once("|\nP-0-1017").unwrap();
    let start = format!("{start}{}", block("S-0-1039", 0x0044_0001, ""));
    for byte in 0x80..=0xFF {
        let file = parse(&[start.as_bytes(), b"2 9 a", &[byte], b"\n"].concat()).unwrap();
        assert_eq!(file.parameters[1].data, [b'a', byte]);
    }
}

#[test]
#[ignore = "needs the parameter file in SERCORE_SHARED"]
fn a_full_indradrive_backup_has_its_times_and_blank_texts() {
    let file = indradrive("hcs01");
    assert_eq!((file.parameters.len(), file.omitted.len()), (65, 0));
    let times = &file.parameters.last().unwrap().data;
    assert_eq!(times[..8], (1_388_700_862_u64 << 32 | 665_298_900).to_le_bytes());
    assert!(file.parameters.iter().any(|it| it.idn == Idn::MOTOR_TYPE && it.data == b"  "));
}

#[test]
#[ignore = "needs the parameter file in SERCORE_SHARED"]
fn an_indradrive_file_has_the_values_that_it_shows() {
    let file = indradrive("cs-erd04");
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
}

/// Reads a real file, and checks that every line is written again as it was.
fn indradrive(name: &str) -> ParameterFile {
    let folder =
        std::env::var("SERCORE_SHARED").expect("SERCORE_SHARED names the folder with parameters/");
    let path = format!("{folder}/parameters/indradrive-{name}.EXCERPT.par");
    let file = ParameterFile::read(&path).unwrap();
    let original = Source::read(&path, ParameterFile::MAX_BYTES).unwrap();
    let lines = |text: &str| Vec::from_iter(text.lines().map(|line| line.trim_end().to_owned()));
    assert_eq!(lines(&file.to_string()), lines(original.text()));
    file
}
