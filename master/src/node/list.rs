//! All slaves, and finding one.

use std::ops::{Deref, DerefMut};

use sercore_protocol::MAX_SLAVES;

use super::Node;
use crate::error::Error;

const ADDRESSES: usize = MAX_SLAVES as usize + 1;
/// An index that no node has.
const NOBODY: u16 = u16::MAX;

/// Those that the network file lists, in its order, then the others.
#[derive(Debug)]
pub(crate) struct Nodes {
    list: Vec<Node>,
    by_position: Vec<usize>,
    by_address: [u16; ADDRESSES],
    revision: u64,
}

impl Nodes {
    pub fn new(list: Vec<Node>) -> Self {
        let mut by_address = [NOBODY; ADDRESSES];
        for (index, node) in list.iter().enumerate().rev() {
            if let Some(entry) = by_address.get_mut(usize::from(node.id.address)) {
                *entry = index as u16;
            }
        }
        let by_position = (0..list.len()).collect();
        let mut nodes = Self { list, by_position, by_address, revision: 0 };
        nodes.sort();
        nodes
    }

    /// It changes with each mutable access, so the cycle can skip what it has done already.
    #[inline]
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// The index of the first node with this address.
    #[inline]
    pub fn find(&self, address: u16) -> Result<usize, Error> {
        match self.by_address.get(usize::from(address)) {
            None | Some(&NOBODY) => Err(Error::NoSuchAddress(address)),
            Some(&index) => Ok(index.into()),
        }
    }

    pub fn present(&self) -> impl Iterator<Item = (usize, &Node)> {
        self.list.iter().enumerate().filter(|(_, node)| node.is_present())
    }

    /// Those that have no position come last.
    pub fn by_position(&self) -> impl ExactSizeIterator<Item = (usize, &Node)> {
        self.by_position.iter().map(|&index| (index, &self.list[index]))
    }

    /// Gives a node that has no position the next one.
    pub fn give_position(&mut self, index: usize) {
        if self.list[index].id.position == 0 {
            let last = self.list.iter().map(|node| node.id.position).max().unwrap_or(0);
            self[index].id.position = last + 1;
            self.sort();
        }
    }

    fn sort(&mut self) {
        let position = |index: usize| self.list[index].id.position.wrapping_sub(1);
        self.by_position.sort_unstable_by_key(|&index| (position(index), index));
    }
}

impl Default for Nodes {
    fn default() -> Self {
        Self::new(Vec::new())
    }
}

impl Deref for Nodes {
    type Target = [Node];

    #[inline]
    fn deref(&self) -> &[Node] {
        &self.list
    }
}

impl DerefMut for Nodes {
    #[inline]
    fn deref_mut(&mut self) -> &mut [Node] {
        self.revision += 1;
        &mut self.list
    }
}
