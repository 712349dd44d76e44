//! The map as a C header.

use core::fmt::{self, Display, Formatter, Write};

use crate::memory::{AREAS, FORMATS};
use crate::values::ENUMERATIONS;
use crate::{IDENTITY, MAJOR_VERSION, Register, WINDOW_BYTES, dma, map};

/// Displays as `sercore_registers.h`.
///
/// Its macros have a prefix of their own, since a program may include the C API's header too.
#[derive(Clone, Copy, Debug)]
pub struct CHeader;

impl Display for CHeader {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        writeln!(f, "/* Registers of the Sercore controller. Generated; do not edit. */")?;
        writeln!(f, "#ifndef SERCORE_REGISTERS_H\n#define SERCORE_REGISTERS_H\n")?;
        writeln!(f, "#define SERCORE_REG_IDENTITY_VALUE {IDENTITY:#010X}u")?;
        writeln!(f, "#define SERCORE_REG_MAJOR_VERSION {MAJOR_VERSION}u")?;
        writeln!(f, "#define SERCORE_REG_WINDOW_BYTES {WINDOW_BYTES:#X}u")?;
        for register in map::all() {
            let (name, offset) = (Macro(register.name), register.offset);
            writeln!(f, "\n/*{} */", register.doc)?;
            if register.per_port {
                writeln!(f, "#define SERCORE_REG_{name}(index) ({offset:#04X}u + 4u * (index))")?;
            } else {
                writeln!(f, "#define SERCORE_REG_{name} {offset:#04X}u")?;
            }
            fields(f, register)?;
        }
        for (prefix, areas) in [("SERCORE_REG", AREAS), ("SERCORE_REG_DMA_MEMORY", dma::AREAS)] {
            for area in areas {
                writeln!(f, "\n/*{} */", area.doc)?;
                writeln!(f, "#define {prefix}_{} {:#06X}u", area.name, area.offset)?;
                writeln!(f, "#define {prefix}_{}_BYTES {:#X}u", area.name, area.bytes)?;
            }
        }
        writeln!(f, "\n#define SERCORE_REG_DMA_MEMORY_BYTES {:#X}u", dma::MEMORY_BYTES)?;
        writeln!(f, "#define SERCORE_REG_DMA_MEMORY_ODD_REPORT {:#X}u", dma::ODD_REPORT_OFFSET)?;
        for format in FORMATS {
            writeln!(f, "\n/*{} */", format.doc)?;
            fields(f, format)?;
        }
        for enumeration in ENUMERATIONS {
            let prefix = Macro(enumeration.name);
            writeln!(f, "\n/*{} */", enumeration.doc)?;
            for value in enumeration.values {
                writeln!(f, "#define SERCORE_REG_{prefix}_{} {}u", Macro(value.name), value.code)?;
            }
        }
        writeln!(f, "\n#endif")
    }
}

fn fields(f: &mut Formatter<'_>, register: &Register) -> fmt::Result {
    let prefix = Macro(register.name);
    for field in register.fields {
        writeln!(f, "#define SERCORE_REG_{prefix}_{}_SHIFT {}", field.name, field.shift)?;
        writeln!(f, "#define SERCORE_REG_{prefix}_{}_MASK {:#010X}u", field.name, field.mask())?;
    }
    Ok(())
}

/// Displays `snake_case` or `CamelCase` as `UPPER_CASE`.
pub(crate) struct Macro(pub &'static str);

impl Display for Macro {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        for (position, letter) in self.0.char_indices() {
            if position > 0 && letter.is_ascii_uppercase() {
                f.write_char('_')?;
            }
            f.write_char(letter.to_ascii_uppercase())?;
        }
        Ok(())
    }
}
