//! A Sercos time as a date in ISO 8601, or as seconds since 1970.

use jiff::Timestamp;
use sercore_protocol::time::SercosTime;

use crate::decimal;

/// The time in UTC with nine decimal places, unless its nanoseconds exceed a second.
pub(super) fn date(time: SercosTime) -> Option<String> {
    let instant = Timestamp::new(time.seconds.into(), time.nanoseconds.try_into().ok()?).ok()?;
    Some(format!("{instant:.9}"))
}

pub(super) fn parse(text: &str) -> Result<SercosTime, String> {
    let ns = if text.contains(':') {
        let form = "is not a time like 2024-03-04T05:06:07.5Z, with Z or an offset at its end";
        text.parse::<Timestamp>().map_err(|_| form)?.as_nanosecond()
    } else {
        decimal::parse(text, 9).map_err(|error| error.to_string())?
    };
    let time = SercosTime::from_ns(ns as u64);
    if i128::from(time.as_ns()) != ns {
        return Err("is not a time from 1970 to 2106".into());
    }
    Ok(time)
}
