//! One Verilated core, behind the C interface of the harness.

#![allow(unsafe_code)]

use std::collections::BTreeMap;
use std::ffi::{CString, c_char, c_void};
use std::sync::{Mutex, PoisonError};
use std::{fmt, ptr};

use sercore_hdl::{Options, Port, Verilog};

use super::pins::Word;
use super::verilate;
use crate::Error;

type Handle = *mut c_void;

/// As in the harness.
#[repr(C)]
struct Memory {
    name: *const c_char,
    elements: *const u32,
    count: usize,
}

/// A loaded core. It is never unloaded, since C++ leaves destructors behind in threads.
pub(super) struct Design {
    pub ports: Vec<Port>,
    new: unsafe extern "C" fn(*const Memory) -> Handle,
    delete: unsafe extern "C" fn(Handle),
    settle: unsafe extern "C" fn(Handle),
    set: unsafe extern "C" fn(Handle, u32, u64),
    get: unsafe extern "C" fn(Handle, u32) -> u64,
    run: unsafe extern "C" fn(Handle, *mut Word, usize, Word) -> usize,
}

/// A port of a [`Design`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct PortNumber(pub u32);

impl Design {
    /// Generates, compiles and loads the core, as far as that has not been done before.
    pub fn load(options: &Options) -> Result<&'static Self, Error> {
        Self::cached(format!("{options:?}"), &options.summary(), || options.verilog())
    }

    /// The same for a core that comes as text.
    pub fn of(verilog: Verilog) -> Result<&'static Self, Error> {
        Self::cached(verilog.source.clone(), &verilog.top.clone(), || verilog)
    }

    fn cached(
        key: String,
        summary: &str,
        generate: impl FnOnce() -> Verilog,
    ) -> Result<&'static Self, Error> {
        static LOADED: Mutex<BTreeMap<String, &'static Design>> = Mutex::new(BTreeMap::new());
        let mut loaded = LOADED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(design) = loaded.get(&key) {
            return Ok(design);
        }
        let verilog = generate();
        let path =
            verilate::library(&verilog, summary).map_err(|cause| Error::Toolchain(cause.into()))?;
        // SAFETY: The library is our own build of harness.cpp, whose functions have these types.
        let design = unsafe { Self::bind(&path, verilog.ports) }
            .map_err(|cause| Error::Load { path, cause: cause.to_string() })?;
        Ok(loaded.entry(key).or_insert(Box::leak(Box::new(design))))
    }

    unsafe fn bind(path: &std::path::Path, ports: Vec<Port>) -> Result<Self, libloading::Error> {
        // SAFETY: The caller vouches for the library. Leaking it keeps the pointers valid.
        unsafe {
            let library = Box::leak(Box::new(libloading::Library::new(path)?));
            Ok(Self {
                ports,
                new: *library.get(b"sercore_new")?,
                delete: *library.get(b"sercore_delete")?,
                settle: *library.get(b"sercore_settle")?,
                set: *library.get(b"sercore_set")?,
                get: *library.get(b"sercore_get")?,
                run: *library.get(b"sercore_run")?,
            })
        }
    }

    pub fn has_port(&self, name: &str) -> bool {
        self.ports.iter().any(|port| port.name == name)
    }

    pub fn port(&self, name: &str) -> PortNumber {
        let number = self.ports.iter().position(|port| port.name == name);
        PortNumber(number.unwrap_or_else(|| panic!("the core has no port {name}")) as u32)
    }
}

/// The generated Verilog of one controller under Verilator, pin by pin.
///
/// It is used like [`sercore_hdl::Model`]: ports have their Verilog names, and clocks are inputs
/// like any other.
pub struct Verilated {
    design: &'static Design,
    handle: Handle,
}

impl Verilated {
    /// Builds the controller with every input low. The first use of some options compiles it.
    pub fn new(options: &Options) -> Result<Self, Error> {
        Design::load(options).map(Self::of)
    }

    /// The same for any design whose top has an input `clk`. Ports of over 32 bits are cut short.
    pub fn from_verilog(verilog: Verilog) -> Result<Self, Error> {
        Design::of(verilog).map(Self::of)
    }

    pub(super) fn of(design: &'static Design) -> Self {
        Self::with_memories(design, &[])
    }

    /// `memories` stand in for the files that the design reads with `$readmemh`.
    pub(super) fn with_memories(design: &'static Design, memories: &[(String, Vec<u32>)]) -> Self {
        let named = memories.iter().map(|(name, _)| CString::new(&**name).unwrap_or_default());
        let names: Vec<_> = named.collect();
        let listed = names.iter().zip(memories).map(|(name, (_, elements))| Memory {
            name: name.as_ptr(),
            elements: elements.as_ptr(),
            count: elements.len(),
        });
        let end = Memory { name: ptr::null(), elements: ptr::null(), count: 0 };
        let list: Vec<_> = listed.chain([end]).collect();
        // SAFETY: The list is closed, and is read only during the call. The core is ours until `drop`.
        Self { design, handle: unsafe { (design.new)(list.as_ptr()) } }
    }

    /// Its ports.
    pub fn ports(&self) -> &'static [Port] {
        &self.design.ports
    }

    /// Sets an input, which takes effect at the next [`settle`](Self::settle).
    ///
    /// # Panics
    ///
    /// If the controller has no such port.
    pub fn set(&mut self, port: &str, value: u32) {
        self.drive(self.design.port(port), value);
    }

    /// Reads a port.
    ///
    /// # Panics
    ///
    /// If the controller has no such port.
    pub fn get(&self, port: &str) -> u32 {
        self.sample(self.design.port(port))
    }

    /// Lets the inputs take effect.
    pub fn settle(&mut self) {
        // SAFETY: The handle is a live core of this design.
        unsafe { (self.design.settle)(self.handle) }
    }

    /// Lowers `clk` and raises it again.
    pub fn clock(&mut self) {
        for level in [0, 1] {
            self.set("clk", level);
            self.settle();
        }
    }

    pub(super) fn drive(&mut self, port: PortNumber, value: u32) {
        // SAFETY: The handle is a live core of this design, which ignores unknown ports.
        unsafe { (self.design.set)(self.handle, port.0, value.into()) }
    }

    pub(super) fn sample(&self, port: PortNumber) -> u32 {
        self.sample_wide(port) as u32
    }

    pub(super) fn sample_wide(&self, port: PortNumber) -> u64 {
        // SAFETY: As in `drive`.
        unsafe { (self.design.get)(self.handle, port.0) }
    }

    /// One clock per word, up to and including the first that sets a bit of `stop`. Returns how many.
    pub(super) fn run(&mut self, words: &mut [Word], stop: Word) -> usize {
        // SAFETY: The handle is a live core of this design, which stays within the slice.
        unsafe { (self.design.run)(self.handle, words.as_mut_ptr(), words.len(), stop) }
    }
}

impl Drop for Verilated {
    fn drop(&mut self) {
        // SAFETY: The handle is a live core of this design, and is not used again.
        unsafe { (self.design.delete)(self.handle) }
    }
}

impl fmt::Debug for Verilated {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verilated").finish_non_exhaustive()
    }
}
