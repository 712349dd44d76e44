//! The [`Bus`] of a simulated host.

mod ram;

use std::cell::{Cell, RefCell, RefMut};
use std::fmt;
use std::ptr::NonNull;
use std::rc::Rc;
use std::time::Duration;

use corosensei::Yielder;
use sercore_driver::{Bus, BusError, DmaMemory};
use sercore_protocol::Port;
use sercore_registers::map;

use self::ram::{ADDRESS, Ram};
use crate::Simulation;

const WINDOW_BYTES: u64 = 1 << 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operation {
    Read,
    Write,
    Wait { timeout_ns: u64 },
}

/// What a host asks of its core, and the answer.
#[derive(Debug)]
pub(crate) struct Access {
    pub operation: Operation,
    pub offset: u32,
    pub words: Vec<u32>,
    /// For a wait, whether the interrupt came.
    pub outcome: Result<bool, BusError>,
}

/// Where a host's code and the simulator meet.
pub(crate) struct Mailbox {
    pub access: RefCell<Access>,
    /// Whether the slave's CON_CLK should agree with the others'. Only the slave stack can deny it.
    pub in_step: Cell<bool>,
    pub ram: RefCell<Ram>,
    /// The way out of the host's coroutine. It is set only while that coroutine runs.
    yielder: Cell<Option<NonNull<Yielder<(), ()>>>>,
}

impl Mailbox {
    pub fn new() -> Rc<Self> {
        let access =
            Access { operation: Operation::Read, offset: 0, words: Vec::new(), outcome: Ok(true) };
        Rc::new(Self {
            access: RefCell::new(access),
            in_step: Cell::new(true),
            ram: RefCell::default(),
            yielder: Cell::new(None),
        })
    }

    /// Runs `program` as the body of a coroutine, with a bus that suspends it at each access.
    pub fn host<R>(
        self: &Rc<Self>,
        yielder: &Yielder<(), ()>,
        program: impl FnOnce(SimBus) -> R,
    ) -> R {
        struct Revoke<'a>(&'a Mailbox);
        impl Drop for Revoke<'_> {
            fn drop(&mut self) {
                self.0.yielder.set(None);
            }
        }
        let _revoke = Revoke(self);
        self.yielder.set(Some(yielder.into()));
        program(SimBus { mailbox: self.clone(), caller: None, kept: Default::default() })
    }

    /// Hands control to the simulator until the access is answered.
    #[allow(unsafe_code)]
    fn suspend(&self) -> Result<(), BusError> {
        let yielder = self.yielder.take().ok_or(BusError::Gone)?;
        // SAFETY: `host` stores the pointer from a reference that outlives its call, and clears it
        // on any way out. It is also cleared while suspended, so only the running coroutine gets here.
        unsafe { yielder.as_ref() }.suspend(());
        self.yielder.set(Some(yielder));
        Ok(())
    }
}

/// The way to one simulated core. Each access and each wait lets simulated time pass.
///
/// An RTL core is reached through its AXI pins and nothing else.
pub struct SimBus {
    pub(super) mailbox: Rc<Mailbox>,
    /// The simulation to run and the node, unless the bus belongs to a host inside of it.
    caller: Option<(Simulation, usize)>,
    kept: [Vec<u8>; 2],
}

impl SimBus {
    pub(crate) fn of_caller(mailbox: Rc<Mailbox>, simulation: Simulation, node: usize) -> Self {
        Self { mailbox, caller: Some((simulation, node)), kept: Default::default() }
    }

    /// A second bus to the same core, for the same host.
    pub(crate) fn twin(&self) -> Self {
        Self {
            mailbox: self.mailbox.clone(),
            caller: self.caller.clone(),
            kept: Default::default(),
        }
    }

    /// The host's memory, to give it other times or faults.
    #[doc(hidden)]
    pub fn ram(&self) -> RefMut<'_, Ram> {
        self.mailbox.ram.borrow_mut()
    }

    /// Word `index` from `offset` of that memory, once the host has got round to it.
    fn reach(&self, offset: u32, index: usize) -> RefMut<'_, u32> {
        let pause_ns = self.ram().pause_ns.as_mut().map_or(0, |pause_ns| pause_ns());
        if let Some((simulation, _)) = self.caller.as_ref().filter(|_| pause_ns > 0) {
            simulation.run_for(pause_ns);
        }
        RefMut::map(self.ram(), |ram| &mut ram.words[offset as usize / 4 + index])
    }

    fn perform(&self, operation: Operation, offset: u32, words: &[u32]) -> Result<bool, BusError> {
        if !offset.is_multiple_of(4) || u64::from(offset) + 4 * words.len() as u64 > WINDOW_BYTES {
            return Err(BusError::BadOffset { offset });
        }
        if self.caller.is_none() && self.mailbox.yielder.get().is_none() {
            // Someone looks at a slave from outside, while its own access is under way.
            return Err(BusError::Gone);
        }
        {
            let mut access = self.mailbox.access.borrow_mut();
            (access.operation, access.offset) = (operation, offset);
            access.words.clear();
            access.words.extend_from_slice(words);
        }
        match &self.caller {
            Some((simulation, node)) => simulation.serve(*node),
            None => self.mailbox.suspend()?,
        }
        self.mailbox.access.borrow().outcome
    }
}

impl Bus for SimBus {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        let mut word = [0];
        self.read_block(offset, &mut word)?;
        Ok(word[0])
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        self.write_block(offset, &[value])
    }

    fn read_block(&mut self, offset: u32, words: &mut [u32]) -> Result<(), BusError> {
        self.perform(Operation::Read, offset, words)?;
        words.copy_from_slice(&self.mailbox.access.borrow().words);
        Ok(())
    }

    fn write_block(&mut self, offset: u32, words: &[u32]) -> Result<(), BusError> {
        self.perform(Operation::Write, offset, words).map(drop)
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        let timeout_ns = timeout.as_nanos().try_into().unwrap_or(u64::MAX);
        self.perform(Operation::Wait { timeout_ns }, 0, &[])
    }

    fn dma_memory(&mut self) -> Option<&mut dyn DmaMemory> {
        if self.ram().words.is_empty() { None } else { Some(self) }
    }
}

impl DmaMemory for SimBus {
    fn enable(&mut self, control: u32) -> Result<(), BusError> {
        self.write(map::dma_address_low::OFFSET, ADDRESS as u32)?;
        self.write(map::dma_address_high::OFFSET, (ADDRESS >> 32) as u32)?;
        self.write(map::dma_control::OFFSET, control)
    }

    fn load(&mut self, offset: u32, words: &mut [u32]) {
        words.iter_mut().enumerate().for_each(|(index, word)| *word = *self.reach(offset, index));
    }

    fn store(&mut self, offset: u32, bytes: &[u8]) {
        for (index, bytes) in bytes.chunks(4).enumerate() {
            let word = bytes.iter().rfold(0, |word, &byte| word << 8 | u32::from(byte));
            *self.reach(offset, index) = word;
        }
    }

    fn keep(&mut self, port: Port, offset: u32, bytes: usize) {
        let mut kept = std::mem::take(&mut self.kept[port.index()]);
        kept.clear();
        kept.extend((0..bytes / 4).flat_map(|index| self.reach(offset, index).to_le_bytes()));
        self.kept[port.index()] = kept;
    }

    fn kept(&self, port: Port) -> &[u8] {
        &self.kept[port.index()]
    }
}

impl fmt::Debug for SimBus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let node = self.caller.as_ref().map(|(_, node)| node);
        f.debug_struct("SimBus").field("node", &node).finish_non_exhaustive()
    }
}
