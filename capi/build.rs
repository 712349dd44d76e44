//! Gives the shared library its soname.

use std::env;
use std::path::PathBuf;

/// The number would rise with a change that breaks a compiled program.
const SONAME: &str = "libsercore.so.0";

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    if env::var("CARGO_CFG_TARGET_OS").as_deref() != Ok("linux") {
        return;
    }
    println!("cargo::rustc-cdylib-link-arg=-Wl,-soname,{SONAME}");

    // A program asks the loader for the soname, but cargo makes only libsercore.so. These links
    // let it run from the build folder, which lies above build/PACKAGE/out.
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    let Some(profile) = out.ancestors().nth(3) else { return };
    for folder in [profile, &profile.join("deps")] {
        // The link may be there already, and an installed library does not need it.
        _ = std::os::unix::fs::symlink("libsercore.so", folder.join(SONAME));
    }
}
