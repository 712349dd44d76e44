//! What the timers' events do.

use sercore_driver::{Causes, Role};
use sercore_protocol::Port;
use sercore_registers::{TimerAction, map};

use crate::Core;
use crate::timer::Timer;

impl Core {
    /// Takes a value of the `TIMERS` register.
    pub(crate) fn set_timers(&mut self, word: u32) {
        self.settings.timers = word;
        self.cycle_events.bank = map::timers::CYCLE_BANK.get(word) as usize;
        self.port_events.bank = map::timers::PORT_BANK.get(word) as usize;
        if !map::timers::CYCLE_RUN.is_set(word) {
            self.cycle_timer = Timer::STOPPED;
            self.uc.cycle_window.shut(self.now_ns);
            self.stop_sending();
            self.receivers.iter_mut().for_each(|receiver| receiver.aligns_cycle = false);
        } else if !self.cycle_timer.is_running() {
            self.cycle_timer.restart(&self.cycle_events, &self.clock, self.now_ns);
            self.begin_cycle();
        }
        if !map::timers::PORT_RUN.is_set(word) {
            self.receivers.iter_mut().for_each(|receiver| receiver.stop_timer(self.now_ns));
        }
    }

    /// Makes the timers notice a change of their lists or their rate.
    pub(crate) fn replan_timers(&mut self) {
        self.cycle_timer.plan(&self.cycle_events, &self.clock, self.now_ns);
        for receiver in &mut self.receivers {
            receiver.timer.plan(&self.port_events, &self.clock, self.now_ns);
        }
    }

    /// Returns TCNT to 0, if it runs.
    pub(crate) fn restart_cycle(&mut self) {
        if self.cycle_timer.is_running() {
            self.cycle_timer.restart(&self.cycle_events, &self.clock, self.now_ns);
            self.begin_cycle();
        }
    }

    fn begin_cycle(&mut self) {
        self.cycle = self.cycle.wrapping_add(1);
        if self.options.role == Role::Master {
            self.extended.begin_cycle(self.cycle);
        }
    }

    pub(crate) fn fire_cycle_event(&mut self) {
        use TimerAction::*;
        let Some(action) = self.cycle_timer.fire(&self.cycle_events, &self.clock) else { return };
        match action {
            Reload => self.begin_cycle(),
            SendMdts | SendAts => self.request_telegrams(action == SendAts),
            PublishReceive => Port::BOTH.into_iter().for_each(|port| self.request_publish(port)),
            UcOpen | UcClosing | UcClose => {
                self.uc.cycle_window.apply(action, self.now_ns, self.settings.uc_control);
            }
            _ => self.fire_common_event(action),
        }
    }

    pub(crate) fn fire_port_event(&mut self, port: Port) {
        use TimerAction::*;
        let receiver = &mut self.receivers[port.index()];
        let Some(action) = receiver.timer.fire(&self.port_events, &self.clock) else { return };
        match action {
            PublishReceive => self.request_publish(port),
            MstWindowOpen => receiver.open_mst_window(),
            MstWindowClose => receiver.close_mst_window(self.now_ns),
            UcOpen | UcClosing if receiver.adrift => {}
            UcOpen | UcClosing | UcClose => {
                receiver.uc_window.apply(action, self.now_ns, self.settings.uc_control);
            }
            _ => self.fire_common_event(action),
        }
    }

    fn fire_common_event(&mut self, action: TimerAction) {
        match action {
            TimerAction::SwapTransmit => self.transmit.request_swap(),
            TimerAction::InterruptA => self.pending |= Causes::TIMER_A,
            TimerAction::InterruptB => self.pending |= Causes::TIMER_B,
            _ => {}
        }
    }
}
