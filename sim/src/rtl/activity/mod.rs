//! Makes a Verilated model skip the statements that would change nothing.
//!
//! Verilator evaluates all logic in every clock, though between frames little but the timers
//! moves. Here its statements are sorted into blocks, and each block gets a bit that says it is due:
//!
//! ```text
//! if (due & BLOCK) {
//!     due &= ~BLOCK;
//!     was = x;
//!     x = ...;                       Verilator's statements, as they are
//!     if (x != was) due |= BLOCKS_THAT_MENTION_X;
//! }
//! ```
//!
//! A block that is not due has seen all of its variables as they are now, so after each evaluation
//! every variable has the value that it has in the plain model.

mod parse;
mod schedule;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use parse::{Function, MODEL, Statement, Variable};

/// This code, on which a compiled model depends like on its Verilog.
pub const SOURCE: &str =
    concat!(include_str!("mod.rs"), include_str!("parse.rs"), include_str!("schedule.rs"));
/// Where the model's class takes more members.
const MEMBERS_MARK: &str = "    // INTERNAL VARIABLES\n";
const WORD_BITS: usize = 32;
/// So many blocks in a row are skipped by one test.
const GROUP: usize = 8;

const HELPERS: &str = "
#define SKIPS_IDLE_LOGIC
template <typename T, typename V>
static VL_ATTR_ALWINLINE bool store(T& target, V value) {
    const T was = target;
    target = value;
    return target != was;
}
";

/// The files of the model's root class.
pub struct Root {
    pub header: String,
    /// The functions that run after the start.
    pub source: String,
}

/// The same model, or `None` if this version of Verilator writes it in an unknown form.
///
/// Whoever changes the input `x` must then call `touch_x` with the root.
pub fn skipping_idle_logic(root: &Root, inputs: &[&str]) -> Option<Root> {
    let (mut kept, mut functions) = (String::new(), Vec::new());
    for text in root.source.split_inclusive("\n}\n") {
        let start = text.rfind("\nvoid ").map_or(0, |start| start + 1);
        let (before, function) = text.split_at(start);
        if function.lines().next().is_some_and(|head| head.contains("__TOP__")) {
            let function = Function::parse(function.trim_end())?;
            let _ = writeln!(kept, "{before}{};", function.head.strip_suffix(" {")?);
            functions.push(function);
        } else {
            kept += text;
        }
    }
    // A module that was not flattened has code elsewhere, which could change anything.
    if functions.is_empty() || !root.header.contains(MEMBERS_MARK) || kept.contains("vlSymsp->TOP")
    {
        return None;
    }

    let model = Model::new(functions, &kept, inputs);
    let words = model.blocks.div_ceil(WORD_BITS);
    let mut members = format!("    uint32_t due[{words}]{{{}}};\n", "~0U, ".repeat(words));
    let mut source = format!("{kept}{HELPERS}");
    for function in 0..model.functions.len() {
        model.write_function(function, &mut source, &mut members);
    }
    for input in inputs {
        let member = format!("{MODEL}{input}");
        let marks = marks(model.users.get(&(None, &*member)).into_iter().flatten());
        let _ =
            writeln!(source, "static void touch_{input}(Vcore___024root& vlSelfRef) {{ {marks} }}");
    }
    let header = root.header.replacen(MEMBERS_MARK, &(members + MEMBERS_MARK), 1);
    Some(Root { header, source })
}

/// A variable, with the number of its function if it is a local.
type Scoped<'a> = (Option<usize>, Variable<'a>);

fn scoped(function: usize, variable: Variable) -> Scoped {
    ((!variable.starts_with(MODEL)).then_some(function), variable)
}

struct Block<'a> {
    number: usize,
    statements: Vec<Statement<'a>>,
    always_due: bool,
}

struct Model<'a> {
    functions: Vec<(Function<'a>, Vec<Block<'a>>)>,
    blocks: usize,
    /// The blocks that mention each variable.
    users: BTreeMap<Scoped<'a>, BTreeSet<usize>>,
}

impl<'a> Model<'a> {
    /// The `other` code may change any member that it mentions, but for `inputs`, and tells nobody.
    fn new(functions: Vec<Function<'a>>, other: &str, inputs: &[&str]) -> Self {
        let members = parse::names(other).filter_map(|(_, name)| name.strip_prefix(MODEL));
        let foreign: BTreeSet<_> = members.filter(|name| !inputs.contains(name)).collect();
        let is_foreign =
            |name: Variable| name.strip_prefix(MODEL).is_some_and(|name| foreign.contains(name));
        let mut model = Self { functions: Vec::new(), blocks: 0, users: BTreeMap::new() };
        for (index, mut function) in functions.into_iter().enumerate() {
            let mut blocks = Vec::new();
            for statements in schedule::blocks(std::mem::take(&mut function.statements)) {
                for variable in statements.iter().flat_map(Statement::mentions) {
                    model.users.entry(scoped(index, variable)).or_default().insert(model.blocks);
                }
                let always_due = (statements.iter())
                    .any(|statement| statement.opaque || statement.mentions().any(is_foreign));
                blocks.push(Block { number: model.blocks, statements, always_due });
                model.blocks += 1;
            }
            model.functions.push((function, blocks));
        }
        model
    }

    /// Whether `variable` keeps its value from one evaluation to the next.
    fn lasts(&self, variable: Scoped) -> bool {
        variable.0.is_none() || self.users.get(&variable).is_some_and(|users| users.len() > 1)
    }

    fn write_function(&self, index: usize, source: &mut String, members: &mut String) {
        let (function, blocks) = &self.functions[index];
        let _ = writeln!(source, "VL_ATTR_NOINLINE {}\nauto& vlSelfRef = *vlSelf;", function.head);
        for parse::Local { kind, name } in &function.locals {
            if self.lasts(scoped(index, name)) {
                let _ = writeln!(members, "    {kind} local{index}{name}{{}};");
                let _ = writeln!(source, "auto& {name} = {MODEL}local{index}{name};");
            } else {
                let _ = writeln!(source, "{kind} {name};");
            }
        }
        for group in blocks.chunk_by(|one, next| one.number / GROUP == next.number / GROUP) {
            let word = group[0].number / WORD_BITS;
            let mask: u32 = group.iter().map(|block| bit(block.number)).sum();
            let _ = writeln!(source, "if ({MODEL}due[{word}] & {mask:#x}U) {{");
            for block in group {
                let bit = bit(block.number);
                let _ = writeln!(source, "if ({MODEL}due[{word}] & {bit:#x}U) {{");
                if !block.always_due {
                    let _ = writeln!(source, "{MODEL}due[{word}] &= ~{bit:#x}U;");
                }
                self.write_block(index, block, source);
                *source += "}\n";
            }
            *source += "}\n";
        }
        *source += "}\n";
    }

    fn write_block(&self, function: usize, block: &Block<'a>, source: &mut String) {
        // The variables whose change makes the same blocks due are compared together.
        let mut watched = BTreeMap::<String, Vec<String>>::new();
        let written = block.statements.iter().flat_map(|statement| &statement.writes);
        for (number, variable) in BTreeSet::from_iter(written).into_iter().enumerate() {
            let marks = self.marks_for(scoped(function, variable), block);
            if !marks.is_empty() {
                let _ = writeln!(source, "const auto was{number} = {variable};");
                watched.entry(marks).or_default().push(format!("({variable} != was{number})"));
            }
        }
        for Statement { text, stores, .. } in &block.statements {
            let mut done = 0;
            for store in stores {
                let marks = self.marks_for(scoped(function, store.array), block);
                let [before, target, value] =
                    [done..store.target.start, store.target.clone(), store.value.clone()]
                        .map(|part| &text[part]);
                let _ = write!(source, "{before}if (store({target},{value})) {{ {marks} }}");
                done = store.value.end + 1;
            }
            let _ = writeln!(source, "{}", &text[done..]);
        }
        for (marks, changes) in watched {
            let _ = writeln!(source, "if ({}) {{ {marks} }}", changes.join(" || "));
        }
    }

    /// The code for when `block` has changed `variable`.
    fn marks_for(&self, variable: Scoped<'a>, block: &Block) -> String {
        if !self.lasts(variable) {
            return String::new();
        }
        // A block that reads a variable only after it has set it would compute the same again.
        let statements = &block.statements;
        let first_read = statements.iter().position(|one| one.reads.contains(variable.1));
        let last_change = statements.iter().rposition(|one| one.changes().any(|v| v == variable.1));
        let again = first_read.is_some() && first_read <= last_change;
        marks(self.users[&variable].iter().filter(|&&user| again || user != block.number))
    }
}

fn bit(block: usize) -> u32 {
    1 << (block % WORD_BITS)
}

/// The code that makes these blocks due.
fn marks<'a>(blocks: impl Iterator<Item = &'a usize>) -> String {
    let mut words = BTreeMap::<usize, u32>::new();
    blocks.for_each(|&block| *words.entry(block / WORD_BITS).or_default() |= bit(block));
    words.iter().map(|(word, mask)| format!("{MODEL}due[{word}] |= {mask:#x}U;")).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rewritten form of a function with this body, without the model's name.
    fn rewritten(body: &str) -> Option<String> {
        let head = "void Vcore___024root___nba_sequent__TOP__0(Vcore___024root* vlSelf) {";
        let source = format!("{head}\n    // Body\n{}\n}}\n", body.replace('@', MODEL));
        let root = skipping_idle_logic(&Root { header: MEMBERS_MARK.into(), source }, &["in"])?;
        Some(root.source.replace(MODEL, "").replace("t__DOT__", "").replace("__DOT__", "."))
    }

    #[test]
    fn a_change_makes_due_the_blocks_that_could_compute_something_else() {
        let text = rewritten(
            "@t__DOT__a__DOT__n = @t__DOT__a__DOT__n + @in;
             @t__DOT__b__DOT__x = @t__DOT__a__DOT__n == 3U;
             if (@t__DOT__b__DOT__x) { @t__DOT__c__DOT__ram[@t__DOT__b__DOT__x] = 1U; }
             @t__DOT__d__DOT__q = @t__DOT__c__DOT__ram[0U];",
        );
        for expected in [
            "if ((a.n != was0)) { due[0] |= 0x3U; }",
            "if ((b.x != was0)) { due[0] |= 0x4U; }",
            "if (store(c.ram[b.x], 1U)) { due[0] |= 0x8U; }",
            "touch_in(Vcore___024root& vlSelfRef) { due[0] |= 0x1U; }",
        ] {
            assert!(text.as_ref().unwrap().contains(expected), "{expected} in {text:?}");
        }
    }

    #[test]
    fn what_is_not_understood_is_never_skipped() {
        assert!(rewritten("@x = @y;").unwrap().contains("&= ~"));
        assert!(!rewritten("VL_ADD_W(3, @x, @y, @z);").unwrap().contains("&= ~"));
        assert!(!rewritten(r#"VL_WRITEF("a \" word; (", 0);"#).unwrap().contains("&= ~"));
        for body in ["@x += 1U;", "@x++;", "@x <<= 1U;", "@x.clear();", "while (@x) { }", "f(@x);"]
        {
            assert!(rewritten(body).is_none(), "{body}");
        }
    }
}
