//! Splits a block's one `always @(*)` into a piece for each signal.
//!
//! As one process, a block seems to depend on everything that it reads. Between a parent and its
//! child that looks like a loop: Verilator then iterates, and an event-driven simulator can wake
//! the two in turn for ever. Piece by piece, the dependencies are the real ones.

use std::collections::{BTreeMap, BTreeSet};
use std::iter::Peekable;

pub enum Piece<'a> {
    /// Unconditional assignments to a signal, or to each of its fields.
    Wire { signal: &'a str, assignments: Vec<&'a str> },
    /// A complete `always` block.
    Block(String),
}

#[derive(Clone)]
enum Statement<'a> {
    Assign(&'a str),
    /// The arms of an `if`, or with a head those of a `case`.
    Choice {
        head: Option<&'a str>,
        arms: Vec<(&'a str, Vec<Statement<'a>>)>,
    },
}

/// Splits the trimmed `lines` of a process. Names that are not in `signals` are constants.
pub fn split<'a>(lines: &[&'a str], signals: &BTreeSet<&str>) -> Vec<Piece<'a>> {
    let statements = parse(&mut lines.iter().copied().peekable());
    let pieces = groups(&statements)
        .into_iter()
        .map(|group| piece(&group, slice(&statements, &group), signals));
    pieces.collect()
}

pub fn right_side(assignment: &str) -> &str {
    assignment.split_once(" = ").map_or("", |(_, right)| right.trim_end_matches(';'))
}

fn left_side(assignment: &str) -> &str {
    assignment.split(" = ").next().unwrap_or_default()
}

fn target(assignment: &str) -> &str {
    names(assignment).next().unwrap_or_default()
}

fn names(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && !"_$'".contains(c))
        .filter(|word| !word.is_empty())
}

/// Parses statements up to and including the `end` of their block.
fn parse<'a>(lines: &mut Peekable<impl Iterator<Item = &'a str>>) -> Vec<Statement<'a>> {
    let mut statements = Vec::new();
    while let Some(line) = lines.next().filter(|line| *line != "end") {
        if let Some(condition) = line.strip_suffix(" begin") {
            let mut arms = vec![(condition, parse(lines))];
            while let Some(line) = lines.next_if(|line| line.starts_with("else ")) {
                arms.push((line.trim_end_matches(" begin"), parse(lines)));
            }
            statements.push(Statement::Choice { head: None, arms });
        } else if line.starts_with("case (") {
            let mut arms = Vec::new();
            while let Some(label) = lines.next().filter(|line| *line != "endcase") {
                lines.next_if_eq(&"begin");
                arms.push((label, parse(lines)));
            }
            statements.push(Statement::Choice { head: Some(line), arms });
        } else if !line.starts_with("//") {
            statements.push(Statement::Assign(line));
        }
    }
    statements
}

/// One assignment, with every name that it reads, and when.
struct Use<'a> {
    target: &'a str,
    /// Each name with the number of assignments that come before it is read.
    reads: Vec<(&'a str, usize)>,
}

fn collect_uses<'a>(
    statements: &[Statement<'a>],
    conditions: &[(&'a str, usize)],
    uses: &mut Vec<Use<'a>>,
) {
    for statement in statements {
        let now = uses.len();
        let mut reads = conditions.to_vec();
        match statement {
            Statement::Assign(line) => {
                reads.extend(names(line).skip(1).map(|name| (name, now)));
                uses.push(Use { target: target(line), reads });
            }
            Statement::Choice { head, arms } => {
                reads.extend(names(head.unwrap_or_default()).map(|name| (name, now)));
                for (condition, body) in arms {
                    reads.extend(names(condition).map(|name| (name, now)));
                    collect_uses(body, &reads, uses);
                }
            }
        }
    }
}

fn assigned_on_every_path(statements: &[Statement], signal: &str) -> bool {
    statements.iter().any(|statement| match statement {
        Statement::Assign(line) => target(line) == signal,
        Statement::Choice { head, arms } => {
            (head.is_some() || arms.last().is_some_and(|(label, _)| *label == "else"))
                && arms.iter().all(|(_, body)| assigned_on_every_path(body, signal))
        }
    })
}

/// Gives each signal a group of its own, unless it reads a value that lives only inside the
/// process: one that is replaced later, or is assigned on some paths only.
fn groups<'a>(statements: &[Statement<'a>]) -> Vec<BTreeSet<&'a str>> {
    let mut uses = Vec::new();
    collect_uses(statements, &[], &mut uses);
    let mut writes: BTreeMap<&str, std::ops::RangeInclusive<usize>> = BTreeMap::new();
    for (now, used) in uses.iter().enumerate() {
        let first = writes.get(used.target).map_or(now, |span| *span.start());
        writes.insert(used.target, first..=now);
    }
    let mut groups: Vec<BTreeSet<&str>> =
        writes.keys().map(|&name| BTreeSet::from([name])).collect();
    let partial: BTreeSet<&str> =
        writes.keys().copied().filter(|name| !assigned_on_every_path(statements, name)).collect();
    for used in &uses {
        for (name, when) in &used.reads {
            let replaced =
                writes.get(name).is_some_and(|span| span.start() < when && when <= span.end());
            if replaced || partial.contains(name) {
                let joined = groups
                    .extract_if(.., |group| group.contains(name) || group.contains(used.target));
                let joined = joined.flatten().collect();
                groups.push(joined);
            }
        }
    }
    groups
}

/// The statements that assign to `group`, with the conditions that lead to them.
fn slice<'a>(statements: &[Statement<'a>], group: &BTreeSet<&str>) -> Vec<Statement<'a>> {
    let mut kept = Vec::new();
    for statement in statements {
        match statement {
            Statement::Assign(line) if group.contains(target(line)) => {
                let replaces_all = group.len() == 1
                    && left_side(line) == target(line)
                    && !names(right_side(line)).any(|name| group.contains(name));
                if replaces_all {
                    kept.clear();
                }
                kept.push(statement.clone());
            }
            Statement::Assign(_) => {}
            Statement::Choice { head, arms } => {
                let mut arms: Vec<_> =
                    arms.iter().map(|(label, body)| (*label, slice(body, group))).collect();
                if arms.iter().all(|(_, body)| body.is_empty()) {
                    continue;
                }
                if head.is_none() {
                    while arms.pop_if(|(_, body)| body.is_empty()).is_some() {}
                } else if let Some((label, _)) = arms.last_mut() {
                    // A `match` is exhaustive, so its last arm takes whatever is left.
                    *label = "default:";
                }
                kept.push(Statement::Choice { head: *head, arms });
            }
        }
    }
    kept
}

fn piece<'a>(
    group: &BTreeSet<&'a str>,
    statements: Vec<Statement<'a>>,
    signals: &BTreeSet<&str>,
) -> Piece<'a> {
    let signal = *group.first().expect("no group is empty");
    if let (1, Some(assignments)) = (group.len(), plain_wiring(&statements)) {
        return Piece::Wire { signal, assignments };
    }
    let mut body = String::new();
    print(&statements, 2, &mut body);
    if names(&body).any(|name| signals.contains(name) && !group.contains(name)) {
        return Piece::Block(format!("    always @(*) begin\n{body}    end\n"));
    }
    // `@(*)` never fires in a block that reads only constants.
    Piece::Block(format!(
        "    wire {signal}$once = 1'b0;\n    always @({signal}$once) begin\n{body}    end\n"
    ))
}

/// The assignments, if there is no condition and no bit is assigned twice.
fn plain_wiring<'a>(statements: &[Statement<'a>]) -> Option<Vec<&'a str>> {
    let mut assigned = BTreeSet::new();
    let plain = |statement: &Statement<'a>| match *statement {
        Statement::Assign(line) => {
            let whole = left_side(line) == target(line);
            (assigned.insert(left_side(line)) && (!whole || statements.len() == 1)).then_some(line)
        }
        Statement::Choice { .. } => None,
    };
    statements.iter().map(plain).collect()
}

fn print(statements: &[Statement], depth: usize, out: &mut String) {
    let indent = "    ".repeat(depth);
    for statement in statements {
        match statement {
            Statement::Assign(line) => *out += &format!("{indent}{line}\n"),
            Statement::Choice { head: None, arms } => print_arms(arms, depth, out),
            Statement::Choice { head: Some(head), arms } => {
                *out += &format!("{indent}{head}\n");
                print_arms(arms, depth + 1, out);
                *out += &format!("{indent}endcase\n");
            }
        }
    }
}

fn print_arms(arms: &[(&str, Vec<Statement>)], depth: usize, out: &mut String) {
    let indent = "    ".repeat(depth);
    for (label, body) in arms {
        if body.is_empty() {
            *out += &format!("{indent}{label} begin end\n");
        } else {
            *out += &format!("{indent}{label} begin\n");
            print(body, depth + 1, out);
            *out += &format!("{indent}end\n");
        }
    }
}
