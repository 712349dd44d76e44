//! A device maker's own product: its table, sampling at tSync, saving and the longest list.

use std::time::Duration;

use sercore_driver::Bus;
use sercore_files::Network;
use sercore_protocol::class::Profile;
use sercore_protocol::svc::{Attribute, Format, MAX_LIST_LEN, SvcError};
use sercore_protocol::{Idn, Phase};
use sercore_sim::{Engine, Simulation};
use sercore_slave::parameter::{Output, Parameter, Parameters};
use sercore_slave::{Config, Cycle, Device, Direction, Sampling, Slave};

use crate::rig::{Rig, drives};

const CAM_TABLE: Idn = Idn::product(500);
const LONGEST: usize = MAX_LIST_LEN as usize;

/// An axis that is at its last command whenever it is sampled.
#[derive(Default)]
struct Follower {
    command: i32,
    applied: i32,
    sampled: i32,
    cams: Vec<u8>,
}

impl Follower {
    fn show_cams(&self, _: Idn, out: &mut Output<'_>) {
        out.reserve(LONGEST);
        out.bytes(&self.cams);
    }

    fn take_cams(&mut self, _: Idn, bytes: &[u8]) -> Result<(), SvcError> {
        self.cams = bytes.to_vec();
        Ok(())
    }
}

type Row = Parameter<Follower>;

impl Parameters for Follower {
    const TABLE: &[Row] = &[
        Row::standard(Idn::POSITION_COMMAND).stores(|f, _| &mut f.command).consumable(),
        Row::standard(Idn::POSITION_FEEDBACK).shows(|f, _, out| out.put(f.sampled)).producible(),
        Row::new(CAM_TABLE, "Cam table", Attribute::new(Format::Hex, 1).list())
            .shows(Follower::show_cams)
            .on_write(Follower::take_cams),
    ];
}

impl Device for Follower {
    fn profile(&self) -> Profile {
        Profile::Drive
    }

    fn contents(&self, _: Direction) -> &[Idn] {
        &[]
    }

    fn cycle(&mut self, cycle: Cycle) {
        if cycle.commands.are_valid() {
            self.applied = self.command;
        }
    }

    fn sample(&mut self) {
        self.sampled = self.applied;
    }

    fn outputs_active(&self) -> bool {
        false
    }
}

/// Its memory holds only a short cam table.
fn firmware(bus: &mut dyn Bus) {
    let mut config = Config::new(2);
    (config.sampling, config.can_save) = (Sampling::AtSync, true);
    let mut slave =
        Slave::<_, _, LONGEST>::with_list_buffer(bus, config, Follower::default()).unwrap();
    while slave.wait(Duration::from_secs(1)).is_ok() && slave.step().is_ok() {
        if slave.is_saving() {
            slave.finish_saving(slave.device().cams.len() < 100);
        }
    }
}

fn rig(bus: &str) -> Rig {
    let lists = "consume = ['S-0-0047']\nproduce = ['S-0-0051']";
    let network: Network = drives(3, "ring", bus, lists).parse().unwrap();
    let sim = Simulation::builder(&network).engine(Engine::Soft).host(2, firmware);
    let mut rig = Rig::on(sim.build().unwrap());
    rig.go_to(Phase::Cp4);
    rig.run(8);
    rig
}

#[test]
fn sampling_at_t_sync_answers_in_the_same_cycle_if_t1_is_late() {
    assert_eq!(rig("").missed_echoes(&[1, 2, 3], 30), 0);
    let mut rig = rig("uc = '125us'\ntiming = 'at-last'");
    for command in 0..30 {
        let [usual, own] = rig.exchange(|data| {
            [1, 2].map(|address| {
                let mut slave = data.slave(address).unwrap();
                slave.set_output(Idn::POSITION_COMMAND, command).unwrap();
                slave.input::<i32>(Idn::POSITION_FEEDBACK).unwrap().get().unwrap()
            })
        });
        assert!(command < 3 || own == usual + 1, "{own} against {usual}");
    }
}

#[test]
fn the_longest_list_goes_there_and_back() {
    let mut rig = rig("");
    rig.ask(2, |p| p.execute(Idn::SAVE_PARAMETERS)).unwrap();
    let cams: Vec<u8> = (0..LONGEST).map(|index| (index % 251) as u8).collect();
    rig.ask(2, |p| p.write_data(CAM_TABLE, &cams)).unwrap();
    assert!(rig.ask(2, |p| p.read::<Vec<u8>>(CAM_TABLE)).unwrap() == cams);
    assert!(rig.ask(2, |p| p.execute(Idn::SAVE_PARAMETERS)).is_err());
}
