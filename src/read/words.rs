//! A parameter's value as people write it.

use std::net::Ipv4Addr;

use sercore_files::Value;
use sercore_files::par::Parameter;
use sercore_master::Idn;
use sercore_protocol::connection::ConnectionControl;
use sercore_protocol::device::{DeviceControl, DeviceStatus};
use sercore_protocol::diagnosis::{DiagnosticNumber, InterfaceStatus, IoDiagnosis};
use sercore_protocol::drive::{DriveControl, DriveStatus};
use sercore_protocol::io::{IoControl, IoStatus};

/// The value on one line, with its unit.
pub fn shown(parameter: &Parameter) -> String {
    let Parameter { idn, attribute, data, unit, .. } = parameter;
    let text = match (idn.with_instance(0), data.as_slice()) {
        (Idn::MAC_ADDRESS, [_, _, _, _, _, _]) => {
            Vec::from_iter(data.iter().map(|byte| format!("{byte:02X}"))).join(":")
        }
        (idn, &[a, b, c, d]) if is_ip_address(idn) && attribute.is_list() => {
            Ipv4Addr::new(a, b, c, d).to_string()
        }
        _ => items(parameter).join(if has_long_items(parameter) { ", " } else { " " }),
    };
    if unit.is_empty() { text } else { format!("{text} {unit}") }
}

/// Whether this is S-0-1020 to S-0-1022, as set or as in use.
fn is_ip_address(idn: Idn) -> bool {
    [Idn::IP_ADDRESS, Idn::SUBNET_MASK, Idn::GATEWAY].contains(&idn.with_element(0))
}

/// Whether it is a list that reads better with one item on each line.
pub fn has_long_items(Parameter { idn, attribute, .. }: &Parameter) -> bool {
    attribute.is_list() && [Idn::TRACE_NUMBERS, Idn::TRACE_TIMES].contains(&idn.with_instance(0))
}

/// Each item, with its meaning where that is known.
pub fn items(Parameter { idn, attribute, data, .. }: &Parameter) -> Vec<String> {
    let plain = match Value::decode_dated(*attribute, data) {
        Ok(Value::Item(item)) => vec![item],
        Ok(Value::List(items)) => items,
        Err(error) => return vec![error.to_string()],
    };
    let mut bytes = data.chunks(attribute.item_size());
    let explain = |item| bytes.next().and_then(|bytes| explained(*idn, bytes)).unwrap_or(item);
    plain.into_iter().map(explain).collect()
}

fn explained(idn: Idn, bytes: &[u8]) -> Option<String> {
    match idn.with_instance(0) {
        Idn::DIAGNOSTIC_NUMBER | Idn::TRACE_NUMBERS => {
            let number = DiagnosticNumber::from_bits(u32::from_le_bytes(bytes.try_into().ok()?));
            let text = number.text().map(|text| format!(": {text}")).unwrap_or_default();
            let (short, bits, severity) = (number.short(), number.bits(), number.severity());
            (bits != 0).then(|| format!("{short} ({bits:#010X}, {severity}{text})"))
        }
        Idn::IO_DIAGNOSIS | Idn::IO_CURRENT_DIAGNOSIS => {
            let diagnosis = IoDiagnosis::from_bits(u64::from_le_bytes(bytes.try_into().ok()?))?;
            Some(diagnosis.to_string())
        }
        idn => {
            let word = u16::from_le_bytes(bytes.try_into().ok()?);
            let meaning = bits_in_words(idn, word)?.join(", ");
            let nibbles = [12, 8, 4, 0].map(|shift| format!("{:04b}", word >> shift & 0xF));
            let colon = if meaning.is_empty() { "" } else { ": " };
            Some(format!("{} ({word:#06X}{colon}{meaning})", nibbles.join(".")))
        }
    }
}

const DRIVE_CONTROL: &[(u16, &str)] = &[
    (DriveControl::ON.bits(), "drive on"),
    (DriveControl::ENABLE.bits(), "enable"),
    (DriveControl::RUN.bits(), "run"),
];
const DRIVE_STATUS: &[(u16, &str)] = &[
    (DriveStatus::ERROR.bits(), "error"),
    (DriveStatus::WARNING.bits(), "warning"),
    (DriveStatus::REFERENCED.bits(), "referenced"),
    (DriveStatus::HALTED.bits(), "halted"),
    (DriveStatus::FOLLOWING.bits(), "follows commands"),
];
const DEVICE_CONTROL: &[(u16, &str)] = &[
    (DeviceControl::IDENTIFY.bits(), "identify"),
    (DeviceControl::RING_CLOSED.bits(), "ring closed"),
    (DeviceControl::MASTER_VALID.bits(), "master valid"),
];
const DEVICE_STATUS: &[(u16, &str)] = &[
    (DeviceStatus::ERROR.bits(), "error"),
    (DeviceStatus::WARNING.bits(), "warning"),
    (DeviceStatus::COMMUNICATION_WARNING.bits(), "communication warning"),
    (DeviceStatus::CONNECTION_ERROR.bits(), "a consumed connection has failed"),
    (DeviceStatus::PARAMETERIZATION.bits(), "parameterization level"),
];
const CONNECTION_CONTROL: &[(u16, &str)] = &[
    (ConnectionControl::READY.bits(), "producer ready"),
    (ConnectionControl::DELAYED.bits(), "delayed"),
    (ConnectionControl::SYNCHRONIZED.bits(), "synchronized"),
    (ConnectionControl::FLOW_CONTROL.bits(), "paused"),
    (ConnectionControl::REAL_TIME_1.bits(), "real-time bit 1"),
    (ConnectionControl::REAL_TIME_2.bits(), "real-time bit 2"),
];
const IO_CONTROL: &[(u16, &str)] = &[(IoControl::OUTPUTS_ACTIVE.bits(), "outputs active")];
const IO_STATUS: &[(u16, &str)] = &[
    (IoStatus::OUTPUTS_ACTIVE.bits(), "outputs active"),
    (IoStatus::INPUTS_VALID.bits(), "inputs valid"),
    (IoStatus::ERROR.bits(), "error"),
    (IoStatus::WARNING.bits(), "warning"),
];

/// The meanings of a control or status word's bits, if `idn` is one.
pub fn bits_in_words(idn: Idn, word: u16) -> Option<Vec<String>> {
    let set = |names: &[(u16, &str)]| {
        Vec::from_iter(
            names.iter().filter(|(bit, _)| word & bit != 0).map(|(_, name)| (*name).to_owned()),
        )
    };
    let mode = match DriveControl::from_bits_retain(word).mode() {
        0 => "primary mode".into(),
        number => format!("secondary mode {number}"),
    };
    Some(match idn {
        Idn::DRIVE_CONTROL => [set(DRIVE_CONTROL), vec![mode]].concat(),
        Idn::DRIVE_STATUS => {
            let power = ["not ready", "ready for power", "power on, no torque", "under torque"];
            [vec![power[usize::from(word >> 14)].into()], set(DRIVE_STATUS), vec![mode]].concat()
        }
        Idn::DEVICE_CONTROL => set(DEVICE_CONTROL),
        Idn::DEVICE_STATUS => {
            let topology = DeviceStatus::from_bits_retain(word).topology();
            [vec![topology.to_string()], set(DEVICE_STATUS)].concat()
        }
        Idn::INTERFACE_STATUS => {
            let status = InterfaceStatus::from_bits_retain(word);
            let phase = status.phase().map(|phase| phase.to_string());
            phase.into_iter().chain(status.faults().map(String::from)).collect()
        }
        Idn::CONNECTION_CONTROL => set(CONNECTION_CONTROL),
        Idn::IO_CONTROL => set(IO_CONTROL),
        Idn::IO_STATUS => set(IO_STATUS),
        _ => return None,
    })
}
