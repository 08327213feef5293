//! A folder in which to run the command.

use std::path::Path;
use std::process::Command;

use serde_json::Value;

use crate::harness::repository;

pub struct Output {
    pub status: i32,
    pub out: String,
    pub err: String,
}

impl Output {
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

/// A folder to work in, with the examples in it.
pub struct Desk(pub tempfile::TempDir);

pub fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let to = to.join(entry.file_name());
        if entry.path().is_dir() { copy(&entry.path(), &to) } else { _ = std::fs::copy(entry.path(), to).unwrap() }
    }
}

impl Desk {
    /// With one example's `before`, `after` and `routes.toml` at the top.
    pub fn new(example: &str) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        copy(&repository().join("examples").join(example), desk.0.path());
        desk
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_hitless"));
        command.args(words.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub fn run(&self, words: &str) -> Output {
        let output = self.command(words).output().unwrap();
        let text = |bytes| {
            String::from_utf8(bytes).unwrap().replace(self.0.path().canonicalize().unwrap().to_str().unwrap(), "DESK")
        };
        Output { status: output.status.code().unwrap(), out: text(output.stdout), err: text(output.stderr) }
    }

    pub fn read(&self, file: &str) -> String {
        std::fs::read_to_string(self.0.path().join(file)).unwrap()
    }

    pub fn write(&self, file: &str, text: &str) {
        std::fs::create_dir_all(self.0.path().join(file).parent().unwrap()).unwrap();
        std::fs::write(self.0.path().join(file), text).unwrap();
    }

    pub fn append(&self, file: &str, text: &str) {
        self.write(file, &(self.read(file) + text));
    }
}

pub const CHANGE: &str = "before after --routes routes.toml";
