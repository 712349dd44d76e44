//! What writing a parameter would do to a slave, as far as reading can tell.

use sercore_files::Value;
use sercore_files::par::{Parameter, why_not_restored};
use sercore_master::Idn;

use super::goal::{Fate, Goal};
use super::meaning::{Mismatch, mismatch, other_unit, same_data};
use super::target::Target;
use crate::Result;
use crate::read::shown;

#[derive(Clone, Copy)]
pub struct Comparison {
    /// The file is from another slave, whose IP settings must not be used twice.
    pub foreign: bool,
    /// A dry run has found scaling that differs, so the slave's units are not final.
    pub rescaling: bool,
}

impl Comparison {
    pub fn goal<'a>(self, target: &mut Target<'_>, wanted: &'a Parameter) -> Result<Goal<'a>> {
        if let Some(reason) = self.reason_to_skip(target, wanted) {
            // Another unit is worth knowing of even here: it shows that the axes differ.
            let compared = !wanted.unit.is_empty() && !wanted.attribute.is_read_only();
            let present = if compared { target.parameter(wanted.idn)?.ok() } else { None };
            let units = present.filter(|_| !self.rescaling).and_then(|it| other_unit(wanted, &it));
            let detail = units.map_or(reason.into(), |units| format!("{reason}; {units}"));
            return Ok(Goal::new(wanted, Fate::Skipped, detail));
        }
        Ok(match target.parameter(wanted.idn)? {
            Ok(present) => self.judge(target, wanted, present),
            Err(refusal) => Goal::new(wanted, Fate::Refused, refusal.to_string()),
        })
    }

    fn reason_to_skip(self, target: &Target<'_>, wanted: &Parameter) -> Option<&'static str> {
        let ip_settings = [Idn::IP_ADDRESS, Idn::SUBNET_MASK, Idn::GATEWAY, Idn::HOST_NAME];
        let foreign = self.foreign && ip_settings.contains(&wanted.idn.with_instance(0));
        why_not_restored(wanted.idn, wanted.attribute)
            .or(foreign.then_some("an IP setting of another slave"))
            .or(target
                .is_live(wanted.idn)
                .then_some("cyclic data, which the slave does not back up"))
    }

    fn judge<'a>(self, target: &Target<'_>, wanted: &'a Parameter, present: Parameter) -> Goal<'a> {
        let or_empty =
            |it: &Parameter| if it.data.is_empty() { "(empty)".into() } else { shown(it) };
        let change = format!("{} -> {}", or_empty(&present), or_empty(wanted));
        let (attribute, phase) = (present.attribute, target.phase);
        let refusal = if let Some(Mismatch { cause, of_scaling }) = mismatch(wanted, &present) {
            if of_scaling && self.rescaling {
                return Goal::new(wanted, Fate::Changed, change + ", if the new scaling fits it");
            }
            return Goal { awaits_scaling: of_scaling, ..Goal::new(wanted, Fate::Refused, cause) };
        } else if same_data(wanted, &present) {
            return Goal { data: Some(present.data), ..Goal::new(wanted, Fate::Unchanged, "") };
        } else if attribute.is_read_only() {
            format!("it is read-only in the slave, and holds {}", shown(&present))
        } else if !attribute.is_writable_in(phase) && !target.has_level() {
            format!("the slave does not let it be written in {phase}")
        } else if attribute.is_list() && wanted.data.len() > present.capacity.into() {
            format!("it has {} bytes, and the slave holds {}", wanted.data.len(), present.capacity)
        } else {
            // Limits may follow other parameters of the file, so only the slave's refusal is final.
            let doubt =
                match (within_limits(&wanted.data, &present), attribute.is_writable_in(phase)) {
                    (false, _) => ", outside the slave's present limits",
                    (_, false) => ", in the parameterization level",
                    _ => "",
                };
            let goal = Goal::new(wanted, Fate::Changed, change + doubt);
            return Goal { data: Some(wanted.data.clone()), due: true, ..goal };
        };
        Goal::new(wanted, Fate::Refused, refusal)
    }
}

fn within_limits(data: &[u8], present: &Parameter) -> bool {
    let item = present.attribute.item();
    let number = |bytes: &[u8]| Value::decode(item, bytes).ok()?.to_string().parse::<f64>().ok();
    let [minimum, maximum] =
        [&present.minimum, &present.maximum].map(|limit| limit.as_deref().and_then(number));
    let mut numbers = data.chunks(item.item_size()).filter_map(number);
    numbers.all(|number| {
        minimum.is_none_or(|minimum| number >= minimum)
            && maximum.is_none_or(|maximum| number <= maximum)
    })
}
