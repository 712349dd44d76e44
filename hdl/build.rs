//! Lists each block's purpose and parts, so that the exported Verilog can say what a module is for.
//!
//! RustHDL keeps neither a block's type nor its comments, so both are read from the source.

use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs, io};

fn main() -> io::Result<()> {
    println!("cargo::rerun-if-changed=src");
    let mut files = Vec::new();
    find_sources(Path::new("src"), &mut files)?;
    files.sort();
    let mut table = String::from("&[\n");
    for path in files {
        list_blocks(&fs::read_to_string(path)?, &mut table);
    }
    let out = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default());
    fs::write(out.join("blocks.rs"), table + "]")
}

fn find_sources(folder: &Path, files: &mut Vec<PathBuf>) -> io::Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            find_sources(&path, files)?;
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push(path);
        }
    }
    Ok(())
}

/// The only public block of a file has the file's purpose, and any other that of its own comment.
fn list_blocks(source: &str, table: &mut String) {
    let source = source.replace('\r', "");
    let items = source.split("\n}\n").filter_map(|item| item.rsplit_once("struct "));
    let blocks = Vec::from_iter(items.filter(|(head, _)| head.contains("LogicBlock")));
    let public = blocks.iter().filter(|(head, _)| head.ends_with("pub ")).count();
    for (head, body) in blocks {
        let own = first_paragraph(head.rsplit("\n\n").next().unwrap_or_default(), "/// ");
        let is_main = own.is_empty() || (public == 1 && head.ends_with("pub "));
        let purpose = if is_main { first_paragraph(&source, "//! ") } else { own };
        let fields = body.lines().filter_map(|line| {
            let (name, kind) = line.trim().trim_start_matches("pub ").split_once(": ")?;
            Some((name, first_word(kind.trim_start_matches("Vec<").trim_start_matches('['))))
        });
        let (name, parts) = (first_word(body), Vec::from_iter(fields));
        let _ =
            writeln!(table, "Kind {{ name: {name:?}, purpose: &{purpose:?}, parts: &{parts:?} }},");
    }
}

fn first_paragraph<'a>(text: &'a str, marker: &str) -> Vec<&'a str> {
    text.lines().map_while(|line| line.strip_prefix(marker)).collect()
}

fn first_word(text: &str) -> &str {
    text.split(|c: char| !c.is_ascii_alphanumeric()).next().unwrap_or_default()
}
