//! What happens when the firmware cannot go on.

use core::panic::PanicInfo;

use sercore_registers::{Color, map};

use crate::pins;
use crate::register::Window;

/// Turns the outputs off and the LED red, and waits for a reset.
///
/// The core goes on forwarding, so the other slaves keep their telegrams.
#[cold]
pub(crate) fn stop() -> ! {
    pins::turn_off();
    let red = Color::Red.code();
    Window::CORE.write(map::led::OFFSET, map::led::FIRST.put(red) | map::led::SECOND.put(red));
    Window::CORE.write(map::interrupt_enable::OFFSET, 0);
    loop {
        riscv::asm::wfi();
    }
}

#[panic_handler]
fn panic(_: &PanicInfo<'_>) -> ! {
    stop()
}

/// Every trap comes here, such as that of a misaligned access.
#[allow(unsafe_code, reason = "riscv-rt finds it by its name")]
#[unsafe(export_name = "abort")]
extern "C" fn trap() -> ! {
    stop()
}
