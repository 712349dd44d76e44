//! What each module is for, in the words of its block's comment. `build.rs` collects those.

/// A type of block.
struct Kind {
    name: &'static str,
    purpose: &'static [&'static str],
    /// The name and the type of each field.
    parts: &'static [(&'static str, &'static str)],
}

const KINDS: &[Kind] = include!(concat!(env!("OUT_DIR"), "/blocks.rs"));

/// The comment for `module`, such as `top$ports$0`, in a design whose top has the type `top`.
pub fn comment(top: &str, module: &str) -> Option<String> {
    let mut kind = KINDS.iter().find(|kind| kind.name == top)?;
    for field in module.split('$').skip(1).filter(|field| field.parse::<usize>().is_err()) {
        let (_, name) = kind.parts.iter().find(|(name, _)| *name == field)?;
        kind = KINDS.iter().find(|part| part.name == *name)?;
    }
    Some(kind.purpose.iter().map(|line| format!("// {line}\n")).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_enough_to_find_a_block() {
        for (index, kind) in KINDS.iter().enumerate() {
            assert!(KINDS[..index].iter().all(|other| other.name != kind.name), "{}", kind.name);
        }
    }
}
