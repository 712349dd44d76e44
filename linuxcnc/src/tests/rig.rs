//! The driver on a simulated bus, with a test as HAL and as the servo thread.

use std::collections::BTreeMap;
use std::ffi::CStr;
use std::sync::atomic::AtomicI64;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use sercore_device::MovableDevice;
use sercore_master::driver::BusError;
use sercore_master::{Bus, Master, Network, Options, Waits};

use crate::LoadError;
use crate::driver::Driver;
use crate::hal::{Direction, Hal, Kind, Slot, Value};

#[derive(Default)]
struct Board {
    pins: Mutex<BTreeMap<String, (Kind, Direction, Slot)>>,
    messages: Mutex<Vec<String>>,
    now_ns: AtomicI64,
}

impl Hal for Board {
    fn new_pin(&self, name: &CStr, kind: Kind, direction: Direction) -> Option<Slot> {
        let (name, slot) = (name.to_str().unwrap().to_owned(), Slot::unlinked());
        self.pins.lock().unwrap().insert(name, (kind, direction, slot)).is_none().then_some(slot)
    }

    fn report(&self, message: &CStr) {
        uncounted(|| self.messages.lock().unwrap().push(message.to_str().unwrap().into()));
    }

    fn now(&self) -> i64 {
        self.now_ns.load(Relaxed)
    }

    fn planned_start(&self) -> i64 {
        self.now()
    }

    fn lengthen_period(&self, _: i32) {}
}

/// What the simulator allocates within an access is not the driver's doing.
struct Uncounted(MovableDevice);

impl Bus for Uncounted {
    fn read(&mut self, offset: u32) -> Result<u32, BusError> {
        uncounted(|| self.0.read(offset))
    }

    fn write(&mut self, offset: u32, value: u32) -> Result<(), BusError> {
        uncounted(|| self.0.write(offset, value))
    }

    fn wait_for_interrupt(&mut self, timeout: Duration) -> Result<bool, BusError> {
        uncounted(|| self.0.wait_for_interrupt(timeout))
    }
}

fn uncounted<R>(work: impl FnOnce() -> R) -> R {
    let mut result = None;
    allocation_counter::opt_out(|| result = Some(work()));
    result.unwrap()
}

pub struct Rig {
    board: Arc<Board>,
    driver: Driver<Uncounted>,
    pub period_ns: i64,
}

impl Rig {
    pub fn load(file: &str) -> Result<Self, LoadError> {
        Self::load_as(file, true)
    }

    /// Unless the driver knows that the bus is `simulated`, the servo thread finds it standing.
    pub fn load_as(file: &str, simulated: bool) -> Result<Self, LoadError> {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("network.toml");
        std::fs::write(&path, file).unwrap();
        let board = Arc::new(Board::default());
        let driver = Driver::load(board.clone(), simulated, move || {
            let device = MovableDevice::open(&format!("sim:{},soft", path.display()).parse()?)?;
            let mut options = Options::default();
            options.waits = Waits::short();
            Ok(Master::with_options(Uncounted(device), &Network::read(&path)?, options)?)
        })?;
        Ok(Self { board, driver, period_ns: 1_000_000 })
    }

    /// Loads the driver, and runs until the pins have their first values.
    pub fn running(file: &str) -> Self {
        let rig = Self::load(file).unwrap();
        rig.until(|| rig.is("all-op"));
        rig.run(5);
        rig
    }

    fn slot<T: Value>(&self, name: &str, not: Option<Direction>) -> Slot {
        let pin = self.board.pins.lock().unwrap().get(&format!("sercore.{name}")).copied();
        let (kind, direction, slot) = pin.unwrap_or_else(|| panic!("there is no pin {name}"));
        assert!(kind == T::KIND && Some(direction) != not, "{name} is {kind:?} and {direction:?}");
        slot
    }

    pub fn get<T: Value>(&self, name: &str) -> T {
        T::load(self.slot::<T>(name, None))
    }

    pub fn is(&self, name: &str) -> bool {
        self.get(name)
    }

    pub fn set<T: Value>(&self, name: &str, value: T) {
        value.store(self.slot::<T>(name, Some(Direction::Out)));
    }

    /// Runs periods of the servo thread until `controller`, which comes between the two functions,
    /// says that it is done. No period may allocate.
    #[track_caller]
    pub fn until(&self, mut controller: impl FnMut() -> bool) {
        let (deadline, mut done) = (Instant::now() + Duration::from_secs(60), false);
        while !done {
            assert!(Instant::now() < deadline, "{:?}", self.board.messages);
            self.board.now_ns.fetch_add(self.period_ns, Relaxed);
            let allocations = allocation_counter::measure(|| {
                self.driver.read(self.period_ns);
                done = uncounted(&mut controller);
                self.driver.write();
            });
            assert_eq!(allocations.count_total, 0);
            if !self.driver.servo_has_bus() {
                std::thread::sleep(Duration::from_micros(50));
            }
        }
    }

    /// Runs for so many cycles of the bus.
    pub fn run(&self, cycles: u32) {
        self.run_to(self.get::<u32>("cycles") + cycles);
    }

    pub fn run_to(&self, cycle: u32) {
        self.until(|| self.get::<u32>("cycles") >= cycle);
    }

    /// "Machine off", and then "machine on" as LinuxCNC does it. Says whether all drives follow.
    pub fn machine_on(&self, axes: &[&str]) -> bool {
        let pins = |pin: &'static str| axes.iter().map(move |axis| format!("{axis}.{pin}"));
        pins("enable").for_each(|pin| self.set(&pin, false));
        self.until(|| !pins("drv-fault").chain(pins("stat-op-enabled")).any(|pin| self.is(&pin)));
        for (command, feedback) in pins("pos-cmd").zip(pins("pos-fb")) {
            self.set(&command, self.get::<f64>(&feedback));
        }
        self.board.messages.lock().unwrap().clear();
        pins("enable").for_each(|pin| self.set(&pin, true));
        let has_failed = || pins("drv-fault").any(|pin| self.is(&pin));
        self.until(|| has_failed() || pins("stat-op-enabled").all(|pin| self.is(&pin)));
        !has_failed()
    }

    /// Moves x's command by `step` in each of so many periods, or until the drive faults.
    pub fn feed(&self, step: f64, periods: u32) {
        let mut left = periods;
        self.until(|| {
            self.set("x.pos-cmd", self.get::<f64>("x.pos-cmd") + step);
            left -= 1;
            left == 0 || self.is("x.drv-fault")
        });
    }

    pub fn messages(&self) -> Vec<String> {
        self.board.messages.lock().unwrap().clone()
    }

    #[track_caller]
    pub fn expect_message(&self, words: &str) {
        self.until(|| self.messages().iter().any(|message| message.contains(words)));
    }

    #[track_caller]
    pub fn assert_near(&self, name: &str, expected: f64) {
        let value: f64 = self.get(name);
        assert!((value - expected).abs() < 0.002, "{name} is {value}; {:?}", self.messages());
    }
}
