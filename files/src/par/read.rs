//! Reads the sections of a parameter file: a header and blocks for each slave.

use std::collections::HashMap;

use sercore_protocol::Idn;

use super::block::{Block, Content};
use super::lines::{Fault, Lines, ends_block, starts_block, starts_slave};
use super::{MAGIC, Omitted, ParameterFile, why_not_restored};
use crate::{FileError, Source};

/// As many IDNs as one list can name.
const MAX_PARAMETERS: usize = 16_383;
const MAX_SECTIONS: usize = 4096;

/// The slaves of a file. A fault in one of them does not keep the others from being used.
pub struct Sections<'a> {
    source: &'a Source,
    sections: Vec<Section>,
}

struct Section {
    file: ParameterFile,
    fault: Option<Fault>,
}

impl<'a> Sections<'a> {
    /// Reads all sections. There is at least one.
    pub fn new(source: &'a Source) -> Result<Self, FileError> {
        let mut lines = Lines::new(source.text());
        let mut sections = Vec::new();
        while lines.skip_blank().is_some() || sections.is_empty() {
            let mut file = header(&mut lines, source).map_err(|fault| error(source, &fault))?;
            if sections.len() == MAX_SECTIONS {
                let message = format!("a file holds at most {MAX_SECTIONS} slaves");
                return Err(error(source, &lines.fault(message)));
            }
            let fault = blocks(&mut lines, source, &mut file).err();
            lines.skip_while(|line| !starts_slave(line));
            sections.push(Section { file, fault });
        }
        Ok(Self { source, sections })
    }

    /// The address and application in each header.
    pub fn headers(&self) -> impl ExactSizeIterator<Item = (Option<u16>, &str)> {
        self.sections.iter().map(|Section { file, .. }| (file.address, file.application.as_str()))
    }

    /// The slave at `index`, unless its section is faulty.
    ///
    /// # Panics
    ///
    /// If the file has no such section.
    pub fn take(mut self, index: usize) -> Result<ParameterFile, FileError> {
        self.sections.swap_remove(index).checked(self.source)
    }

    /// All slaves, unless any section is faulty.
    pub fn all(self) -> Result<Vec<ParameterFile>, FileError> {
        self.sections.into_iter().map(|section| section.checked(self.source)).collect()
    }
}

impl Section {
    fn checked(self, source: &Source) -> Result<ParameterFile, FileError> {
        self.fault.map_or(Ok(self.file), |fault| Err(error(source, &fault)))
    }
}

fn error(source: &Source, fault: &Fault) -> FileError {
    source.error(fault.span.clone(), &fault.message)
}

/// A header, as a file without parameters.
fn header(lines: &mut Lines<'_>, source: &Source) -> Result<ParameterFile, Fault> {
    if !starts_slave(lines.take("a header")?) {
        return Err(lines.fault(format_args!("a parameter file starts with the line {MAGIC}")));
    }
    let mut header: [String; 4] = Default::default();
    for field in &mut header {
        if lines.peek().is_some_and(|line| !starts_block(line)) {
            *field = source.words(lines.take("a header")?.trim());
        }
    }
    let [date, application, device, address] = header;
    let address = address.parse().ok();
    Ok(ParameterFile { date, application, device, address, ..ParameterFile::default() })
}

fn blocks<'a>(
    lines: &mut Lines<'a>,
    source: &'a Source,
    file: &mut ParameterFile,
) -> Result<(), Fault> {
    let more = |lines: &mut Lines<'_>| lines.skip_blank().is_some_and(|line| !starts_slave(line));
    let mut indices = HashMap::new();
    while more(lines) {
        if !starts_block(lines.take("|")?) {
            return Err(lines.fault("expected the | that starts a parameter"));
        }
        if !more(lines) {
            break;
        }
        let block = Block::start(lines, source)?;
        if file.parameters.len() + file.omitted.len() == MAX_PARAMETERS {
            return Err(
                lines.fault(format_args!("a slave has at most {MAX_PARAMETERS} parameters"))
            );
        }
        let (idn, after_attribute) = (block.idn, lines.clone());
        let content = block.finish(lines).and_then(|content| {
            agrees(&content, idn, file, &indices).then_some(content).ok_or_else(|| {
                lines.fault(format_args!("{idn} is given twice, with different values"))
            })
        });
        let reason = match content {
            Ok(Content::Data(parameter)) => {
                indices.entry(idn).or_insert(file.parameters.len());
                file.parameters.push(parameter);
                continue;
            }
            Ok(Content::Nothing) => "the file has no data for it".into(),
            Err(fault) if !fault.cut_off && why_not_restored(idn, block.attribute).is_some() => {
                *lines = after_attribute;
                lines.skip_while(|line| !ends_block(line) && !is_attribute(line));
                if lines.peek().is_some_and(is_attribute) {
                    return Err(fault);
                }
                let cause = fault.message.trim_start_matches(&format!("{idn}: ")).to_owned();
                format!("its data cannot be read: {cause}")
            }
            Err(fault) => return Err(fault),
        };
        file.omitted.push(Omitted { idn, reason });
    }
    Ok(())
}

/// Such a line within a block shows that another parameter has run into it.
fn is_attribute(line: &str) -> bool {
    line.trim().len() == 32 && u32::from_str_radix(line.trim(), 2).is_ok()
}

/// Whether no earlier block gives `idn` another value.
fn agrees(
    content: &Content,
    idn: Idn,
    file: &ParameterFile,
    indices: &HashMap<Idn, usize>,
) -> bool {
    match (content, indices.get(&idn)) {
        (Content::Data(parameter), Some(&first)) => file.parameters[first].data == parameter.data,
        _ => true,
    }
}
