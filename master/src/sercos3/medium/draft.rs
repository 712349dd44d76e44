//! Room for what a slave says about itself, made before CP4 so that a hot-plug allocates nothing.

use sercore_files::network::{self, Direction, Profile};
use sercore_protocol::connection::ConnectionKind;

use crate::node::Report;
use crate::process::Connection;

/// A slave with more than these works too, but allocates when it is first hot-plugged.
const CLASSES: usize = 64;
const MODULES: usize = 256;

#[derive(Debug, Default)]
pub(crate) struct Draft {
    pub report: Report,
    /// Those of the network file, or else the two that a FixCFG slave has.
    pub connections: Vec<Connection>,
}

impl Draft {
    /// Also gives the node's own `report` its room, since the two trade places.
    pub fn new(listed: Option<&network::Slave>, report: &mut Report) -> Self {
        let mut draft = Self::default();
        for report in [report, &mut draft.report] {
            report.classes.reserve(CLASSES);
            if listed.is_some_and(|listed| listed.profile == Profile::Io) {
                report.modules.reserve(MODULES);
            }
        }
        let usual = [(Direction::Consume, 0), (Direction::Produce, 1)]
            .map(|(direction, instance)| network::Connection::new(direction, instance, []));
        let setups =
            listed.map(|listed| &listed.connections[..]).filter(|setups| !setups.is_empty());
        for setup in setups.unwrap_or(&usual) {
            let mut connection = Connection::new(setup.clone(), ConnectionKind::default(), 0);
            connection.setup.idns.reserve(connection.slots.capacity());
            draft.connections.push(connection);
        }
        draft
    }

    /// Forgets what was said about the connections, of which the network file has these.
    pub fn reset(&mut self, listed: &[network::Connection]) {
        for (index, connection) in self.connections.iter_mut().enumerate() {
            let (setup, listed) = (&mut connection.setup, listed.get(index));
            setup.instance = listed.map_or(index as u8, |listed| listed.instance);
            setup.idns.clear();
            setup.idns.extend(listed.iter().flat_map(|listed| &listed.idns));
            connection.slots.clear();
        }
    }
}
