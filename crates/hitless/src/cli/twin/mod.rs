//! The commands of the twin.

mod hear;
mod questions;
mod services;

use std::path::PathBuf;

use hitless::twin::{Event, Source, Twin};
use hitless::{Error, Verdict};

pub use self::questions::{Reported, Routes};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Compute the routes of a graph of ASes, or of the routers of several ASes
    #[command(after_help = "Example: hitless twin routes --as-graph as-rel.txt.bz2 --origin 15169 --fail 15169,3356")]
    Routes(questions::RoutesArgs),
    /// Say who would change path and who would lose a route, without committing anything
    #[command(after_help = "Example: hitless twin what-if network --event 'link r1 eth0 down'")]
    WhatIf {
        #[command(flatten)]
        twin: Which,
        #[command(flatten)]
        events: Events,
    },
    /// Write the folder of a site: its roster, and with --nats its keys and the server's configuration
    #[command(after_help = "Example: hitless twin site east network --workers 2 --nats")]
    Site(services::Site),
    /// Run the NATS server of a site
    #[command(after_help = "Example: hitless twin broker east")]
    Broker {
        /// The folder of the site
        site: PathBuf,
        /// Only make the streams, on a server that runs with the site's nats.conf already
        #[arg(long)]
        running: bool,
    },
    /// Run a worker: the avatars of some ASes
    #[command(after_help = "Example: hitless twin serve network --site east --state state/w1")]
    Serve(services::Serve),
    /// Run the agent of a Linux router: report its links, and install the twin's routes
    #[command(after_help = "Example: hitless twin agent r1 --site east --site west --state /var/lib/hitless")]
    Agent(services::Agent),
    /// Feed a worker the routes of a neighbour that has no avatar, from a BGP session that only receives
    #[command(
        after_help = "Example: hitless twin hear 192.0.2.2 --local 198.51.100.7 --local-as 64500 --state state/w1"
    )]
    Hear(hear::Hear),
    /// Report events to a running agent or worker, and wait until they have converged
    #[command(after_help = "Example: hitless twin event --state /var/lib/hitless 'cost r1 eth0 500'")]
    Event {
        /// As for `what-if --event`
        #[arg(required = true)]
        events: Vec<String>,
        /// The state folder of the agent or worker
        #[arg(long, value_name = "DIR")]
        state: PathBuf,
        /// Go on with this statement outside the model: FILE:LINE, or its first words
        #[arg(long, value_name = "STATEMENT")]
        accept: Vec<String>,
    },
    /// Show how a running agent or worker is doing
    #[command(after_help = "Example: hitless twin status --state state/w1")]
    Status {
        /// Its state folder
        #[arg(long, value_name = "DIR")]
        state: PathBuf,
    },
}

/// What a twin is made from.
#[derive(clap::Args)]
pub struct Inputs {
    /// A folder with the configurations of any number of ASes
    #[arg(conflicts_with_all = ["as_graph", "origin"])]
    dir: Option<PathBuf>,
    /// What neighbours outside the folder announce: TOML, an MRT dump or saved BGP tables
    #[arg(long, value_name = "FILE", requires = "dir")]
    routes: Option<PathBuf>,
    /// In place of a folder: a graph in CAIDA's as-rel format, which may be compressed
    #[arg(long, value_name = "FILE", requires = "origin")]
    as_graph: Option<PathBuf>,
    /// An AS of the graph that announces a prefix
    #[arg(long, value_name = "ASN")]
    origin: Vec<u32>,
    /// Go on with this statement outside the model: FILE:LINE, or its first words
    #[arg(long, value_name = "STATEMENT")]
    accept: Vec<String>,
}

impl Inputs {
    fn source(&self) -> Result<Source, Error> {
        let mut source = match (&self.dir, &self.as_graph) {
            (Some(folder), _) => Source::configurations(folder),
            (None, Some(file)) => Source::graph(file, &self.origin),
            (None, None) => {
                return Err(Error::new("usage", "there is nothing to make a twin of", "give a folder, or --as-graph"));
            }
        };
        (source.routes, source.accept) = (self.routes.clone(), self.accept.clone());
        Ok(source)
    }
}

#[derive(clap::Args)]
pub struct Which {
    #[command(flatten)]
    inputs: Inputs,
    /// In place of a folder or a graph: the state folder of a running worker
    #[arg(long, value_name = "DIR", conflicts_with_all = ["dir", "as_graph"])]
    state: Option<PathBuf>,
}

impl Which {
    fn twin(&self) -> Result<Twin, Error> {
        match &self.state {
            Some(state) => Ok(Twin::running(state, &self.inputs.accept)),
            None => Twin::new(&self.inputs.source()?),
        }
    }
}

#[derive(clap::Args)]
pub struct Events {
    /// `link ROUTER INTERFACE up|down`, `cost ROUTER INTERFACE NUMBER`, `session ROUTER ADDRESS up|down`,
    /// `router ROUTER up|down` or `policy ROUTER FILE`; in a graph, `router ASN down` or `origin ASN down`
    #[arg(long, short, value_name = "PHRASE")]
    event: Vec<String>,
    /// The link between two ASes of a graph fails
    #[arg(long, value_name = "ASN,ASN")]
    fail: Vec<String>,
}

impl Events {
    fn read(&self) -> Result<Vec<Event>, Error> {
        let link = |pair: &String| {
            let ends = pair
                .split_once(',')
                .and_then(|(one, other)| Some([one.trim().parse::<u32>().ok()?, other.trim().parse().ok()?]));
            let bad =
                || Error::new("bad-event", format!("`{}` is no link", pair.escape_debug()), "write --fail ASN,ASN");
            ends.ok_or_else(bad).and_then(|[one, other]| format!("link {one} {other} down").parse())
        };
        self.fail.iter().map(link).chain(self.event.iter().map(|phrase| phrase.parse())).collect()
    }
}

pub fn run(command: Command, style: (bool, bool)) -> Result<Verdict, Error> {
    match command {
        Command::Routes(args) => questions::routes(&args, style),
        Command::WhatIf { twin, events } => questions::what_if(&twin, &events, style),
        Command::Event { events, state, accept } => questions::event(&events, Twin::running(state, &accept), style),
        Command::Status { state } => questions::status(&state, style),
        Command::Site(args) => services::site(args, style),
        Command::Broker { site, running } => services::broker(&site, running),
        Command::Serve(args) => services::serve(&args),
        Command::Agent(args) => services::agent(args),
        Command::Hear(args) => hear::run(args),
    }
}
