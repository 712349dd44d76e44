//! Working out by how much a network does not fit, and what would.

use sercore_files::Network;

use super::{Assumptions, Cycle, Member, fields};
use crate::error::Misfit;

pub(super) fn explain(
    network: &Network,
    members: &[Member<'_>],
    assumptions: Assumptions,
) -> Misfit {
    let (bus, cycle_ns) = (&network.bus, network.bus.cycle_ns);
    let first = |slaves: usize| {
        let share = u64::from(assumptions.round_trip_ns) * slaves as u64;
        let round_trip_ns = (share / members.len().max(1) as u64) as u32;
        let assumptions = Assumptions { round_trip_ns, ..assumptions };
        fields::arrange(network, &members[..slaves]).map(|(lengths, _)| Cycle {
            bus,
            slaves,
            lengths,
            assumptions,
        })
    };
    let fits =
        |&slaves: &usize| first(slaves).is_ok_and(|cycle| cycle.needed_ns(cycle_ns) <= cycle_ns);
    let slaves_that_fit = Vec::from_iter(1..members.len()).partition_point(fits);
    let misfit = Misfit {
        excess_bytes: 0,
        excess_ns: 0,
        cycle_ns,
        shortest_cycle_ns: None,
        slaves_that_fit,
        widest_uc_ns: None,
    };
    match first(members.len()) {
        Err(overflow) => Misfit { excess_bytes: overflow.excess, ..misfit },
        Ok(cycle) => {
            let excess_ns = cycle.needed_ns(cycle_ns).saturating_sub(cycle_ns);
            let widest_uc_ns = bus.uc_ns.checked_sub(excess_ns).filter(|&uc_ns| {
                let mut demands = cycle.demands(cycle_ns);
                demands.uc_ns = uc_ns;
                demands.needed_ns() <= cycle_ns
            });
            Misfit { excess_ns, shortest_cycle_ns: cycle.shortest_ns(), widest_uc_ns, ..misfit }
        }
    }
}
