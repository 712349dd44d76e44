//! `sercore plan`

use std::fmt;
use std::path::PathBuf;

use sercore_capture::{Chart, Colour, Field, FieldKind};
use sercore_files::units::Time;
use sercore_files::write_file;
use sercore_master::{Error, Plan};
use sercore_protocol::Telegram;
use sercore_protocol::timing::{MST_NS, block_ns};
use serde_json::json;

use crate::output::{or_dash, refuse_overwrite, table};
use crate::session::read_network;
use crate::{Failure, Output, Result};

/// Work out a network's telegrams, times and shortest cycle, without running it
#[derive(Debug, clap::Args)]
#[command(after_help = "\
Examples:
  sercore plan cell.toml
  sercore plan cell.toml --svg cycle.svg")]
pub struct Args {
    /// The network file
    network: PathBuf,
    /// Draw the cycle and the telegrams
    #[arg(long, value_name = "FILE")]
    svg: Option<PathBuf>,
}

pub fn run(args: Args, out: &Output) -> Result {
    let network = read_network(&args.network, out)?;
    let plan = match Plan::new(&network) {
        Err(Error::DoesNotFit(misfit)) => {
            out.json_only(&json!({
                "fits": false,
                "error": misfit.to_string(),
                "cycle_ns": misfit.cycle_ns,
                "excess_bytes": misfit.excess_bytes,
                "excess_ns": misfit.excess_ns,
                "shortest_cycle_ns": misfit.shortest_cycle_ns,
                "slaves_that_fit": misfit.slaves_that_fit,
                "widest_uc_ns": misfit.widest_uc_ns,
            }))?;
            return Err(Error::DoesNotFit(misfit).into());
        }
        plan => plan.map_err(Failure::input)?,
    };
    let fields: Vec<_> = plan.fields.iter().map(field).collect();
    if let Some(path) = &args.svg {
        refuse_overwrite(path, &args.network)?;
        write_file(path, drawing(&plan, &fields))?;
    }
    let mut object = json!({
        "fits": true,
        "cycle_ns": plan.timing.cycle_ns,
        "needed_ns": plan.needed_ns,
        "shortest_cycle_ns": plan.shortest_cycle_ns,
        "load": plan.load(),
        "gap_bytes": plan.timing.gap_bytes,
        "round_trip_ns": plan.assumptions.round_trip_ns,
        "lengths": plan.lengths,
        "fields": fields,
    });
    for (key, ns, ..) in times(&plan) {
        object[key] = ns.into();
    }
    out.result(&object, Text { plan: &plan, fields: &fields })
}

fn field(field: &sercore_master::Field) -> Field {
    use sercore_master::FieldKind as Planned;
    let kind = match field.kind {
        Planned::HotPlug => FieldKind::HotPlug,
        Planned::Extended => FieldKind::Extended,
        Planned::Svc => FieldKind::Svc,
        Planned::Device => FieldKind::Device,
        _ => FieldKind::Connection,
    };
    Field::new(
        field.telegram,
        field.offset,
        field.length,
        kind,
        Some(field.address).filter(|&address| address != 0),
    )
}

/// Each time with its JSON key, symbol and meaning.
fn times(plan: &Plan) -> impl Iterator<Item = (&'static str, u32, &'static str, &'static str)> {
    let timing = plan.timing;
    let times = [
        ("t1_ns", timing.t1, "t1", "the ATs start"),
        ("t3_ns", timing.t3, "t3", "every slave has its commands"),
        ("reference_ns", timing.reference, "TSref", "the instant that all slaves share"),
        ("t_sync_ns", timing.t_sync, "tSync", "feedback is sampled; counted from TSref"),
        ("sync_jitter_ns", timing.sync_jitter_ns, "jitter", "how far an MST may be off"),
    ];
    let window = [
        ("t6_ns", timing.t6, "t6", "the UC window opens"),
        ("t7_ns", timing.t7, "t7", "the UC window closes"),
    ];
    times.into_iter().chain(window.into_iter().filter(move |_| timing.t6 > 0))
}

/// The axis starts at the preamble of MDT0, which is before the MST that the times count from.
fn drawing(plan: &Plan, fields: &[Field]) -> String {
    let timing = plan.timing;
    let (cycle, after_mst) = (u64::from(timing.cycle_ns), |ns: u32| u64::from(MST_NS + ns));
    let mut chart =
        Chart::new(format_args!("Cycle of {}, from the preamble of MDT0", Time(cycle)), 0..cycle);
    let mut busy = 0;
    for (lane, delay) in
        [("master sends", 0), ("master receives", u64::from(plan.assumptions.round_trip_ns))]
    {
        for (block, mut start, colour) in [
            (Telegram::MDTS, delay, Colour::Blue),
            (Telegram::ATS, delay + after_mst(timing.t1), Colour::Orange),
        ] {
            for telegram in block.into_iter().filter(|telegram| plan.lengths[telegram.index()] > 0)
            {
                let length = [plan.lengths[telegram.index()]];
                let end = start + u64::from(block_ns(&length, 0));
                chart.bar(lane, start..end, colour, telegram);
                if end > cycle {
                    chart.bar(lane, start.saturating_sub(cycle)..end - cycle, colour, telegram);
                }
                (busy, start) =
                    (busy.max(end), start + u64::from(block_ns(&length, timing.gap_bytes)));
            }
        }
    }
    if timing.t6 > 0 {
        chart.bar(
            "master sends",
            after_mst(timing.t6)..after_mst(timing.t7),
            Colour::Green,
            "UC window",
        );
        chart.mark(after_mst(timing.t6), Colour::Green, "t6");
        chart.mark(after_mst(timing.t7), Colour::Green, "t7");
    }
    chart.mark(after_mst(timing.t1), Colour::Orange, "t1");
    chart.mark(after_mst(timing.t3), Colour::Blue, "t3");
    chart.mark(after_mst(timing.reference), Colour::Purple, "TSref");
    let detail = (busy < cycle / 2).then(|| chart.zoomed("Its telegrams", 0..busy + busy / 20));
    Chart::svg(&Vec::from_iter(
        [chart].into_iter().chain(detail).chain([Chart::byte_map(plan.lengths, fields)]),
    ))
}

struct Text<'a> {
    plan: &'a Plan,
    fields: &'a [Field],
}

impl fmt::Display for Text<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { plan, fields } = self;
        let time = |ns: u32| Time(ns.into());
        let rows = fields.iter().zip(&plan.fields).map(|(field, planned)| {
            let what = match field.kind {
                FieldKind::HotPlug => "hot-plug field".into(),
                FieldKind::Extended => "extended field".into(),
                FieldKind::Svc => "service channel".into(),
                FieldKind::Device => if field.telegram.is_at() { "S-DEV" } else { "C-DEV" }.into(),
                _ => format!("connection {}", planned.instance),
            };
            [
                field.telegram.to_string(),
                field.offset.to_string(),
                field.length.to_string(),
                or_dash(field.address),
                what,
            ]
        });
        writeln!(f, "{}", table(["Telegram", "Offset", "Bytes", "Slave", "Field"], rows))?;
        let rows = times(plan)
            .map(|(_, ns, symbol, meaning)| [symbol.into(), time(ns).to_string(), meaning.into()]);
        writeln!(f, "{}", table(["Time", "After MST", "Meaning"], rows))?;
        let sent = Telegram::all().zip(plan.lengths).filter(|&(_, length)| length > 0);
        let sent: Vec<_> = sent.map(|(telegram, length)| format!("{telegram} {length}")).collect();
        writeln!(f, "Payload bytes   {}; gaps of {}", sent.join(", "), plan.timing.gap_bytes)?;
        writeln!(
            f,
            "Round trip      {}, assuming Sercore slaves and cables of 10 m",
            time(plan.assumptions.round_trip_ns)
        )?;
        writeln!(
            f,
            "Cycle           {}, of which {} are needed",
            time(plan.timing.cycle_ns),
            time(plan.needed_ns)
        )?;
        writeln!(f, "Load            {:.1} %", 100.0 * plan.load())?;
        writeln!(f, "Shortest cycle  {}", time(plan.shortest_cycle_ns))
    }
}
