//! Says why a ring's start-up has not reached CP4.

use std::collections::BTreeMap;

use sercore_protocol::Phase;

use super::drive::Drive;
use crate::journal::{listed, stopping_cause};

const NO_FAULT: &str =
    "no fault shows; the master went no further, or the recording ends too early";

/// Why the ring is still in `phase`, as far as the recording shows.
pub(super) fn verdict(phase: Phase, drives: &BTreeMap<u8, Drive>, now_ns: u64) -> Option<String> {
    let addresses = |heard| {
        listed(drives.iter().filter(|(_, drive)| drive.heard == heard).map(|(address, _)| address))
    };
    let cause = match (phase, addresses(true), addresses(false)) {
        (Phase::Cp4, ..) => return None,
        (Phase::Cp0, ..) => Some(
            "the master sends only MSTs, as it does until they come back; check every fibre, and each drive's rate and transmit power"
                .into(),
        ),
        (Phase::Cp1, _, silent) if silent.is_empty() => None,
        (Phase::Cp1, heard, silent) if heard.is_empty() => Some(format!(
            "the master asks for address {silent}, and no AT passes here; record the fibre that returns to the master"
        )),
        (Phase::Cp1, heard, silent) => {
            Some(format!("address {heard} answers, but not address {silent}"))
        }
        (_, heard, _) if heard.is_empty() => {
            Some("no AT passes here to show why; record the fibre that returns to the master".into())
        }
        _ => stopping_cause(drives.values().filter_map(|drive| drive.trouble.as_ref()), || {
            let mut heard = drives.values().filter(|drive| drive.heard);
            heard.find_map(|drive| match drive.losses_in_a_row {
                0 => drive.service.overdue(&drive.summary, now_ns),
                _ => Some(format!("{} sends no AT", drive.summary)),
            })
        }),
    };
    Some(format!("start-up stopped in {phase}: {}", cause.as_deref().unwrap_or(NO_FAULT)))
}
