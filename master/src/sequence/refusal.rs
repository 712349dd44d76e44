//! Telling the user what a slave has refused in the start-up, and what to change.

use sercore_files::network::{Direction, Profile};
use sercore_files::{Value, printable};
use sercore_protocol::Idn;
use sercore_protocol::svc::{Attribute, Element, Format, SvcError};

use super::Slave;
use crate::axis::setup::MODE_IDNS;
use crate::error::{Error, List};
use crate::item::Data;

/// Where a value comes from.
pub(crate) enum Written<'a> {
    /// The master has worked it out.
    Planned(&'a [u8]),
    /// It stands in the slave's `parameters`.
    Own(&'a Value),
}

/// Adds the value, the slave's limits and the key of the network file to a refusal.
pub(crate) async fn explain<M>(
    slave: &Slave<M>,
    idn: Idn,
    written: Written<'_>,
    error: Error,
) -> Error {
    let Some(refusal) = error.refusal() else { return error };
    let attribute = slave.parameters.attribute(idn).await.ok();
    let mut parts = Vec::new();
    if let Some(attribute) = attribute.filter(|_| idn != Idn::PASSWORD) {
        let unit = slave.parameters.read_element(idn, Element::Unit).await.unwrap_or_default();
        let show = |value: &Value| format!("{value} {}", Value::text(&unit)).trim_end().to_owned();
        let value = match written {
            Written::Planned(bytes) => Value::decode(attribute, bytes).ok(),
            Written::Own(value) => Some(value.clone()),
        };
        parts.extend(value.map(|value| format!("the value was {}", printable(&show(&value)))));
        parts.extend(limits(slave, idn, attribute, refusal, show).await);
    }
    if let (Idn::CONNECTION_CONTENTS, Written::Planned(bytes)) = (idn.with_instance(0), &written) {
        parts.extend(foreign_idns(slave, idn.instance(), Data::decode(bytes)).await);
    }
    parts.push(match (written, key_of(idn)) {
        (Written::Own(_), _) => "change `parameters` in the network file".into(),
        (_, Some(key)) => format!("change {key} in the network file"),
        (_, None) => "give it another value under `parameters` in the network file".into(),
    });
    error.advising(parts.join("; "))
}

async fn limits<M>(
    slave: &Slave<M>,
    idn: Idn,
    attribute: Attribute,
    refusal: SvcError,
    show: impl Fn(&Value) -> String,
) -> Option<String> {
    if attribute.is_list() && matches!(refusal, SvcError::TooLong(_)) {
        let items = usize::from(slave.parameters.list_header(idn).await.ok()?.capacity)
            / attribute.item_size();
        return Some(format!("the slave takes at most {items} items"));
    } else if matches!(attribute.format(), Format::Text | Format::Idn) {
        return None;
    }
    let mut bounds = [None, None];
    for (bound, element) in bounds.iter_mut().zip([Element::Minimum, Element::Maximum]) {
        let bytes = slave.parameters.read_element(idn, element).await.ok();
        *bound = bytes.and_then(|bytes| Value::decode(attribute, &bytes).ok());
    }
    let range = match bounds {
        [Some(least), Some(most)] => format!("{least} to {}", show(&most)),
        [Some(least), None] => format!("at least {}", show(&least)),
        [None, Some(most)] => format!("at most {}", show(&most)),
        [None, None] => return None,
    };
    Some(format!("the slave takes {}", printable(&range)))
}

/// Names the IDNs of a connection that the slave lacks, or cannot carry in that direction.
async fn foreign_idns<M>(slave: &Slave<M>, instance: u8, idns: Vec<Idn>) -> Vec<String> {
    let produced = slave.node(|node| {
        let mut connections = node.listed.iter().flat_map(|listed| &listed.connections);
        connections.any(|c| c.instance == instance && c.direction == Direction::Produce)
    });
    let (list, verb) = if produced {
        (Idn::PRODUCIBLE_IDNS, "produce")
    } else {
        (Idn::CONSUMABLE_IDNS, "consume")
    };
    let possible: Option<Vec<Idn>> = slave.parameters.get(list).await.ok();
    let (mut lacking, mut unfit) = (Vec::new(), Vec::new());
    for idn in idns {
        let refusal = slave.parameters.attribute(idn).await.err().and_then(|error| error.refusal());
        if refusal == Some(SvcError::NoSuchIdn) {
            lacking.push(idn);
        } else if possible.as_ref().is_some_and(|possible| !possible.contains(&idn)) {
            unfit.push(idn);
        }
    }
    let lacks = (!lacking.is_empty()).then(|| format!("the slave lacks {}", List(&lacking)));
    let cannot = (!unfit.is_empty()).then(|| format!("the slave cannot {verb} {}", List(&unfit)));
    lacks.into_iter().chain(cannot).collect()
}

fn key_of(idn: Idn) -> Option<&'static str> {
    Some(match idn.with_instance(0) {
        Idn::CYCLE_TIME => "`bus.cycle`",
        Idn::ALLOWED_MST_LOSSES => "`bus.allowed_mst_losses`",
        Idn::SYNC_JITTER => "`bus.jitter`",
        Idn::UC_WINDOW => "`bus.uc`",
        Idn::REQUESTED_MTU => "`bus.mtu`",
        Idn::AT_START | Idn::SYNC_TIME | Idn::COMMAND_VALID_TIME => "`bus.timing` or `bus.cycle`",
        Idn::PRODUCER_CYCLE_TIME | Idn::MAX_REFERENCE_COUNTER => "`every`",
        Idn::ALLOWED_DATA_LOSSES => "`allowed_losses`",
        Idn::CONNECTION_SETUP => "`kind` or `producer_instance`",
        Idn::CONNECTION_POSITION => "`producer_instance`",
        Idn::CONNECTION_CONTENTS => "`consume` or `produce`",
        Idn::REAL_TIME_BIT_IDNS | Idn::REAL_TIME_BIT_NUMBERS => "`consume_bits` or `produce_bits`",
        Idn::TELEGRAM_TYPE => "`telegram`",
        Idn::IP_ADDRESS => "`ip`",
        Idn::SUBNET_MASK => "`netmask`",
        Idn::GATEWAY => "`gateway`",
        idn if MODE_IDNS.contains(&idn) => "`modes`",
        _ => return None,
    })
}

/// The error for a slave that states another profile than the network file does.
pub(crate) fn wrong_profile<M>(slave: &Slave<M>, found: Option<Profile>) -> Option<Error> {
    let (address, listed) =
        slave.node(|node| Some((node.id.address, node.listed.as_ref()?.profile)))?;
    found.filter(|&found| found != listed).map(|found| Error::WrongProfile {
        address,
        found,
        listed,
    })
}

pub(crate) async fn read_profile<M>(slave: &Slave<M>) -> Option<Profile> {
    slave.parameters.get(Idn::PROFILE).await.ok().and_then(Profile::from_bits)
}
