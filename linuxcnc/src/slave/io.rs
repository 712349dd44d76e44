//! The channels of an I/O device, numbered through all its modules as lcec does.

use sercore_master::{Channels, Error, Io, Module};

use crate::LoadError;
use crate::hal::{Pin, Pins};

pub struct Station {
    inputs: Vec<(Place, Input)>,
    outputs: Vec<(Place, Output)>,
    /// For so many cycles in a row the inputs have not been valid.
    missed: u16,
    allowed_losses: u16,
}

#[derive(Clone, Copy)]
struct Place {
    slot: u8,
    channel: u16,
    bits: u16,
}

enum Input {
    Digital { on: Pin<bool>, off: Pin<bool> },
    Analog { raw: Pin<i32>, value: Pin<f64>, scale: Pin<f64>, bias: Pin<f64> },
}

enum Output {
    Digital { on: Pin<bool>, invert: Pin<bool> },
    Analog { enable: Pin<bool>, value: Pin<f64>, scale: Pin<f64>, offset: Pin<f64>, raw: Pin<i32> },
}

impl Station {
    pub fn new(
        pins: &Pins<'_>,
        modules: &[Module],
        allowed_losses: u16,
    ) -> Result<Self, LoadError> {
        Ok(Self {
            inputs: number(modules, |module| module.inputs, |place, n| Input::new(pins, place, n))?,
            outputs: number(modules, |m| m.outputs, |place, n| Output::new(pins, place, n))?,
            missed: 0,
            allowed_losses,
        })
    }

    /// Inputs keep their values through the losses that the connection allows. Says whether they
    /// are from this cycle.
    pub fn read(&mut self, io: Option<&Io<'_>>) -> bool {
        let mut valid = io.is_some_and(|io| io.status().valid);
        for (place, input) in &self.inputs {
            match io.and_then(|io| io.input(place.slot, place.channel).ok()?.get()) {
                Some(value) => input.show(value, *place),
                None => valid = false,
            }
        }
        self.missed = if valid { 0 } else { self.missed.saturating_add(1) };
        if self.missed > self.allowed_losses {
            self.inputs.iter().for_each(|(_, input)| input.blank());
        }
        valid
    }

    pub fn write(&self, io: &mut Io<'_>, active: bool) -> Result<(), Error> {
        io.activate_outputs(false);
        for (place, output) in &self.outputs {
            io.set_output(place.slot, place.channel, output.value(*place))?;
        }
        io.activate_outputs(active);
        Ok(())
    }
}

/// Makes the channels of one direction. Digital and analog ones each count from 0.
fn number<T>(
    modules: &[Module],
    direction: impl Fn(&Module) -> Channels,
    make: impl Fn(Place, usize) -> Result<T, LoadError>,
) -> Result<Vec<(Place, T)>, LoadError> {
    let (mut all, mut counts, mut in_slot) = (Vec::new(), [0; 2], [0_u16; 256]);
    for module in modules {
        let Channels { count, bits, .. } = direction(module);
        let first = in_slot[usize::from(module.slot)];
        let end = first.saturating_add(count);
        in_slot[usize::from(module.slot)] = end;
        for channel in (first..end).filter(|_| (1..=32).contains(&bits)) {
            let (place, count) =
                (Place { slot: module.slot, channel, bits }, &mut counts[usize::from(bits > 1)]);
            all.push((place, make(place, *count)?));
            *count += 1;
        }
    }
    Ok(all)
}

impl Place {
    /// The values of an analog channel. One of 8 bits or more has a sign.
    fn range(self) -> (f64, f64) {
        let full = |bits: u16| ((1_u64 << bits) - 1) as f64;
        if self.bits < 8 {
            (0.0, full(self.bits))
        } else {
            (-full(self.bits - 1), full(self.bits - 1))
        }
    }
}

impl Input {
    fn new(pins: &Pins<'_>, place: Place, n: usize) -> Result<Self, LoadError> {
        Ok(match place.bits {
            1 => Self::Digital {
                on: pins.output(format_args!("din-{n}"))?,
                off: pins.output(format_args!("din-{n}-not"))?,
            },
            _ => Self::Analog {
                raw: pins.output(format_args!("ain-{n}-raw"))?,
                value: pins.output(format_args!("ain-{n}-val"))?,
                scale: pins.setting(format_args!("ain-{n}-scale"), 1.0)?,
                bias: pins.input(format_args!("ain-{n}-bias"))?,
            },
        })
    }

    fn show(&self, input: i32, place: Place) {
        match self {
            Self::Digital { on, off } => {
                on.set(input != 0);
                off.set(input == 0);
            }
            Self::Analog { raw, value, scale, bias } => {
                raw.set(input);
                value.set(bias.get() + scale.get() * f64::from(input) / place.range().1);
            }
        }
    }

    /// Neither pin of a digital input is true, so nothing that waits for one goes on.
    fn blank(&self) {
        match self {
            Self::Digital { on, off } => [on, off].into_iter().for_each(|pin| pin.set(false)),
            Self::Analog { raw, value, .. } => {
                raw.set(0);
                value.set(0.0);
            }
        }
    }
}

impl Output {
    fn new(pins: &Pins<'_>, place: Place, n: usize) -> Result<Self, LoadError> {
        Ok(match place.bits {
            1 => Self::Digital {
                on: pins.input(format_args!("dout-{n}"))?,
                invert: pins.input(format_args!("dout-{n}-invert"))?,
            },
            _ => Self::Analog {
                enable: pins.input(format_args!("aout-{n}-enable"))?,
                value: pins.input(format_args!("aout-{n}-value"))?,
                scale: pins.setting(format_args!("aout-{n}-scale"), 1.0)?,
                offset: pins.input(format_args!("aout-{n}-offset"))?,
                raw: pins.output(format_args!("aout-{n}-raw"))?,
            },
        })
    }

    fn value(&self, place: Place) -> i32 {
        match self {
            Self::Digital { on, invert } => (on.get() != invert.get()).into(),
            Self::Analog { enable, value, scale, offset, raw } => {
                let (least, most) = place.range();
                let share = value.get() / scale.get() + offset.get();
                let share = if enable.get() && share.is_finite() { share } else { 0.0 };
                let output = (share * most).clamp(least, most).round() as i32;
                raw.set(output);
                output
            }
        }
    }
}
