//! One drive in CP4, with a cycle of 1 ms.

use sercore_master::{Idn, Master, Network, Phase};
use sercore_protocol::svc::{CommandControl, DataStatus, Element};
use sercore_sim::{Engine, SimBus, Simulation};
use sercore_slave::drive::Truth;

pub const OPERATE: u16 = 0xE000;
pub const FOLLOWING: u16 = 0xC008;
/// The bits of the status word that tell the state.
const STATE: u16 = 0xE098;

pub fn idn(number: u16) -> Idn {
    Idn::standard(number)
}

/// `keys` are those of the drive's table, and may go on with other tables.
pub fn file(keys: &str) -> String {
    format!("[bus]\ncycle = '1ms'\n[[slave]]\naddress = 1\nprofile = 'drive'\n{keys}")
}

pub struct Rig {
    pub master: Master<SimBus>,
    pub sim: Simulation,
}

impl Rig {
    pub fn in_phase(keys: &str, phase: Phase) -> Self {
        let network: Network = file(keys).parse().unwrap_or_else(|error| panic!("{error}"));
        let sim = Simulation::new(&network, Engine::Soft).unwrap();
        let mut master = sim.master().unwrap();
        master.go_to(phase).unwrap_or_else(|error| panic!("{error}"));
        Self { master, sim }
    }

    pub fn new(keys: &str) -> Self {
        let mut rig = Self::in_phase(keys, Phase::Cp4);
        rig.control(0, 5);
        rig
    }

    /// Following where it stands.
    pub fn enabled(keys: &str) -> Self {
        let mut rig = Self::new(keys);
        rig.enable();
        rig
    }

    pub fn enable(&mut self) {
        let position = self.position();
        self.set(47, position);
        self.control(0x4000, 2);
        assert_eq!(self.control(OPERATE, 60), FOLLOWING);
    }

    pub fn run(&mut self, cycles: u32) {
        (0..cycles).for_each(|_| self.master.step().unwrap());
    }

    /// Sends a cyclic value from this cycle on.
    pub fn set(&mut self, number: u16, value: i32) {
        let send = |bytes: &mut [u8]| bytes.copy_from_slice(&value.to_le_bytes()[..bytes.len()]);
        self.master
            .exchange(|data| send(data.slave(1).unwrap().output_bytes(idn(number)).unwrap()))
            .unwrap();
    }

    /// Sends a control word for so many cycles, and returns the state that the status word shows.
    pub fn control(&mut self, word: u16, cycles: u32) -> u16 {
        self.set(134, word.into());
        self.run(cycles - 1);
        self.status() & STATE
    }

    /// Changes the position command by `step` in each of so many cycles.
    pub fn ramp(&mut self, step: i32, cycles: i32) {
        let start = self.position();
        (1..=cycles).for_each(|cycle| self.set(47, start.wrapping_add(step.wrapping_mul(cycle))));
    }

    pub fn status(&mut self) -> u16 {
        self.master.data().unwrap().slave(1).unwrap().input(idn(135)).unwrap().get().unwrap()
    }

    pub fn position(&mut self) -> i32 {
        self.master.data().unwrap().slave(1).unwrap().input(idn(51)).unwrap().get().unwrap()
    }

    pub fn truth(&self) -> Truth {
        self.sim.with_slave(1, |slave| slave.device().truth()).unwrap()
    }

    /// Asserts where the load really is.
    #[track_caller]
    pub fn assert_at(&self, place: f64) {
        let position = self.truth().position;
        assert!((position - place).abs() < 0.003, "it is at {position}, not at {place}");
    }

    fn element(&mut self, number: u16, element: Element) -> Result<Vec<u8>, String> {
        let request = self.master.service().slave(1).read_element(idn(number), element);
        self.master.finish(request).map_err(|error| error.to_string())
    }

    pub fn has(&mut self, number: u16) -> bool {
        self.element(number, Element::Data).is_ok()
    }

    /// Reads by the service channel, as a signed number.
    pub fn read(&mut self, number: u16) -> i32 {
        match self.element(number, Element::Data).unwrap()[..] {
            [a, b] => i16::from_le_bytes([a, b]).into(),
            [a, b, c, d] => i32::from_le_bytes([a, b, c, d]),
            _ => panic!("S-0-{number} is no number"),
        }
    }

    pub fn try_write(&mut self, number: u16, value: i32) -> Result<(), String> {
        let bytes = &value.to_le_bytes()[..self.element(number, Element::Data)?.len()];
        let request = self.master.service().slave(1).write_data(idn(number), bytes);
        self.master.finish(request).map_err(|error| error.to_string())
    }

    pub fn write(&mut self, values: &[(u16, i32)]) {
        values.iter().for_each(|&(number, value)| self.try_write(number, value).unwrap());
    }

    pub fn text(&mut self, number: u16, element: Element) -> String {
        String::from_utf8(self.element(number, element).unwrap()).unwrap()
    }

    /// The unit and the decimal places.
    pub fn notation(&mut self, number: u16) -> String {
        let request = self.master.service().slave(1).attribute(idn(number));
        let decimals = self.master.finish(request).unwrap().decimals();
        format!("{} {decimals}", self.text(number, Element::Unit))
    }

    pub fn command(&mut self, number: u16, control: CommandControl) {
        let request = self.master.service().slave(1).command(idn(number), control);
        self.master.finish(request).unwrap();
    }

    pub fn data_status(&mut self, number: u16) -> DataStatus {
        let request = self.master.service().slave(1).data_status(idn(number));
        self.master.finish(request).unwrap()
    }

    pub fn reset_errors(&mut self) {
        let request = self.master.service().slave(1).execute(Idn::RESET_ERRORS);
        self.master.finish(request).unwrap();
    }
}
