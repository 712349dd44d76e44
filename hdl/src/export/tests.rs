use super::{Verilog, generate, is_module_name};
use rust_hdl::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq, LogicState)]
enum Step {
    First,
    Second,
    Third,
}

#[derive(LogicBlock)]
struct Sample {
    clock: Signal<In, Clock>,
    a: Signal<In, Bits<4>>,
    early: Signal<Out, Bits<4>>,
    late: Signal<Out, Bits<4>>,
    guarded: Signal<Out, Bit>,
    fixed: Signal<Out, Bit>,
    option: Constant<Bit>,
    step: DFF<Step>,
    falling: DFF<Bits<4>>,
    scratch: Signal<Local, Bits<4>>,
    temporary: Signal<Local, Bit>,
}

impl Logic for Sample {
    #[hdl_gen]
    fn update(&mut self) {
        dff_setup!(self, clock, step);
        self.falling.clock.next = !self.clock.val();
        self.falling.d.next = self.a.val();
        self.scratch.next = self.falling.q.val();
        self.early.next = self.scratch.val();
        self.scratch.next = self.scratch.val() + 1;
        self.late.next = self.scratch.val();
        self.guarded.next = false;
        match self.step.q.val() {
            Step::First => self.step.d.next = Step::Second,
            Step::Second => {
                self.temporary.next = self.a.val().any();
                self.step.d.next = Step::Third;
                self.guarded.next = self.temporary.val();
            }
            Step::Third => self.step.d.next = Step::First,
        }
        self.fixed.next = false;
        if self.option.val() {
            self.fixed.next = true;
        }
    }
}

fn sample() -> Verilog {
    let sample = Sample {
        clock: Signal::default(),
        a: Signal::default(),
        early: Signal::default(),
        late: Signal::default(),
        guarded: Signal::default(),
        fixed: Signal::default(),
        option: Constant::new(true),
        step: DFF::default(),
        falling: DFF::default(),
        scratch: Signal::default(),
        temporary: Signal::default(),
    };
    generate(&sample, "demo", "a sample")
}

/// The `always` block that holds `needle`, on one line.
fn block_with(source: &str, needle: &str) -> String {
    let block = source.split("\n\n").find(|block| block.contains(needle)).expect(needle);
    block.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn registers_are_written_in_place_on_the_real_clock() {
    let source = sample().source;
    assert_eq!(source.matches("\nmodule ").count(), 2, "{source}");
    assert!(source.contains("initial falling$q = 4'h0;"), "{source}");
    assert!(source.contains("always @(negedge clock) falling$q <= a;"), "{source}");
    assert!(!source.contains("$d") && !source.contains("$clock"), "{source}");
}

#[test]
fn a_reader_of_a_passing_value_stays_with_its_writer() {
    let source = sample().source;
    assert_eq!(
        block_with(&source, "early = "),
        "always @(*) begin scratch = falling$q; early = scratch; scratch = scratch + 4'h1; end"
    );
    assert!(source.contains("assign late = scratch;"), "{source}");
    assert!(block_with(&source, "guarded = temporary").contains("temporary = |a;"));
}

#[test]
fn a_case_keeps_only_its_own_signal_and_is_complete() {
    assert_eq!(
        block_with(&sample().source, "step$q <="),
        "initial step$q = 2'h0; always @(posedge clock) begin case (step$q) Step$First: begin step$q <= Step$Second; end \
         Step$Second: begin step$q <= Step$Third; end default: begin step$q <= Step$First; end endcase end"
    );
}

#[test]
fn a_block_of_constants_still_runs_once() {
    assert!(block_with(&sample().source, "if (option)").contains("always @(fixed$once)"));
}

#[test]
fn ports_keep_their_order_direction_and_width() {
    let ports: Vec<_> =
        sample().ports.into_iter().map(|port| (port.name, port.direction, port.width)).collect();
    assert_eq!(ports.len(), 6);
    assert_eq!(ports[1], ("a".into(), super::Direction::Input, 4));
    assert_eq!(ports[4], ("guarded".into(), super::Direction::Output, 1));
}

#[test]
fn module_names_are_checked() {
    assert!(is_module_name("axis_2"));
    for name in ["", "2x", "a-b", "../x", "wire", "µ", &"x".repeat(65)] {
        assert!(!is_module_name(name), "{name}");
    }
}
