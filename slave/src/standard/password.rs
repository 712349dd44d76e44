//! The password (S-0-0267) and the parameters that it locks (S-0-0279).

use heapless::Vec;
use sercore_protocol::Idn;
use sercore_protocol::diagnosis::DiagnosticNumber;

use crate::parameter::List;

type Secret = Vec<u8, 10>;

pub(crate) fn is_legal_password(text: &[u8]) -> bool {
    (3..=10).contains(&text.len()) && text.iter().all(u8::is_ascii_alphanumeric)
}

#[derive(Debug)]
pub(crate) struct Password {
    secret: Secret,
    unlocked: bool,
    pub protected: List<Idn, 32>,
}

impl Password {
    /// The longest write: the old password and twice the new one.
    pub const LONGEST_ENTRY: usize = 32;

    pub fn new(secret: &str) -> Self {
        let secret = Secret::from_slice(secret.as_bytes()).unwrap_or_default();
        Self { secret, unlocked: false, protected: List::new() }
    }

    pub fn locks(&self, idn: Idn) -> bool {
        !self.unlocked && idn != Idn::PASSWORD && self.protected.contains(&idn)
    }

    #[cfg(feature = "ip")]
    pub fn locks_anything(&self) -> bool {
        self.protected.iter().any(|&idn| self.locks(idn))
    }

    /// Takes a write to S-0-0267, and returns the event for the trace, if there is one.
    pub fn enter(&mut self, text: &[u8]) -> Option<DiagnosticNumber> {
        let was_unlocked = core::mem::replace(&mut self.unlocked, self.secret == text);
        let mut words = text.split(|byte| *byte == b' ');
        match core::array::from_fn(|_| words.next()) {
            _ if self.unlocked => Some(DiagnosticNumber::PASSWORD_UNLOCKED),
            [Some(old), Some(new), Some(again), None]
                if self.secret == old && new == again && is_legal_password(new) =>
            {
                self.secret = Secret::from_slice(new).unwrap_or_default();
                Some(DiagnosticNumber::PASSWORD_CHANGED)
            }
            // Any other single word locks. A change that went wrong must not pass for that.
            [_, None, ..] if was_unlocked => None,
            _ => Some(DiagnosticNumber::WRONG_PASSWORD),
        }
    }
}
