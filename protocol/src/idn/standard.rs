//! The standard IDNs that Sercore uses, with their names and usual types.

use super::Idn;
use crate::svc::{Attribute, Format};

const BITS16: Attribute = Attribute::new(Format::Binary, 2);
const U16: Attribute = Attribute::new(Format::Unsigned, 2);
const U32: Attribute = Attribute::new(Format::Unsigned, 4);
const I16: Attribute = Attribute::new(Format::Signed, 2);
const I32: Attribute = Attribute::new(Format::Signed, 4);
const HEX16: Attribute = Attribute::new(Format::Hex, 2);
const HEX32: Attribute = Attribute::new(Format::Hex, 4);
const HEX64: Attribute = Attribute::new(Format::Hex, 8);
const DATE: Attribute = Attribute::new(Format::Time, 8);
const TEXT: Attribute = Attribute::new(Format::Text, 1).list();
const BYTES: Attribute = Attribute::new(Format::Unsigned, 1).list();
const IDNS: Attribute = Attribute::new(Format::Idn, 4).list();
const COMMAND: Attribute = BITS16.command();
/// Nanoseconds, shown as microseconds.
const TIME: Attribute = U32.with_decimals(3);

macro_rules! standard_idns {
    ($($constant:ident = $number:literal / $element:literal, $attribute:expr, $name:literal;)*) => {
        impl Idn {
            $(
                #[doc = concat!($name, ": number ", $number, ", element ", $element, ".")]
                pub const $constant: Self = Self::standard($number).with_element($element);
            )*

            const fn describe(self) -> Option<(&'static str, Attribute)> {
                match self.with_instance(0) {
                    $(Self::$constant => Some(($name, $attribute)),)*
                    _ => None,
                }
            }
        }
    };
}

impl Idn {
    /// What a standard IDN is called, in any structure instance.
    pub const fn name(self) -> Option<&'static str> {
        if let Some((name, _)) = self.describe() { Some(name) } else { None }
    }

    /// The usual type of a standard IDN, for when no slave can be asked.
    ///
    /// It says nothing of write protection, or of the scaling of a drive's values.
    pub const fn usual_attribute(self) -> Option<Attribute> {
        if let Some((_, attribute)) = self.describe() { Some(attribute) } else { None }
    }
}

standard_idns! {
    CONTROL_UNIT_CYCLE_TIME = 1 / 0, U16, "Control unit cycle time";
    CLASS_1_DIAGNOSTIC = 11 / 0, BITS16, "Class 1 diagnostic";
    CLASS_2_DIAGNOSTIC = 12 / 0, BITS16, "Class 2 diagnostic";
    INTERFACE_STATUS = 14 / 0, BITS16, "Interface status";
    TELEGRAM_TYPE = 15 / 0, BITS16, "Telegram type";
    ALL_IDNS = 17 / 0, IDNS, "List of all IDNs";
    INVALID_FOR_CP3 = 21 / 0, IDNS, "IDNs that failed the CP3 check";
    INVALID_FOR_CP4 = 22 / 0, IDNS, "IDNs that failed the CP4 check";
    ALL_COMMANDS = 25 / 0, IDNS, "List of all procedure commands";
    PRIMARY_MODE = 32 / 0, BITS16, "Primary operating mode";
    SECONDARY_MODE_1 = 33 / 0, BITS16, "Secondary operating mode 1";
    SECONDARY_MODE_2 = 34 / 0, BITS16, "Secondary operating mode 2";
    SECONDARY_MODE_3 = 35 / 0, BITS16, "Secondary operating mode 3";
    VELOCITY_COMMAND = 36 / 0, I32, "Velocity command";
    VELOCITY_FEEDBACK = 40 / 0, I32, "Velocity feedback";
    POSITION_COMMAND = 47 / 0, I32, "Position command";
    ADDITIVE_POSITION_COMMAND = 48 / 0, I32, "Additive position command";
    POSITIVE_POSITION_LIMIT = 49 / 0, I32, "Positive position limit";
    NEGATIVE_POSITION_LIMIT = 50 / 0, I32, "Negative position limit";
    POSITION_FEEDBACK = 51 / 0, I32, "Position feedback";
    POSITION_FEEDBACK_2 = 53 / 0, I32, "Position feedback 2";
    POSITION_RESOLUTION = 79 / 0, U32, "Rotational position resolution";
    TORQUE_COMMAND = 80 / 0, I16, "Torque command";
    TORQUE_FEEDBACK = 84 / 0, I16, "Torque feedback";
    VELOCITY_LIMIT = 91 / 0, U32, "Bipolar velocity limit";
    TORQUE_LIMIT = 92 / 0, U16, "Bipolar torque limit";
    DIAGNOSTIC_MESSAGE = 95 / 0, TEXT, "Diagnostic message";
    RESET_ERRORS = 99 / 0, COMMAND, "Reset class 1 diagnostic";
    POSITION_GAIN = 104 / 0, U16, "Position loop gain";
    CP3_CHECK = 127 / 0, COMMAND, "CP3 transition check";
    CP4_CHECK = 128 / 0, COMMAND, "CP4 transition check";
    DRIVE_CONTROL = 134 / 0, BITS16, "Drive control";
    DRIVE_STATUS = 135 / 0, BITS16, "Drive status";
    MONITORING_WINDOW = 159 / 0, U32, "Monitoring window";
    PRODUCIBLE_IDNS = 187 / 0, IDNS, "IDNs that can be produced";
    CONSUMABLE_IDNS = 188 / 0, IDNS, "IDNs that can be consumed";
    FOLLOWING_ERROR = 189 / 0, I32, "Following error";
    BACKUP_IDNS = 192 / 0, IDNS, "IDNs to back up";
    SAVE_PARAMETERS = 264 / 0, COMMAND, "Back up working memory";
    LANGUAGE = 265 / 0, U16, "Language selection";
    LANGUAGES = 266 / 0, U16.list(), "Available languages";
    PASSWORD = 267 / 0, TEXT, "Password";
    PROTECTED_IDNS = 279 / 0, IDNS, "IDNs protected by the password";
    DIAGNOSTIC_NUMBER = 390 / 0, HEX32, "Diagnostic number";
    POSITION_FEEDBACK_STATUS = 403 / 0, BITS16, "Position feedback status";
    ENTER_PARAMETERIZATION = 420 / 0, COMMAND, "Activate parameterization level";
    EXIT_PARAMETERIZATION = 422 / 0, COMMAND, "Exit parameterization level";
    INVALID_FOR_OPERATION = 423 / 0, IDNS, "IDNs that keep the parameterization level active";
    STATE_MACHINE_CONTROL = 425 / 0, BITS16, "Sub-device state machine control";
    CLASSES = 1000 / 0, HEX16.list(), "Communication classes";
    ACTIVE_CLASSES = 1000 / 1, HEX16.list(), "Active communication classes";
    CYCLE_TIME = 1002 / 0, TIME, "Communication cycle time";
    ALLOWED_MST_LOSSES = 1003 / 0, U32, "Allowed MST losses";
    FEEDBACK_PROCESSING_TIME = 1005 / 0, TIME, "Minimum feedback processing time (t5)";
    AT_START = 1006 / 0, TIME, "AT start time (t1)";
    SYNC_TIME = 1007 / 0, TIME, "Synchronization time (tSync)";
    COMMAND_VALID_TIME = 1008 / 0, TIME, "Command value valid time (t3)";
    DEVICE_CONTROL_POSITION = 1009 / 0, HEX16, "C-DEV position in the MDT";
    MDT_LENGTHS = 1010 / 0, U16.list(), "MDT lengths";
    DEVICE_STATUS_POSITION = 1011 / 0, HEX16, "S-DEV position in the AT";
    AT_LENGTHS = 1012 / 0, U16.list(), "AT lengths";
    SVC_MDT_POSITION = 1013 / 0, HEX16, "SVC position in the MDT";
    SVC_AT_POSITION = 1014 / 0, HEX16, "SVC position in the AT";
    RING_DELAY = 1015 / 0, TIME, "Ring delay";
    SLAVE_DELAYS = 1016 / 0, TIME.list(), "Slave delays (P, S)";
    UC_WINDOW = 1017 / 0, TIME.list(), "UC window (t6, t7)";
    MAC_ADDRESS = 1019 / 0, BYTES, "MAC address";
    IP_ADDRESS = 1020 / 0, BYTES, "IP address";
    CURRENT_IP_ADDRESS = 1020 / 1, BYTES, "Current IP address";
    SUBNET_MASK = 1021 / 0, BYTES, "Subnet mask";
    CURRENT_SUBNET_MASK = 1021 / 1, BYTES, "Current subnet mask";
    GATEWAY = 1022 / 0, BYTES, "Gateway address";
    CURRENT_GATEWAY = 1022 / 1, BYTES, "Current gateway address";
    SYNC_JITTER = 1023 / 0, TIME, "Sync jitter";
    MEASURE_SYNC_DELAY = 1024 / 0, COMMAND, "Sync delay measurement";
    HARDWARE_VERSION = 1026 / 0, TEXT, "Version of the communication hardware";
    REQUESTED_MTU = 1027 / 1, U16, "Requested MTU";
    EFFECTIVE_MTU = 1027 / 2, U16, "Effective MTU";
    MST_ERRORS = 1028 / 0, U16, "MST error counter";
    TEST_PINS = 1031 / 0, BITS16, "Test pin assignment";
    COMMUNICATION_CONTROL = 1032 / 0, HEX32, "Communication control";
    PORT_ERRORS = 1035 / 0, HEX32, "Error counters of ports 1 and 2";
    INTER_FRAME_GAP = 1036 / 0, U16, "Inter-frame gap";
    SLAVE_JITTER = 1037 / 0, U16, "Slave jitter";
    HOST_NAME = 1039 / 0, TEXT, "Host name";
    ADDRESS = 1040 / 0, U16, "Sercos address";
    AT_COMMAND_VALID_TIME = 1041 / 0, TIME, "AT command value valid time (t9)";
    DEVICE_CONTROL = 1044 / 0, BITS16, "Device control (C-DEV)";
    DEVICE_STATUS = 1045 / 0, BITS16, "Device status (S-DEV)";
    DEVICE_ADDRESSES = 1046 / 0, U16.list(), "Sercos addresses in the device";
    CONSUMER_ACTIVATION_TIME = 1047 / 0, TIME, "Maximum consumer activation time (t11)";
    APPLY_IP_SETTINGS = 1048 / 0, COMMAND, "Activate network settings";
    CONNECTION_SETUP = 1050 / 1, HEX16, "Connection setup";
    CONNECTION_NUMBER = 1050 / 2, U16, "Connection number";
    CONNECTION_POSITION = 1050 / 3, HEX16, "Connection position";
    CONNECTION_MAX_LENGTH = 1050 / 4, U16, "Maximum connection length";
    CONNECTION_LENGTH = 1050 / 5, U16, "Connection length";
    CONNECTION_CONTENTS = 1050 / 6, IDNS, "Connection contents";
    CONNECTION_CAPABILITY = 1050 / 7, U16, "Assigned connection capability";
    CONNECTION_CONTROL = 1050 / 8, BITS16, "Connection control (C-CON)";
    CONNECTION_STATE = 1050 / 9, U16, "Connection state";
    PRODUCER_CYCLE_TIME = 1050 / 10, TIME, "Producer cycle time";
    ALLOWED_DATA_LOSSES = 1050 / 11, U16, "Allowed data losses";
    DATA_LOSSES = 1050 / 12, U16, "Data loss counter";
    REAL_TIME_BIT_IDNS = 1050 / 20, IDNS, "IDNs of the real-time bits";
    REAL_TIME_BIT_NUMBERS = 1050 / 21, U16.list(), "Bit numbers of the real-time bits";
    CONNECTION_SETUPS = 1051 / 0, HEX16.list(), "Image of the connection setups";
    CAPABILITY_PROCESSING_TIME = 1060 / 7, TIME, "Processing time of a connection capability";
    MAX_REFERENCE_COUNTER = 1061 / 0, U16, "Maximum of the reference counter";
    COMPONENT_NAME = 1300 / 1, TEXT, "Component name";
    VENDOR_NAME = 1300 / 2, TEXT, "Vendor name";
    VENDOR_CODE = 1300 / 3, U16, "Vendor code";
    DEVICE_NAME = 1300 / 4, TEXT, "Device name";
    DEVICE_ID = 1300 / 5, TEXT, "Device ID";
    FUNCTION_REVISION = 1300 / 7, U16, "Function revision";
    HARDWARE_REVISION = 1300 / 8, TEXT, "Hardware revision";
    SOFTWARE_REVISION = 1300 / 9, TEXT, "Software revision";
    LOADER_REVISION = 1300 / 10, TEXT, "Firmware loader revision";
    ORDER_NUMBER = 1300 / 11, TEXT, "Order number";
    SERIAL_NUMBER = 1300 / 12, TEXT, "Serial number";
    OPERATING_HOURS = 1300 / 20, U32, "Operating hours";
    DEVICE_CLASSES = 1301 / 0, HEX16.list(), "Generic device profile classes";
    PROFILE = 1302 / 1, HEX32, "Profile type and version";
    FUNCTION_GROUPS = 1302 / 2, IDNS, "Function groups";
    APPLICATION_TYPE = 1302 / 3, TEXT, "Application type";
    TRACE_CONFIGURATION = 1303 / 1, IDNS, "Diagnosis trace configuration";
    TRACE_CONTROL = 1303 / 2, BITS16, "Diagnosis trace control";
    TRACE_STATE = 1303 / 3, BITS16, "Diagnosis trace state";
    TRACE_NUMBERS = 1303 / 10, HEX32.list(), "Diagnosis trace: diagnostic numbers";
    TRACE_TIMES = 1303 / 11, DATE.list(), "Diagnosis trace: times";
    TRACE_VALUES = 1303 / 12, HEX64.list(), "Diagnosis trace: values";
    CURRENT_TIME = 1305 / 1, DATE, "Sercos time";
    IO_CONTROL = 1500 / 1, BITS16, "I/O control";
    IO_STATUS = 1500 / 2, BITS16, "I/O status";
    IO_MODULE_TYPES = 1500 / 3, HEX64.list(), "Module type codes";
    IO_FUNCTION_GROUPS = 1500 / 4, IDNS, "Inserted function groups";
    IO_OUTPUTS = 1500 / 5, BYTES, "Output container";
    IO_INPUTS = 1500 / 9, BYTES, "Input container";
    IO_PARAMETER_RECEIVE = 1500 / 19, BYTES, "Parameter channel receive";
    IO_PARAMETER_TRANSMIT = 1500 / 20, BYTES, "Parameter channel transmit";
    IO_LOCAL_BUS_CYCLE = 1500 / 23, TIME, "Local bus cycle time";
    IO_DIAGNOSIS = 1500 / 32, HEX64, "Most severe I/O diagnosis";
    IO_CURRENT_DIAGNOSIS = 1500 / 33, HEX64, "Current I/O diagnosis";
}
