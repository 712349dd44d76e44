//! Between the counts of the encoders and the positions on the bus: reference and modulo.

/// Which of the two encoders.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Encoder {
    Motor,
    External,
}

/// What an encoder's position refers to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Reference {
    /// Whatever the encoder took for 0 at power-on.
    #[default]
    Own,
    /// Homing has begun and found nothing yet.
    Lost,
    Homed,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Track {
    count: i32,
    pub position: i32,
    pub reference: Reference,
}

/// The command that was followed last, and how far the encoder is from it. That can be more than
/// half the modulo value, so the two positions alone would not tell.
#[derive(Clone, Copy, Debug)]
struct Followed {
    encoder: Encoder,
    command: i32,
    lag: i32,
}

#[derive(Debug, Default)]
pub(super) struct Positions {
    /// Without one, positions wrap with their 32 bits.
    modulo: Option<i32>,
    tracks: [Track; 2],
    followed: Option<Followed>,
}

impl Positions {
    pub fn new(modulo: Option<i32>) -> Self {
        Self { modulo, ..Self::default() }
    }

    pub fn modulo(&self) -> Option<i32> {
        self.modulo
    }

    pub fn track(&self, encoder: Encoder) -> Track {
        self.tracks[encoder as usize]
    }

    pub fn track_mut(&mut self, encoder: Encoder) -> &mut Track {
        &mut self.tracks[encoder as usize]
    }

    /// The motor's own position.
    pub fn count(&self) -> i32 {
        self.track(Encoder::Motor).count
    }

    pub fn add(&self, position: i32, step: i32) -> i32 {
        self.modulo.map_or(position.wrapping_add(step), |modulo| add_modulo(position, step, modulo))
    }

    /// The shorter way.
    fn distance(&self, from: i32, to: i32) -> i32 {
        let forward = self.add(to, from.wrapping_neg());
        forward - self.modulo.filter(|modulo| forward > modulo / 2).unwrap_or(0)
    }

    /// How far `encoder` has to go to reach `command`.
    #[inline(always)]
    pub fn lag(&self, encoder: Encoder, command: i32) -> i32 {
        match self.followed.filter(|followed| followed.encoder == encoder) {
            Some(last) => last.lag.wrapping_add(self.distance(last.command, command)),
            None => self.distance(self.track(encoder).position, command),
        }
    }

    /// Takes a position command, and returns the motor's own position for it.
    #[inline(always)]
    pub fn follow(&mut self, encoder: Encoder, command: i32) -> i32 {
        let lag = self.lag(encoder, command);
        self.followed = Some(Followed { encoder, command, lag });
        self.count().wrapping_add(lag)
    }

    pub fn stop_following(&mut self) {
        self.followed = None;
    }

    /// Takes an encoder's new count.
    #[inline(always)]
    pub fn advance(&mut self, encoder: Encoder, count: i32) {
        let step =
            count.wrapping_sub(core::mem::replace(&mut self.track_mut(encoder).count, count));
        self.track_mut(encoder).position = self.add(self.track(encoder).position, step);
        if let Some(followed) = self.followed.as_mut().filter(|last| last.encoder == encoder) {
            followed.lag = followed.lag.wrapping_sub(step);
        }
    }

    /// What `encoder` reads where the motor has `count`.
    pub fn reading(&self, encoder: Encoder, count: i32) -> i32 {
        self.add(self.track(encoder).position, count.wrapping_sub(self.count()))
    }

    /// Makes `encoder` read `position` where the motor has `count`.
    pub fn refer(&mut self, encoder: Encoder, count: i32, position: i32) {
        let position = self.add(position, self.count().wrapping_sub(count));
        let track = self.track_mut(encoder);
        (track.position, track.reference) = (position, Reference::Homed);
    }
}

#[inline(never)]
fn add_modulo(position: i32, step: i32, modulo: i32) -> i32 {
    // Division is slow on a small processor, and only a jump needs it.
    let reduced = |value: i32| match value {
        0.. if value < modulo => value,
        ..0 if value >= -modulo => value + modulo,
        _ => value.rem_euclid(modulo),
    };
    reduced(reduced(position) - (modulo - reduced(step)))
}
