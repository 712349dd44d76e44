//! `sercore pins`

use clap::builder::PossibleValue;
use sercore_master::{Idn, Phase};
use sercore_registers::{TestSignal, map};

use crate::link::Link;
use crate::session::{Address, Names, Session};
use crate::{Output, Result, device};

/// Choose the signals on the test pins TS1 and TS2
#[derive(Debug, clap::Args)]
#[command(after_help = "\
The choice stays until the next reset. The signals move while a bus runs.

Examples:
  sercore pins port1-mst con-clk --device vfio:0000:03:00.0
  sercore pins 0 3 --slave 11 --device vfio:0000:03:00.0")]
pub struct Args {
    /// The signal on TS1, by name or by its code 0 to 15
    #[arg(ignore_case = true)]
    ts1: Signal,
    /// The signal on TS2
    #[arg(ignore_case = true, hide_possible_values = true)]
    ts2: Signal,
    /// Set this slave's pins, through S-0-1031, instead of the master's
    #[arg(long, value_name = "ADDRESS")]
    slave: Option<Address>,
    #[command(flatten)]
    names: Names,
    #[command(flatten)]
    device: device::Args,
}

/// A test signal as the command line names it.
#[derive(Clone, Copy, Debug)]
pub struct Signal(pub TestSignal);

/// By code: the name, the code as it is typed, and the meaning.
const NAMES: [(&str, &str, &str); 16] = [
    ("port1-mst", "0", "a pulse at each MST on port 1"),
    ("port2-mst", "1", "the same on port 2"),
    ("tmst", "2", "a pulse at TSref"),
    ("con-clk", "3", "CON_CLK"),
    ("div-clk", "4", "DIV_CLK"),
    ("tcnt-reload", "5", "a pulse when the cycle timer returns to 0"),
    ("port1-reload", "6", "a pulse when the timer of port 1 returns to 0"),
    ("port2-reload", "7", "the same for port 2"),
    ("port1-uc-window", "8", "the UC window of port 1 is open"),
    ("port1-uc-send", "9", "port 1 may start a UC frame"),
    ("port2-uc-window", "10", "the UC window of port 2 is open"),
    ("port2-uc-send", "11", "port 2 may start a UC frame"),
    ("port1-mst-window", "12", "the MST window of port 1 is open"),
    ("port2-mst-window", "13", "the same for port 2"),
    ("port1-frame", "14", "port 1 is receiving a frame"),
    ("port2-frame", "15", "the same for port 2"),
];

impl Signal {
    const ALL: [Self; NAMES.len()] = {
        let mut all = [Self(TestSignal::ConClk); NAMES.len()];
        let mut code = 0;
        while code < all.len() {
            all[code] = Self(TestSignal::ALL[code]);
            code += 1;
        }
        all
    };

    fn name(self) -> &'static str {
        NAMES[self.0.code() as usize].0
    }
}

impl clap::ValueEnum for Signal {
    fn value_variants<'a>() -> &'a [Self] {
        &Self::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let (name, code, meaning) = NAMES[self.0.code() as usize];
        Some(PossibleValue::new(name).alias(code).help(format!("{code}: {meaning}")))
    }
}

pub fn run(Args { ts1, ts2, slave, names, device }: Args, out: &Output) -> Result {
    let slave = slave.map(|slave| names.resolve(&slave, &device, out)).transpose()?;
    let mut session = Session::open(&device, None, out)?;
    if let Some(address) = slave {
        session.go_to(Phase::Cp2)?;
        // The register has the layout of S-0-1031.
        let word = map::test_pins::TS1.put(ts1.0.code()) | map::test_pins::TS2.put(ts2.0.code());
        let mut link = Link::from(session);
        let slave = link.slave(address, None)?;
        link.finish(slave.write(Idn::TEST_PINS, word as u16))?;
    } else {
        session.master.controller().set_test_pins(ts1.0, ts2.0)?;
        drop(session);
    }
    let (ts1, ts2) = (ts1.name(), ts2.name());
    let owner = slave.map_or("Master".into(), |address| format!("Slave {address}"));
    let object = serde_json::json!({ "slave": slave, "ts1": ts1, "ts2": ts2 });
    out.result(&object, format_args!("{owner}: TS1 shows {ts1}, TS2 shows {ts2}"))
}
