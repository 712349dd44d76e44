//! Gives every operand the width of its operation, so that no tool widens or cuts one silently.
//!
//! RustHDL writes each number with 32 bits, a cast as a mask, and a field as a bare slice. Here
//! each expression is asked for just the bits that its user takes, and the question is passed down
//! to the signals. Masks, shifts and ORs that only move bits become concatenations on the way.

use std::collections::BTreeMap;

use rust_hdl::prelude::clog2;

use super::expression::Expression::{self, Binary, Not, Number, Reduction, Select};
use super::expression::{Widths, bit_length, bits_of, is_comparison, is_logical};
use super::slices::Structures;
use super::statement::{left_side, names, right_side};

/// Verilog in which all widths agree.
enum Code {
    Number(u128),
    /// It never needs parentheses.
    Atom(String),
    Unary(String),
    Binary(&'static str, String),
}

/// Some bits of a value. Those that no part covers are 0.
struct Part {
    low: usize,
    width: usize,
    code: Code,
}

/// The bits that are wanted of an expression, which Verilog would compute with `context` bits.
#[derive(Clone, Copy)]
struct Window {
    low: usize,
    width: usize,
    context: usize,
}

impl Window {
    fn lowest(width: usize, context: usize) -> Self {
        Self { low: 0, width, context }
    }

    fn end(self) -> usize {
        self.low + self.width
    }

    /// The part of it that lies below bit `end`.
    fn below(self, end: usize) -> Self {
        Self { width: self.width.min(end.saturating_sub(self.low)), ..self }
    }
}

/// Rewrites the lines of one module.
pub struct Sizer<'a> {
    module: &'a str,
    widths: Widths<'a>,
    structures: &'a Structures,
    /// The offsets of fields and the functions that the lines have come to use, by name.
    declarations: BTreeMap<String, String>,
}

impl<'a> Sizer<'a> {
    pub fn new(module: &'a str, widths: Widths<'a>, structures: &'a Structures) -> Self {
        Self { module, widths, structures, declarations: BTreeMap::new() }
    }

    /// Rewrites an assignment, or the head of an `if` or a `case`. Any other line stays as it is.
    pub fn line(&mut self, line: &str) -> String {
        self.rewritten(line).unwrap_or_else(|| line.into())
    }

    /// What must be declared ahead of `body`, which is made of rewritten lines.
    pub fn declarations_for(mut self, body: &str) -> String {
        let used = names(body).filter_map(|name| self.declarations.remove_entry(name));
        BTreeMap::from_iter(used).into_values().collect()
    }

    fn rewritten(&mut self, line: &str) -> Option<String> {
        let parse = |text| Expression::parse(text, &self.widths);
        if let Some((start, condition)) =
            line.strip_suffix(") begin").and_then(|it| it.split_once('('))
        {
            let condition = parse(condition)?;
            return Some(format!("{start}({}) begin", self.truth(&condition).text(1)));
        }
        if let Some(subject) = line.strip_prefix("case ") {
            let subject = parse(subject)?;
            let (code, width) = self.alone(&subject, subject.width().max(32));
            return Some(format!("case ({})", code.text(width)));
        }
        let (target, value) = (parse(left_side(line))?, parse(right_side(line))?);
        let width = target.width();
        let window = Window::lowest(width, width.max(value.width()));
        let [target, value] = [target, value].map(|side| self.code(&side, window).text(width));
        Some(format!("{target} = {value};"))
    }

    /// The whole value of an operand that takes no width from its neighbours.
    fn alone(&mut self, expression: &Expression, context: usize) -> (Code, usize) {
        let width = expression.needed_width(context);
        (self.code(expression, Window::lowest(width, context)), width)
    }

    fn truth(&mut self, expression: &Expression) -> Code {
        match self.alone(expression, expression.width()) {
            (code, 1) => code,
            (code, width) => code.after("|", width),
        }
    }

    fn code(&mut self, expression: &Expression, window: Window) -> Code {
        Code::joined(self.parts(expression, window), window.width)
    }

    fn parts(&mut self, expression: &Expression, window: Window) -> Vec<Part> {
        let Window { low, width, context } = window;
        if width == 0 {
            return Vec::new();
        }
        if let Some(value) = expression.constant(context) {
            let value = bits_of(value, low, width);
            let part = Part { low: 0, width: bit_length(value), code: Code::Number(value) };
            return Vec::from_iter((value != 0).then_some(part));
        }
        let (code, width) = match expression {
            Select { name, whole, offset, width: selected } => {
                let window = window.below(*selected);
                let code = match offset.count() {
                    _ if window.width == 0 => return Vec::new(),
                    Some(offset) => self.slice(name, *whole, offset + low, window.width),
                    None if low == 0 => self.moving_slice(name, *whole, offset, window.width),
                    None => self.cut(expression, window.end(), window),
                };
                (code, window.width)
            }
            Not(operand) => (self.code(operand, window).after("~", width), width),
            Binary(left, operator, right) if !is_logical(operator) && !is_comparison(operator) => {
                match self.moved_bits(left, operator, right, window) {
                    Some(parts) => return parts,
                    None => (self.operation(expression, (left, operator, right), window), width),
                }
            }
            // What is left has one bit.
            Number { .. } => unreachable!("a number is constant"),
            _ if low > 0 => return Vec::new(),
            Reduction(operator, operand) => {
                let width = operand.width();
                (self.code(operand, Window::lowest(width, width)).after(operator, width), 1)
            }
            Binary(left, operator, right) if is_logical(operator) => {
                (Code::binary([left, right].map(|side| self.truth(side)), operator, 1), 1)
            }
            Binary(left, operator, right) => {
                let context = left.width().max(right.width());
                let width = left.needed_width(context).max(right.needed_width(context));
                let sides = [left, right].map(|it| self.code(it, Window::lowest(width, context)));
                (Code::binary(sides, operator, width), 1)
            }
        };
        vec![Part { low: 0, width, code }]
    }

    /// The result of an operation that only chooses and places bits.
    fn moved_bits(
        &mut self,
        left: &Expression,
        operator: &str,
        right: &Expression,
        window: Window,
    ) -> Option<Vec<Part>> {
        let Window { low, width, context } = window;
        match operator {
            "<<" => {
                let count = right.count()?;
                let rise = count.saturating_sub(low).min(width);
                let source =
                    Window { low: low.saturating_sub(count), width: width - rise, context };
                Some(raised(self.parts(left, source), rise).collect())
            }
            ">>" => Some(
                self.parts(left, Window { low: low + right.count()?, ..window }.below(context)),
            ),
            "&" => {
                let runs = runs_of_ones(bits_of(right.constant(context)?, low, width));
                let run = |&(start, width): &(usize, usize)| {
                    raised(self.parts(left, Window { low: low + start, width, context }), start)
                };
                // A mask with many gaps reads better as it is.
                (runs.len() <= 2).then(|| runs.iter().flat_map(run).collect())
            }
            "|" => {
                let [mut ours, theirs] = [left, right].map(|side| self.parts(side, window));
                if ours.iter().any(|a| theirs.iter().any(|b| a.overlaps(b))) {
                    let sides = [ours, theirs].map(|parts| Code::joined(parts, width));
                    return Some(vec![Part {
                        low: 0,
                        width,
                        code: Code::binary(sides, "|", width),
                    }]);
                }
                ours.extend(theirs);
                Some(ours)
            }
            _ => None,
        }
    }

    fn operation(
        &mut self,
        whole: &Expression,
        (left, operator, right): (&Expression, &'static str, &Expression),
        window: Window,
    ) -> Code {
        // Carries come from below, and a shift to the right brings bits from above.
        let span = match operator {
            "&" | "^" => window.width,
            ">>" => window.end().max(left.needed_width(window.context)),
            _ => window.end(),
        };
        if span > window.width {
            return self.cut(whole, span, window);
        }
        let left = self.code(left, window);
        let right = match operator {
            "<<" | ">>" => match self.alone(right, right.width()) {
                (Code::Number(count), _) => Code::Atom(count.to_string()),
                (code, _) => code,
            },
            _ => self.code(right, window),
        };
        Code::binary([left, right], operator, window.width)
    }

    /// Computes `span` bits and keeps some. Verilog-2005 slices only names, so it takes a function.
    fn cut(&mut self, expression: &Expression, span: usize, window: Window) -> Code {
        let argument = self.code(expression, Window::lowest(span, window.context)).text(span);
        let (high, low) = (window.end() - 1, window.low);
        let name = format!("bits${high}_{low}_of_{span}");
        let (result, input) = (window.width - 1, span - 1);
        let function = format!(
            "    function [{result}:0] {name}(input [{input}:0] all$bits);\n        \
             {name} = all$bits[{high}:{low}];\n    endfunction\n"
        );
        self.declarations.insert(name.clone(), function);
        Code::Atom(format!("{name}({argument})"))
    }

    fn slice(&mut self, name: &str, whole: usize, low: usize, width: usize) -> Code {
        if (low, width) == (0, whole) {
            return Code::Atom(name.into());
        }
        let signal = format!("{}${name}", self.module);
        let Some((field, start)) = self.structures.field(&signal, low..low + width) else {
            let high = if width > 1 { format!("{}:", low + width - 1) } else { String::new() };
            return Code::Atom(format!("{name}[{high}{low}]"));
        };
        self.declarations.insert(field.clone(), format!("    localparam {field} = {start};\n"));
        indexed(
            name,
            &if low > start { format!("{field} + {}", low - start) } else { field },
            width,
        )
    }

    fn moving_slice(
        &mut self,
        name: &str,
        whole: usize,
        offset: &Expression,
        width: usize,
    ) -> Code {
        // Tools take an index that just spans the signal, or an integer.
        let (context, spanning) = (offset.width(), clog2(whole).max(1));
        let needed = offset.needed_width(context);
        let bits = if needed <= spanning { spanning } else { needed.max(32) };
        let parts = self.parts(offset, Window::lowest(bits, context).below(context));
        indexed(name, &Code::joined(parts, bits).text(bits), width)
    }
}

fn indexed(name: &str, offset: &str, width: usize) -> Code {
    let more = if width > 1 { format!(" +: {width}") } else { String::new() };
    Code::Atom(format!("{name}[{offset}{more}]"))
}

fn raised(parts: Vec<Part>, rise: usize) -> impl Iterator<Item = Part> {
    parts.into_iter().map(move |part| Part { low: part.low + rise, ..part })
}

/// The start and the length of each.
fn runs_of_ones(mut mask: u128) -> Vec<(usize, usize)> {
    let mut runs = Vec::new();
    while mask != 0 {
        let start = mask.trailing_zeros();
        let length = (mask >> start).trailing_ones();
        runs.push((start as usize, length as usize));
        mask &= u128::MAX.unbounded_shl(start + length);
    }
    runs
}

impl Part {
    fn overlaps(&self, other: &Self) -> bool {
        self.low < other.low + other.width && other.low < self.low + self.width
    }
}

impl Code {
    /// The `parts` as one value of `width` bits.
    fn joined(mut parts: Vec<Part>, width: usize) -> Self {
        parts.sort_by_key(|part| part.low);
        match parts[..] {
            [] => return Self::Number(0),
            [Part { low: 0, code: Self::Number(value), .. }] => return Self::Number(value),
            [Part { width: filled, .. }] if filled == width => return parts.remove(0).code,
            _ => {}
        }
        let (mut members, mut end) = (Vec::new(), 0);
        let zeros = |count: usize| (count > 0).then(|| Self::Number(0).text(count));
        for part in parts {
            members.extend(zeros(part.low - end));
            members.push(part.code.text(part.width));
            end = part.low + part.width;
        }
        members.extend(zeros(width - end));
        members.reverse();
        Self::Atom(format!("{{{}}}", members.join(", ")))
    }

    fn text(self, width: usize) -> String {
        match self {
            Self::Number(value) => format!("{width}'h{value:x}"),
            Self::Atom(text) | Self::Unary(text) | Self::Binary(_, text) => text,
        }
    }

    /// With a unary `operator` before it.
    fn after(self, operator: &str, width: usize) -> Self {
        Self::Unary(match self {
            Self::Unary(text) | Self::Binary(_, text) => format!("{operator}({text})"),
            plain => format!("{operator}{}", plain.text(width)),
        })
    }

    /// Parentheses are left out only where every reader knows the order.
    fn binary([left, right]: [Self; 2], operator: &'static str, width: usize) -> Self {
        let side = |code: Self, chains: bool| match code {
            Self::Binary(inner, text) if chains && inner == operator => text,
            Self::Binary(inner, text) if is_logical(operator) && is_comparison(inner) => text,
            Self::Binary(_, text) => format!("({text})"),
            plain => plain.text(width),
        };
        Self::Binary(operator, format!("{} {operator} {}", side(left, true), side(right, false)))
    }
}

#[cfg(test)]
mod tests;
