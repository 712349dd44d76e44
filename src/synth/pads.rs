//! The paths between pins and logic, and what each may take.
//!
//! The PHYs' data pins have no such path while their registers are in the I/O cells.

use serde::Serialize;

/// How nextpnr names the end of a path that is a pin.
const PIN: &str = "<async>";

/// The longest path of one kind.
#[derive(Clone, Serialize)]
pub struct PadPath {
    pub name: String,
    pub ns: f64,
    pub budget_ns: f64,
}

impl PadPath {
    /// Takes the ends as nextpnr names them. `clock` is the name of the one that is no pin.
    pub fn new(from: &str, to: &str, clock: &str, ns: f64) -> Option<Self> {
        let (name, budget_ns) = match (from == PIN, to == PIN) {
            (false, false) => return None,
            // MII gives 10 ns of set-up time.
            (true, false) if clock.ends_with("rx_clk") => (format!("pins to {clock}"), 10.0),
            // Both edges of RGMII's transmit clock must stay inside the data, with the PHY's 2 ns.
            (false, true) if from.starts_with("negedge") => ("core to pN_tx_clk".into(), 7.0),
            // MII allows 25 ns from the clock's pin. At 10 MHz, SPI has 40 ns from SCK through
            // the core to MISO, and 50 ns from pin to pin. The rest is for buffers and wires.
            (true, false) => (format!("pins to {clock}"), 15.0),
            (false, true) => (format!("{clock} to pins"), 15.0),
            (true, true) => ("pins to pins".into(), 20.0),
        };
        Some(Self { name, ns, budget_ns })
    }

    pub fn failure(&self) -> Option<String> {
        let Self { name, ns, budget_ns } = self;
        (ns > budget_ns)
            .then(|| format!("a path from {name} takes {ns} ns and may take {budget_ns}"))
    }
}
