//! Captures as files for Wireshark.

use std::cell::RefCell;
use std::fmt;
use std::io::{self, Write};
use std::rc::Rc;
use std::time::Duration;

use pcap_file::pcapng::PcapNgWriter;
use pcap_file::pcapng::blocks::enhanced_packet::{EnhancedPacketBlock, EnhancedPacketOption};
use pcap_file::pcapng::blocks::interface_description::{
    InterfaceDescriptionBlock, InterfaceDescriptionOption,
};
use pcap_file::{DataLink, PcapError};
use sercore_protocol::frame::FCS_LEN;

use crate::{CapturedFrame, Simulation};

const INTERFACES: [&str; 4] = ["port1-tx", "port1-rx", "port2-tx", "port2-rx"];
const NANOSECONDS: u8 = 9;
/// In the flags of a packet.
const INBOUND: u32 = 1;
const OUTBOUND: u32 = 2;
const FCS_LENGTH_SHIFT: u32 = 5;

/// The file, or the first error in writing it.
type Written<W> = Result<PcapNgWriter<W>, PcapError>;

/// A pcapng file that a simulation is writing. See [`Simulation::capture_to`].
#[must_use = "the last frames are written by `finish`"]
pub struct PcapngCapture<W: Write> {
    simulation: Simulation,
    /// Empty once finished.
    file: Rc<RefCell<Option<Written<W>>>>,
}

impl<W: Write + 'static> PcapngCapture<W> {
    pub(crate) fn start(simulation: &Simulation, writer: W) -> Self {
        let file = Rc::new(RefCell::new(Some(open(writer))));
        let shared = file.clone();
        simulation.watch_frames(move |frame| {
            let mut state = shared.borrow_mut();
            if let Some(Ok(file)) = &mut *state
                && let Err(error) = file.write_pcapng_block(packet(frame))
            {
                *state = Some(Err(error));
            }
        });
        Self { simulation: simulation.clone(), file }
    }

    /// Ends all capturing of the simulation, and gives the writer back, or the first error in writing.
    pub fn finish(self) -> io::Result<W> {
        self.simulation.end_capture();
        match self.file.take() {
            Some(Ok(file)) => {
                let mut writer = file.into_inner();
                writer.flush().map(|()| writer)
            }
            Some(Err(PcapError::IoError(error))) => Err(error),
            Some(Err(error)) => Err(io::Error::other(error)),
            None => unreachable!("only this function takes the file"),
        }
    }
}

impl<W: Write> fmt::Debug for PcapngCapture<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("PcapngCapture").finish_non_exhaustive()
    }
}

fn open<W: Write>(writer: W) -> Written<W> {
    let mut file = PcapNgWriter::new(writer)?;
    for name in INTERFACES {
        let options = vec![
            InterfaceDescriptionOption::IfName(name.into()),
            InterfaceDescriptionOption::IfTsResol(NANOSECONDS),
            InterfaceDescriptionOption::IfFcsLen(FCS_LEN as u8),
        ];
        let linktype = DataLink::ETHERNET;
        file.write_pcapng_block(InterfaceDescriptionBlock { linktype, snaplen: 0, options })?;
    }
    Ok(file)
}

fn packet(frame: &CapturedFrame) -> EnhancedPacketBlock<'_> {
    let direction = if frame.sent { OUTBOUND } else { INBOUND };
    EnhancedPacketBlock {
        interface_id: 2 * frame.port.index() as u32 + u32::from(!frame.sent),
        timestamp: Duration::from_nanos(frame.time_ns),
        original_len: frame.bytes.len() as u32,
        data: frame.bytes.as_slice().into(),
        options: vec![EnhancedPacketOption::Flags(
            direction | (FCS_LEN as u32) << FCS_LENGTH_SHIFT,
        )],
    }
}
