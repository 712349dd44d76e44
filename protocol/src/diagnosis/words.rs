//! The meanings of the standard diagnostic numbers.

use super::DiagnosticNumber;

macro_rules! diagnostics {
    ($($constant:ident = $bits:literal, $text:literal;)*) => {
        impl DiagnosticNumber {
            $(
                #[doc = concat!(stringify!($bits), ": ", $text, ".")]
                pub const $constant: Self = Self($bits);
            )*

            const fn named_text(self) -> Option<&'static str> {
                match self {
                    $(Self::$constant => Some($text),)*
                    _ => None,
                }
            }
        }
    };
}

diagnostics! {
    CP3_CHECK = 0xC30C_0100, "CP3 transition check";
    MDT_IDN_NOT_CONFIGURABLE = 0xC30C_0104, "an IDN cannot be carried in the MDT";
    MDT_TOO_LONG = 0xC30C_0105, "an MDT is too long";
    AT_IDN_NOT_CONFIGURABLE = 0xC30C_0106, "an IDN cannot be carried in the AT";
    AT_TOO_LONG = 0xC30C_0107, "an AT is too long";
    TIME_BEYOND_CYCLE = 0xC30C_0108, "a time lies beyond the end of the cycle";
    CONNECTION_IDN_NOT_CONFIGURABLE = 0xC30C_0170, "an IDN cannot be carried in its connection";
    CONNECTION_TOO_LONG = 0xC30C_0171, "a connection is too long";
    SYNC_DELAY_NOT_MEASURED = 0xC30C_0172, "S-0-1024 has not been run";
    CONNECTIONS_NOT_CONFIGURABLE = 0xC30C_0173, "the connections cannot be configured";
    CONNECTION_IMPOSSIBLE = 0xC30C_0174, "a connection's configuration is impossible";
    BAD_PRODUCER_CYCLE = 0xC30C_0175, "a connection's producer cycle time is wrong";
    CP4_CHECK = 0xC30C_5200, "CP4 transition check";
    SYNC_DELAY_MEASUREMENT = 0xC30C_5300, "sync delay measurement";
    SYNC_DELAY_FAILED = 0xC30C_5301, "the sync delay measurement failed";
    SYNC_DELAY_ERROR = 0xC30C_5302, "error in the sync delay measurement";
    DATA_LOSS_WARNING = 0xC30E_4002, "real-time data is being lost";
    CONSUMER_FAILED = 0xC30E_4007, "a consumed connection has failed";
    BAD_COMMAND_CONTAINER = 0xC30E_4008, "the command container is addressed wrongly";
    BAD_FEEDBACK_CONTAINER = 0xC30E_4009, "the feedback container is addressed wrongly";
    LOOPBACK = 0xC30E_4020, "the slave went from fast-forward to loopback";
    MST_LOSS = 0xC30F_4001, "too many MSTs were lost";
    CONNECTION_LOSS = 0xC30F_4002, "too much data of a connection was lost";
    INVALID_PHASE = 0xC30F_4003, "a phase above 4 was sent";
    BAD_STEP_UP = 0xC30F_4004, "a phase was skipped";
    BAD_STEP_DOWN = 0xC30F_4005, "the phase went down, but not to CP0";
    UNANNOUNCED_SWITCH = 0xC30F_4006, "the phase changed without announcement or readiness";
    SWITCH_TIMEOUT = 0xC30F_4017, "an announced phase did not come";
    ACTIVE_PORT_LOST = 0xC30F_4020, "the active port lost its link";
    UNSUPPORTED_VERSION = 0xC30F_4021, "the communication version is not supported";
    POWER_ON = 0xC20A_A010, "the device has restarted";
    WRONG_PASSWORD = 0xC20A_A100, "the password is wrong";
    PASSWORD_UNLOCKED = 0xC20A_A110, "password protection is off";
    PASSWORD_CHANGED = 0xC20A_A120, "the password has been changed";
    TRACE_STARTED = 0xC20A_A200, "the diagnosis trace has started";
    TRACE_STOPPED = 0xC20A_A210, "the diagnosis trace has stopped";
    TRACE_OVERFLOW = 0xC20A_A220, "the diagnosis trace is full";
    RESET_ERRORS = 0xC20C_0100, "resetting errors";
    EXIT_PARAMETERIZATION = 0xC20C_0200, "leaving the parameterization level";
    PARAMETERS_INCOMPLETE = 0xC20C_0201, "parameters are wrong or missing, see S-0-0423";
    PARAMETER_BEYOND_LIMIT = 0xC20C_0202, "a parameter is beyond its limits, see S-0-0423";
    PARAMETER_CONVERSION = 0xC20C_0203, "a parameter cannot be converted, see S-0-0423";
    ENTER_PARAMETERIZATION = 0xC20C_0400, "entering the parameterization level";
    PARAMETERIZATION_REFUSED = 0xC20C_0401, "the parameterization level cannot be entered now";
    SAVE_PARAMETERS = 0xC20C_0540, "backing up working memory";
    OUTPUT_OVERLOADED = 0xC10E_2344, "output overloaded";
}

impl DiagnosticNumber {
    /// The meaning of a standard number.
    pub fn text(self) -> Option<&'static str> {
        match (self.0 >> 16, self.code()) {
            (0xC30A, phase @ 0..=4) => {
                Some(["in CP0", "in CP1", "in CP2", "in CP3", "in CP4"][usize::from(phase)])
            }
            (0xC30A, 8) => Some("in NRT"),
            // I/O codes are a hierarchy by digit, so an unknown one still has a family.
            (0xC100..=0xC10F, code) => {
                [0xFFFF, 0xFFF0, 0xFF00, 0xF000].into_iter().find_map(|mask| io_text(code & mask))
            }
            _ => self.named_text(),
        }
    }
}

const fn io_text(code: u16) -> Option<&'static str> {
    Some(match code {
        0x1000 => "general error",
        0x2000 => "current",
        0x2110 | 0x2320 => "short circuit or ground fault",
        0x2120 | 0x2330 => "ground fault",
        0x2130 | 0x2340 | 0x2350 => "short circuit",
        0x2310 => "continuous overcurrent",
        0x2344 => "output overloaded",
        0x2345 => "sensor supply overloaded",
        0x2360 | 0x7700 => "open circuit",
        0x3000 => "voltage",
        0x3110 | 0x3210 | 0x3310 => "overvoltage",
        0x3120 | 0x3220 | 0x3320 => "undervoltage",
        0x3400 => "supply voltage",
        0x3410 => "sensor supply",
        0x3420 => "actuator supply",
        0x4000 => "temperature",
        0x5000 => "device hardware",
        0x5450 => "fuse",
        0x6000 => "device software",
        0x6010 => "watchdog reset",
        0x6300 => "faulty parameters",
        0x7000 => "extension module",
        0x8000 => "monitoring",
        0x8100 => "communication",
        0x8910 => "measured value above its range",
        0x8920 => "measured value below its range",
        0x8B00 => "maintenance is due",
        0x9000 => "external error",
        0xA000 => "sub bus",
        0xB000 => "local bus",
        0xB001 => "a module is missing",
        0xB002 => "a wrong module is present",
        0xB004 => "the number of modules is wrong",
        0xB010 => "a module has an error",
        0xB012 => "a module's application is not ready",
        0xB013 => "a module has restarted",
        0xB020 => "local bus communication",
        0xB030 => "local bus configuration",
        0xB041 => "local bus hardware",
        0xB042 => "local bus firmware",
        0xB043 => "the local bus runs asynchronously",
        _ => return None,
    })
}
