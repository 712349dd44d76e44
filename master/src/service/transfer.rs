//! One access to one element of a parameter, as a series of steps.

use sercore_protocol::Idn;
use sercore_protocol::svc::{Control, DataStatus, Element, ListHeader, Request};

use super::Buffer;
use crate::error::Problem;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Access {
    /// Only opens the IDN, which gives its data status.
    Open,
    /// Reads so many bytes.
    Read(usize),
    /// Reads a list of at most so many bytes.
    ReadList(u16),
    /// Reads a list's header.
    ReadHeader,
    /// Writes the bytes; a list brings its own header.
    Write,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Stage {
    Open,
    Header,
    Body,
    Close,
}

/// It owns all memory that it needs, so that the master's thread allocates none.
#[derive(Debug)]
pub(super) struct Transfer {
    pub idn: Idn,
    element: Element,
    access: Access,
    stage: Stage,
    /// What is written, or what has been read.
    pub bytes: Buffer,
    /// The bytes of the body that are done, and all of them.
    progress: (usize, usize),
    pub status: DataStatus,
    pub header: ListHeader,
    pub problem: Option<Problem>,
}

impl Transfer {
    pub fn new(idn: Idn, element: Element, access: Access, mut bytes: Buffer) -> Self {
        let length = match access {
            Access::Read(length) => length,
            Access::ReadList(limit) => limit.into(),
            _ => bytes.len(),
        };
        let missing = length - bytes.len();
        bytes.reserve_exact(missing);
        Self {
            idn,
            element,
            access,
            stage: Stage::Open,
            bytes,
            progress: (0, length),
            status: DataStatus::default(),
            header: ListHeader::default(),
            problem: None,
        }
    }

    pub fn is_write(&self) -> bool {
        self.access == Access::Write
    }

    /// The present step, without MHS.
    pub fn step(&self) -> Request {
        let (done, length) = self.progress;
        let (last, mut info) = (length - done <= 4, [0; 4]);
        let control = match self.stage {
            Stage::Open => {
                info = self.idn.bits().to_le_bytes();
                Control::OPEN
            }
            Stage::Header => Control::read(self.element, false),
            Stage::Body if self.access == Access::Write => {
                let part = &self.bytes[done..length.min(done + 4)];
                info[..part.len()].copy_from_slice(part);
                Control::write(self.element, last)
            }
            Stage::Body => Control::read(self.element, last),
            Stage::Close => Control::CLOSE,
        };
        Request { control, info }
    }

    /// Takes the answer to the present step, and says whether another step follows.
    pub fn advance(&mut self, info: [u8; 4]) -> bool {
        match (self.stage, self.access) {
            (Stage::Open, access) => {
                self.status = DataStatus::from_info(info);
                let list = matches!(access, Access::ReadList(_) | Access::ReadHeader);
                self.stage = if list { Stage::Header } else { Stage::Body };
                access != Access::Open
            }
            (Stage::Header, access) => {
                self.header = ListHeader::from_bytes(info);
                let length = self.header.length;
                self.stage = Stage::Close;
                match access {
                    Access::ReadList(limit) if length > limit => {
                        self.problem = Some(Problem::ListTooLong(length));
                    }
                    Access::ReadList(_) if length > 0 => {
                        (self.stage, self.progress) = (Stage::Body, (0, length.into()));
                    }
                    _ => {}
                }
                true
            }
            (Stage::Body, access) => {
                let (done, length) = self.progress;
                let moved = (length - done).min(4);
                if access != Access::Write {
                    self.bytes.extend_from_slice(&info[..moved]);
                }
                self.progress.0 += moved;
                done + moved < length
            }
            (Stage::Close, _) => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn run(number: u16, access: Access, bytes: &[u8], answers: &[[u8; 4]]) -> (Vec<u8>, Transfer) {
        let mut transfer =
            Transfer::new(Idn::standard(number), Element::Data, access, bytes.to_vec().into());
        let mut sent = Vec::new();
        for (index, &answer) in answers.iter().enumerate() {
            sent.extend(transfer.step().to_bytes());
            assert_eq!(transfer.advance(answer), index + 1 < answers.len());
        }
        (sent, transfer)
    }

    #[test]
    fn a_list_is_written_in_the_reference_masters_steps() {
        let list = [8, 0, 8, 0, 62, 0, 0, 0, 0, 0, 0, 0];
        let (sent, _) = run(1010, Access::Write, &list, &[[0; 4]; 4]);
        let steps = [
            [0x0E, 0, 0xF2, 3, 0, 0],
            [0x3A, 0, 8, 0, 8, 0],
            [0x3A, 0, 62, 0, 0, 0],
            [0x3E, 0, 0, 0, 0, 0],
        ];
        assert_eq!(sent, steps.concat());
    }

    #[test]
    fn a_list_is_read_to_its_length() {
        let answers = [[0; 4], [6, 0, 0x80, 0], [1, 2, 1, 3], [1, 4, 9, 9]];
        let (sent, transfer) = run(1000, Access::ReadList(128), &[], &answers);
        assert!(sent.iter().step_by(6).eq(&[0x0E, 0x38, 0x38, 0x3C]));
        assert_eq!(
            (transfer.bytes.to_vec(), transfer.header.capacity),
            (vec![1, 2, 1, 3, 1, 4], 128)
        );
    }

    #[test]
    fn a_list_that_is_not_read_to_its_end_is_closed() {
        for (access, length, problem) in [
            (Access::ReadHeader, 4, None),
            (Access::ReadList(8), 0, None),
            (Access::ReadList(8), 9, Some(Problem::ListTooLong(9))),
        ] {
            let (sent, transfer) = run(1000, access, &[], &[[0; 4], [length, 0, 0, 0], [0; 4]]);
            assert!(sent.iter().step_by(6).eq(&[0x0E, 0x38, 0x06]));
            assert_eq!(transfer.problem, problem);
        }
    }
}
