//! Falling silent, for a pause or for NRT.

use std::time::Duration;

use super::Context;
use crate::event::Event;
use crate::node::Nodes;
use crate::sercos3::medium::{Sending, State};
use crate::state::Operation;

/// Sends nothing for about `time`, and at least until the last telegram is back.
pub(super) async fn pause(bus: &Context, time: Duration) {
    let start = bus.with(|state| {
        state.medium.telegrams.sending = Sending::Nothing;
        state.time.now()
    });
    bus.cycles(2).await;
    // The controller stops with the next cycle.
    let passed =
        bus.with(|state| (state.time.now() - start).saturating_sub(state.medium.clock.cycle()));
    bus.sleep(time.saturating_sub(passed)).await;
}

/// The ports must be silent already.
pub(super) fn enter_nrt(bus: &Context) {
    bus.service.post.close();
    bus.with(|state| {
        forget_slaves(state);
        state.program_nrt();
        (state.stage.phase, state.stage.switching) = (None, false);
        state.log.push(Event::Phase(None));
    });
}

pub(super) fn forget_slaves(state: &mut State) {
    state.stage.operation = Operation::Off;
    state.watchdog.set_needs_silence(false);
    state.enrol(Nodes::default());
    let medium = &mut state.medium;
    (medium.telegrams.plan, medium.ring, medium.hot_plug, medium.stopwatch) = Default::default();
}
