//! Room for a future, so that starting one allocates nothing.

use std::fmt;
use std::pin::Pin;
use std::task::{Context, Poll};

use stackfuture::StackFuture;

use crate::error::Error;

/// A larger future would work, but be boxed, which the tests of allocation would show.
const ROOM: usize = 8192;

type Work = StackFuture<'static, Result<(), Error>, ROOM>;

pub(super) struct Worker(Pin<Box<Option<Work>>>);

impl Worker {
    pub fn start(&mut self, work: impl Future<Output = Result<(), Error>> + Send + 'static) {
        self.0.set(Some(StackFuture::from_or_box(work)));
    }

    #[inline]
    pub fn is_idle(&self) -> bool {
        self.0.is_none()
    }

    pub fn stop(&mut self) {
        self.0.set(None);
    }

    /// Moves the work on, and gives its result once it is over.
    pub fn poll(&mut self, context: &mut Context<'_>) -> Option<Result<(), Error>> {
        let Poll::Ready(result) = self.0.as_mut().as_pin_mut()?.poll(context) else { return None };
        self.stop();
        Some(result)
    }
}

impl Default for Worker {
    fn default() -> Self {
        Self(Box::pin(None))
    }
}

impl fmt::Debug for Worker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Worker").field("idle", &self.is_idle()).finish()
    }
}
