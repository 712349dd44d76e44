//! CP0: finding the topology, the slaves' addresses and the round trip.

use sercore_driver::IMAGE_STATUS_BYTES;
use sercore_protocol::cp0::{self, AddressField, COUNTER_SECONDARY, Version};
use sercore_protocol::{Channel, MAX_SLAVES, Phase, Port, cp1};

use super::Context;
use super::roster::{self, Picture};
use super::silence::{enter_nrt, pause};
use crate::error::{Error, Problem};
use crate::event::Event;
use crate::item::load;
use crate::node::Node;
use crate::sercos3::cycle::Startup;
use crate::sercos3::medium::{Sending, State, Topology};

/// A port that has had no telegram for more cycles than this has none.
const FORGET_CYCLES: u32 = 8;
/// A fast switch may pause for 20 ms, and the master needs three cycles.
const LONGEST_FAST_CYCLE_NS: u32 = 4_000_000;

/// An AT0 that has come back.
#[derive(Clone, Debug, PartialEq, Eq)]
struct Echo {
    channel: Channel,
    payload: Vec<u8>,
}

/// Brings the bus from silence to CP0. Options that a slave does not confirm are given up.
pub(super) async fn discover(bus: &Context) -> Result<(), Error> {
    bus.report("waiting for the slaves to leave their phase");
    bus.sleep(
        bus.with(|state| state.medium.telegrams.quiet_until.saturating_sub(state.time.now())),
    )
    .await;
    bus.report("looking for slaves");
    let mut version = bus.with(|state| first_version(state));
    loop {
        bus.with(|state| {
            state.medium.telegrams.version = version;
            state.program_cp0();
            (state.stage.phase, state.medium.telegrams.sending) =
                (Some(Phase::Cp0), Sending::Telegrams);
        });
        let found = observe(bus).await;
        let retry = bus.with(|state| next_version(state, &found));
        let error = match (retry, found) {
            (Ok(Some(next)), _) => {
                version = next;
                pause(bus, bus.waits().pause).await;
                continue;
            }
            (Ok(None), Ok(picture)) => {
                bus.with(|state| {
                    roster::enrol(state, &picture);
                    state.log.clear_fault(|_| true);
                    state.log.push(Event::Phase(Some(Phase::Cp0)));
                });
                return Ok(());
            }
            (Err(error), _) | (_, Err(error)) => error,
        };
        pause(bus, Default::default()).await;
        enter_nrt(bus);
        return Err(error);
    }
}

fn first_version(state: &State) -> Version {
    let bus = &state.config.network.bus;
    let brief = bus.cycle_ns.max(Startup::new(state).cycle_ns) <= LONGEST_FAST_CYCLE_NS;
    // A slave that does not know an option may keep out of CP0. Only a list of all can show that.
    let all_known = !state.config.network.slaves.is_empty() && !bus.allow_unlisted;
    let mut version = Version::ADDRESS_ALLOCATION;
    version.set(Version::FAST_SWITCH, bus.fast_switch.unwrap_or(brief && all_known));
    version.set(Version::TIMES, state.config.options.send_times);
    version.set(Version::FOUR_TELEGRAMS, needs_four_telegrams(state.config.network.slaves.len()));
    version
}

fn needs_four_telegrams(slaves: usize) -> bool {
    slaves > cp1::MAX_SLAVES_IN_TWO_TELEGRAMS.into()
}

/// The version to try next, if the present one will not do.
fn next_version(state: &State, found: &Result<Picture, Error>) -> Result<Option<Version>, Error> {
    let mut version = state.medium.telegrams.version;
    let required = state.config.network.bus.fast_switch == Some(true);
    let doubtful = match found {
        Ok(picture) => {
            if needs_four_telegrams(picture.fields.len()) {
                version |= Version::FOUR_TELEGRAMS;
            }
            let objector = picture.fields.iter().position(|field| !field.confirms());
            if let Some(index) = objector.filter(|_| required && !version.contains(Version::TIMES))
            {
                let lacks = Problem::Lacks("the fast phase switch that `fast_switch` demands");
                return Err(roster::slave_id(picture, index).error(Phase::Cp0, None, lacks));
            }
            let is_found = |address| picture.fields.iter().any(|field| field.address() == address);
            objector.is_some()
                || !state.config.network.slaves.iter().all(|slave| is_found(slave.address))
        }
        Err(error) => matches!(error, Error::Discovery(_)),
    };
    if doubtful {
        version -= if required { Version::TIMES } else { Version::OPTIONS };
    }
    Ok((version != state.medium.telegrams.version).then_some(version))
}

/// Watches the echoes until they have stayed the same for long enough.
async fn observe(bus: &Context) -> Result<Picture, Error> {
    let waits = bus.waits();
    let (start, cycle) = bus.with(|state| (state.time.now(), state.medium.clock.cycle()));
    let patience = waits.answer.max(cycle.saturating_mul(waits.stable_cycles.saturating_mul(10)));
    let mut deadline = start.saturating_add(waits.settle).saturating_add(patience);
    let (mut echoes, mut absences) = ([None, None], [0_u32; 2]);
    let (mut stable_cycles, mut most_passes) = (0, 0);
    loop {
        bus.cycles(1).await;
        let (now, result) = bus.with(|state| {
            let (mut changed, mut complete) = (false, true);
            for (port, known) in echoes.iter_mut().enumerate() {
                let payload = &state.medium.layout.echoes[port];
                let echo = state.medium.arrivals.channels[port]
                    .map(|channel| Echo { channel, payload: payload.clone() });
                absences[port] = if echo.is_some() { 0 } else { absences[port].saturating_add(1) };
                if (1..=FORGET_CYCLES).contains(&absences[port]) {
                    complete &= known.is_none();
                } else if *known != echo {
                    (*known, changed) = (echo, true);
                }
            }
            let sent = state.cp0_counters();
            let counters = next_counters(&echoes);
            state.set_cp0_counters(counters);
            if changed || counters != sent {
                stable_cycles = 0;
                state.medium.stopwatch.restart();
            } else if complete {
                stable_cycles += 1;
            }
            let result = match &echoes {
                [None, None] if state.medium.arrivals.links == [false; 2] => Err(Error::NoLink),
                echoes => picture(echoes, sent),
            };
            (state.time.now(), result)
        });
        // Slaves wake one after the other, so a long line takes its time.
        let passes = passes(&echoes);
        if passes > most_passes {
            (most_passes, deadline) = (passes, deadline.max(now.saturating_add(patience)));
        }
        let steady = stable_cycles >= waits.stable_cycles && now - start >= waits.settle;
        if steady && result.is_ok() || now >= deadline {
            bus.with(|state| state.medium.stopwatch.stop());
            let unsteady =
                Error::Discovery("the topology keeps changing, or telegrams are being lost");
            return result.and_then(|picture| if steady { Ok(picture) } else { Err(unsteady) });
        }
    }
}

/// A number that grows as slaves wake, even while the two ports' counts do not add up yet.
fn passes(echoes: &[Option<Echo>; 2]) -> u16 {
    let counters = echoes.iter().flatten().map(|echo| load::<u16>(&echo.payload));
    counters.map(|counter| (counter & !COUNTER_SECONDARY).min(4 * MAX_SLAVES)).sum()
}

fn channels(echoes: &[Option<Echo>; 2]) -> [Option<Channel>; 2] {
    echoes.each_ref().map(|echo| echo.as_ref().map(|echo| echo.channel))
}

/// The counters that make the slaves number themselves without gaps.
fn next_counters(echoes: &[Option<Echo>; 2]) -> [u16; 2] {
    use Channel::{Primary, Secondary};
    let unused = COUNTER_SECONDARY | 1;
    match (channels(echoes), &echoes[0]) {
        ([Some(Primary), Some(Secondary)], Some(echo)) => {
            let first_line = cp0::slaves_passed(1, load(&echo.payload), false).unwrap_or(0);
            [1, unused + first_line]
        }
        ([None, Some(Secondary)], _) => [1, 1],
        ([Some(Secondary), None | Some(Secondary)], _) => [unused, 1],
        _ => [1, unused],
    }
}

fn picture(echoes: &[Option<Echo>; 2], sent: [u16; 2]) -> Result<Picture, Error> {
    use Channel::{Primary, Secondary};
    let slaves_in = |port: Port, through: bool| {
        let Some(echo) = &echoes[port.index()] else { return Ok(Vec::new()) };
        fields(echo, sent[echo.channel.index()], through)
    };
    let (topology, first, second) = match channels(echoes) {
        [None, None] => return Err(Error::Discovery("no telegram comes back")),
        [Some(Secondary), Some(Primary)] => {
            let slaves = slaves_in(Port::Two, true)?;
            let counter = echoes[0].as_ref().map_or(0, |echo| load(&echo.payload));
            if cp0::slaves_passed(sent[1], counter, true) != Some(slaves.len() as u16) {
                return Err(Error::Discovery(
                    "the two directions of the ring count different slaves",
                ));
            }
            (Topology::Ring, slaves, Vec::new())
        }
        // One direction of a cable is dead, so only one channel goes all the way round.
        [_, Some(Primary)] => (Topology::Line(Port::One), slaves_in(Port::Two, true)?, Vec::new()),
        [Some(Secondary), _] => {
            (Topology::Line(Port::Two), Vec::new(), slaves_in(Port::One, true)?)
        }
        [Some(Primary), None] => {
            (Topology::Line(Port::One), slaves_in(Port::One, false)?, Vec::new())
        }
        [None, Some(Secondary)] => {
            (Topology::Line(Port::Two), Vec::new(), slaves_in(Port::Two, false)?)
        }
        [Some(Primary), Some(Secondary)] => {
            (Topology::DoubleLine, slaves_in(Port::One, false)?, slaves_in(Port::Two, false)?)
        }
    };
    if first.is_empty() && second.is_empty() {
        return Err(Error::Discovery("the telegrams come back without having passed a slave"));
    }
    Ok(Picture { topology, from_port_1: first.len(), fields: [first, second].concat() })
}

/// The fields of the slaves that an echo has passed, once each if it went `through` to the other port.
fn fields(echo: &Echo, sent: u16, through: bool) -> Result<Vec<AddressField>, Error> {
    let miscounted = Error::Discovery("a slave counts wrongly in AT0, or there are more than 511");
    let first = sent & !COUNTER_SECONDARY;
    let count = cp0::slaves_passed(sent, load(&echo.payload), through);
    let end = first + count.filter(|count| first + count <= MAX_SLAVES + 1).ok_or(miscounted)?;
    let Some(bytes) = echo.payload.get(2 * usize::from(first)..2 * usize::from(end)) else {
        let [needed, available] =
            [2 * usize::from(end), echo.payload.len()].map(|bytes| bytes + IMAGE_STATUS_BYTES);
        return Err(sercore_driver::Error::ImageTooSmall { needed, available }.into());
    };
    let fields: Vec<_> = bytes.chunks(2).map(|field| AddressField(load(field))).collect();
    if fields.contains(&AddressField::EMPTY) {
        return Err(Error::Discovery("a slave counts in AT0, but writes no address"));
    }
    Ok(fields)
}

/// Whether a slave has stopped writing its address.
pub(super) fn is_silent(state: &State, node: &Node) -> bool {
    let field = 2 * usize::from(node.id.position);
    let mut echoes = state.medium.layout.echoes.iter().zip(state.medium.arrivals.channels);
    echoes
        .all(|(echo, channel)| channel.is_none() || echo.get(field..field + 2) == Some(&[0xFF; 2]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn echo(channel: Channel, words: &[u16]) -> Option<Echo> {
        let mut payload: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
        payload.resize(32, 0xFF);
        Some(Echo { channel, payload })
    }

    #[test]
    fn a_double_line_is_numbered_on_from_port_2() {
        let echoes = [
            echo(Channel::Primary, &[4, 11, 22, 11]),
            echo(Channel::Secondary, &[0x8006, 0xFFFF, 0xFFFF, 44, 33, 44]),
        ];
        assert_eq!(next_counters(&echoes), [1, 0x8003]);
        let picture = picture(&echoes, [1, 0x8003]).unwrap();
        assert_eq!((picture.topology, picture.from_port_1), (Topology::DoubleLine, 2));
        assert_eq!(picture.fields, [11, 22, 44, 33].map(AddressField));
    }

    #[test]
    fn echoes_that_make_no_sense_are_named() {
        let primary = |words| echo(Channel::Primary, words);
        for (echoes, expected) in [
            ([primary(&[3, 11, 22]), None], "counts wrongly"),
            ([primary(&[0]), None], "counts wrongly"),
            ([primary(&[4, 11]), None], "writes no address"),
            ([primary(&[200]), None], "larger images"),
            ([echo(Channel::Secondary, &[0x8001]), primary(&[1])], "without having passed"),
            ([echo(Channel::Secondary, &[0x8003]), primary(&[2, 11])], "different slaves"),
        ] {
            let message = picture(&echoes, [1, 0x8001]).unwrap_err().to_string();
            assert!(message.contains(expected), "{message}");
        }
    }
}
