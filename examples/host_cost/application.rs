//! The network, and what is done on it while instructions are counted.

use std::hint::black_box;

use sercore_master::{Bus, CyclicData, Error, Idn, Master, Network, Phase, Request, Service};

pub const DRIVES: u16 = 64;
/// Each drive has 8 bytes each way. The cycles are long enough for `run` under valgrind.
pub const NETWORK: &str = r#"
    slave = [{ address = 1, count = 64, profile = "drive", allowed_losses = 50 }]
    sim = { topology = "ring" }
    [bus]
    cycle = "20ms"
    startup_cycle = "20ms"
    allowed_mst_losses = 50
    watchdog_cycles = 50
    waits = { stable_cycles = 10, answer = "2s" }
"#;
/// More cycles than a drive needs to follow.
const ENABLING_CYCLES: u64 = 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Application {
    /// The drives stay off.
    None,
    /// For each drive: `axis`, `enable`, `position` and `set_position`.
    Counts,
    /// The same through `in_units`.
    Units,
    /// The same as `Counts`, while a list is read from each drive.
    Transfers,
}

impl Application {
    pub const ALL: [Self; 4] = [Self::None, Self::Counts, Self::Units, Self::Transfers];

    /// Starts the bus and the drives, and then runs `cycles` cycles. Panics if one goes wrong.
    pub fn run<B: Bus>(self, bus: B, network: &Network, cycles: u64) -> Result<Master<B>, Error> {
        let mut master = Master::new(bus, network)?;
        master.go_to(Phase::Cp4)?;
        let (service, mut transfers, mut moving) = (master.service(), None, 0);
        for _ in 0..ENABLING_CYCLES + cycles {
            moving = master.exchange(|data| self.work(data, &service, &mut transfers))??;
        }
        assert_eq!(moving, if self == Self::None { 0 } else { DRIVES });
        assert!(master.slaves().all(|slave| slave.lost_cycles == 0));
        Ok(master)
    }

    /// The application's share of a cycle. Returns how many drives it has moved.
    #[inline(never)]
    fn work(
        self,
        data: &mut CyclicData<'_>,
        service: &Service,
        transfers: &mut Option<Request<Vec<Vec<Idn>>>>,
    ) -> Result<u16, Error> {
        if self == Self::Transfers {
            let read = |address| service.slave(address).read(Idn::ALL_IDNS);
            let all = transfers.get_or_insert_with(|| Request::all((1..=DRIVES).map(read)));
            if all.try_take().transpose()?.is_some() {
                *transfers = None;
            }
        }
        match self {
            Self::None => Ok(0),
            Self::Counts | Self::Transfers => move_in_counts(data),
            Self::Units => move_in_units(data),
        }
    }
}

fn move_in_counts(data: &mut CyclicData<'_>) -> Result<u16, Error> {
    let mut moving = 0;
    for address in 1..DRIVES + 1 {
        let mut axis = data.axis(address)?;
        if axis.enable()
            && let Some(position) = axis.position()?.get()
        {
            axis.set_position(position + 1000)?;
            moving += 1;
        }
    }
    Ok(moving)
}

fn move_in_units(data: &mut CyclicData<'_>) -> Result<u16, Error> {
    let mut moving = 0;
    for address in 1..DRIVES + 1 {
        let mut axis = data.axis(address)?;
        if axis.enable() {
            let mut axis = axis.in_units()?;
            black_box(axis.position()?);
            axis.set_position(axis.position_command()? + 0.1)?;
            moving += 1;
        }
    }
    Ok(moving)
}
