//! Where a simulated device keeps a firmware file. It never runs one.

use std::cell::RefCell;

use sercore_protocol::Phase;
use sercore_slave::ip::Updates;

const MOST_BYTES: usize = 16 << 20;

pub(crate) struct Store<'a> {
    /// The last whole file. It outlasts a loss of power, as the next one does not.
    pub kept: &'a RefCell<Option<Vec<u8>>>,
    pub arriving: Vec<u8>,
}

impl Updates for Store<'_> {
    fn begin(&mut self, _: &[u8], _: Option<Phase>) -> Result<(), &'static str> {
        Ok(())
    }

    fn append(&mut self, block: &[u8]) -> Result<(), &'static str> {
        self.arriving.extend(block);
        (self.arriving.len() <= MOST_BYTES).then_some(()).ok_or("a file has at most 16 MiB")
    }

    fn accept(&mut self) -> Result<(), &'static str> {
        self.kept.replace(Some(std::mem::take(&mut self.arriving)));
        Ok(())
    }

    fn discard(&mut self) {
        self.arriving = Vec::new();
    }
}
