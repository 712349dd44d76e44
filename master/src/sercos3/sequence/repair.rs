//! Work that nobody asks for.

use super::{Context, hot_plug, redundancy};
use crate::error::Error;
use crate::sequence::drive;
use crate::sercos3::medium::State;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Repair {
    CloseRing,
    RereadDrives,
    HotPlug,
}

impl Repair {
    pub fn due(state: &State) -> Option<Self> {
        if !state.stage.is_running() || !state.watchdog.is_quiet() {
            None
        } else if redundancy::is_due(state) {
            Some(Self::CloseRing)
        } else if state.drives.are_outdated() {
            Some(Self::RereadDrives)
        } else {
            hot_plug::is_due(state).then_some(Self::HotPlug)
        }
    }

    pub async fn run(self, bus: Context) -> Result<(), Error> {
        match self {
            Self::CloseRing => redundancy::recover_ring(bus).await,
            Self::RereadDrives => drive::reread(bus).await,
            Self::HotPlug => hot_plug::hot_plug(bus).await,
        }
    }
}
