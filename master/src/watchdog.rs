//! What the master knows of the controller's watchdog.

#[derive(Debug, Default)]
pub(crate) struct Watchdog {
    stage: Stage,
    needs_silence: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Quiet,
    Tripped,
    /// It is rearmed once this cycle's image is published.
    Rearming,
}

impl Watchdog {
    /// Whether outputs reach the slaves.
    #[inline]
    pub fn is_quiet(&self) -> bool {
        self.stage == Stage::Quiet
    }

    #[inline]
    pub fn has_tripped(&self) -> bool {
        self.stage == Stage::Tripped
    }

    #[inline]
    pub fn is_rearming(&self) -> bool {
        self.stage == Stage::Rearming
    }

    /// Whether only the end of all telegrams makes each slave's outputs safe.
    #[inline]
    pub fn needs_silence(&self) -> bool {
        self.needs_silence
    }

    /// Whether the telegrams have ended because it has tripped.
    #[inline]
    pub fn has_silenced(&self) -> bool {
        self.needs_silence && self.has_tripped()
    }

    /// Returns what it was before.
    pub fn set_needs_silence(&mut self, needed: bool) -> bool {
        std::mem::replace(&mut self.needs_silence, needed)
    }

    /// The controller shows a trip. Says whether that is news.
    pub fn trip(&mut self) -> bool {
        let news = self.is_quiet();
        if news {
            self.stage = Stage::Tripped;
        }
        news
    }

    /// The outputs must be safe by the end of this cycle.
    pub fn request_rearming(&mut self) {
        self.stage = Stage::Rearming;
    }

    /// The controller has been rearmed.
    pub fn rearmed(&mut self) {
        self.stage = Stage::Quiet;
    }
}
