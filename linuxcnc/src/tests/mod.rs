//! The driver without LinuxCNC. tests/linuxcnc of the project runs it in the real one.

mod faults;
mod pins;
mod rig;

/// Two axes and a coupler. `top` goes to the top of the file, and `x` into the first slave.
fn cell(top: &str, x: &str) -> String {
    format!(
        "{top}
        [[slave]]
        address = 1
        name = 'x'
        profile = 'drive'
        sim.motor = {{ feed = 10, position = -4, referenced = false, marker = 1.5 }}
        {x}

        [[slave]]
        address = 2
        profile = 'drive'
        sim.motor = {{ position = 30 }}

        [[slave]]
        address = 3
        name = 'io'
        profile = 'io'
        modules = ['DO8', 'AO2', 'DO8', 'DI16', 'AI2']"
    )
}
