//! What the driver needs of LinuxCNC, and its pins.

#![expect(unsafe_code, reason = "pins are pointers into HAL's shared memory")]

use std::ffi::{CStr, CString};
use std::fmt::Display;
use std::marker::PhantomData;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicPtr, AtomicU8, AtomicU32, AtomicU64};

use crate::LoadError;

/// HAL_NAME_LEN.
const LONGEST_NAME: usize = 47;

/// LinuxCNC, or a test in its place. Times are nanoseconds of the monotonic clock.
pub trait Hal: Send + Sync {
    fn new_pin(&self, name: &CStr, kind: Kind, direction: Direction) -> Option<Slot>;
    /// Shows an error to the operator. Only one thread at a time may.
    fn report(&self, message: &CStr);
    fn now(&self) -> i64;
    /// When this period of the servo thread was to start.
    fn planned_start(&self) -> i64;
    /// Changes each later period of the servo thread.
    fn lengthen_period(&self, ns: i32);
}

/// The type of a pin, in the order of `kinds` in module.c.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Kind {
    Bit,
    Signed,
    Unsigned,
    Float,
}

/// Who writes a pin, in the order of `directions` in module.c.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Direction {
    In,
    Out,
    Both,
}

/// Where HAL keeps the address of a pin's value. The address changes when the pin is linked.
#[derive(Clone, Copy)]
pub struct Slot(&'static AtomicPtr<u64>);

impl Slot {
    /// # Safety
    ///
    /// While the slot is used, `address` must hold the address of 8 aligned bytes.
    pub unsafe fn new(address: &'static AtomicPtr<u64>) -> Self {
        Self(address)
    }

    /// A slot that no HAL knows.
    #[cfg(test)]
    pub fn unlinked() -> Self {
        Self(Box::leak(Box::new(AtomicPtr::new(Box::leak(Box::new(0))))))
    }
}

/// What a pin can hold.
pub trait Value: Copy + Default {
    const KIND: Kind;
    fn load(slot: Slot) -> Self;
    fn store(self, slot: Slot);
}

macro_rules! value {
    ($type:ty, $kind:ident, $atomic:ty, $from_bits:expr, $to_bits:expr) => {
        impl Value for $type {
            const KIND: Kind = Kind::$kind;

            fn load(slot: Slot) -> Self {
                // SAFETY: a slot leads to 8 aligned bytes, and any bits are an integer.
                let value = unsafe { <$atomic>::from_ptr(slot.0.load(Relaxed).cast()) };
                $from_bits(value.load(Relaxed))
            }

            fn store(self, slot: Slot) {
                // SAFETY: the same.
                let value = unsafe { <$atomic>::from_ptr(slot.0.load(Relaxed).cast()) };
                value.store($to_bits(self), Relaxed);
            }
        }
    };
}

value!(bool, Bit, AtomicU8, |byte| byte != 0, u8::from);
value!(i32, Signed, AtomicI32, i32::from, i32::from);
value!(u32, Unsigned, AtomicU32, u32::from, u32::from);
value!(f64, Float, AtomicU64, f64::from_bits, f64::to_bits);

pub struct Pin<T>(Slot, PhantomData<T>);

impl<T: Value> Pin<T> {
    pub fn get(&self) -> T {
        T::load(self.0)
    }

    pub fn set(&self, value: T) {
        value.store(self.0);
    }
}

/// An input that acts when it rises.
pub struct Trigger {
    pin: Pin<bool>,
    pub high: bool,
}

impl Trigger {
    pub fn new(pin: Pin<bool>) -> Self {
        Self { pin, high: false }
    }

    /// Reads the pin, and says whether it has risen.
    pub fn sample(&mut self) -> bool {
        let was_high = std::mem::replace(&mut self.high, self.pin.get());
        self.high && !was_high
    }

    /// Lowers a pin that goes both ways.
    pub fn clear(&mut self) {
        self.pin.set(false);
        self.high = false;
    }
}

/// Makes the pins whose names start alike.
pub struct Pins<'a> {
    hal: &'a dyn Hal,
    prefix: String,
}

impl<'a> Pins<'a> {
    pub fn new(hal: &'a dyn Hal) -> Self {
        Self { hal, prefix: "sercore".into() }
    }

    pub fn below(&self, name: impl Display) -> Self {
        Self { hal: self.hal, prefix: format!("{}.{name}", self.prefix) }
    }

    pub fn input<T: Value>(&self, name: impl Display) -> Result<Pin<T>, LoadError> {
        self.setting(name, T::default())
    }

    /// An input that has a value until the user gives it another.
    pub fn setting<T: Value>(&self, name: impl Display, value: T) -> Result<Pin<T>, LoadError> {
        self.make(name, Direction::In).inspect(|pin| pin.set(value))
    }

    pub fn output<T: Value>(&self, name: impl Display) -> Result<Pin<T>, LoadError> {
        self.make(name, Direction::Out)
    }

    pub fn make<T: Value>(
        &self,
        name: impl Display,
        direction: Direction,
    ) -> Result<Pin<T>, LoadError> {
        let name = format!("{}.{name}", self.prefix);
        if name.len() > LONGEST_NAME {
            let advice = "give the slave a shorter name";
            return Err(format!("{name} is longer than {LONGEST_NAME} characters; {advice}").into());
        }
        let slot = self.hal.new_pin(&CString::new(name.as_str())?, T::KIND, direction);
        let slot = slot.ok_or_else(|| format!("HAL refuses the pin {name}"))?;
        Ok(Pin(slot, PhantomData))
    }
}
