//! Reads an ELF file, and makes sure that the processor can run it.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use object::elf::{self, FileHeader32};
use object::read::elf::{FileHeader, ProgramHeader, SectionHeader, Sym};
use object::{FileKind, LittleEndian as Le};
use sercore_registers::soc::{MEMORY_BASE, MEMORY_BYTES, TARGET};

type Header = FileHeader32<Le>;

/// The largest file that is read, debug information included.
const MOST_FILE_BYTES: u64 = 64 << 20;
/// No FPGA has this much, so what lies further from the base was linked for another chip.
const REACH: u32 = 16 << 20;
/// The processor's extensions. It has no atomics but `lr` and `sc`.
const EXTENSIONS: [&str; 11] =
    ["i", "e", "m", "c", "zicsr", "zicntr", "zifencei", "zihintpause", "zmmul", "zca", "zalrsc"];
const TAG_RISCV_ARCH: u64 = 5;

/// Why a file cannot be the firmware.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum FirmwareError {
    /// The system's reason.
    #[error("cannot read it: {0}")]
    Unreadable(String),
    /// It is something else.
    #[error("this is not RISC-V firmware but {0}; give the ELF file of a program for {TARGET}")]
    Kind(&'static str),
    /// Its tables make no sense.
    #[error("this ELF file is damaged or cut short: {0}")]
    Damaged(String),
    /// It was built for a larger instruction set.
    #[error(
        "this firmware uses instructions that the processor lacks ({0}); build it for {TARGET}"
    )]
    Instructions(String),
    /// It was linked for another memory map.
    #[error(
        "this firmware has {bytes} bytes at {address:#010x}, \
         but the memory starts at {MEMORY_BASE:#010x}; check its linker script"
    )]
    Address {
        /// Where they start.
        address: u32,
        /// How many they are.
        bytes: u32,
    },
    /// The processor would start where there is no code.
    #[error("this firmware has no code at its entry point {0:#010x}; check its linker script")]
    Entry(u32),
    /// The FPGA has too little block RAM.
    #[error(
        "this firmware does not fit: it needs {needed} bytes of memory ({loaded} of code and \
         constants, {} for variables and stack), and the {device} has {room} beside the core and \
         the processor",
        needed - loaded
    )]
    Size {
        /// The memory that it must be given.
        needed: u32,
        /// The part of that which comes from the file.
        loaded: u32,
        /// The memory that there is.
        room: u32,
        /// The FPGA.
        device: String,
    },
}

impl From<object::Error> for FirmwareError {
    fn from(cause: object::Error) -> Self {
        Self::Damaged(cause.to_string())
    }
}

type Result<T> = std::result::Result<T, FirmwareError>;

/// A program for the processor.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Firmware {
    /// The memory at power-on, from its base to the end of the last section.
    image: Vec<u8>,
    /// How much of that comes from the file.
    loaded_bytes: u32,
    entry: u32,
    functions: Vec<(Range<u32>, String)>,
}

impl Firmware {
    /// Reads an ELF file.
    pub fn read(path: &Path) -> Result<Self> {
        let mut file = Vec::new();
        let read =
            File::open(path).and_then(|it| it.take(MOST_FILE_BYTES + 1).read_to_end(&mut file));
        match read.map_err(|cause| FirmwareError::Unreadable(cause.to_string()))? as u64 {
            ..=MOST_FILE_BYTES => Self::parse(&file),
            _ => Err(FirmwareError::Kind("a file of over 64 MiB")),
        }
    }

    /// Takes the bytes of an ELF file.
    pub fn parse(file: &[u8]) -> Result<Self> {
        let header = header(file)?;
        let missing = missing_extensions(header, file)?;
        if !missing.is_empty() {
            return Err(FirmwareError::Instructions(missing.join(", ")));
        }
        let entry = header.e_entry(Le);
        let mut firmware =
            Self { image: Vec::new(), loaded_bytes: 0, entry, functions: functions(header, file)? };
        let mut has_entry = false;
        for segment in header.program_headers(Le, file)? {
            if segment.p_type(Le) != elf::PT_LOAD {
                continue;
            }
            let bytes = segment.data(Le, file);
            let bytes =
                bytes.map_err(|()| FirmwareError::Damaged("a segment is missing".into()))?;
            let (address, length) = (segment.p_paddr(Le), segment.p_filesz(Le));
            firmware.claim(segment.p_vaddr(Le), segment.p_memsz(Le))?;
            firmware.claim(address, length)?.copy_from_slice(bytes);
            firmware.loaded_bytes = firmware.loaded_bytes.saturating_add(length);
            has_entry |= entry.wrapping_sub(address) < length && entry.is_multiple_of(2);
        }
        // A linker may leave the stack out of the segments.
        for section in header.section_headers(Le, file)? {
            if section.sh_flags(Le) & elf::SHF_ALLOC != 0 {
                firmware.claim(section.sh_addr(Le), section.sh_size(Le))?;
            }
        }
        if has_entry { Ok(firmware) } else { Err(FirmwareError::Entry(entry)) }
    }

    /// The memory that it takes, up to the end of its last section.
    pub fn bytes(&self) -> u32 {
        self.image.len() as u32
    }

    /// The memory that it must be given. It may count on the standard size.
    pub(super) fn needed_bytes(&self) -> u32 {
        self.bytes().max(MEMORY_BYTES)
    }

    /// Fails unless the `room` that `device` has is enough.
    pub fn check_fit(&self, room: u32, device: &str) -> Result<()> {
        let (needed, loaded) = (self.needed_bytes(), self.loaded_bytes());
        if needed <= room {
            return Ok(());
        }
        Err(FirmwareError::Size { needed, loaded, room, device: device.into() })
    }

    /// The part of its memory that is code and constants. The rest is variables and stack.
    pub fn loaded_bytes(&self) -> u32 {
        self.loaded_bytes.min(self.bytes())
    }

    /// The address of the first instruction.
    pub fn entry(&self) -> u32 {
        self.entry
    }

    /// The addresses and the symbol of each function, unless the file was stripped.
    pub fn functions(&self) -> &[(Range<u32>, String)] {
        &self.functions
    }

    /// The word at `address` at power-on.
    pub(super) fn word(&self, address: u32) -> u32 {
        let at = (address - MEMORY_BASE) as usize;
        u32::from_le_bytes(std::array::from_fn(|i| self.image.get(at + i).copied().unwrap_or(0)))
    }

    /// Grows the image to hold these bytes.
    fn claim(&mut self, address: u32, bytes: u32) -> Result<&mut [u8]> {
        if bytes == 0 {
            return Ok(&mut []);
        }
        let start = address.wrapping_sub(MEMORY_BASE);
        let end = start.checked_add(bytes).filter(|end| *end <= REACH);
        let end = end.ok_or(FirmwareError::Address { address, bytes })? as usize;
        self.image.resize(end.max(self.image.len()), 0);
        Ok(&mut self.image[start as usize..end])
    }
}

fn header(file: &[u8]) -> Result<&Header> {
    const MACHINE: Range<usize> = 18..20;
    let is_riscv = file.get(MACHINE) == Some(&elf::EM_RISCV.to_le_bytes());
    let other = match FileKind::parse(file) {
        Ok(FileKind::Elf32) if is_riscv => {
            let header = Header::parse(file)?;
            if header.e_type(Le) == elf::ET_EXEC {
                return Ok(header);
            }
            "an object file or a library"
        }
        Ok(FileKind::Elf64) if is_riscv => "a program for a 64-bit processor",
        Ok(FileKind::Elf32 | FileKind::Elf64) => "a program for another processor",
        _ if file.is_empty() => "an empty file",
        _ => "a file of another format",
    };
    Err(FirmwareError::Kind(other))
}

/// What the compiler was allowed to use, and the processor does not have.
fn missing_extensions(header: &Header, file: &[u8]) -> Result<Vec<String>> {
    let architecture = String::from_utf8_lossy(architecture(header, file)?.unwrap_or_default());
    // It reads like rv32i2p1_m2p0_zicsr2p0.
    let versioned = architecture.trim_start_matches("rv32").split_terminator('_');
    let names = versioned.map(|name| name.rsplit_once('p').map_or(name, |(name, _)| name));
    let names = names.map(|name| name.trim_end_matches(|c: char| c.is_ascii_digit()));
    let missing = names.filter(|name| !EXTENSIONS.contains(name));
    let mut missing: Vec<_> = missing
        .take(8)
        .map(|name| format!("extension {:.16}", name.escape_debug().to_string()))
        .collect();
    if header.e_flags(Le) & elf::EF_RISCV_FLOAT_ABI != elf::EF_RISCV_FLOAT_ABI_SOFT {
        missing.push("floating-point registers".into());
    }
    Ok(missing)
}

fn architecture<'a>(header: &Header, file: &'a [u8]) -> Result<Option<&'a [u8]>> {
    let sections = header.section_headers(Le, file)?;
    for section in sections.iter().filter(|it| it.sh_type(Le) == elf::SHT_RISCV_ATTRIBUTES) {
        for vendor in section.attributes(Le, file)?.subsections()? {
            for group in vendor?.subsubsections() {
                let mut attributes = group?.attributes();
                while let Some(tag) = attributes.read_tag()? {
                    match tag {
                        TAG_RISCV_ARCH => return Ok(Some(attributes.read_string()?)),
                        _ if tag % 2 == 1 => drop(attributes.read_string()?),
                        _ => drop(attributes.read_integer()?),
                    }
                }
            }
        }
    }
    Ok(None)
}

fn functions(header: &Header, file: &[u8]) -> Result<Vec<(Range<u32>, String)>> {
    /// Symbols can share one long name, so a small file could otherwise fill the host's memory.
    const MOST_NAME_BYTES: usize = 512;
    const MOST_FUNCTIONS: usize = 1 << 16;
    let symbols = header.sections(Le, file)?.symbols(Le, file, elf::SHT_SYMTAB)?;
    let functions = symbols.iter().filter(|symbol| symbol.st_type() == elf::STT_FUNC);
    let function = |symbol: &elf::Sym32<Le>| {
        let (start, name) = (symbol.st_value(Le), symbols.symbol_name(Le, symbol)?);
        let name = String::from_utf8_lossy(&name[..name.len().min(MOST_NAME_BYTES)]);
        Ok((start..start.saturating_add(symbol.st_size(Le)), name.into()))
    };
    functions.take(MOST_FUNCTIONS).map(function).collect()
}
