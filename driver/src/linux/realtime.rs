//! Preparing a thread for the cycle.

use std::fs::{self, File};
use std::io::Write;
use std::os::unix::thread::JoinHandleExt;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::thread::JoinHandle;
use std::time::Duration;

use nix::errno::Errno;
use nix::libc;
use nix::sched::{CpuSet, sched_setaffinity};
use nix::sys::mman::{MlockAllFlags, mlockall};
use nix::unistd::Pid;

use super::{SetupError, SetupFault};

/// This much stack is touched in advance, so that the cycle never waits for a page of it.
const STACK_BYTES: usize = 128 * 1024;

/// Real-time settings for the thread that runs the cycle. The default changes nothing.
///
/// ```no_run
/// # use sercore_driver::linux::RealTime;
/// RealTime::default().with_priority(80).with_cpu(3).with_locked_memory().apply()?;
/// # Ok::<(), sercore_driver::linux::SetupError>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[must_use]
pub struct RealTime {
    priority: Option<u8>,
    cpu: Option<usize>,
    locked_memory: bool,
}

impl RealTime {
    /// Schedules the thread as `SCHED_FIFO` with a priority from 1 to 99.
    pub const fn with_priority(self, priority: u8) -> Self {
        Self { priority: Some(priority), ..self }
    }

    /// Pins the thread to one CPU.
    pub const fn with_cpu(self, cpu: usize) -> Self {
        Self { cpu: Some(cpu), ..self }
    }

    /// Keeps all present and future memory of the process in RAM.
    pub const fn with_locked_memory(self) -> Self {
        Self { locked_memory: true, ..self }
    }

    /// Applies the settings to the calling thread. Threads that it starts later inherit them.
    pub fn apply(self) -> Result<(), SetupError> {
        self.cpu.map_or(Ok(()), pin)?;
        self.priority.map_or(Ok(()), prioritize)?;
        if self.locked_memory { lock_memory() } else { Ok(()) }
    }

    /// Keeps all CPUs out of the sleep states that take time to leave, until the process ends.
    ///
    /// It holds `/dev/cpu_dma_latency` at 0, or the file that `SERCORE_CPU_LATENCY` names. If that
    /// variable is empty, or there is no such file, it does nothing.
    pub fn keep_cpus_awake() -> Result<(), SetupError> {
        static HELD: OnceLock<File> = OnceLock::new();
        let named = std::env::var_os("SERCORE_CPU_LATENCY").map(PathBuf::from);
        let path = named.unwrap_or_else(|| "/dev/cpu_dma_latency".into());
        if HELD.get().is_none() && path.exists() {
            let file = request_no_latency(&path)?;
            HELD.get_or_init(|| file);
        }
        Ok(())
    }

    /// Whether the calling thread has a real-time priority.
    #[doc(hidden)]
    pub fn is_in_force() -> bool {
        own_priority() > 0
    }

    /// For how long Linux stops a real-time thread that never sleeps, and how often, if it does.
    #[doc(hidden)]
    pub fn throttling() -> Option<(Duration, Duration)> {
        throttling(Path::new("/proc/sys/kernel"))
    }
}

/// The request holds for as long as the file is open.
fn request_no_latency(path: &Path) -> Result<File, SetupError> {
    let file = File::options().write(true).open(path);
    file.and_then(|mut file| file.write_all(&0_i32.to_ne_bytes()).map(|()| file)).map_err(|cause| {
        let action = format!("keep the CPUs awake through {}", path.display());
        SetupError::denied(&action, cause, "let your group write it, or expect longer latencies")
    })
}

fn throttling(settings: &Path) -> Option<(Duration, Duration)> {
    // A runtime of -1 turns it off, and is no `u64`.
    let read = |name| fs::read_to_string(settings.join(name)).ok()?.trim().parse::<u64>().ok();
    let (runtime_us, period_us) = (read("sched_rt_runtime_us")?, read("sched_rt_period_us")?);
    let pause_us = period_us.checked_sub(runtime_us).filter(|&pause_us| pause_us > 0)?;
    Some((Duration::from_micros(pause_us), Duration::from_micros(period_us)))
}

fn pin(cpu: usize) -> Result<(), SetupError> {
    let mut set = CpuSet::new();
    set.set(cpu).and_then(|()| sched_setaffinity(Pid::from_raw(0), &set)).map_err(|_| {
        let problem = format!("this process cannot run on CPU {cpu}");
        SetupError::new(SetupFault::Setting, problem, "choose one that `lscpu` shows as on-line")
    })
}

fn prioritize(priority: u8) -> Result<(), SetupError> {
    if !(1..=99).contains(&priority) {
        let problem = format!("{priority} is not a real-time priority");
        return Err(SetupError::new(SetupFault::Setting, problem, "choose one from 1 to 99"));
    }
    let remedy =
        format!("add `USER - rtprio {priority}` to /etc/security/limits.conf and log in again");
    set_priority(None, priority.into())
        .map_err(|cause| SetupError::denied("use a real-time priority", cause, &remedy))
}

/// Keeps a helper thread ahead of the thread that it serves. At the same real-time priority and on
/// the same CPU, it would not run until that one sleeps.
#[derive(Debug, Default)]
pub struct Precedence {
    /// The caller's priority after the last call; 0 if it has no real-time one.
    caller: i32,
}

impl Precedence {
    /// Puts `helper` one priority above the caller. Where the limit forbids that, the caller steps
    /// down by one. It is cheap while the caller's priority stays the same.
    pub fn keep(&mut self, helper: &JoinHandle<()>) {
        let caller = own_priority();
        if caller == self.caller {
            return;
        }
        if caller > 0 && set_priority(Some(helper), caller + 1).is_err() {
            // Only a limit of 1 leaves no room for both, and then the two take turns.
            let _ =
                set_priority(Some(helper), caller).and_then(|()| set_priority(None, caller - 1));
        }
        self.caller = own_priority();
    }
}

/// Makes `thread`, or else the calling one, `SCHED_FIFO`.
#[expect(unsafe_code, reason = "nix has no call for the scheduling policy")]
fn set_priority(thread: Option<&JoinHandle<()>>, priority: i32) -> nix::Result<()> {
    // SAFETY: `sched_param` holds only integers, and the call only reads it. A thread's ID is valid
    // until it is joined or detached, which the borrowed handle rules out.
    let code = unsafe {
        let mut parameters: libc::sched_param = std::mem::zeroed();
        parameters.sched_priority = priority;
        let thread = thread.map_or(libc::pthread_self(), |thread| thread.as_pthread_t() as _);
        libc::pthread_setschedparam(thread, libc::SCHED_FIFO, &parameters)
    };
    if code == 0 { Ok(()) } else { Err(Errno::from_raw(code)) }
}

#[expect(unsafe_code, reason = "nix has no call for the scheduling policy")]
fn own_priority() -> i32 {
    // SAFETY: `sched_param` holds only integers, and the call writes it and the policy.
    unsafe {
        let (mut policy, mut parameters) = (0, std::mem::zeroed::<libc::sched_param>());
        libc::pthread_getschedparam(libc::pthread_self(), &mut policy, &mut parameters);
        parameters.sched_priority
    }
}

fn lock_memory() -> Result<(), SetupError> {
    mlockall(MlockAllFlags::MCL_CURRENT | MlockAllFlags::MCL_FUTURE).map_err(|cause| {
        SetupError::new(
            SetupFault::Permission,
            format!("cannot lock the memory ({cause})"),
            "add `USER - memlock unlimited` to /etc/security/limits.conf and log in again",
        )
    })?;
    std::hint::black_box(&mut [0_u8; STACK_BYTES]);
    Ok(())
}

#[cfg(test)]
mod tests {
    use nix::sched::{sched_getaffinity, sched_getcpu};

    use super::*;

    #[test]
    fn a_thread_is_pinned_to_its_cpu() {
        let pinned = std::thread::spawn(|| {
            let cpu = sched_getcpu().unwrap();
            RealTime::default().with_cpu(cpu).apply().unwrap();
            let set = sched_getaffinity(Pid::from_raw(0)).unwrap();
            (0..CpuSet::count()).filter(|&other| set.is_set(other).unwrap()).eq([cpu])
        });
        assert!(pinned.join().unwrap());
    }

    #[test]
    fn throttling_is_what_the_runtime_leaves_of_the_period() {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("sched_rt_period_us"), "1000000\n").unwrap();
        let pauses = ["950000\n", "1000000\n", "-1\n"].map(|runtime| {
            fs::write(folder.path().join("sched_rt_runtime_us"), runtime).unwrap();
            throttling(folder.path())
        });
        assert_eq!(pauses, [Some((Duration::from_millis(50), Duration::from_secs(1))), None, None]);
    }

    #[test]
    fn impossible_settings_are_refused() {
        let none = RealTime::default();
        for settings in [none.with_cpu(1 << 20), none.with_priority(0), none.with_priority(100)] {
            assert_eq!(settings.apply().unwrap_err().kind(), SetupFault::Setting);
        }
    }
}
