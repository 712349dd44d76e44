use sercore_capture::{Analysis, Level, PinTrace, Plot, Report, Series};
use sercore_protocol::Idn;

use crate::analysis_of;
use crate::script::Script;

fn headings(html: &str) -> Vec<&str> {
    html.split("<h2>").skip(1).filter_map(|rest| rest.split('<').next()).collect()
}

#[test]
fn only_what_was_measured_is_shown() {
    assert_eq!(headings(&Report::new("", &Analysis::default()).html()), [""; 0]);
    let analysis = analysis_of(&Script::start(&[11]).frames);
    let mut report = Report::new("", &analysis);
    let from_frames = report.html();
    report.sync_error =
        Some(Plot::new("ns", vec![Series::new("slave 11", [(0.0, 3.0), (1.0, -4.0)])]));
    (report.pins, report.pin_window) =
        (vec![PinTrace::new("TS1", [(10, true), (30, false)])], 0..100);
    let all = report.html();
    let added: Vec<_> = headings(&all)
        .into_iter()
        .filter(|heading| !headings(&from_frames).contains(heading))
        .collect();
    assert_eq!((headings(&from_frames).len(), added), (8, vec!["Sync error", "Test pins"]));
    assert!(all.contains("<title>10 ns to 30 ns</title>"));
}

#[test]
fn text_from_anywhere_stays_text() {
    let markup = "<b>\"\u{1B}[2J";
    let mut script = Script::parameterize(&[11]);
    let words = markup.as_bytes().as_chunks().0.iter().map(|&word| u32::from_le_bytes(word));
    script.read(Idn::DEVICE_NAME, &Vec::from_iter([8].into_iter().chain(words)));
    let analysis = analysis_of(&script.frames);
    assert_eq!(analysis.slaves[0].name.as_deref(), Some(markup));
    let mut report = Report::new(markup, &analysis);
    report.facts.push((markup.into(), markup.into()));
    report.notes.push((Level::Error, None, markup.into()));
    report.sync_error = Some(Plot::new(markup, vec![Series::new(markup, [])]));
    report.pins = vec![PinTrace::new(markup, [])];
    let html = report.html();
    assert!(html.contains("&#60;b&#62;&#34;\\u{1b}[2J"));
    assert!(!html.contains("<b>") && !html.contains('\u{1B}'));
}

#[test]
fn a_fault_comes_first_and_is_marked_on_the_one_time_axis() {
    let mut script = Script::start(&[11, 22]);
    script.run(20);
    let sound = Report::new("", &analysis_of(&script.frames)).html();
    assert!(sound.contains("show no fault") && !sound.contains("What went wrong"));

    script.cut = Some(1);
    script.run(20);
    let analysis = analysis_of(&script.frames);
    let fault = &analysis.findings[1];
    assert_eq!((fault.cycle, analysis.time_of_cycle(22)), (Some(22), Some(fault.time_ns)));
    let mut report = Report::new("", &analysis);
    report.notes.push((Level::Error, Some(32), "ten cycles later".into()));
    let html = report.html();
    assert_eq!(headings(&html)[0], "What went wrong");
    let first_section = html.split("</section>").next().unwrap();
    for (number, cycle, text) in [(1, 22, fault.text.as_str()), (2, 32, "ten cycles later")] {
        let time = format!("{:.6} s", fault.time_ns as f64 / 1e9 + (cycle - 22) as f64 / 1e3);
        assert!(
            first_section.contains(&format!("<td>{number}</td><td>{time}</td><td>{cycle}</td>"))
        );
        // In the chart of the phases, and in the plot of each slave.
        assert_eq!(html.matches(&format!("<title>{time}: {text}</title>")).count(), 3);
    }
    let command = &analysis.plots[0].series[0];
    assert_eq!(command.points[22].0, fault.time_ns as f64 / 1e9);
}
