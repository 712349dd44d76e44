//! Gathers the statements of each Verilog module, which tend to have work in the same clocks.

use std::collections::{BTreeMap, BTreeSet};

use super::parse::{Statement, Variable};

/// Cuts `statements` into blocks. Their order keeps every pair that shares a variable which one
/// of the two changes, so it computes the same.
pub fn blocks(statements: Vec<Statement>) -> Vec<Vec<Statement>> {
    let earlier = predecessors(&statements);
    let mut awaited = vec![0_usize; statements.len()];
    earlier.iter().flatten().for_each(|&index| awaited[index] += 1);
    let mut ready: BTreeSet<_> = (0..statements.len()).filter(|&i| awaited[i] == 0).collect();
    let modules: Vec<_> = statements.iter().map(module).collect();
    let mut statements: Vec<_> = statements.into_iter().map(Some).collect();

    // Going backwards leaves a temporary value in the block that first needs it.
    let mut blocks = Vec::new();
    while let Some(last) = ready.pop_last() {
        let (mut block, mut pending) = (Vec::new(), vec![last]);
        let own = modules[last];
        pending.extend(ready.extract_if(.., |&index| own.is_some() && modules[index] == own));
        while let Some(index) = pending.pop() {
            block.extend(statements[index].take());
            for &before in &earlier[index] {
                awaited[before] -= 1;
                if awaited[before] > 0 {
                    continue;
                }
                if modules[before].is_none() || modules[before] == own {
                    pending.push(before);
                } else {
                    ready.insert(before);
                }
            }
        }
        block.reverse();
        blocks.push(block);
    }
    blocks.reverse();
    blocks
}

/// For each statement, those that must stay before it.
fn predecessors(statements: &[Statement]) -> Vec<BTreeSet<usize>> {
    let mut writer = BTreeMap::<Variable, usize>::new();
    let mut readers = BTreeMap::<Variable, Vec<usize>>::new();
    let mut last_opaque = None;
    let mut all = Vec::new();
    for (index, statement) in statements.iter().enumerate() {
        let mut earlier: BTreeSet<_> =
            statement.mentions().filter_map(|variable| writer.get(variable).copied()).collect();
        for variable in statement.changes() {
            earlier.extend(readers.remove(variable).into_iter().flatten());
            writer.insert(variable, index);
        }
        for variable in &statement.reads {
            readers.entry(variable).or_default().push(index);
        }
        if statement.opaque {
            earlier.extend(last_opaque.replace(index));
        }
        all.push(earlier);
    }
    all
}

/// The instance that a statement belongs to, by the name of what it changes.
fn module<'a>(statement: &Statement<'a>) -> Option<&'a str> {
    statement.changes().find_map(|variable| {
        let (_top, path) = variable.split_once("__DOT__")?;
        Some(path.rsplit_once("__DOT__").map_or("", |(instance, _)| instance))
    })
}
