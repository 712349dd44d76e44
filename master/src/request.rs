//! Work that takes more than a cycle.

use std::fmt;
use std::future::poll_fn;
use std::pin::Pin;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::task::{Context, Poll, Wake, Waker};
use std::thread::{self, Thread};
use std::time::{Duration, Instant};

use crate::error::Error;

type Work<T> = Pin<Box<dyn Future<Output = Result<T, Error>> + Send>>;

/// Work that takes several cycles. It moves on only while some thread advances the master.
///
/// | To get the result | Use |
/// |---|---|
/// | On the master's thread, with nothing else to do | [`Master::finish`](crate::Master::finish) |
/// | Between your own cycles | [`try_take`](Self::try_take), once per cycle |
/// | On another thread | [`wait`](Self::wait), or `.await` in any executor |
///
/// Dropping a request for a parameter abandons it after the present transfer. Requests that the
/// [`Master`](crate::Master) itself returns run on.
#[must_use = "a request may fail, and one for a parameter does nothing until it is polled"]
pub struct Request<T> {
    work: Option<Work<T>>,
}

impl<T: Send + 'static> Request<T> {
    /// Makes one request of an `async` block that awaits others.
    pub fn new(work: impl Future<Output = Result<T, Error>> + Send + 'static) -> Self {
        Self { work: Some(Box::pin(work)) }
    }

    /// Runs requests side by side until all are over. The first error in their order is returned.
    pub fn all(requests: impl IntoIterator<Item = Self>) -> Request<Vec<T>> {
        let mut requests: Vec<_> = requests.into_iter().map(|request| (request, None)).collect();
        Request::new(poll_fn(move |context| {
            for (request, result) in requests.iter_mut().filter(|(_, result)| result.is_none()) {
                if let Poll::Ready(outcome) = Pin::new(request).poll(context) {
                    *result = Some(outcome);
                }
            }
            if requests.iter().any(|(_, result)| result.is_none()) {
                return Poll::Pending;
            }
            Poll::Ready(requests.drain(..).filter_map(|(_, result)| result).collect())
        }))
    }
}

impl<T> Request<T> {
    /// Moves the request on without blocking, and gives its result, once.
    pub fn try_take(&mut self) -> Option<Result<T, Error>> {
        self.work.as_ref()?;
        match Pin::new(self).poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(result) => Some(result),
            Poll::Pending => None,
        }
    }

    /// Blocks until the request is over. Another thread must be advancing the master.
    pub fn wait(mut self) -> Result<T, Error> {
        loop {
            if let Some(result) = self.wait_for(Duration::MAX) {
                return result;
            }
        }
    }

    /// Like [`wait`](Self::wait), but gives `None` after `limit`, and can then be called again.
    pub fn wait_for(&mut self, limit: Duration) -> Option<Result<T, Error>> {
        let (waker, start) = (Waker::from(Arc::new(Unpark(thread::current()))), Instant::now());
        loop {
            match Pin::new(&mut *self).poll(&mut Context::from_waker(&waker)) {
                Poll::Ready(result) => return Some(result),
                Poll::Pending => thread::park_timeout(limit.checked_sub(start.elapsed())?),
            }
        }
    }

    pub(crate) fn is_taken(&self) -> bool {
        self.work.is_none()
    }
}

impl<T> Future for Request<T> {
    type Output = Result<T, Error>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        let Some(work) = &mut self.work else { return Poll::Ready(Err(Error::Interrupted)) };
        let poll = work.as_mut().poll(context);
        if poll.is_ready() {
            self.work = None;
        }
        poll
    }
}

impl<T> fmt::Debug for Request<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request").field("taken", &self.is_taken()).finish()
    }
}

struct Unpark(Thread);

impl Wake for Unpark {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

/// Locks data that is consistent between any two statements, so that a panic cannot spoil it.
pub(crate) fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The master's end of a request that it carries out itself. Dropping it ends the request.
#[derive(Debug)]
pub(crate) struct Promise {
    shared: Arc<Mutex<Outcome>>,
    result: Result<(), Error>,
}

#[derive(Debug, Default)]
struct Outcome {
    result: Option<Result<(), Error>>,
    waker: Option<Waker>,
}

impl Promise {
    pub fn new() -> (Self, Request<()>) {
        let shared = Arc::new(Mutex::new(Outcome::default()));
        let promise = Self { shared: shared.clone(), result: Err(Error::Interrupted) };
        let request = Request::new(poll_fn(move |context| {
            let mut outcome = lock(&shared);
            outcome.waker = Some(context.waker().clone());
            outcome.result.take().map_or(Poll::Pending, Poll::Ready)
        }));
        (promise, request)
    }

    pub fn keep(mut self, result: Result<(), Error>) {
        self.result = result;
    }
}

impl Drop for Promise {
    fn drop(&mut self) {
        let mut outcome = lock(&self.shared);
        outcome.result = Some(std::mem::replace(&mut self.result, Ok(())));
        if let Some(waker) = &outcome.waker {
            waker.wake_by_ref();
        }
    }
}
