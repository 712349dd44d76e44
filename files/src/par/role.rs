//! Which parameters are settings, and which must never be written from a file.

use sercore_protocol::Idn;
use sercore_protocol::svc::Attribute;

/// Why a parameter is never restored, or `None` for a setting.
pub fn why_not_restored(idn: Idn, attribute: Attribute) -> Option<&'static str> {
    let by_attribute = if attribute.is_command() {
        Some("a procedure command")
    } else {
        attribute.is_read_only().then_some("read-only")
    };
    by_attribute.or_else(|| by_number(idn))
}

/// It holds for every parameter set and structure instance.
fn by_number(idn: Idn) -> Option<&'static str> {
    if idn.is_product() {
        return None;
    }
    Some(match (idn.number(), idn.element()) {
        (134 | 145 | 346 | 425 | 1044, 0) | (1500, 1) | (1501..=1516, 13) => "a control word",
        (300 | 302 | 400 | 405..=407, 0) => "a control bit",
        (36 | 37 | 47 | 48 | 80 | 81 | 258 | 282, 0) => "a command value",
        (1500..=1516, 5) => "the state of outputs",
        (394..=397, 0) | (1500..=1516, 20) => "a channel to other data",
        (1305, _) => "the clock",
        (1 | 2 | 6..=10 | 15 | 16 | 24 | 89, 0)
        | (1002 | 1006..=1015 | 1017 | 1023 | 1032 | 1036 | 1041 | 1051 | 1061, 0)
        | (1000 | 1027, 1)
        | (1050, _) => "the bus layout, which the master sets",
        (28 | 29 | 1028 | 1035, 0) => "an error counter",
        (1019, 0) => "a MAC address belongs to one device",
        (1040, 0) => "an address is set with `sercore address`",
        (267, 0) => "a password is not restored",
        _ => return None,
    })
}
