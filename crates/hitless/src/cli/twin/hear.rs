//! A receive-only session with a router beyond the island, whose routes become root events (CIRCA, section 3.5.2).

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use hitless::{Error, IpNet, Verdict};
use hitless_model::PerFamily;
use hitless_proxy::{Heard, Settings};
use hitless_twin::{Event, Offer, Outcome, Request};

use crate::text::tell;

#[derive(clap::Args)]
pub struct Hear {
    /// The neighbour, by the address that our routers' configurations have for it
    neighbor: IpAddr,
    /// Where it takes this session, on which it must announce what it does to our router [default: there, port 179]
    #[arg(long, value_name = "ADDRESS:PORT")]
    connect: Option<SocketAddr>,
    /// The address to connect from
    #[arg(long, value_name = "ADDRESS")]
    local: IpAddr,
    /// Our AS
    #[arg(long, value_name = "ASN")]
    local_as: u32,
    /// The state folder of the worker that has our AS
    #[arg(long, value_name = "DIR")]
    state: PathBuf,
}

/// What the worker has yet to be told.
struct Backlog {
    afresh: bool,
    changes: BTreeMap<IpNet, Option<Arc<Offer>>>,
    /// Why the session last ended.
    ending: String,
}

impl Backlog {
    fn take(&mut self, heard: Heard, neighbor: IpAddr) {
        match heard {
            Heard::End(words) if words == self.ending => {}
            Heard::End(words) => {
                tell(&format!("no session with {neighbor}: {words}"));
                *self = Self { afresh: true, changes: BTreeMap::new(), ending: words };
            }
            Heard::Update { withdrawn, announced, wide } => {
                self.ending.clear();
                self.changes.extend(withdrawn.into_iter().map(|prefix| (prefix, None)));
                for (attributes, prefixes) in announced {
                    let offer = hitless_tables::read_attributes(&attributes, wide, neighbor)
                        .map(|own| Arc::new(Offer::of(&own)));
                    self.changes.extend(prefixes.into_iter().map(|prefix| (prefix, offer.clone())));
                }
            }
        }
    }
}

pub fn run(args: Hear) -> Result<Verdict, Error> {
    let Hear { neighbor, local, local_as, .. } = args;
    let tell_worker = |afresh, changes| {
        let events = vec![(String::new(), Event::Routes { neighbor, afresh, changes })];
        hitless_twin::site::ask::<Vec<Outcome>>(&args.state, &Request::Report(events, false))
    };
    tell_worker(false, Vec::new())?;
    let settings = Settings {
        neighbor: args.connect.unwrap_or((neighbor, 179).into()),
        remote_as: None,
        local,
        local_as,
        router_id: if let IpAddr::V4(own) = local { own } else { Ipv4Addr::from_bits(local_as) },
        families: PerFamily([neighbor.is_ipv4(), neighbor.is_ipv6()]),
        hold_time: 90,
        mark: None,
        planes: Vec::new(),
        socket: PathBuf::new(),
    };
    let (sender, news) = mpsc::channel();
    std::thread::spawn(move || hitless_proxy::hear(&settings, move |heard| drop(sender.send(heard))));
    let mut backlog = Backlog { afresh: true, changes: BTreeMap::new(), ending: String::new() };
    while let Ok(first) = news.recv() {
        backlog.take(first, neighbor);
        // While the worker is away, changes pile up to no more than the table.
        loop {
            news.try_iter().for_each(|heard| backlog.take(heard, neighbor));
            let due = backlog.afresh || !backlog.changes.is_empty();
            if !due || tell_worker(backlog.afresh, backlog.changes.clone().into_iter().collect()).is_ok() {
                break;
            }
            std::thread::sleep(Duration::from_millis(500));
        }
        (backlog.afresh, backlog.changes) = (false, BTreeMap::new());
    }
    Ok(Verdict::Safe)
}
