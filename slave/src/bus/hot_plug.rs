//! Joining a bus that is already in CP4.

use sercore_driver::{Bus, Causes, MstHeader, Path, Selection, Status};
use sercore_protocol::cp0::Version;
use sercore_protocol::hot_plug::{
    self, Control, FIELD_LEN, HotPlugError, NO_SLAVE, Parameter, Request, Response,
};
use sercore_protocol::{Phase, Port, Telegram};

use super::Slave;
use super::controller::Failed;
use super::images::{Images, read_into};
use super::phase::State;
use crate::Device;
use crate::node::layout::{Layout, received, sent};
use crate::standard::Standard;

const MSTS: Causes = Causes::MST_1.union(Causes::MST_2);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    /// HP0: in NRT, collecting the broadcast. It has a bit for each parameter heard.
    Listening(u16),
    /// HP1: in loopback, answering in the hot-plug field.
    Scan,
    /// HP2: the service channel works. S-0-0127 and S-0-0128 stand for the phase switches.
    Service,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct HotPlug {
    stage: Stage,
    /// The port on which the master has enabled the hot-plug.
    port: Option<Port>,
    /// A new layout waits for the next MST.
    reloading: bool,
}

fn is_enabled(request: &Request) -> bool {
    request.control.contains(Control::ENABLED)
}

impl<B: Bus, D: Device, const LIST: usize, const SLAVES: usize> Slave<B, D, LIST, SLAVES> {
    /// Takes an MST that arrives in NRT.
    pub(super) fn listen_for_hot_plug(&mut self, header: MstHeader) -> Result<(), Failed> {
        if self.hot_plug.is_none() && header.phase == Phase::Cp4.number() && !header.announce {
            self.forget_start_up()?;
            self.hot_plug =
                Some(HotPlug { stage: Stage::Listening(0), port: None, reloading: false });
            self.members.lay_out_as_one(|standard| Layout::hot_plug_listening(&standard.bus));
            self.image.clear();
            self.load_layout(Phase::Cp4)?;
        }
        Ok(())
    }

    /// The master's field on `port`, if MDT0 has arrived there.
    fn request(&mut self, images: &Images, port: Port) -> Result<Option<Request>, Failed> {
        if !images.have(Telegram::MDT0, port) {
            return Ok(None);
        }
        let Self { controller, scratch, .. } = self;
        Ok(Request::parse(read_into(
            controller,
            port,
            received::HOT_PLUG,
            FIELD_LEN.into(),
            scratch,
        )?))
    }

    /// Whether the master has given up, or has finished with the slave in front of this one.
    pub(super) fn is_hot_plug_abandoned(&mut self, images: &Images) -> Result<bool, Failed> {
        let Some(port) = self.hot_plug.and_then(|hot_plug| hot_plug.port) else { return Ok(false) };
        Ok(self.request(images, port)?.is_some_and(|request| !is_enabled(&request)))
    }

    pub(super) fn serve_hot_plug(&mut self, status: Status, images: &Images) -> Result<(), Failed> {
        let Some(HotPlug { stage, port: known, reloading }) = self.hot_plug else { return Ok(()) };
        if reloading {
            return if status.causes().intersects(MSTS) { self.finish_reload() } else { Ok(()) };
        } else if self.is_hot_plug_abandoned(images)? {
            return self.enter_nrt(None);
        } else if stage == Stage::Service {
            return self.configure(images, status);
        }
        for port in Port::BOTH.into_iter().filter(|&port| known.is_none_or(|known| known == port)) {
            if let Some(request) = self.request(images, port)?.filter(is_enabled) {
                return match stage {
                    Stage::Listening(heard) => self.collect(request, heard, port, status),
                    _ => self.answer_scan(request, status),
                };
            }
        }
        Ok(())
    }

    fn set_stage(&mut self, stage: Stage) {
        self.hot_plug = self.hot_plug.map(|hot_plug| HotPlug { stage, ..hot_plug });
    }

    fn collect(
        &mut self,
        request: Request,
        heard: u16,
        port: Port,
        status: Status,
    ) -> Result<(), Failed> {
        let (standard, value) = (&mut self.members[0].node.standard, request.value);
        let Some(index) = Parameter::broadcast().position(|known| known == request.parameter)
        else {
            return Ok(());
        };
        match request.parameter {
            Parameter::CycleTime => standard.bus.cycle_ns = value,
            Parameter::T6 => standard.bus.uc_window[0] = value,
            Parameter::T7 => standard.bus.uc_window[1] = value,
            Parameter::Mtu => standard.requested_mtu = value as u16,
            Parameter::Version => self.start_up.mdt.version = Version::from_bits_retain(value),
            Parameter::Length(at) if at.is_at() => {
                standard.bus.at_lengths[at.number()] = value as u16
            }
            Parameter::Length(mdt) => standard.bus.mdt_lengths[mdt.number()] = value as u16,
            _ => {}
        }
        let heard = heard | 1 << index;
        self.hot_plug =
            Some(HotPlug { stage: Stage::Listening(heard), port: Some(port), reloading: false });
        let layout = Layout::hot_plug_scan(&standard.bus);
        self.members.spread(0);
        if heard.count_ones() as usize != Parameter::broadcast().count()
            || layout.faults().next().is_some()
        {
            return Ok(());
        }
        self.state = State::Running(Phase::Cp4);
        self.set_stage(Stage::Scan);
        // The jitter is not known yet, so it is the most that a master may have.
        let bus = &self.members.standard().bus;
        self.run_port_timers_once(bus.safe_uc_window(bus.cycle_ns / 16))?;
        self.ports.set_path(&mut self.controller, Path::Loopback(port))?;
        self.mute_as_asked()?;
        self.members.lay_out_as_one(|_| layout.clone());
        self.reload(status)
    }

    fn answer_scan(&mut self, request: Request, status: Status) -> Result<(), Failed> {
        let hot_plug::Selection { index, address } = request.selection;
        let standard = self.members.standards().nth(index.into());
        let own = standard.as_ref().map_or(NO_SLAVE, |standard| standard.address);
        let result = match (request.parameter, standard.filter(|_| address == own)) {
            _ if request.control.contains(Control::SWITCH_TO_SVC) => match self.service_error() {
                Some(error) => Err(error),
                None => {
                    self.set_stage(Stage::Service);
                    self.members.nodes().for_each(|node| node.set_phase(Some(Phase::Cp2)));
                    self.members.lay_out(&|_, standard| Layout::hot_plug_service(&standard.bus));
                    return self.reload(status);
                }
            },
            // A scan is acknowledged with code 1.
            (Parameter::None, _) if address == 0 => Ok(Parameter::CycleTime),
            (Parameter::SvcMdtPosition, Some(standard)) => {
                standard.bus.svc_mdt = request.value as u16;
                Ok(request.parameter)
            }
            (Parameter::SvcAtPosition, Some(standard)) => {
                standard.bus.svc_at = request.value as u16;
                Ok(request.parameter)
            }
            _ => return Ok(()),
        };
        let selection = hot_plug::Selection { index, address: own };
        if self.image.put(sent::HOT_PLUG, &Response { selection, result }.to_bytes()) {
            self.publish()?;
        }
        Ok(())
    }

    /// Why the service channels cannot be started, if so.
    fn service_error(&self) -> Option<HotPlugError> {
        let layout = |standard: &Standard| Layout::hot_plug_service(&standard.bus);
        self.members.iter().enumerate().find_map(|(index, member)| {
            let standard = &member.node.standard;
            layout(standard).faults().next().or_else(|| self.members.clash(index, layout))?;
            let addressed = standard.bus.svc_mdt != 0 || standard.bus.svc_at != 0;
            Some(if addressed { HotPlugError::SvcActivation } else { HotPlugError::AddressNotSent })
        })
    }

    fn configure(&mut self, images: &Images, status: Status) -> Result<(), Failed> {
        (0..self.members.len()).try_for_each(|index| self.take_request(images, index))?;
        // The layout changes just after a cycle's telegrams, however long S-0-0127 has taken.
        if images.counter().is_none() || !self.members.nodes().all(|node| node.ready.for_cp3) {
            return Ok(());
        } else if !self.members.are_ready_for_cp3() {
            return self.enter_nrt(None);
        }
        self.members.nodes().for_each(|node| node.set_phase(Some(Phase::Cp3)));
        self.mute_as_asked()?;
        self.members.lay_out(&|_, standard| Layout::cyclic(standard, true));
        self.reload(status)
    }

    /// Loads a new layout while other slaves depend on the ATs, so not while one is passing.
    ///
    /// The last telegram of the old layout has woken the host, and the rest of its cycle is free.
    fn reload(&mut self, status: Status) -> Result<(), Failed> {
        self.controller.select(Selection::NONE)?;
        let late = (status.causes() | self.controller.status()?.causes()).intersects(MSTS);
        if !late {
            return self.finish_reload();
        }
        self.hot_plug = self.hot_plug.map(|hot_plug| HotPlug { reloading: true, ..hot_plug });
        self.controller.dismiss(MSTS)
    }

    fn finish_reload(&mut self) -> Result<(), Failed> {
        self.hot_plug = self.hot_plug.map(|hot_plug| HotPlug { reloading: false, ..hot_plug });
        self.image.clear();
        self.put_answers();
        self.load_layout(Phase::Cp4)?;
        match (self.members.standard().phase, self.ports.path()) {
            (Some(Phase::Cp3), Path::Loopback(port)) => self.run_cyclic(port),
            _ => Ok(()),
        }
    }

    pub(super) fn finish_hot_plug(&mut self) {
        if self.hot_plug.is_some() && self.members.nodes().all(|node| node.ready.for_cp4) {
            self.hot_plug = None;
            self.members.nodes().for_each(|node| node.set_phase(Some(Phase::Cp4)));
        }
    }
}
