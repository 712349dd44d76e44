//! The classes in force, which a master may choose in S-0-1000.0.1.

use sercore_protocol::class::Class;
use sercore_protocol::svc::SvcError;

use crate::config::Classes;
use crate::parameter::items;

/// The highest version of each class that is `offered`.
pub(crate) fn highest(offered: &[Class]) -> Classes {
    let outdone =
        |class: Class| offered.iter().any(|other| *other != class && other.provides(class));
    offered.iter().copied().filter(|&class| !outdone(class)).collect()
}

/// A master's choice: one version of each class, and FixCFG or VarCFG among them.
pub(super) fn choose(offered: &[Class], bytes: &[u8]) -> Result<Classes, SvcError> {
    let mut chosen = Classes::new();
    for class in items(bytes).map(Class::from_bits) {
        let again = chosen.iter().any(|earlier| earlier.provides(class.with_version(1)));
        if again || !offered.contains(&class) || chosen.push(class).is_err() {
            return Err(SvcError::InvalidValue);
        }
    }
    let configures =
        |class: &Class| class.provides(Class::FIX_CFG) || class.provides(Class::VAR_CFG);
    if chosen.iter().any(configures) { Ok(chosen) } else { Err(SvcError::InvalidValue) }
}
