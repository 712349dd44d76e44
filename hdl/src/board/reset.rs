//! The order in which a board wakes up.

use rust_hdl::prelude::*;

/// Releases the core, then the PHYs, then the links.
///
/// ```text
/// run          _/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾
/// core_reset   ‾‾‾‾\__________________________  5 us, for the iCE40's block RAM
/// phy_reset_n  _____________/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾  42 ms, for supplies and crystals
/// phys_ready   _________________________/‾‾‾‾‾  84 ms
/// ```
#[derive(Default, LogicBlock)]
pub struct ResetSequence {
    pub clock: Signal<In, Clock>,
    /// The clock is good and nobody presses reset. Asynchronous.
    pub run: Signal<In, Bit>,
    pub core_reset: Signal<Out, Bit>,
    pub phy_reset_n: Signal<Out, Bit>,
    pub phys_ready: Signal<Out, Bit>,
    run_sync: DFF<Bits<2>>,
    elapsed: DFF<Bits<23>>,
    core_running: DFF<Bit>,
    phys_running: DFF<Bit>,
}

impl Logic for ResetSequence {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, run_sync, elapsed, core_running, phys_running);
        self.run_sync.d.next = (self.run_sync.q.val() << 1).replace_bit(0, self.run.val());
        self.phys_ready.next = self.elapsed.q.val().get_bit(22);
        if !self.phys_ready.val() {
            self.elapsed.d.next = self.elapsed.q.val() + 1;
        }
        self.core_running.d.next = self.core_running.q.val() || self.elapsed.q.val().get_bit(8);
        self.phys_running.d.next = self.phys_running.q.val() || self.elapsed.q.val().get_bit(21);
        if !self.run_sync.q.val().get_bit(1) {
            self.elapsed.d.next = 0.into();
            self.core_running.d.next = false;
            self.phys_running.d.next = false;
        }
        self.core_reset.next = !self.core_running.q.val();
        self.phy_reset_n.next = self.phys_running.q.val();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Returns `core_reset`, `phy_reset_n` and `phys_ready`.
    fn run(sequence: &mut ResetSequence, clocks: usize) -> [bool; 3] {
        for edge in 0..2 * clocks {
            sequence.clock.next = (edge % 2 == 1).into();
            assert!(simulate(sequence, 50));
        }
        [sequence.core_reset.val(), sequence.phy_reset_n.val(), sequence.phys_ready.val()]
    }

    #[test]
    fn wakes_the_board_in_order_and_starts_again_on_reset() {
        let mut sequence = ResetSequence::default();
        assert_eq!(run(&mut sequence, 300), [true, false, false]);
        sequence.run.next = true;
        assert_eq!(run(&mut sequence, 250), [true, false, false]);
        assert_eq!(run(&mut sequence, 20), [false, false, false]);
        sequence.elapsed.q.next = ((1 << 21) - 10).into();
        assert_eq!(run(&mut sequence, 9), [false, false, false]);
        assert_eq!(run(&mut sequence, 3), [false, true, false]);
        sequence.elapsed.q.next = ((1 << 22) - 10).into();
        assert_eq!(run(&mut sequence, 9), [false, true, false]);
        assert_eq!(run(&mut sequence, 300), [false, true, true]);
        sequence.run.next = false;
        assert_eq!(run(&mut sequence, 3), [true, false, false]);
    }
}
