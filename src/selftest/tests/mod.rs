mod boards;
mod software;

use super::check::{Check, Verdict};

/// Demands that just the checks `names` have failed, and that one remedy has each of `advice`.
#[track_caller]
fn assert_failed(checks: &[Check], names: &str, advice: &[&str]) {
    let failed = Vec::from_iter(checks.iter().filter(|check| check.verdict == Verdict::Failed));
    let found = Vec::from_iter(failed.iter().map(|check| check.name.as_str()));
    assert_eq!(found.join(", "), names, "{checks:#?}");
    for words in advice {
        assert!(failed.iter().any(|check| check.remedy.unwrap().contains(words)), "{failed:#?}");
    }
}
