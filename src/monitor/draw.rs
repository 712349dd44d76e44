//! The screen. It fits 80 by 24, and uses any more room.

use std::time::Duration;

use ratatui::Frame;
use ratatui::layout::Constraint::{Fill, Length, Percentage};
use ratatui::layout::{Layout, Rect};
use ratatui::style::{Style, Stylize};
use ratatui::symbols::Marker;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Axis, Block, Borders, Chart, Dataset, GraphType, Paragraph, Row, Table};
use sercore_files::printable;
use sercore_master::SlaveState;
use sercore_protocol::device::{DeviceStatus, TopologyState};

use super::model::{self, Health, Model, PLOT_SECONDS, Plot, Slave};
use crate::output::or_dash;
use crate::overview::{phase_name, state_name};
use crate::read::{name, shown};

/// A value that is older is not shown, since it would look like the present one.
const STALE: Duration = Duration::from_secs(5);

pub fn screen(frame: &mut Frame<'_>, model: &mut Model) {
    let plots = Percentage([0, 35, 35, 50, 50][model.plots.len()]);
    let events = Length(if model.list.is_some() { 2 } else { (frame.area().height / 5).max(2) });
    let [head, table, plots, events, foot] =
        Layout::vertical([Length(1), Fill(1), plots, events, Length(1)]).areas(frame.area());
    model.page = usize::from(table.height.saturating_sub(2)).max(1);
    frame.render_widget(Line::from(heading(model)).reversed(), head);
    match model.list {
        Some(_) => parameters(frame, table, model),
        None => slaves(frame, table, model),
    }
    let lines = Layout::vertical(vec![Fill(1); model.plots.len().div_ceil(2)]).split(plots);
    for (pair, &line) in model.plots.chunks(2).zip(lines.iter()) {
        let places = Layout::horizontal(vec![Fill(1); pair.len()]).spacing(1).split(line);
        pair.iter().zip(places.iter()).for_each(|(one, &area)| plot(frame, area, one, model));
    }
    let log = model.events.iter().map(|event| {
        let line = Line::from(format!("{:7.1} s  {}", event.seconds, printable(&event.text)));
        if event.fault { line.red() } else { line }
    });
    frame.render_widget(Paragraph::new(Vec::from_iter(log)).block(section("Events")), events);
    let help = match &model.list {
        None => "↑↓ choose   Enter parameters   c clear plots   q quit".into(),
        Some(list) if list.typing => format!("Search: {}▏", printable(&list.search)),
        Some(_) => "↑↓ choose   / search   Space plot   c clear plots   Esc back   q quit".into(),
    };
    frame.render_widget(Line::from(help).reversed(), foot);
}

fn section(title: &str) -> Block<'static> {
    Block::new().borders(Borders::TOP).title(format!("{} ", printable(title)).bold())
}

fn health(slave: &Slave) -> Option<&Health> {
    slave.health.as_ref()?.as_ref().ok()
}

fn is_faulty(slave: &Slave) -> bool {
    matches!(slave.health, Some(Err(_)))
        || slave.listed.state == SlaveState::Lost
        || health(slave).is_some_and(|it| it.shows(DeviceStatus::ERROR))
}

fn heading(model: &Model) -> String {
    let (phase, topology) = match model.bus {
        Some((phase, topology)) => (phase, topology.map(|topology| topology.to_string())),
        None => (model.slaves.iter().find_map(|it| health(it)?.phase), inferred_topology(model)),
    };
    let faulty = model.slaves.iter().filter(|slave| is_faulty(slave)).count();
    let known = model.bus.is_some() || phase.is_some();
    let parts = [
        known.then(|| phase_name(phase.map(|phase| phase.number()))),
        topology,
        Some(format!("{} slaves, {faulty} with a fault", model.slaves.len())),
        model.server.as_ref().map(|server| format!("S/IP {}", printable(server))),
    ];
    format!(" {}", Vec::from_iter(parts.into_iter().flatten()).join("   "))
}

/// S/IP shows only the slaves, and perhaps only some of them.
fn inferred_topology(model: &Model) -> Option<String> {
    let mut ends = Vec::new();
    for slave in &model.slaves {
        match health(slave)?.status?.topology() {
            TopologyState::FastForward => {}
            TopologyState::Nrt => return None,
            _ => ends.push(slave.listed.address.to_string()),
        }
    }
    Some(if ends.is_empty() {
        "no loopback".into()
    } else {
        format!("loopback at {}", ends.join(", "))
    })
}

fn slaves(frame: &mut Frame<'_>, area: Rect, model: &mut Model) {
    let rows = model.slaves.iter().map(|slave| {
        let status =
            slave.listed.info.map(|info| info.status).or(health(slave).and_then(|it| it.status));
        let status = status.filter(|_| slave.listed.state == SlaveState::Present);
        let warns = DeviceStatus::WARNING | DeviceStatus::COMMUNICATION_WARNING;
        let (state, style) = match (&slave.health, slave.listed.state) {
            (Some(Err(_)), SlaveState::Present) => ("silent", Style::new().red()),
            (_, SlaveState::Present) if is_faulty(slave) => ("error", Style::new().red()),
            (Some(Ok(it)), SlaveState::Present) if it.shows(warns) => {
                ("warning", Style::new().yellow())
            }
            (None, SlaveState::Present) => ("…", Style::new()),
            (_, SlaveState::Present) => ("ok", Style::new()),
            (_, other) => (state_name(other), Style::new().red()),
        };
        let ports = status.map(|status| match status.topology() {
            TopologyState::FastForward => "through",
            TopologyState::LoopbackPrimary => "loop P",
            TopologyState::LoopbackSecondary => "loop S",
            TopologyState::Nrt => "NRT",
        });
        let diagnosis = match &slave.health {
            Some(Ok(health)) => &health.diagnosis,
            Some(Err(error)) => error,
            None => "",
        };
        let cells = [
            format!("{:3}", slave.listed.position),
            format!("{:4}", slave.listed.address),
            slave.name.clone(),
            or_dash(ports),
            state.into(),
            printable(diagnosis).into(),
        ];
        Row::new(cells).style(style)
    });
    let names = model.slaves.iter().map(|slave| slave.name.len()).max().unwrap_or(0).min(16);
    let widths = [Length(3), Length(4), Length(names as u16), Length(7), Length(7), Fill(1)];
    let headings = Row::new(["Pos", "Addr", "Name", "Ports", "State", "Diagnosis"]).underlined();
    let table = Table::new(rows, widths).header(headings).block(section("Slaves"));
    let table = table.row_highlight_style(Style::new().reversed());
    frame.render_stateful_widget(table, area, &mut model.slave_cursor);
}

fn parameters(frame: &mut Frame<'_>, area: Rect, Model { list, slaves, plots, .. }: &mut Model) {
    let Some(list) = list else { return };
    let rows = Vec::from_iter(list.matching().map(|row| {
        let plotted = plots.iter().any(|it| (it.slave, it.parameter.idn) == (list.slave, row.idn));
        let mark = if plotted { "*" } else { "" };
        let name = Span::from(printable(row.name()).into_owned());
        Row::new([mark.into(), row.idn.to_string().into(), name, value(row)])
    }));
    let (all, read) = (list.all().len(), list.all().iter().filter(|it| it.read.is_some()).count());
    let mut title = format!("Slave {}: ", slaves[list.slave].listed.address);
    title += &match (&list.rows, list.search.as_str()) {
        (None, _) => "reading the list of parameters".into(),
        (Some(Err(error)), _) => error.clone(),
        (_, "") => format!("{all} parameters"),
        (_, search) => format!("{} of {all} parameters match \"{search}\"", rows.len()),
    };
    if read < all {
        title += &format!(", {read} read");
    }
    // A table without rows forgets its cursor.
    list.cursor.selected_mut().get_or_insert(0);
    let table = Table::new(rows, [Length(1), Length(15), Fill(1), Fill(1)]).block(section(&title));
    let table = table.header(Row::new(["", "IDN", "Name", "Value"]).underlined());
    let table = table.row_highlight_style(Style::new().reversed());
    frame.render_stateful_widget(table, area, &mut list.cursor);
}

fn value(row: &model::Row) -> Span<'static> {
    match (&row.read, &row.parameter) {
        (Some((_, Some(error))), _) => printable(error).into_owned().red(),
        (_, Some(parameter)) if row.age() < STALE => {
            printable(&shown(parameter)).into_owned().into()
        }
        _ => "…".dim(),
    }
}

fn plot(frame: &mut Frame<'_>, area: Rect, plot: &Plot, model: &Model) {
    let now = model.clock.seconds();
    let samples =
        Vec::from_iter(plot.samples.iter().map(|&(when, value)| Some((when - now, value?))));
    let runs =
        samples.split(Option::is_none).map(|run| Vec::from_iter(run.iter().flatten().copied()));
    let runs = Vec::from_iter(runs.filter(|run| !run.is_empty()));
    let values = || runs.iter().flatten().map(|&(_, value)| value);
    let (least, most) = (values().reduce(f64::min), values().reduce(f64::max));
    let bounds = match least.zip(most).unwrap_or_default() {
        (least, most) if least < most => [least, most],
        (only, _) => [only - 1.0, only + 1.0],
    };
    let fresh =
        samples.last().copied().flatten().is_some_and(|(age, _)| -age < STALE.as_secs_f64());
    let latest = if fresh { shown(&plot.parameter) } else { "no value".into() };
    let address = model.slaves[plot.slave].listed.address;
    let title = format!("{address} {}: {latest} ({})", plot.parameter.idn, name(&plot.parameter));
    let lines = runs.iter().map(|run| {
        Dataset::default().marker(Marker::Braille).graph_type(GraphType::Line).cyan().data(run)
    });
    let decimals = usize::from(plot.parameter.attribute.decimals());
    let chart = Chart::new(lines.collect())
        .x_axis(Axis::default().bounds([-PLOT_SECONDS, 0.0]))
        .y_axis(Axis::default().bounds(bounds).labels(bounds.map(|it| format!("{it:.decimals$}"))));
    frame.render_widget(chart.block(section(&title)), area);
}
