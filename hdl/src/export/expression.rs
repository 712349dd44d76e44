//! The expressions that RustHDL writes, and the widths that Verilog gives them.

use std::collections::BTreeMap;

/// The width of each signal and named constant of a module.
pub type Widths<'a> = BTreeMap<&'a str, usize>;

/// Binary operators, from the weakest to the strongest.
const LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<=", ">=", "<", ">"],
    &["<<", ">>"],
    &["+", "-"],
    &["*"],
];
const REDUCTIONS: [&str; 7] = ["~|", "~&", "~^", "^~", "|", "&", "^"];

/// An unsigned expression.
pub enum Expression<'a> {
    Number {
        value: u128,
        width: usize,
    },
    /// `width` bits from `offset` on, of a signal that has `whole` bits.
    Select {
        name: &'a str,
        whole: usize,
        offset: Box<Self>,
        width: usize,
    },
    Not(Box<Self>),
    Reduction(&'static str, Box<Self>),
    Binary(Box<Self>, &'static str, Box<Self>),
}

pub fn is_logical(operator: &str) -> bool {
    matches!(operator, "&&" | "||")
}

pub fn is_comparison(operator: &str) -> bool {
    matches!(operator, "==" | "!=" | "<" | "<=" | ">" | ">=")
}

pub fn bit_length(value: u128) -> usize {
    (u128::BITS - value.leading_zeros()) as usize
}

/// `width` bits of `value`, from bit `low` on.
pub fn bits_of(value: u128, low: usize, width: usize) -> u128 {
    value.unbounded_shr(low as u32) & !u128::MAX.unbounded_shl(width as u32)
}

impl<'a> Expression<'a> {
    /// Gives nothing for what is signed, or has a name that is not among `widths`.
    pub fn parse(text: &'a str, widths: &Widths) -> Option<Self> {
        let mut parser = Parser { rest: text, widths };
        parser.binary(0).filter(|_| parser.rest.trim().is_empty())
    }

    /// Its width by Verilog's rules, before a context widens it.
    pub fn width(&self) -> usize {
        self.widest(true)
    }

    /// The width at which it keeps both its signals and its value in `context` whole.
    pub fn needed_width(&self, context: usize) -> usize {
        self.widest(false).max(self.value_bits(context))
    }

    fn widest(&self, numbers_count: bool) -> usize {
        match self {
            Self::Number { width, .. } if numbers_count => *width,
            Self::Select { width, .. } => *width,
            Self::Number { .. } | Self::Reduction(..) => 1,
            Self::Binary(_, operator, _) if is_logical(operator) || is_comparison(operator) => 1,
            Self::Not(operand) | Self::Binary(operand, "<<" | ">>", _) => {
                operand.widest(numbers_count)
            }
            Self::Binary(left, _, right) => {
                left.widest(numbers_count).max(right.widest(numbers_count))
            }
        }
    }

    /// How many bits of its value may be set, when it is computed with `context` bits.
    fn value_bits(&self, context: usize) -> usize {
        let bits = match (self.constant(context), self) {
            (Some(value), _) => bit_length(value),
            (_, Self::Not(_)) => context,
            (_, Self::Binary(left, operator, right)) => {
                let [a, b] = [left, right].map(|side| side.value_bits(context));
                match *operator {
                    "&" => a.min(b),
                    "|" | "^" => a.max(b),
                    "+" => a.max(b) + 1,
                    "*" => a + b,
                    "-" => context,
                    "<<" => right.count().map_or(context, |count| a.saturating_add(count)),
                    ">>" => a,
                    _ => 1,
                }
            }
            _ => self.width(),
        };
        bits.min(context)
    }

    /// Its value as an offset or a shift, if it is made of numbers.
    pub fn count(&self) -> Option<usize> {
        self.constant(self.width()).and_then(|value| u16::try_from(value).ok()).map(usize::from)
    }

    /// Its value when it is computed with `context` bits, if it is made of numbers.
    pub fn constant(&self, context: usize) -> Option<u128> {
        let value = match self {
            Self::Number { value, .. } => *value,
            _ if context > u128::BITS as usize => return None,
            Self::Not(operand) => !operand.constant(context)?,
            Self::Binary(left, operator, right) => {
                let (a, b) = (left.constant(context)?, || right.constant(context));
                match *operator {
                    "&" => a & b()?,
                    "|" => a | b()?,
                    "+" => a.wrapping_add(b()?),
                    "-" => a.wrapping_sub(b()?),
                    "*" => a.wrapping_mul(b()?),
                    "<<" => a.unbounded_shl(right.count()? as u32),
                    _ => return None,
                }
            }
            _ => return None,
        };
        Some(bits_of(value, 0, context))
    }
}

struct Parser<'a, 'w> {
    rest: &'a str,
    widths: &'w Widths<'w>,
}

impl<'a> Parser<'a, '_> {
    fn take(&mut self, token: &str) -> Option<()> {
        self.rest = self.rest.trim_start().strip_prefix(token)?;
        Some(())
    }

    fn word(&mut self) -> &'a str {
        let text = self.rest.trim_start();
        let end = text.find(|c: char| !c.is_ascii_alphanumeric() && !"_$'".contains(c));
        let word;
        (word, self.rest) = text.split_at(end.unwrap_or(text.len()));
        word
    }

    fn binary(&mut self, level: usize) -> Option<Expression<'a>> {
        let Some(operators) = LEVELS.get(level) else { return self.unary() };
        let mut left = self.binary(level + 1)?;
        // A space follows each of them, which tells `&` from `&&`.
        while let Some(operator) =
            operators.iter().find(|it| self.take(&format!("{it} ")).is_some())
        {
            left = Expression::Binary(left.into(), operator, self.binary(level + 1)?.into());
        }
        Some(left)
    }

    fn unary(&mut self) -> Option<Expression<'a>> {
        if let Some(operator) = REDUCTIONS.iter().find(|it| self.take(it).is_some()) {
            Some(Expression::Reduction(operator, self.unary()?.into()))
        } else if self.take("~").is_some() {
            Some(Expression::Not(self.unary()?.into()))
        } else if self.take("(").is_some() {
            self.binary(0).filter(|_| self.take(")").is_some())
        } else {
            let word = self.word();
            number(word).or_else(|| self.select(word))
        }
    }

    /// What follows `name`: nothing, `[offset]` or `[(offset)+:(width)]`.
    fn select(&mut self, name: &'a str) -> Option<Expression<'a>> {
        let whole = *self.widths.get(name)?;
        let (mut offset, mut width) = (number("0")?, whole);
        if self.take("[").is_some() {
            offset = self.binary(0)?;
            width = if self.take("+:").is_some() { self.unary()?.count()? } else { 1 };
            self.take("]")?;
        }
        Some(Expression::Select { name, whole, offset: offset.into(), width })
    }
}

fn number<'a>(word: &str) -> Option<Expression<'a>> {
    let sized = [("'h", 16), ("'d", 10), ("'b", 2)]
        .into_iter()
        .find_map(|(base, radix)| Some((word.split_once(base)?, radix)));
    let ((width, digits), radix) = sized.unwrap_or((("32", word), 10));
    let value = u128::from_str_radix(digits, radix).ok()?;
    Some(Expression::Number { value, width: width.parse().ok()? })
}
