//! The service channels of all slaves. A cycle spends time only on those that are in use.

use std::ops::{Index, IndexMut};

use super::Channel;

/// Any mutable access wakes a channel. It stays awake until it is idle and its request is sent.
#[derive(Debug, Default)]
pub(crate) struct ServiceChannels {
    /// Each with whether it is awake.
    all: Vec<(Channel, bool)>,
    awake: Vec<usize>,
}

impl ServiceChannels {
    pub fn new(count: usize) -> Self {
        let all = (0..count).map(|_| (Channel::new(), false)).collect();
        Self { all, awake: Vec::with_capacity(count) }
    }

    #[inline]
    pub fn are_idle(&self) -> bool {
        self.awake.iter().all(|&node| self[node].is_idle())
    }

    #[inline]
    pub fn any_is_finished(&self) -> bool {
        self.awake.iter().any(|&node| self[node].is_finished())
    }

    pub fn wake_all(&mut self) {
        (0..self.all.len()).for_each(|node| _ = &mut self[node]);
    }

    /// Calls `visit` with each channel that is awake and its node, in any order.
    #[inline]
    pub fn for_each_awake(&mut self, mut visit: impl FnMut(usize, &mut Channel)) {
        self.awake.iter().for_each(|&node| visit(node, &mut self.all[node].0));
    }

    /// Calls `send` with each channel whose request may have changed since the last call.
    #[inline]
    pub fn flush(&mut self, mut send: impl FnMut(usize, &Channel)) {
        self.awake.retain(|&node| {
            let (channel, awake) = &mut self.all[node];
            send(node, channel);
            *awake = !channel.is_idle();
            *awake
        });
    }
}

impl Index<usize> for ServiceChannels {
    type Output = Channel;

    #[inline]
    fn index(&self, node: usize) -> &Channel {
        &self.all[node].0
    }
}

impl IndexMut<usize> for ServiceChannels {
    fn index_mut(&mut self, node: usize) -> &mut Channel {
        let (channel, awake) = &mut self.all[node];
        if !std::mem::replace(awake, true) {
            self.awake.push(node);
        }
        channel
    }
}
