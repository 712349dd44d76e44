//! Finding the modules behind an I/O coupler, and their places in its containers.

use sercore_protocol::Idn;
use sercore_protocol::io::{FunctionGroup, GroupElement};

use super::{Parameters, optional};
use crate::error::Error;
use crate::request::Request;

/// One function of an I/O module. A module with several has an entry for each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Module {
    /// Its slot, from 1.
    pub slot: u8,
    /// What it does.
    pub group: FunctionGroup,
    /// Its channels in the output container.
    pub outputs: Channels,
    /// Its channels in the input container.
    pub inputs: Channels,
}

/// A module's channels in one container.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Channels {
    /// How many there are.
    pub count: u16,
    /// The bits of each.
    pub bits: u16,
    /// The byte of the container at which the first starts.
    pub offset: usize,
}

impl Channels {
    fn bytes(self) -> usize {
        (usize::from(self.count) * usize::from(self.bits)).div_ceil(8)
    }
}

/// Output, input, diagnostic output and diagnostic input data: the element with the number of
/// channels, and the configuration bit that takes the data out of its container.
const KINDS: [(u8, u16); 4] = [(3, 1 << 0), (7, 1 << 1), (11, 1 << 3), (15, 1 << 4)];

fn is_module(group: Idn) -> bool {
    !group.is_product() && (1501..1600).contains(&group.number())
}

impl Parameters {
    /// Finds the modules of an I/O device. The list is empty for any other slave.
    pub fn modules(&self) -> Request<Vec<Module>> {
        self.request(|slave| async move {
            let mut modules = Vec::new();
            slave.find_modules(&mut modules).await.map(|()| modules)
        })
    }

    /// Puts them into `modules`, which is empty.
    pub(crate) async fn find_modules(&self, modules: &mut Vec<Module>) -> Result<(), Error> {
        let groups = optional(self.get_list(Idn::FUNCTION_GROUPS).await)?.unwrap_or_default();
        // Diagnostic data comes before the process data of all modules.
        let mut ends = [0; 2];
        for idn in groups.items() {
            if !is_module(idn) {
                continue;
            }
            let [outputs, inputs, diagnostic_out, diagnostic_in] = self.channels(idn).await?;
            ends = [ends[0] + diagnostic_out.bytes(), ends[1] + diagnostic_in.bytes()];
            let (slot, group) = (idn.instance(), FunctionGroup(idn.number()));
            modules.push(Module { slot, group, outputs, inputs });
        }
        for Module { outputs, inputs, .. } in modules {
            for (channels, end) in [outputs, inputs].into_iter().zip(&mut ends) {
                channels.offset = *end;
                *end += channels.bytes();
            }
        }
        Ok(())
    }

    async fn channels(&self, group: Idn) -> Result<[Channels; 4], Error> {
        let element = |element| async move {
            Ok::<u16, Error>(optional(self.get(group.with_element(element)).await)?.unwrap_or(0))
        };
        let configuration = element(GroupElement::Configuration as u8).await?;
        let mut all = [Channels::default(); 4];
        for (channels, (count, left_out)) in all.iter_mut().zip(KINDS) {
            if configuration & left_out == 0 {
                channels.count = element(count).await?;
            }
            if channels.count > 0 {
                channels.bits = element(count + 1).await?;
            }
        }
        Ok(all)
    }
}
