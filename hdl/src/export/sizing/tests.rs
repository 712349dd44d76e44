use std::fs;
use std::process::Command;

use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use sercore_toolchain::{Tool, run};

use super::*;

const SIGNALS: [(&str, usize); 6] = [("a", 1), ("b", 3), ("c", 4), ("d", 8), ("e", 32), ("f", 40)];

fn sized(line: &str) -> String {
    Sizer::new("top", SIGNALS.into(), &Structures::default()).line(line)
}

#[test]
fn casts_masks_and_shifts_become_what_a_person_would_write() {
    for (generated, expected) in [
        ("d = d + 32'h1;", "d = d + 8'h1;"),
        ("d = (((c) & 8'hff) << 32'h4) | ((b) & 8'hff);", "d = {c, 1'h0, b};"),
        ("c = ((c << 32'h1) & ~(1 << (32'h0)) | ((a) << (32'h0)));", "c = {c[2:0], a};"),
        ("c = ((e >> 32'h4) & 4'hf);", "c = e[7:4];"),
        ("a = d[32'h7 - 1];", "a = d[6];"),
        ("c = e[(b)+:(4)];", "c = e[{2'h0, b} +: 4];"),
        ("c = e >> b;", "c = bits$3_0_of_32(e >> b);"),
        ("else if (c == 32'h2 && ~|b) begin", "else if (c == 4'h2 && ~|b) begin"),
        // The carry counts in Verilog, and must go on counting.
        ("if (c + 32'h1 == 32'h0) begin", "if (({1'h0, c} + 5'h1) == 5'h0) begin"),
        ("c = $signed(b);", "c = $signed(b);"),
    ] {
        assert_eq!(sized(generated), expected);
    }
}

/// An expression in RustHDL's spelling.
fn random_expression(random: &mut ChaCha8Rng, depth: usize) -> String {
    let (name, width) = *SIGNALS.choose(random).unwrap();
    let (small, any) = (random.random_range(0..10), random.random::<u32>());
    let low = random.random_range(0..width);
    let length = random.random_range(1..=width - low);
    let kind = if depth == 0 { random.random_range(0..6) } else { random.random_range(5..16) };
    let operators =
        ["+", "-", "*", "&", "|", "|", "^", "&&", "||", "==", "!=", "<", ">=", "<<", ">>"];
    let operator = *operators.choose(random).unwrap();
    let unary = *["~", "~", "|", "&", "^", "~|", "~&"].choose(random).unwrap();
    let mut inner = || random_expression(random, depth - 1);
    match kind {
        0 => format!("32'h{small:x}"),
        1 => format!("32'h{:x}", any >> low.min(31)),
        2 if width > 1 => format!("{name}[(32'h{low:x})+:({length})]"),
        3 => format!("f[({})+:({})]", ["a", "b", "c", "b + 32'h1"][low % 4], small + 1),
        2..=5 => name.into(),
        6 => format!("({unary}({}))", inner()),
        7 | 8 => format!("(({}) & {length}'h{:x})", inner(), bits_of(u128::MAX, 0, length)),
        9 => format!("({} << 32'h{low:x})", inner()),
        10 => format!("({} >> 32'h{low:x})", inner()),
        11 => format!("{} {operator} {}", inner(), inner()),
        _ => format!("({} {operator} {})", inner(), inner()),
    }
}

#[test]
#[ignore = "runs Icarus Verilog and Verilator"]
fn random_expressions_keep_their_values_and_lose_their_warnings() {
    let mut random = ChaCha8Rng::seed_from_u64(16);
    let results = Vec::from_iter((0..2000).map(|n| (format!("y{n}"), random.random_range(1..45))));
    let widths = results.iter().map(|(name, width)| (name.as_str(), *width)).chain(SIGNALS);
    let structures = Structures::default();
    let mut sizer = Sizer::new("top", widths.collect(), &structures);
    let [mut before, mut after, mut checks] = [const { String::new() }; 3];
    for (name, width) in &results {
        let line = format!("{name} = {};", random_expression(&mut random, 1 + width % 4));
        let rewritten = sizer.rewritten(&line).expect(&line);
        before += &format!("wire [{}:0] {line}\n", width - 1);
        after += &format!("wire [{}:0] {rewritten}\n", width - 1);
        checks += &format!("if (x.{name} !== y.{name}) $display(\"{line} {rewritten}\");\n");
    }
    let ports = SIGNALS.map(|(name, width)| format!("input [{}:0] {name}", width - 1)).join(", ");
    let helpers = sizer.declarations_for(&after);
    let after = format!("module sized({ports});\n{helpers}{after}endmodule\n");
    let bench = format!(
        "module generated({ports});\n{before}endmodule\n\
         module bench; reg a; reg [2:0] b; reg [3:0] c; reg [7:0] d; reg [31:0] e; reg [39:0] f;\n\
         generated x(a, b, c, d, e, f); sized y(a, b, c, d, e, f);\n\
         initial begin repeat (200) begin\n\
         {{a, b, c, d}} = $random; e = $random >> ($random & 31); f = {{$random, $random}} >> d[5:0];\n\
         #1 {checks} end $display(\"compared\"); end endmodule\n"
    );

    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("sized.v"), after).unwrap();
    fs::write(folder.path().join("bench.v"), bench).unwrap();
    let in_folder = |command: &mut Command| run(command.current_dir(&folder)).unwrap();
    in_folder(Command::new("iverilog").args([
        "-g2005",
        "-gstrict-expr-width",
        "bench.v",
        "sized.v",
    ]));
    let differences = in_folder(Command::new("vvp").arg("a.out"));
    assert_eq!(differences.lines().next(), Some("compared"));
    let lint = ["--lint-only", "-Wno-lint", "-Wwarn-WIDTH", "sized.v"];
    in_folder(Tool::Verilator.command().unwrap().args(lint));
}
