//! The commands that rehearse plans on real routing daemons.

use hitless::{Error, Verdict};

#[derive(clap::Subcommand)]
pub enum Command {}

pub fn run(command: Command, _style: (bool, bool)) -> Result<Verdict, Error> {
    match command {}
}
