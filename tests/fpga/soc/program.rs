//! A small firmware that needs no compiler, and the ELF file around it.

use sercore_registers::soc::{self, CORE_BASE, MEMORY_BASE, PINS_BASE};
use sercore_registers::{Cause, map};

pub const STACK_BYTES: u32 = 256;
pub const LEASE_CLOCKS: u32 = 1500;
pub const STEPS: u32 = 20;
/// The input that makes it overflow its stack.
pub const RECURSE: u32 = 1 << 10;

const ZERO: u32 = 0;
const SP: u32 = 2;
const WORD: u32 = 5;
const OTHER: u32 = 6;
const CORE: u32 = 8;
const PINS: u32 = 9;
const WFI: u32 = 0x1050_0073;

fn immediate(opcode: u32, function: u32, to: u32, from: u32, value: u32) -> u32 {
    value << 20 | from << 15 | function << 12 | to << 7 | opcode
}

fn add(to: u32, from: u32, value: i32) -> u32 {
    immediate(0x13, 0, to, from, value as u32)
}

fn load(to: u32, base: u32, offset: u32) -> u32 {
    immediate(0x03, 2, to, base, offset)
}

fn store(from: u32, base: u32, offset: u32) -> u32 {
    offset >> 5 << 25 | from << 20 | base << 15 | 2 << 12 | (offset & 31) << 7 | 0x23
}

fn set(to: u32, value: u32) -> [u32; 2] {
    [value.wrapping_add(0x800) & !0xFFF | to << 7 | 0x37, add(to, to, value as i32)]
}

fn write(base: u32, offset: u32, value: u32) -> Vec<u32> {
    [&set(WORD, value)[..], &[store(WORD, base, offset)]].concat()
}

fn write_csr(number: u32, value: u32) -> Vec<u32> {
    [&set(WORD, value)[..], &[immediate(0x73, 1, ZERO, WORD, number)]].concat()
}

/// Goes back by some instructions, if `register` is 0 or if it is not.
fn back(instructions: usize, register: u32, if_zero: bool) -> u32 {
    let offset = (4 * instructions as u32).wrapping_neg();
    let place = 1 << 31 | (offset >> 5 & 63) << 25 | (offset & 30) << 7 | 1 << 7;
    place | register << 15 | u32::from(!if_zero) << 12 | 0x63
}

/// At each change of a link it puts inputs XOR address on the outputs, and moves the axis to `STEPS`.
fn code() -> [(&'static str, Vec<u32>); 2] {
    let link = 1 << Cause::Link.code();
    let start = [
        [set(SP, MEMORY_BASE + STACK_BYTES), set(CORE, CORE_BASE), set(PINS, PINS_BASE)].concat(),
        write(CORE, map::watchdog::OFFSET, 1),
        write(CORE, map::interrupt_enable::OFFSET, link),
        write(PINS, soc::step_period::OFFSET, 1000),
        write(PINS, soc::step_target::OFFSET, STEPS),
        write_csr(soc::INTERRUPT_MASK_CSR.into(), soc::CORE_INTERRUPT),
        // MEIE in mie
        write_csr(0x304, 1 << 11),
    ];
    let mut serve = vec![WFI];
    serve.extend(write(CORE, map::acknowledge::OFFSET, link));
    // The inputs go through a frame on the stack, or through ever more of them.
    serve.extend([load(WORD, PINS, soc::inputs::OFFSET), immediate(0x13, 5, WORD, WORD, 16)]);
    serve.push(immediate(0x13, 7, OTHER, WORD, RECURSE));
    serve.extend([add(SP, SP, -16), store(WORD, SP, 0), back(2, OTHER, false)]);
    serve.extend([load(OTHER, SP, 0), load(WORD, PINS, soc::address::OFFSET), add(SP, SP, 16)]);
    let xor_into_other = |from| immediate(0x33, 4, OTHER, OTHER, from);
    serve.push(xor_into_other(WORD));
    serve.extend(set(WORD, soc::outputs::ENABLE.mask()));
    serve.extend([xor_into_other(WORD), store(OTHER, PINS, soc::outputs::OFFSET)]);
    serve.extend(write(PINS, soc::rearm::OFFSET, 1));
    serve.extend(write(PINS, soc::commit::OFFSET, LEASE_CLOCKS | soc::commit::AT_ONCE.mask()));
    serve.push(back(serve.len(), ZERO, true));
    [("start", start.concat()), ("serve", serve)]
}

/// What can be changed about the file.
#[derive(Clone, Copy)]
pub struct Elf {
    pub machine: u16,
    pub base: u32,
    pub entry_offset: u32,
    pub variable_bytes: u32,
    pub architecture: &'static str,
}

pub const GOOD: Elf = Elf {
    machine: 243,
    base: MEMORY_BASE,
    entry_offset: STACK_BYTES,
    variable_bytes: 0,
    architecture: "rv32i2p1_m2p0_c2p0_zicsr2p0_zmmul1p0_zca1p0",
};

fn bytes(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

impl Elf {
    /// The instructions that each change of a link takes.
    pub fn served_instructions() -> u64 {
        code()[1].1.len() as u64
    }

    pub fn code_bytes() -> u32 {
        code().iter().map(|(_, words)| 4 * words.len() as u32).sum()
    }

    /// The stack comes first in memory, then the code, then the variables.
    pub fn file(self) -> Vec<u8> {
        const HEADERS: u32 = 52 + 32;
        let text_address = self.base + STACK_BYTES;
        let (mut text, mut symbols, mut names) = (Vec::new(), vec![0; 16], vec![0]);
        for (name, words) in code() {
            let (address, size) = (text_address + text.len() as u32, 4 * words.len() as u32);
            symbols.extend(bytes(&[names.len() as u32, address, size, 0x0001_0012]));
            names.extend(name.bytes().chain([0]));
            text.extend(bytes(&words));
        }
        let sized = |head: &[u8], body: &[u8]| {
            [head, &bytes(&[(head.len() + 4 + body.len()) as u32]), body].concat()
        };
        let tags = [&[4, 16, 5], self.architecture.as_bytes(), &[0]].concat();
        let attributes = [b"A", &sized(&[], &[b"riscv\0", &sized(&[1], &tags)[..]].concat())[..]];
        let (text_bytes, variables) = (text.len() as u32, text_address + text.len() as u32);

        // Type, flags, address, link, contents, and the size of a section without contents.
        let sections = [
            (0, 0, 0, 0, vec![], 0),
            (1, 6, text_address, 0, text, 0),
            (2, 0, 0, 3, symbols, 0),
            (3, 0, 0, 0, names, 0),
            (0x7000_0003, 0, 0, 0, attributes.concat(), 0),
            (8, 3, self.base, 0, vec![], STACK_BYTES),
            (8, 3, variables, 0, vec![], self.variable_bytes),
        ];
        let (mut body, mut table) = (Vec::new(), Vec::new());
        for (kind, flags, address, link, contents, size) in &sections {
            let (offset, size) = (HEADERS + body.len() as u32, size + contents.len() as u32);
            table.extend(bytes(&[0, *kind, *flags, *address, offset, size, *link, 1, 4, 16]));
            body.extend(contents);
            body.resize(body.len().next_multiple_of(4), 0);
        }
        let (kind, entry) = (u32::from(self.machine) << 16 | 2, self.base + self.entry_offset);
        let header = bytes(&[0x464C_457F, 0x01_0101, 0, 0, kind, 1, entry, 52]);
        let counts = [32 << 16 | 52, 40 << 16 | 1, 3 << 16 | sections.len() as u32];
        let tables = [bytes(&[HEADERS + body.len() as u32, 1]), bytes(&counts)].concat();
        let segment =
            bytes(&[1, HEADERS, text_address, text_address, text_bytes, text_bytes, 5, 4]);
        [header, tables, segment, body, table].concat()
    }
}
