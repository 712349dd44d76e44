//! The patterns of the Sercos LED.

use sercore_driver::Color::{self, Dark, Green, Orange, Red};
use sercore_protocol::Phase;
use sercore_protocol::device::{DeviceControl, DeviceStatus};

use super::cyclic::HOST_STALLED;
use crate::standard::Standard;

/// The two colors that the core shows in turn.
pub(super) type Pattern = [Color; 2];
pub(super) const DARK: Pattern = [Dark; 2];

const IDENTIFY: DeviceControl = DeviceControl::IDENTIFY.union(DeviceControl::MASTER_VALID);

/// The green flashes that count the phase last one slot each, and repeat every 3 s.
const SLOT_NS: u64 = 250_000_000;
const SLOTS: u64 = 12;

/// Of several slaves, the LED shows the one that ranks highest in this.
pub(super) fn urgency(standard: &Standard) -> (bool, bool) {
    (standard.control.contains(IDENTIFY), standard.status.contains(DeviceStatus::ERROR))
}

/// `joining` says that a hot-plug is under way, and `opened` that fast-forward has become loopback.
pub(super) fn pattern(standard: &Standard, joining: bool, opened: bool) -> Pattern {
    match (standard.phase, standard.diagnostics.error) {
        (Some(_), _) if standard.control.contains(IDENTIFY) => [Orange, Dark],
        (_, Some(HOST_STALLED)) => [Red, Dark],
        (_, Some(_)) => [Red; 2],
        _ if standard.status.contains(DeviceStatus::ERROR) => [Red, Orange],
        _ if joining => [Orange, Green],
        (None, _) => DARK,
        _ if standard.status.contains(DeviceStatus::COMMUNICATION_WARNING) => [Red, Green],
        (Some(Phase::Cp4), _) if opened => [Green, Dark],
        (Some(Phase::Cp4), _) => [Green; 2],
        (Some(phase), _) => [count_out(phase, standard.now_ns); 2],
    }
}

/// Orange, with as many green flashes at the end of each round as the phase's number.
fn count_out(phase: Phase, now_ns: u64) -> Color {
    let slots_left = SLOTS - 1 - now_ns / SLOT_NS % SLOTS;
    let flashes = slots_left.is_multiple_of(2) && slots_left / 2 < phase.number().into();
    if flashes { Green } else { Orange }
}
