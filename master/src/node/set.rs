//! Some of the slaves.

use std::iter::successors;

use sercore_protocol::MAX_SLAVES;

/// There can be a node for each slave that is listed, and for each other that is found.
const WORDS: usize = (2 * MAX_SLAVES as usize).div_ceil(64);

/// Indices of nodes. It needs no memory besides its own.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct NodeSet([u64; WORDS]);

impl NodeSet {
    /// In rising order.
    pub fn iter(self) -> impl Iterator<Item = usize> {
        self.0.into_iter().enumerate().flat_map(|(index, word)| {
            let rests = successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |rest| 64 * index + rest.trailing_zeros() as usize)
        })
    }

    pub fn first(self) -> Option<usize> {
        self.iter().next()
    }

    pub fn retain(&mut self, mut keep: impl FnMut(usize) -> bool) {
        *self = self.iter().filter(|&node| keep(node)).collect();
    }
}

impl FromIterator<usize> for NodeSet {
    fn from_iter<I: IntoIterator<Item = usize>>(nodes: I) -> Self {
        let mut set = Self::default();
        nodes.into_iter().for_each(|node| set.0[node / 64] |= 1 << (node % 64));
        set
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_keeps_any_node_in_order() {
        let mut set = NodeSet::from_iter([1021, 64, 0, 63, 5]);
        set.retain(|node| node != 0);
        assert_eq!((set.first(), Vec::from_iter(set.iter())), (Some(5), vec![5, 63, 64, 1021]));
    }
}
