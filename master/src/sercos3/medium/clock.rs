//! The events of the controller's cycle timer.

use std::time::Duration;

use sercore_driver::{Bus, Controller, CycleSource, Error, Feature, Schedule, TimerAction};
use sercore_files::network::Edge;
use sercore_protocol::timing::MST_NS;

use crate::options::{DivClk, Pulse};
use crate::time::Time;

/// When MDT0 is started; the transmit image is swapped just before.
const START_NS: u32 = 100;
/// From publishing the receive images to the interrupt.
const PUBLISH_NS: u32 = 200;
/// The earliest interrupt in a cycle. The transmit image has been taken by then.
const FIRST_INTERRUPT_NS: u32 = 400;

/// What the master needs to know about its core.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Hardware {
    pub image_bytes: usize,
    /// TCNT at the end of the MST at the pins, from which Sercos counts its times.
    pub zero_ns: u32,
    /// The time stamp of an MST that came back at once.
    echo_ns: u32,
    /// Whether it can end the telegrams by itself when its watchdog trips.
    pub can_fall_silent: bool,
}

impl Hardware {
    pub fn of<B: Bus>(controller: &Controller<B>) -> Self {
        let info = controller.info();
        let zero_ns = START_NS + info.send_latency_ns + MST_NS;
        Self {
            image_bytes: info.image_bytes,
            zero_ns,
            echo_ns: zero_ns + info.receive_latency_ns,
            can_fall_silent: controller.has(Feature::SilenceAfterTrip),
        }
    }

    /// The round trip of an MST that has come back with this time stamp.
    pub fn round_trip_ns(&self, stamp_ns: u32, cycle_ns: u32) -> u32 {
        (i64::from(stamp_ns) - i64::from(self.echo_ns)).rem_euclid(cycle_ns.into()) as u32
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Clock {
    pub cycle_ns: u32,
    pub t1: u32,
    /// t6 and t7.
    pub window: Option<(u32, u32)>,
    /// TSref.
    pub reference: Option<u32>,
    pub con_clk: Option<Pulse>,
    pub div_clk: Option<DivClk>,
    /// The edge of CYC_CLK that starts the cycle, and how much too early it may come.
    pub external: Option<(Edge, u32)>,
    /// The reference counter returns to 0 after this.
    pub reference_limit: u16,
    /// It is 0 this many cycles before cycle 0.
    reference_offset: Option<u64>,
    /// TCNT at which the images are published even if the last AT is missing.
    publish_ns: Option<u32>,
    /// From the start of a cycle to the interrupt for its ATs, which may be in a later cycle.
    interrupt_ns: u32,
}

impl Clock {
    /// A clock that wakes the host at the end of each cycle.
    pub fn new(cycle_ns: u32, t1: u32) -> Self {
        Self { cycle_ns, t1, interrupt_ns: cycle_ns + FIRST_INTERRUPT_NS, ..Self::default() }
    }

    /// Wakes the host once the ATs are back, at TCNT `returned_ns`.
    ///
    /// A host that had less than `host_ns` for the next cycle's data would make it in some cycles
    /// and not in others. It is woken in that cycle instead, and prepares the one after.
    pub fn wake_after(&mut self, returned_ns: u32, host_ns: u32) {
        let cycle_ns = self.cycle_ns;
        let returned_ns = returned_ns.min(3 * cycle_ns);
        // Once the next MDT0 is back, the event would publish an image that holds nothing else.
        self.publish_ns = (returned_ns + PUBLISH_NS < cycle_ns).then_some(returned_ns);
        let woken_ns = returned_ns + PUBLISH_NS;
        let start_ns = woken_ns - woken_ns % cycle_ns;
        self.interrupt_ns = if woken_ns % cycle_ns + host_ns > cycle_ns {
            start_ns + cycle_ns + FIRST_INTERRUPT_NS
        } else {
            woken_ns.max(start_ns + FIRST_INTERRUPT_NS)
        };
    }

    #[inline]
    pub fn cycle(&self) -> Duration {
        Duration::from_nanos(self.cycle_ns.into())
    }

    /// How many cycles old the ATs are at their interrupt.
    #[inline]
    pub fn lag(&self) -> u16 {
        (self.interrupt_ns / self.cycle_ns) as u16
    }

    /// The time since the last interrupt, at this TCNT.
    #[inline]
    pub fn since_interrupt_ns(&self, tcnt: u32) -> u32 {
        (tcnt + self.cycle_ns - self.interrupt_ns % self.cycle_ns) % self.cycle_ns
    }

    /// The reference count of the next cycle, without wrapping.
    pub fn next_count<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        time: &Time,
    ) -> Result<u64, Error> {
        let offset = match self.reference_offset {
            Some(offset) => offset,
            None => {
                let period = u64::from(self.reference_limit) + 1;
                let (shown, count) = controller.reference()?;
                let cycle = time.cycle() + u64::from(shown.wrapping_sub(time.shown()));
                *self.reference_offset.insert((u64::from(count) + period - cycle % period) % period)
            }
        };
        Ok(time.cycle() + 1 + offset)
    }

    pub fn start<B: Bus>(&self, controller: &mut Controller<B>, zero_ns: u32) -> Result<(), Error> {
        use TimerAction::*;
        let (mut schedule, source) = match self.external {
            None => (Schedule::repeating(self.cycle_ns), CycleSource::Internal),
            Some((Edge::Rising, _)) => (Schedule::once(), CycleSource::RisingEdge),
            Some((Edge::Falling, _)) => (Schedule::once(), CycleSource::FallingEdge),
        };
        // CYC_CLK is ignored until the list has run out.
        let margin_ns = self.external.map_or(0, |(_, early_ns)| early_ns + PUBLISH_NS);
        let wrap = |time_ns: u32| (time_ns % self.cycle_ns).min(self.cycle_ns - margin_ns);
        schedule
            .at(0, SwapTransmit)
            .at(START_NS, SendMdts)
            .at(START_NS + MST_NS + self.t1, SendAts)
            .at(wrap(self.interrupt_ns), InterruptA);
        if let Some(publish_ns) = self.publish_ns {
            schedule.at(wrap(publish_ns), PublishReceive);
        }
        if let Some((t6, t7)) = self.window {
            controller.schedule_uc_window(&mut schedule, zero_ns + t6, wrap(zero_ns + t7))?;
        }
        if let Some(reference) = self.reference {
            let con_clk = self.con_clk.into_iter().map(|pulse| (pulse, ConClkSet, ConClkClear));
            let div_clk = self.div_clk.into_iter().flat_map(DivClk::pulses);
            for (pulse, set, clear) in
                con_clk.chain(div_clk.map(|pulse| (pulse, DivClkSet, DivClkClear)))
            {
                let rise_ns = zero_ns + reference + pulse.delay_ns;
                schedule.at(wrap(rise_ns), set).at(wrap(rise_ns + pulse.width_ns), clear);
            }
            schedule.at(wrap(zero_ns + reference), Reference);
            controller.set_divider(self.div_clk.map_or(1, DivClk::divider))?;
        }
        controller.run_cycle_timer(&schedule, source)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_host_is_never_woken_too_late_for_the_next_swap() {
        for (returned_ns, interrupt_ns, published) in [
            (20_000, 20_200, true),
            (25_000, 31_650, true),
            (31_100, 31_650, false),
            (36_000, 36_200, false),
        ] {
            let mut clock = Clock::new(31_250, 0);
            clock.wake_after(returned_ns, 8000);
            assert_eq!((clock.interrupt_ns, clock.publish_ns.is_some()), (interrupt_ns, published));
        }
    }
}
