//! One direction of a cable: whether it conducts, and what it does to frames.

use rand::Rng;
use rand_chacha::ChaCha8Rng;
use sercore_protocol::Telegram;
use sercore_protocol::frame::{self, Header};

use crate::Damage;
use crate::phy::Model;

/// The bytes that must have passed before a telegram can be told from others.
const IDENTIFYING_BYTES: usize = 15;

/// What one direction of a cable has carried.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Traffic {
    /// Frames that entered it, injected ones included.
    pub frames: u64,
    /// Those that it changed or cut short.
    pub damaged: u64,
    /// Frames that never entered, because an injected or extended one was in the way.
    pub swallowed: u64,
    /// Frames that left it without a good FCS, wherever they were damaged.
    pub arrived_bad: u64,
}

#[derive(Debug)]
struct Rule {
    telegram: Option<Telegram>,
    frames: u32,
    damage: Damage,
}

/// Decides byte by byte, from what has passed, so it also works on a frame whose end is not yet sent.
#[derive(Debug)]
pub(crate) struct Lane {
    /// The copper is in one piece and plugged in.
    pub whole: bool,
    /// Frames get through: it is whole, both ends have power and their link is up.
    pub conducts: bool,
    /// What the phase that its receiver has locked to adds to its delay.
    pub phase_ns: u64,
    pub traffic: Traffic,
    rules: Vec<Rule>,
    bit_error_rate: f64,
    bits_to_next_error: u64,
    /// The damage that the passing frame has drawn.
    drawn: Option<Damage>,
    changed: bool,
    random: ChaCha8Rng,
}

impl Lane {
    pub fn new(whole: bool, random: ChaCha8Rng) -> Self {
        Self {
            whole,
            conducts: false,
            phase_ns: 0,
            traffic: Traffic::default(),
            rules: Vec::new(),
            bit_error_rate: 0.0,
            bits_to_next_error: 0,
            drawn: None,
            changed: false,
            random,
        }
    }

    /// Lets frames through. After any break the receiver has locked anew.
    pub fn connect(&mut self, model: Model) {
        if !std::mem::replace(&mut self.conducts, true) {
            self.phase_ns = model.phase_ns(&mut self.random);
        }
    }

    pub fn set_bit_error_rate(&mut self, rate: f64) {
        self.bit_error_rate = rate.clamp(0.0, 1.0);
        self.bits_to_next_error = self.good_bits();
    }

    pub fn add_damage(&mut self, telegram: Option<Telegram>, frames: u32, damage: Damage) {
        if frames > 0 {
            self.rules.push(Rule { telegram, frames, damage });
        }
    }

    /// Whether it would leave a frame as it is.
    pub fn is_clean(&self) -> bool {
        self.rules.is_empty() && self.drawn.is_none() && self.bit_error_rate == 0.0
    }

    /// The bits to invert in the byte after `passed`, or `None` if the frame ends here.
    pub fn next_byte(&mut self, passed: &[u8]) -> Option<u8> {
        if self.drawn.is_none() {
            self.draw(passed);
        }
        let flipped = match self.drawn {
            Some(Damage::Truncate { bytes }) if bytes <= passed.len() => {
                self.changed = true;
                return None;
            }
            Some(Damage::Flip { byte, mask }) if byte == passed.len() => mask,
            _ => 0,
        };
        let mask = flipped ^ self.noise();
        self.changed |= mask != 0;
        Some(mask)
    }

    /// Closes a frame, and returns the bytes to append to it.
    pub fn end_frame(&mut self) -> Vec<u8> {
        let tail: Vec<u8> = match self.drawn.take() {
            Some(Damage::Extend { bytes }) => (0..bytes).map(|_| self.random.random()).collect(),
            _ => Vec::new(),
        };
        self.traffic.frames += 1;
        self.traffic.damaged += u64::from(std::mem::take(&mut self.changed) || !tail.is_empty());
        tail
    }

    /// What becomes of a whole frame.
    pub fn pass(&mut self, sent: &[u8]) -> Vec<u8> {
        let mut bytes: Vec<u8> =
            (0..sent.len()).map_while(|i| Some(sent[i] ^ self.next_byte(&sent[..i])?)).collect();
        bytes.extend(self.end_frame());
        bytes
    }

    fn draw(&mut self, passed: &[u8]) {
        let wanted = match passed.len() {
            0 => None,
            IDENTIFYING_BYTES if frame::is_sercos(passed) => {
                Some(Header::from_bytes([passed[14], 0]).telegram())
            }
            _ => return,
        };
        if let Some(index) = self.rules.iter().position(|rule| rule.telegram == wanted) {
            let rule = &mut self.rules[index];
            self.drawn = Some(rule.damage);
            rule.frames -= 1;
            self.rules.retain(|rule| rule.frames > 0);
        }
    }

    /// The random errors in one byte.
    fn noise(&mut self) -> u8 {
        let mut mask = 0;
        if self.bit_error_rate > 0.0 {
            while self.bits_to_next_error < 8 {
                mask |= 1 << self.bits_to_next_error;
                self.bits_to_next_error =
                    self.good_bits().saturating_add(self.bits_to_next_error + 1);
            }
            self.bits_to_next_error -= 8;
        }
        mask
    }

    /// The run of good bits before an error is geometrically distributed.
    fn good_bits(&mut self) -> u64 {
        let uniform = 1.0 - self.random.random::<f64>();
        (uniform.ln() / (-self.bit_error_rate).ln_1p()) as u64
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use sercore_protocol::{Channel, Phase};

    use super::*;

    fn lane() -> Lane {
        Lane::new(true, ChaCha8Rng::seed_from_u64(1))
    }

    fn telegram(telegram: Telegram) -> Vec<u8> {
        let header = Header::new(Channel::Secondary, telegram, Phase::Cp4);
        frame::build(&mut [0; 64], [2; 6], header, &[0; 40]).unwrap().to_vec()
    }

    #[test]
    fn a_rule_hits_only_its_telegram_and_wears_out() {
        let mut lane = lane();
        lane.add_damage(Some(Telegram::AT0), 1, Damage::Flip { byte: 30, mask: 0x81 });
        lane.add_damage(Some(Telegram::AT0), 1, Damage::Truncate { bytes: 22 });
        let (mdt, at) = (telegram(Telegram::MDT0), telegram(Telegram::AT0));
        assert_eq!(lane.pass(&mdt), mdt);
        assert_eq!(lane.pass(&at)[29..32], [0, 0x81, 0]);
        assert_eq!(lane.pass(&at), at[..22]);
        assert!(lane.is_clean());
        lane.add_damage(None, 1, Damage::Extend { bytes: 9 });
        assert_eq!(lane.pass(&mdt).len(), 73);
        assert_eq!((lane.traffic.frames, lane.traffic.damaged), (4, 3));
    }

    #[test]
    fn bit_errors_come_at_their_rate() {
        for (rate, expected) in [(1e-3, 700..900), (1.0, 800_000..800_001), (1e-300, 0..1)] {
            let mut lane = lane();
            lane.set_bit_error_rate(rate);
            let errors: u32 = lane.pass(&[0; 100_000]).iter().map(|byte| byte.count_ones()).sum();
            assert!(expected.contains(&errors), "{errors} errors at {rate}");
        }
    }
}
