//! Root events, as an operator writes them.

use std::path::Path;
use std::str::FromStr;

use hitless_config::{Snapshot, read_text};
use hitless_model::{Error, Finding};
use hitless_twin::{Event as Cause, class_of};

const FORMS: &str = "write `link ROUTER INTERFACE up|down`, `cost ROUTER INTERFACE NUMBER`, \
`session ROUTER ADDRESS up|down`, `router ROUTER up|down` or `policy ROUTER FILE`; \
on a graph, `link ASN ASN up|down`, `router ASN up|down` or `origin ASN up|down`";

/// Something that happens at a router, or at an AS of a graph. It is made from one of these phrases:
///
/// | Configured routers | A graph |
/// | --- | --- |
/// | `link ROUTER INTERFACE up\|down` | `link ASN ASN up\|down` |
/// | `router ROUTER up\|down` | `router ASN up\|down` |
/// | `cost ROUTER INTERFACE NUMBER` | `origin ASN up\|down` |
/// | `session ROUTER ADDRESS up\|down` | |
/// | `policy ROUTER FILE`, with its whole new configuration | |
#[derive(Clone, Debug)]
pub struct Event {
    pub(super) cause: (String, Cause),
    /// The configuration that it brings.
    pub(super) snapshot: Option<Snapshot>,
}

fn policy(router: &str, file: &str) -> Result<Event, Error> {
    let text = read_text(Path::new(file))?;
    // A name with a slash in it would stand for one daemon's file of a router.
    let name = Path::new(file).file_name().map_or(file.into(), |name| name.to_string_lossy());
    let snapshot = Snapshot::from_texts(&[(&name, &text)])?;
    let device = &snapshot.devices[0];
    if device.name() != router {
        let message = format!("{file} configures {}, not {router}", device.name());
        return Err(Error::new("bad-event", message, "give the router's whole configuration, with its hostname"));
    }
    Ok(Event {
        cause: (router.into(), Cause::Policy { text: device.text_without_secrets() }),
        snapshot: Some(snapshot),
    })
}

impl FromStr for Event {
    type Err = Error;

    fn from_str(phrase: &str) -> Result<Self, Error> {
        let bad = || Error::new("bad-event", format!("`{}` is no event", phrase.escape_debug()), FORMS);
        let up = |word| ["down", "up"].iter().position(|own| *own == word).map(|at| at == 1).ok_or_else(bad);
        let words: Vec<&str> = phrase.split_whitespace().collect();
        let cause = match words[..] {
            ["link", _, interface, state] => Cause::Link { interface: interface.into(), up: up(state)? },
            ["cost", _, interface, cost] => {
                Cause::Cost { interface: interface.into(), cost: cost.parse().map_err(|_| bad())? }
            }
            ["session", _, address, state] => {
                Cause::Session { neighbor: address.parse().map_err(|_| bad())?, up: up(state)? }
            }
            ["router", name, state] => Cause::Router { name: name.into(), up: up(state)? },
            ["origin", asn, state] => {
                Cause::Origin { prefixes: vec![class_of(asn.parse().map_err(|_| bad())?)], up: up(state)? }
            }
            ["policy", router, _, ..] => {
                let file = phrase.trim()["policy".len()..].trim_start()[router.len()..].trim_start();
                return policy(router, file);
            }
            _ => return Err(bad()),
        };
        Ok(Self { cause: (words[1].into(), cause), snapshot: None })
    }
}

impl Event {
    /// What the model leaves out of the configuration that it brings.
    pub(super) fn findings(&self, accept: &[String]) -> Vec<Finding> {
        self.snapshot.iter().flat_map(|snapshot| super::left_out(snapshot, accept)).collect()
    }
}
