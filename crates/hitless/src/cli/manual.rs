//! Completions and manual pages, from the same definition as the help.

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::{CommandFactory, Subcommand};
use hitless::{Error, Place, Verdict};

use crate::args::Cli;
use crate::print;

#[derive(Subcommand)]
pub enum Command {
    /// Print a script that completes commands in a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Write a manual page for each command
    Man {
        /// The folder for them, such as /usr/local/share/man/man1
        folder: PathBuf,
    },
}

pub fn run(command: Command, style: (bool, bool)) -> Result<Verdict, Error> {
    match command {
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "hitless", &mut script);
            let result = BTreeMap::from([("script", String::from_utf8_lossy(&script))]);
            print(style, &result, |printer, _| printer.out.write_all(&script))
        }
        Command::Man { folder } => {
            let name = folder.to_string_lossy();
            let written =
                std::fs::create_dir_all(&folder).and_then(|()| clap_mangen::generate_to(Cli::command(), &folder));
            written.map_err(|cause| {
                let message = format!("cannot write the manual: {}", cause.kind());
                Error::new("write", message, "give a folder that may be written to").at(Place::new(&*name, 0))
            })?;
            print(style, &BTreeMap::from([("folder", &name)]), |printer, _| printer.line(&format!("Wrote {name}.")))
        }
    }
    .map(|()| Verdict::Safe)
}
