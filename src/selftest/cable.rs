//! Telegrams from each port to the other.
//!
//! They are those of CP0, so a slave that is connected by mistake takes no command from them.

use std::time::Duration;

use sercore_driver::{Bus, Causes, CycleTiming, Error, Status, TelegramBuffers};
use sercore_protocol::{Phase, Port, Telegram};

use super::check::Check;

/// Long enough for a slow SPI bus to fetch both ATs, and for a link with EEE to fall asleep.
const CYCLE_NS: u32 = 10_000_000;
/// Two PHYs and 100 m of cable. A switch or a waking link takes several times as long.
const MOST_DELAY_NS: u32 = 2000;
/// Each of the two clock crossings may move a frame by a nibble, and the stamp by a clock.
const MOST_SPREAD_NS: u32 = 100;

/// What has arrived on one port.
#[derive(Default)]
struct Arrivals {
    /// Those that were looked at. A host that is late skips some.
    cycles: u32,
    intact: u32,
    /// Changed, or sent by this same port.
    foreign: u32,
    delays_ns: Vec<u32>,
}

pub fn examine<B: Bus>(buffers: &mut TelegramBuffers<B>, cycles: u32) -> Result<Vec<Check>, Error> {
    let bytes = (buffers.controller().info().image_bytes / 2).min(1024);
    let pattern = Vec::from_iter((0..bytes).map(|index| (index * 7 + index / 256) as u8));
    let timing = CycleTiming::new(CYCLE_NS, 20_000, 300_000);
    buffers.configure([40, 0, 0, 0, bytes as u16, 0, 0, 0], timing)?;
    buffers.payload_mut(Telegram::AT0).copy_from_slice(&pattern);
    buffers.publish()?;
    buffers.send(Phase::Cp0)?;
    for _ in 0..2 {
        if !next_cycle(buffers)?.causes().contains(Causes::TIMER_A) {
            return Ok(vec![Check::skipped("frames", "the timer does not run")]);
        }
    }

    let mut both: [Arrivals; 2] = Default::default();
    Port::BOTH.into_iter().try_for_each(|port| buffers.controller().clear_errors(port))?;
    for _ in 0..cycles {
        let status = next_cycle(buffers)?;
        for (port, arrivals) in Port::BOTH.into_iter().zip(&mut both) {
            arrivals.cycles += u32::from(status.fresh(port));
            let from_other = buffers.arrived(port).secondary() == (port == Port::One);
            match buffers.received(port, Telegram::AT0)? {
                Some(payload) if from_other && payload == pattern => arrivals.intact += 1,
                Some(_) => arrivals.foreign += 1,
                None => {}
            }
            if status.causes().contains(Causes::accepted(port)) {
                arrivals.delays_ns.push(buffers.mst_delay_ns(port)?);
            }
        }
    }
    let mut checks = Vec::new();
    for (port, arrivals) in Port::BOTH.into_iter().zip(&both) {
        let link = buffers.controller().status()?.link(port);
        let bad_frames = buffers.controller().errors(port)?.bad_frames;
        checks.extend([arrivals.frames(port, link, bad_frames), arrivals.delay(port)]);
    }
    Ok(checks)
}

/// Looks at the status every few milliseconds too, so that it works without the interrupt.
fn next_cycle<B: Bus>(buffers: &mut TelegramBuffers<B>) -> Result<Status, Error> {
    for _ in 0..100 {
        if buffers.controller().status()?.causes().contains(Causes::TIMER_A) {
            break;
        }
        buffers.controller().wait(Duration::from_millis(2))?;
    }
    buffers.take()
}

impl Arrivals {
    fn frames(&self, port: Port, link: bool, bad_frames: u16) -> Check {
        let remedy = if self.foreign > 0 {
            Some("something changes the telegrams or sends them back; use one cable, and no slave")
        } else if self.intact == 0 {
            Some(
                "check the cable, the order of this port's receive pins and of the other port's \
                 transmit pins, and the PHYs' clocks",
            )
        } else if bad_frames > 0 || self.intact < self.cycles {
            Some(
                "try another cable; then check the clock that RMII PHYs share with the core, or \
                 that an RGMII PHY delays its receive clock",
            )
        } else if !link {
            Some("frames arrive, but the core sees no link; check the board file's `link`")
        } else {
            None
        };
        let link = if link { "link" } else { "no link" };
        let Self { intact, cycles, .. } = self;
        let found = format!("{link}, {intact} of {cycles} cycles, {bad_frames} bad frames");
        Check::new(format_args!("{port} frames"), found, remedy)
    }

    fn delay(&self, port: Port) -> Check {
        let name = format!("{port} delay");
        let Some((least, most)) = self.delays_ns.iter().min().zip(self.delays_ns.iter().max())
        else {
            return Check::skipped(name, "no MST arrived");
        };
        let remedy = (*most > MOST_DELAY_NS || most - least > MOST_SPREAD_NS).then_some(
            "something holds frames back; remove any switch, and turn off the PHYs' own power \
             saving with the board file's `writes`",
        );
        Check::new(name, format_args!("{least} to {most} ns"), remedy)
    }
}
