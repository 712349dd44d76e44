//! Prints the register page of the manual.

fn main() {
    print!("{}", sercore_registers::Markdown);
}
