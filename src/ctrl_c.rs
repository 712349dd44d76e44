//! Ctrl-C, SIGTERM and SIGHUP as a request to stop in order.

use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};

/// What shells report for a process that SIGINT has ended.
const KILLED_BY_SIGINT: i32 = 130;

/// Whether the user has pressed Ctrl-C since the first call. A second Ctrl-C ends the process.
pub fn interrupted() -> bool {
    static HANDLER: Once = Once::new();
    static PRESSED: AtomicBool = AtomicBool::new(false);
    HANDLER.call_once(|| {
        // Without a handler Ctrl-C kills the process, and the controller's watchdog takes over.
        let _ = ctrlc::set_handler(|| {
            if PRESSED.swap(true, Ordering::Relaxed) {
                std::process::exit(KILLED_BY_SIGINT);
            }
        });
    });
    PRESSED.load(Ordering::Relaxed)
}
