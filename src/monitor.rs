//! `sercore monitor`
//!
//! Three threads share one [`Model`]. This one keeps the bus, and only ever tries the lock. The
//! reader asks the slaves, and the screen draws and takes keys.

mod draw;
mod keys;
mod model;
mod reader;
#[cfg(test)]
mod tests;

use std::io::{self, IsTerminal};
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use ratatui::crossterm::event::{self, Event, KeyEventKind};

use crate::ctrl_c::interrupted;
use crate::link::Link;
use crate::setup::{self, Setup};
use crate::{Failure, Output, Result};
use model::{Model, Shared};

const FRAME: Duration = Duration::from_millis(100);

/// Watch the slaves' states, events and parameters on the terminal
#[derive(Debug, clap::Args)]
#[command(after_help = "\
It writes no parameter. With sip: the machine runs on; on any other device the bus is started first.

Examples:
  sercore monitor --device sip:localhost
  sercore monitor --network cell.toml --device sim:cell.toml,soft")]
pub struct Args {
    #[command(flatten)]
    setup: setup::Args,
}

pub fn run(args: Args, out: &Output) -> Result {
    if out.is_json() || !io::stdout().is_terminal() {
        return Err(Failure::input("monitor needs a terminal; in a script, use `read --watch`"));
    }
    let setup = args.setup.prepare(out)?;
    let shared = Shared::default();
    let (started, start) = mpsc::channel();
    thread::scope(|scope| {
        // They begin before the device is opened, so that they do not inherit `--priority`.
        let (shared, start) = (&shared, start);
        scope.spawn(|| reader::run(shared));
        let screen = scope.spawn(move || start.recv().map_or(Ok(()), |()| show(shared)));
        let kept = setup.start(out).and_then(|mut link| {
            link.progress().end();
            _ = started.send(());
            keep(&mut link, &setup, shared)
        });
        drop(started);
        shared.quit();
        let shown = screen.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        kept.and(shown.map_err(|error| Failure::new(format_args!("the terminal failed: {error}"))))
    })
}

/// Runs the bus, if it is ours, and tells the model what the master knows.
fn keep(link: &mut Link, setup: &Setup<'_>, shared: &Shared) -> Result {
    while !shared.is_over() && !interrupted() {
        if let Some(mut model) = shared.try_lock() {
            observe(link, setup, &mut model)?;
        }
        link.rest(Instant::now() + FRAME)?;
    }
    Ok(())
}

fn observe(link: &mut Link, setup: &Setup<'_>, model: &mut Model) -> Result {
    for (index, listed) in link.slaves().into_iter().enumerate() {
        if !model.slaves.get(index).is_some_and(|slave| slave.is(&listed)) {
            let name = setup.name(listed.address).unwrap_or_default().into();
            model.enlist(index, listed, name, link.at_position(listed.position)?);
        }
        model.slaves[index].listed = listed;
    }
    match link {
        Link::Sip { server, .. } => model.server = Some(server.clone()),
        Link::Bus(session) => {
            model.bus = Some((session.master.phase(), session.master.topology()));
            while let Some(event) = session.master.next_event() {
                model.log(event.is_fault(), event.to_string());
            }
        }
    }
    Ok(())
}

fn show(shared: &Shared) -> io::Result<()> {
    let shown = ratatui::try_init().and_then(|mut terminal| {
        while !shared.is_over() {
            // The terminal is written to only after the lock is free again.
            terminal.draw(|frame| draw::screen(frame, &mut shared.lock()))?;
            if event::poll(FRAME)?
                && let Event::Key(key) = event::read()?
                && key.kind != KeyEventKind::Release
                && !keys::press(&mut shared.lock(), key)
            {
                break;
            }
        }
        Ok(())
    });
    shared.quit();
    ratatui::try_restore().and(shown)
}
