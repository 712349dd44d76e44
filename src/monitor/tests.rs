//! The screen of a simulated bus, key by key.

use clap::Parser;
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::crossterm::event::KeyCode;

use super::*;

#[derive(Parser)]
struct Options {
    #[command(flatten)]
    setup: setup::Args,
}

struct Desk<'a> {
    link: Link,
    setup: &'a Setup<'a>,
    shared: &'a Shared,
}

impl Desk<'_> {
    fn screen(&self, width: u16, height: u16) -> String {
        let mut terminal = Terminal::new(TestBackend::new(width, height)).unwrap();
        terminal.draw(|frame| draw::screen(frame, &mut self.shared.lock())).unwrap();
        terminal.backend().to_string()
    }

    /// Runs the bus until the screen has all of `words`.
    #[track_caller]
    fn shows(&mut self, words: &[&str]) -> String {
        let end = Instant::now() + Duration::from_secs(60);
        loop {
            observe(&mut self.link, self.setup, &mut self.shared.lock()).unwrap();
            let screen = self.screen(80, 24);
            if words.iter().all(|word| screen.contains(word)) {
                return screen;
            }
            assert!(Instant::now() < end, "no {words:?} in\n{screen}");
            self.link.rest(Instant::now() + Duration::from_millis(20)).unwrap();
        }
    }

    fn press(&self, keys: impl IntoIterator<Item = KeyCode>) -> bool {
        keys.into_iter().all(|key| keys::press(&mut self.shared.lock(), key.into()))
    }
}

fn watch(network: &str, test: impl FnOnce(&mut Desk<'_>)) {
    struct Quit<'a>(&'a Shared);
    impl Drop for Quit<'_> {
        fn drop(&mut self) {
            self.0.quit();
        }
    }
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, network).unwrap();
    let path = file.path().display();
    let line = [String::new(), format!("--device=sim:{path},soft"), format!("--network={path}")];
    let (options, out, shared) = (Options::parse_from(line), Output::new(false), Shared::default());
    let setup = options.setup.prepare(&out).unwrap();
    thread::scope(|scope| {
        let _quit = Quit(&shared);
        scope.spawn(|| reader::run(&shared));
        test(&mut Desk { link: setup.start(&out).unwrap(), setup: &setup, shared: &shared });
    });
}

#[test]
fn a_parameter_is_found_and_plotted() {
    let network = "[[slave]]\naddress = 7\nname = 'x'\nprofile = 'drive'\nsim.motor = { feed = 10, position = 42 }";
    watch(network, |desk| {
        desk.shows(&["CP4", "line", "1 slaves, 0 with a fault", "loop P  ok"]);
        assert!(desk.press([KeyCode::Enter]) && desk.press("/q".chars().map(KeyCode::Char)));
        desk.shows(&["Bipolar torque limit", "Search: q"]);
        desk.press([KeyCode::Backspace]);
        desk.press("s-0-51".chars().map(KeyCode::Char));
        desk.shows(&["Slave 7: 1 of", "S-0-0051", "42.0000"]);
        desk.press([KeyCode::Enter, KeyCode::Char(' '), KeyCode::Esc, KeyCode::Esc]);
        desk.shows(&["Slaves", "7 S-0-0051: 42.0000", "43.0000", "41.0000"]);
        for (width, height) in [(1, 1), (7, 3), (20, 8), (300, 100)] {
            desk.screen(width, height);
        }
        assert!(!desk.press([KeyCode::Char('q')]));
    });
}

#[test]
fn a_broken_cable_is_an_event_and_a_lost_slave_shows_no_value() {
    let network = "[[slave]]\naddress = 1\nprofile = 'drive'\ncount = 24";
    watch(network, |desk| {
        desk.shows(&["24 slaves"]);
        desk.press([KeyCode::End, KeyCode::Enter]);
        desk.press("/s-0-1002".chars().map(KeyCode::Char));
        desk.shows(&["Slave 24: 1 of", "1000.000 us"]);
        desk.press([KeyCode::Enter, KeyCode::Enter]);
        desk.shows(&["24 S-0-1002: 1000.000"]);
        let Link::Bus(session) = &mut desk.link else { unreachable!() };
        session.master.bus_mut().simulation().unwrap().apply(sercore_sim::Fault::Cut(23));
        let screen = desk.shows(&["24 S-0-1002: no value", "the service channel does not"]);
        assert!(!screen.contains("1000.000 us"), "{screen}");
        desk.press([KeyCode::Esc, KeyCode::Esc]);
        desk.shows(&["1 with a fault", "lost", "loop P", " s  slave"]);
    });
}
