//! `read --watch`

use std::time::{Duration, Instant};

use sercore_files::par::Parameter;
use sercore_files::units::parse_time;
use sercore_master::{Parameters, Request};
use sercore_protocol::svc::Element;
use serde_json::json;

use super::{object, shown};
use crate::ctrl_c::interrupted;
use crate::link::Link;
use crate::{Output, Result};

#[derive(Debug, clap::Args)]
#[group(id = "watch-options")]
pub struct Args {
    /// Read again and again until Ctrl-C, and print a line each time; with --json, an object a line
    #[arg(long)]
    pub watch: bool,
    /// The time from one line to the next
    #[arg(long, value_name = "TIME", default_value = "500ms", requires = "watch")]
    #[arg(value_parser = interval)]
    interval: Duration,
    /// Stop after so many lines
    #[arg(long, value_name = "N", requires = "watch")]
    count: Option<u64>,
}

fn interval(text: &str) -> Result<Duration, String> {
    parse_time(text).map(Duration::from_nanos).map_err(|error| error.to_string())
}

impl Args {
    pub fn run(
        &self,
        mut link: Link,
        slave: &Parameters,
        mut parameters: Vec<Parameter>,
        out: &Output,
    ) -> Result {
        link.progress().end();
        let start = Instant::now();
        let mut due = start;
        for _ in 0..self.count.unwrap_or(u64::MAX) {
            link.rest(due)?;
            due = (due + self.interval).max(Instant::now());
            let read = |parameter: &Parameter| slave.read_element(parameter.idn, Element::Data);
            let values = match link.finish(Request::all(parameters.iter().map(read))) {
                Err(_) if interrupted() => break,
                values => values?,
            };
            parameters.iter_mut().zip(values).for_each(|(parameter, data)| parameter.data = data);
            let seconds = start.elapsed().as_secs_f64();
            let objects = parameters.iter().map(object).collect::<Result<Vec<_>>>()?;
            let cell = |parameter: &Parameter| format!("  {} {}", parameter.idn, shown(parameter));
            let text = format!("{seconds:8.3} s{}", String::from_iter(parameters.iter().map(cell)));
            if !out.line(&json!({ "seconds": seconds, "parameters": objects }), text)? {
                break;
            }
        }
        Ok(())
    }
}
