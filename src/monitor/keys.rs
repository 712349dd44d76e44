//! What each key does.

use ratatui::crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use ratatui::widgets::TableState;

use super::model::{List, MOST_PLOTS, Model, Plot};
use super::reader::number;

const MOST_SEARCH_BYTES: usize = 60;

/// Says whether the monitor goes on.
pub fn press(model: &mut Model, key: KeyEvent) -> bool {
    if key.modifiers.contains(KeyModifiers::CONTROL) {
        return key.code != KeyCode::Char('c');
    }
    if model.list.as_mut().is_some_and(|list| list.typing && type_into(list, key.code)) {
        return true;
    }
    let page = model.page;
    match (&mut model.list, key.code) {
        (_, KeyCode::Char('q')) => return false,
        (_, KeyCode::Char('c')) => model.plots.clear(),
        (None, KeyCode::Enter | KeyCode::Right) => {
            let slave = model.slave_cursor.selected();
            let cursor = TableState::new().with_selected(0);
            model.list = slave.map(|slave| List { slave, cursor, ..List::default() });
        }
        (None, code) => step(&mut model.slave_cursor, code, model.slaves.len(), page),
        (Some(list), KeyCode::Char('/')) => list.typing = true,
        (Some(list), KeyCode::Esc) if !list.search.is_empty() => list.search.clear(),
        (Some(_), KeyCode::Esc | KeyCode::Left) => model.list = None,
        (Some(_), KeyCode::Char(' ') | KeyCode::Enter) => _ = toggle_plot(model),
        (Some(list), code) => {
            let rows = list.matching().count();
            step(&mut list.cursor, code, rows, page);
        }
    }
    true
}

/// Says whether the key belongs to the search.
fn type_into(list: &mut List, code: KeyCode) -> bool {
    match code {
        KeyCode::Char(letter) if list.search.len() < MOST_SEARCH_BYTES => list.search.push(letter),
        KeyCode::Char(_) => {}
        KeyCode::Backspace => _ = list.search.pop(),
        KeyCode::Esc => (list.search, list.typing) = (String::new(), false),
        _ => {
            list.typing = false;
            return code == KeyCode::Enter;
        }
    }
    list.cursor = TableState::new().with_selected(0);
    true
}

fn step(cursor: &mut TableState, code: KeyCode, rows: usize, page: usize) {
    let Some(last) = rows.checked_sub(1) else { return };
    let row = cursor.selected().unwrap_or(0);
    cursor.select(Some(last.min(match code {
        KeyCode::Up | KeyCode::Char('k') => row.saturating_sub(1),
        KeyCode::Down | KeyCode::Char('j') => row + 1,
        KeyCode::PageUp => row.saturating_sub(page),
        KeyCode::PageDown => row + page,
        KeyCode::Home => 0,
        KeyCode::End => last,
        _ => row,
    })));
}

/// A plot too many takes the place of the oldest.
fn toggle_plot(model: &mut Model) -> Option<()> {
    let list = model.list.as_ref()?;
    let parameter = list.matching().nth(list.cursor.selected()?)?.parameter.clone()?;
    let which = (list.slave, parameter.idn);
    match model.plots.iter().position(|plot| (plot.slave, plot.parameter.idn) == which) {
        Some(index) => _ = model.plots.remove(index),
        None => {
            number(&parameter)?;
            model.plots.drain(..(model.plots.len() + 1).saturating_sub(MOST_PLOTS));
            model.plots.push(Plot { slave: which.0, parameter, samples: Default::default() });
        }
    }
    Some(())
}
