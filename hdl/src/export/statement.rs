//! The statements of RustHDL's processes, which come one to a line.

use std::iter::Peekable;

#[derive(Clone)]
pub enum Statement<'a> {
    Assign(&'a str),
    /// The arms of an `if`, or with a head those of a `case`.
    Choice {
        head: Option<&'a str>,
        arms: Vec<(&'a str, Vec<Statement<'a>>)>,
    },
}

pub fn right_side(assignment: &str) -> &str {
    assignment.split_once(" = ").map_or("", |(_, right)| right.trim_end_matches(';'))
}

pub fn left_side(assignment: &str) -> &str {
    assignment.split(" = ").next().unwrap_or_default()
}

pub fn target(assignment: &str) -> &str {
    names(assignment).next().unwrap_or_default()
}

pub fn names(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_ascii_alphanumeric() && !"_$'".contains(c))
        .filter(|word| !word.is_empty())
}

/// Parses statements up to and including the `end` of their block.
pub fn parse<'a>(lines: &mut Peekable<impl Iterator<Item = &'a str>>) -> Vec<Statement<'a>> {
    let mut statements = Vec::new();
    while let Some(line) = lines.next().filter(|line| *line != "end") {
        if let Some(condition) = line.strip_suffix(" begin") {
            let mut arms = vec![(condition, parse(lines))];
            while let Some(line) = lines.next_if(|line| line.starts_with("else ")) {
                arms.push((line.trim_end_matches(" begin"), parse(lines)));
            }
            statements.push(Statement::Choice { head: None, arms });
        } else if line.starts_with("case (") {
            let mut arms = Vec::new();
            while let Some(label) = lines.next().filter(|line| *line != "endcase") {
                lines.next_if_eq(&"begin");
                arms.push((label, parse(lines)));
            }
            statements.push(Statement::Choice { head: Some(line), arms });
        } else if !line.starts_with("//") {
            statements.push(Statement::Assign(line));
        }
    }
    statements
}

/// Prints `statements` at an indentation of `depth`, with each assignment as `assignment` words it.
pub fn print(
    statements: &[Statement],
    depth: usize,
    assignment: &dyn Fn(&str) -> String,
) -> String {
    let indent = "    ".repeat(depth);
    let print_arms = |arms: &[(&str, Vec<Statement>)], depth: usize| -> String {
        let indent = "    ".repeat(depth);
        let arm = |(label, body): &(&str, Vec<Statement>)| match print(body, depth + 1, assignment)
        {
            body if body.is_empty() => format!("{indent}{label} begin end\n"),
            body => format!("{indent}{label} begin\n{body}{indent}end\n"),
        };
        arms.iter().map(arm).collect()
    };
    let print_one = |statement: &Statement| match statement {
        Statement::Assign(line) => format!("{indent}{}\n", assignment(line)),
        Statement::Choice { head: None, arms } => print_arms(arms, depth),
        Statement::Choice { head: Some(head), arms } => {
            format!("{indent}{head}\n{}{indent}endcase\n", print_arms(arms, depth + 1))
        }
    };
    statements.iter().map(print_one).collect()
}
