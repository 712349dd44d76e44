//! The way between the host and the core.

use std::time::Duration;

use sercore_driver::{
    Bus, BusError, Causes, Controller, CycleSource, Error, Schedule, TimerAction,
};
use sercore_registers::map;

use super::check::Check;

const WORDS: u32 = 1000;

/// Writes and reads back single bits, then words that change in many bits at once.
pub fn bus<B: Bus>(controller: &mut Controller<B>) -> Result<Check, Error> {
    let bus = controller.bus_mut();
    let damaged_before = bus.damaged_transfers();
    let (mut wrong_words, mut wrong_bits) = (0, 0);
    for index in 0..WORDS {
        let word = 1_u32.checked_shl(index).unwrap_or(index.wrapping_mul(0x9E37_79B9));
        let offset = map::mac_low::OFFSET;
        match bus.write(offset, word).and_then(|()| bus.read(offset)) {
            Ok(read) => {
                wrong_words += u32::from(read != word);
                wrong_bits |= read ^ word;
            }
            // It is counted below.
            Err(BusError::Damaged { .. }) => {}
            Err(error) => return Err(error.into()),
        }
    }
    let damaged = bus.damaged_transfers().zip(damaged_before).map_or(0, |(now, then)| now - then);
    let found = match (wrong_words, damaged) {
        (0, 0) => return Ok(Check::new("host bus", format_args!("{WORDS} words read back"), None)),
        (0, _) => format!("{damaged} transfers for {WORDS} words failed their CRC"),
        _ => format!("{wrong_words} of {WORDS} words read back wrong, in bits {wrong_bits:#010x}"),
    };
    let remedy = "on SPI, shorten the wires, add a ground wire or lower the clock, as in \
                  spi:PATH,1MHz; behind a bridge, check its clock crossing";
    Ok(Check::new("host bus", found, Some(remedy)))
}

/// The line must stay low until a timer's event, rise with it, and fall when it is acknowledged.
pub fn interrupt<B: Bus>(controller: &mut Controller<B>) -> Result<Check, Error> {
    const BRIEFLY: Duration = Duration::from_millis(5);
    controller.enable_interrupts(Causes::TIMER_A)?;
    let mut stuck = controller.wait(BRIEFLY)?;
    let mut schedule = Schedule::once();
    controller
        .run_cycle_timer(schedule.at(1_000_000, TimerAction::InterruptA), CycleSource::Internal)?;
    let woken = controller.wait(Duration::from_millis(200))?;
    let pending = controller.poll()?.causes().contains(Causes::TIMER_A);
    stuck |= controller.wait(BRIEFLY)?;
    controller.stop()?;
    let (found, remedy) = match (stuck, pending, woken) {
        (true, ..) => {
            ("it comes without a cause", Some("`irq` is active high; check its polarity"))
        }
        (_, false, _) => ("the timer does not run", Some("check the core's clock and its reset")),
        (.., false) => (
            "the core raises it, but it does not arrive",
            Some("check the routing of `irq`, or do without it: vfio:ADDRESS,poll"),
        ),
        _ => ("it comes and goes", None),
    };
    Ok(Check::new("interrupt", found, remedy))
}
