//! Closing a mended ring, and opening one on purpose.

use sercore_protocol::class::Class;
use sercore_protocol::device::TopologyState;
use sercore_protocol::{Idn, Port};

use super::Context;
use super::configure::ring_delay;
use crate::error::{Error, Problem};
use crate::event::Event;
use crate::sercos3::medium::{State, loopback};

pub(super) fn is_due(state: &State) -> bool {
    state.config.network.bus.recover_ring
        && state.medium.ring.is_mended(&state.nodes)
        && !state.medium.ring.held_open
        && state.time.now() >= state.medium.ring.retry_at
}

/// The recovery that nobody asked for. A loose contact is no failure.
pub(super) async fn recover_ring(bus: Context) -> Result<(), Error> {
    if !stays_mended(&bus).await {
        return Ok(());
    }
    let result = close(&bus).await;
    if result.is_err() {
        bus.with(|state| {
            state.medium.ring.retry_at = state.time.after(state.config.options.waits.retry)
        });
    }
    result
}

pub(crate) async fn close_ring(bus: Context) -> Result<(), Error> {
    require_cp4(&bus)?;
    bus.with(|state| state.medium.ring.held_open = false);
    if bus.with(|state| state.medium.ring.is_closed()) {
        return Ok(());
    }
    if !(bus.until(|state| state.medium.ring.is_mended(&state.nodes)).await
        && stays_mended(&bus).await)
    {
        return Err(Error::Ring(
            "the ring cannot be closed: its ends do not see each other; mend the cable",
        ));
    }
    close(&bus).await
}

pub(crate) async fn open_ring(bus: Context, cable: u16) -> Result<(), Error> {
    require_cp4(&bus)?;
    bus.report("opening the ring");
    let ends = bus.with(|state| match usize::from(cable) {
        _ if !state.medium.ring.is_closed() => Err(Error::Ring("the ring is not closed")),
        cable if cable > state.medium.ring.last_cable() => Err(Error::Ring(
            "there is no such cable: they count from 0 at port 1 to the number of slaves",
        )),
        cable => Ok(state.medium.ring.neighbours(cable)),
    })?;
    reshape(&bus, ends, loopback, |_| TopologyState::FastForward).await?;
    bus.with(|state| state.medium.ring.note_opened(cable.into()));
    bus.until(|state| state.medium.ring.ends() == ends).await;
    Ok(())
}

fn require_cp4(bus: &Context) -> Result<(), Error> {
    let running = bus.with(|state| state.stage.is_running());
    running.then_some(()).ok_or(Error::WrongPhase { needed: "CP4" })
}

async fn stays_mended(bus: &Context) -> bool {
    bus.report("watching the mended ring");
    for _ in 0..bus.waits().stable_cycles {
        bus.cycles(1).await;
        if !bus.with(|state| state.medium.ring.is_mended(&state.nodes)) {
            return false;
        }
    }
    true
}

async fn close(bus: &Context) -> Result<(), Error> {
    bus.report("closing the ring");
    reshape(
        bus,
        bus.with(|state| state.medium.ring.ends()),
        |_| TopologyState::FastForward,
        loopback,
    )
    .await?;
    bus.with(|state| state.medium.ring.note_closed());
    bus.measure_round_trips().await;
    if bus.with(|state| !state.medium.ring.is_closed()) {
        return Err(Error::Ring("the ring broke again while it was being closed"));
    }
    bus.report("resynchronizing the slaves");
    let synchronous = bus.present(|node| node.report.has(&[Class::SYNC]));
    bus.for_each(synchronous, |slave| async move {
        let delay = slave.bus.with(|state| ring_delay(state, &state.nodes[slave.index]))?;
        slave.parameters.put(Idn::RING_DELAY, delay).await
    })
    .await?;
    bus.run_together(synchronous, Class::SYNC, Idn::MEASURE_SYNC_DELAY).await?;
    bus.with(|state| {
        state.medium.hot_plug.broadcast_window();
        state.log.push(Event::RingClosed);
    });
    Ok(())
}

/// Commands the slaves on both sides of a cable in one cycle, and undoes it if one does not obey.
async fn reshape(
    bus: &Context,
    ends: [Option<usize>; 2],
    wanted: impl Fn(Port) -> TopologyState,
    before: impl Fn(Port) -> TopologyState,
) -> Result<(), Error> {
    bus.with(|state| state.medium.ring.reshaping = true);
    let result = command(bus, ends, wanted).await;
    if result.is_err() {
        command(bus, ends, before).await.ok();
    }
    bus.with(|state| state.medium.ring.reshaping = false);
    result
}

/// Gives the node on each port's side a topology command, and waits for them to carry it out.
pub(super) async fn command(
    bus: &Context,
    ends: [Option<usize>; 2],
    wanted: impl Fn(Port) -> TopologyState,
) -> Result<(), Error> {
    bus.with(|state| {
        for (port, end) in Port::BOTH.into_iter().zip(ends) {
            if let Some(node) = end.map(|end| &mut state.nodes[end]) {
                node.control = node.control.command_topology(wanted(port));
            }
        }
    });
    let obeys = |state: &State, node: usize| {
        let node = &state.nodes[node];
        node.valid && node.status.obeys(node.control)
    };
    let nodes = ends.into_iter().flatten().collect();
    bus.until_each(nodes, obeys, |node| Problem::IgnoresTopology(node.control.topology())).await
}
