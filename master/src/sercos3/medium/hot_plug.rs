//! The hot-plug fields of MDT0 and AT0.

use std::time::Duration;

use sercore_driver::{Bus, Controller, Error};
use sercore_protocol::Port;
use sercore_protocol::hot_plug::{Parameter, Request, Response, Selection};

use super::{Arrivals, Layout};
use crate::sercos3::plan::Plan;

/// The cycles for which each of t6 and t7 is broadcast.
const WINDOW_CYCLES: u32 = 16;

#[derive(Debug, Default)]
pub(crate) struct HotPlug {
    /// What one port sends in place of the idle field.
    request: Option<(Port, Request)>,
    /// What came back on that port in this cycle.
    response: Option<Response>,
    /// The cycles for which t6 and then t7 are still broadcast.
    window_cycles: u32,
    /// No slave is looked for before this time.
    pub retry_at: Duration,
}

impl HotPlug {
    /// Sends `request` on `port` from this cycle on.
    pub fn send(&mut self, port: Port, request: Request) {
        (self.request, self.response) = (Some((port, request)), None);
    }

    pub fn rest(&mut self) {
        self.request = None;
    }

    pub fn response(&self) -> Option<Response> {
        self.response
    }

    /// Starts the broadcast of t6 and t7.
    pub fn broadcast_window(&mut self) {
        self.window_cycles = 2 * WINDOW_CYCLES;
    }

    pub fn fetch<B: Bus>(
        &mut self,
        controller: &mut Controller<B>,
        layout: &Layout,
        arrivals: &Arrivals,
    ) -> Result<(), Error> {
        self.response = None;
        if let (Some((port, _)), Some(offset)) = (self.request, layout.hot_plug)
            && arrivals.has_all(port, 1)
        {
            let mut field = [0; 4];
            controller.read_image(port, offset, &mut field)?;
            self.response = Response::parse(&field);
        }
        Ok(())
    }

    /// Writes both ports' fields, with which the image starts.
    pub fn write(&mut self, plan: Option<&Plan>, transmit: &mut [u8]) {
        let idle = self.idle_field(plan).to_bytes();
        let fields = Port::BOTH.map(|port| match self.request {
            Some((line, request)) if line == port => request.to_bytes(),
            _ => idle,
        });
        transmit[..size_of_val(&fields)].copy_from_slice(fields.as_flattened());
    }

    fn idle_field(&mut self, plan: Option<&Plan>) -> Request {
        let (parameter, value) = match (self.window_cycles, plan) {
            (0, _) | (_, None) => return Request::IDLE,
            (1..=WINDOW_CYCLES, Some(plan)) => (Parameter::T7, plan.timing.t7),
            (_, Some(plan)) => (Parameter::T6, plan.timing.t6),
        };
        self.window_cycles -= 1;
        Request { selection: Selection::ALL, parameter, value, ..Request::IDLE }
    }
}
