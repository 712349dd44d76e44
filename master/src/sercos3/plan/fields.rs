//! The order of the fields in the telegrams.

use std::collections::HashSet;

use sercore_driver::{COPY_BYTES, IMAGE_STATUS_BYTES};
use sercore_files::Network;
use sercore_files::network::Direction;
use sercore_protocol::layout::{self, Block, Overflow};
use sercore_protocol::time::ExtendedField;
use sercore_protocol::{Telegram, hot_plug, svc};

use super::Member;
use crate::error::Error;

/// The descriptors of an AT that are left for connections that the core copies.
const COPIES_PER_TELEGRAM: usize = 24;

/// What a [`Field`] holds. Fields are sent in this order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum FieldKind {
    /// The hot-plug field.
    HotPlug,
    /// The reference counter and Sercos time.
    Extended,
    /// A slave's service channel.
    Svc,
    /// A connection that a slave produces for other slaves, and for the master.
    CrossConnection,
    /// A slave's C-DEV or S-DEV.
    Device,
    /// A connection between the master and a slave.
    Connection,
}

/// A part of a telegram.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Field {
    /// The telegram.
    pub telegram: Telegram,
    /// The offset in its payload.
    pub offset: u16,
    /// The bytes.
    pub length: u16,
    /// What it holds.
    pub kind: FieldKind,
    /// The slave's address, or 0 for a field that is common to all.
    pub address: u16,
    /// For a connection, the slave's x of S-0-1050.x.
    pub instance: u8,
    /// The slave's index among the plan's members.
    pub(crate) member: usize,
}

impl Field {
    pub(crate) fn new(kind: FieldKind, telegram: Telegram, offset: u16, length: u16) -> Self {
        Self { telegram, offset, length, kind, address: 0, instance: 0, member: usize::MAX }
    }
}

pub(super) fn arrange(
    network: &Network,
    members: &[Member<'_>],
) -> Result<([u16; 8], Vec<Field>), Overflow> {
    let mut lengths = [0; 8];
    let mut all = vec![
        Field::new(FieldKind::HotPlug, Telegram::MDT0, 0, hot_plug::FIELD_LEN),
        Field::new(FieldKind::Extended, Telegram::MDT0, ExtendedField::OFFSET, ExtendedField::LEN),
        Field::new(FieldKind::HotPlug, Telegram::AT0, 0, hot_plug::FIELD_LEN),
    ];
    for (block, lengths) in [Block::Mdts, Block::Ats].into_iter().zip(lengths.chunks_mut(4)) {
        let fields = unplaced(network, members, block);
        let mut places: Vec<_> =
            fields.iter().map(|field| layout::Field::new(field.length)).collect();
        lengths.copy_from_slice(&block.arrange(&mut places)?);
        all.extend(fields.into_iter().zip(places).map(|(field, place)| Field {
            telegram: block.telegrams()[place.position.number()],
            offset: place.position.offset(),
            ..field
        }));
    }
    all.sort_by_key(|field| (field.telegram, field.offset));
    Ok((lengths, all))
}

fn unplaced(network: &Network, members: &[Member<'_>], block: Block) -> Vec<Field> {
    let connections = members.iter().flat_map(|member| &member.connections);
    let shared: HashSet<_> = connections
        .filter_map(|(connection, _)| connection.from)
        .filter_map(|from| Some((from.address, network.producer(from)?.instance)))
        .collect();
    let direction = if block == Block::Mdts { Direction::Consume } else { Direction::Produce };
    let mut fields = Vec::new();
    for (member, Member { address, connections }) in members.iter().enumerate() {
        let field = |kind, length, instance| Field {
            address: *address,
            instance,
            member,
            ..Field::new(kind, Telegram::MDT0, 0, length)
        };
        fields.extend([field(FieldKind::Svc, svc::FIELD_LEN, 0), field(FieldKind::Device, 2, 0)]);
        for &(connection, length) in connections {
            if connection.direction == direction && connection.from.is_none() {
                let cross = shared.contains(&(*address, connection.instance));
                let kind = if cross { FieldKind::CrossConnection } else { FieldKind::Connection };
                fields.push(field(kind, length, connection.instance));
            }
        }
    }
    fields.sort_by_key(|field| field.kind);
    fields
}

/// Checks that the core can copy all slave-to-slave connections from one line to the other.
pub(super) fn check_copies(fields: &[Field]) -> Result<(), Error> {
    let copies = || fields.iter().filter(|field| field.kind == FieldKind::CrossConnection);
    let bytes: usize = copies().map(|field| usize::from(field.length)).sum();
    let crowded = |at| copies().filter(|field| field.telegram == at).count() > COPIES_PER_TELEGRAM;
    if bytes > COPY_BYTES - IMAGE_STATUS_BYTES || Telegram::ATS.into_iter().any(crowded) {
        return Err(Error::Unsupported(
            "the controller copies at most 24 slave-to-slave connections per AT, and 2044 bytes in all",
        ));
    }
    Ok(())
}
