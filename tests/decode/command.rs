//! Several files, large batches, and input without end.

use std::io::Write;
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::{Value, json};

use crate::forms::{Form, compress};
use crate::scenario::Scenario;
use crate::{column, command, json, text, writer};

#[test]
fn several_files_are_one_capture_and_a_bad_one_is_named() {
    let run = Scenario::random(1).run();
    let folder = tempfile::tempdir().unwrap();
    let save = |name: String, bytes: &[u8]| {
        let path = folder.path().join(name);
        std::fs::write(&path, bytes).unwrap();
        path.display().to_string()
    };
    let whole = json(save("whole".into(), &Form::PLAIN.write(&run.frames)[0]));
    let form =
        Form { interfaces: 2, apart: true, per_file: 700, compression: Some(2), ..Form::PLAIN };
    let files = form.write(&run.frames).into_iter().enumerate();
    let mut arguments: Vec<_> =
        files.map(|(number, file)| save(format!("part{number}"), &file)).collect();
    assert!(arguments.len() > 4);
    arguments.push("--json".into());
    assert_eq!(serde_json::from_str::<Value>(&text(&arguments)).unwrap(), whole);

    arguments.push(save("notes.txt".into(), b"port 1 is the upper one"));
    let output = command().args(&arguments).output().unwrap();
    let message = String::from_utf8(output.stderr).unwrap();
    assert!(output.status.code() == Some(2) && message.contains("notes.txt"), "{message}");
}

#[test]
#[ignore = "writes 180 MB"]
fn batches_beyond_the_memory_are_read_from_a_file_and_told_of_in_a_pipe() {
    // The start-up, and then its last round of eight cycles over and over.
    let scenario = Scenario::random(0);
    let mut frames = scenario.run().frames;
    let round_ns = 8 * scenario.cycle_ns;
    let end_ns =
        frames.iter().rfind(|frame| frame.sent && frame.bytes[14] & 0x43 == 0).unwrap().time_ns;
    frames.retain(|frame| frame.time_ns < end_ns - 1_000);
    let round = frames[frames.partition_point(|frame| frame.time_ns < end_ns - round_ns - 1_000)..]
        .to_vec();
    let mut cards = [writer::pcapng_header(&[1, 1]), Vec::new()];
    let rounds = (1..).flat_map(|count| round.iter().map(move |frame| (frame, count * round_ns)));
    let mut count = 0;
    for (frame, later_ns) in frames.iter().map(|frame| (frame, 0)).chain(rounds) {
        let (card, bytes) = (frame.port.index(), &frame.bytes);
        writer::pcapng_record(&mut cards[card], card, frame.time_ns + later_ns, bytes, bytes.len());
        count += 1;
        if cards[0].len() > 90_000_000 {
            break;
        }
    }
    let mut file = tempfile::NamedTempFile::new().unwrap();
    cards.iter().for_each(|batch| file.write_all(batch).unwrap());

    let result = json(file.path());
    assert_eq!((&result["telegrams"], &result["skipped"]), (&json!(count), &json!([])));
    assert_eq!(
        (&result["phases"], &result["missing_cycles"]),
        (&json!([0, 1, 2, 3, 4]), &json!(0))
    );
    assert!(
        column(&result["findings"], "level")
            .as_array()
            .unwrap()
            .iter()
            .all(|level| level == "note")
    );

    let piped = command().args(["-", "--json"]).stdin(file.reopen().unwrap()).output().unwrap();
    let result: Value = serde_json::from_slice(&piped.stdout).unwrap();
    assert_eq!(
        (&result["frames"], &result["skipped"][0]["what"]),
        (&json!(count), &json!("telegram stored too late"))
    );
}

/// A figure from the kernel's files about a process.
fn figure(child: &Child, file: &str, key: &str) -> u64 {
    let text = std::fs::read_to_string(format!("/proc/{}/{file}", child.id())).unwrap();
    let line = text.lines().find_map(|line| line.strip_prefix(key)).unwrap();
    line.split_whitespace().next().unwrap().parse().unwrap()
}

#[test]
fn a_file_that_expands_without_end_costs_no_memory_and_ends_at_ctrl_c() {
    for kind in 0..3 {
        // Zeros are empty frames.
        let [start, zeros] =
            [writer::pcap_header(1), vec![0; 4 << 20]].map(|part| compress(Some(kind), part));
        let mut child = command()
            .args(["-", "--json"])
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut input = child.stdin.take().unwrap();
        let feeder = std::thread::spawn(move || {
            input.write_all(&start).unwrap();
            while input.write_all(&zeros).is_ok() {}
        });
        // More than a second of work, which is far more than the memory allowed.
        let deadline = Instant::now() + Duration::from_secs(120);
        while processor_ticks(&child) < 100 {
            assert!(Instant::now() < deadline && child.try_wait().unwrap().is_none());
            std::thread::sleep(Duration::from_millis(20));
        }
        let peak_kb = figure(&child, "status", "VmHWM:");
        kill(Pid::from_raw(child.id() as i32), Signal::SIGINT).unwrap();
        let output = child.wait_with_output().unwrap();
        feeder.join().unwrap();
        let result: Value = serde_json::from_slice(&output.stdout).unwrap();
        assert!(result["cut_short"].as_str().unwrap().starts_with("reading was interrupted"));
        assert!(result["frames"].as_u64().unwrap() > 100_000 && peak_kb < 40_000, "{peak_kb} KB");
    }
}

/// The hundredths of a second that it has run in user mode.
fn processor_ticks(child: &Child) -> u64 {
    let stat = std::fs::read_to_string(format!("/proc/{}/stat", child.id())).unwrap();
    stat.split_whitespace().nth(13).unwrap().parse().unwrap()
}

#[test]
fn a_simulation_and_its_report_count_the_same_cycles() {
    let folder = tempfile::tempdir().unwrap();
    let report = folder.path().join("report.html");
    let output = std::process::Command::new(env!("CARGO_BIN_EXE_sercore"))
        .args(["sim", concat!(env!("CARGO_MANIFEST_DIR"), "/examples/ring-break.toml")])
        .args(["--engine", "soft", "--json", "--report"])
        .arg(&report)
        .output()
        .unwrap();
    let result: Value = serde_json::from_slice(&output.stdout).unwrap();
    let html = std::fs::read_to_string(report).unwrap();
    assert!(html.contains(&format!("<dt>CP4 cycles</dt><dd>{}</dd>", result["cycles"])));
    let first_section = html.split("</section>").next().unwrap();
    let (cycle, text) =
        (&result["events"][0]["cycle"], result["events"][0]["text"].as_str().unwrap());
    let row = first_section.lines().find(|row| row.contains("the ring breaks at cable 2")).unwrap();
    assert!(row.contains("<td>50</td>") || row.contains("<td>51</td>"), "{row}");
    let mut rows = html.lines();
    assert!(rows.any(|row| row.contains(text) && row.contains(&format!("<td>{cycle}</td>"))));
}
