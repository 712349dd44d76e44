//! Splits a block's one `always @(*)` into a piece for each signal.
//!
//! As one process, a block seems to depend on everything that it reads. Between a parent and its
//! child that looks like a loop: Verilator then iterates, and an event-driven simulator can wake
//! the two in turn for ever. Piece by piece, the dependencies are the real ones.

use std::collections::{BTreeMap, BTreeSet};

use super::statement::{self, Statement, left_side, names, right_side, target};

/// The statements that drive one signal, or several that cannot be parted.
pub struct Piece<'a> {
    signals: BTreeSet<&'a str>,
    statements: Vec<Statement<'a>>,
    pub reads: BTreeSet<&'a str>,
}

/// Splits the trimmed `lines` of a process.
pub fn split<'a>(lines: &[&'a str]) -> Vec<Piece<'a>> {
    let all = statement::parse(&mut lines.iter().copied().peekable());
    let piece = |signals| {
        let (statements, mut uses) = (slice(&all, &signals), Vec::new());
        collect_uses(&statements, &[], &mut uses);
        let reads = uses.iter().flat_map(|used| &used.reads).map(|(name, _)| *name).collect();
        Piece { signals, statements, reads }
    };
    groups(&all).into_iter().map(piece).collect()
}

impl<'a> Piece<'a> {
    pub fn drives_only(&self, signal: &str) -> bool {
        self.signals.len() == 1 && self.signals.contains(signal)
    }

    /// The assignments, if they go to one signal, without a condition, and to no bit twice.
    pub fn wiring(&self) -> Option<Vec<&'a str>> {
        let mut assigned = BTreeSet::new();
        let plain = |statement: &Statement<'a>| match *statement {
            Statement::Assign(line) if self.signals.len() == 1 => {
                let alone = left_side(line) != target(line) || self.statements.len() == 1;
                (alone && assigned.insert(left_side(line))).then_some(line)
            }
            _ => None,
        };
        self.statements.iter().map(plain).collect()
    }

    /// As a process of its own. Names that are not among `signals` are constants.
    pub fn combinational(&self, signals: &BTreeSet<&str>) -> String {
        let body = statement::print(&self.statements, 2, &str::to_owned);
        if self.reads.difference(&self.signals).any(|name| signals.contains(name)) {
            return format!("    always @(*) begin\n{body}    end\n");
        }
        // `@(*)` never fires in a block that reads only constants.
        let once = format!("{}$once", self.signals.first().unwrap_or(&""));
        format!("    wire {once} = 1'b0;\n    always @({once}) begin\n{body}    end\n")
    }

    /// As the process of the register `q`, whose input this piece drives and nothing reads.
    pub fn clocked(&self, edge: &str, q: &str) -> String {
        let non_blocking = |line: &str| {
            format!("{q}{} <= {};", &left_side(line)[target(line).len()..], right_side(line))
        };
        let statements = match &self.statements[..] {
            [Statement::Assign(line)] => {
                return format!("    always @({edge}) {}\n", non_blocking(line));
            }
            [Statement::Assign(hold), rest @ ..] if right_side(hold) == q => rest,
            all => all,
        };
        format!(
            "    always @({edge}) begin\n{}    end\n",
            statement::print(statements, 2, &non_blocking)
        )
    }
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
