//! The file that says which ports are cabled to which.

use std::collections::BTreeMap;
use std::sync::Arc;

use hitless_model::{Cabling, Error, Place, abbreviates};
use serde::Deserialize;

use crate::Device;

const SHAPE: &str = "write one cable on each line, like `r1:Ethernet1 r2:Ethernet2`";

#[derive(Clone, Debug, Deserialize, PartialEq, Eq, PartialOrd, Ord)]
pub struct Port {
    hostname: String,
    #[serde(rename = "interfaceName")]
    interface: String,
}

/// Batfish's `layer1_topology.json`.
#[derive(Deserialize)]
struct Topology {
    edges: Vec<Edge>,
}

#[derive(Deserialize)]
struct Edge {
    node1: Port,
    node2: Port,
}

/// The cables in a file, sorted.
pub fn parse(file: &str, text: &str) -> Result<Vec<[Port; 2]>, Error> {
    let error =
        |line: usize, message: String| Error::new("bad-wiring", message, SHAPE).at(Place::new(file, line as u32));
    let mut cables = Vec::new();
    if text.trim_start().starts_with('{') {
        let topology: Topology = serde_json::from_str(text).map_err(|cause| {
            let help = "each of `edges` has `node1` and `node2`, each with `hostname` and `interfaceName`";
            Error::new("bad-wiring", cause.to_string().replace(char::is_control, " "), help)
                .at(Place::new(file, cause.line() as u32))
        })?;
        cables.extend(topology.edges.into_iter().map(|edge| [edge.node1, edge.node2]));
    } else {
        let graphviz = file.to_lowercase().ends_with(".dot");
        for (line, number) in text.lines().zip(1..) {
            let line = line.split(['#', '[']).next().unwrap_or_default().split("//").next().unwrap_or_default();
            // A spreadsheet's titles stand above the cables, and name no numbered port.
            let title = file.to_lowercase().ends_with(".csv")
                && cables.is_empty()
                && !line.trim_end_matches(['"', ',', ';', ' ']).ends_with(|sign: char| sign.is_ascii_digit());
            if title || (graphviz && !line.contains("--")) {
                continue;
            }
            let line = line.replace(['"', '\''], "");
            let in_cells = line.matches([',', ';']).count() >= 3;
            let words =
                line.split(|sign: char| ",;".contains(sign) || (sign.is_whitespace() && !in_cells)).map(str::trim);
            let words: Vec<&str> = words.filter(|word| !["", "--", "-", "<->", "->", ":"].contains(word)).collect();
            let port = |hostname: &str, interface: &str| Port {
                hostname: hostname.to_owned(),
                interface: interface.to_owned(),
            };
            let joined = |word: &str| word.split_once(':').map(|(router, interface)| port(router, interface));
            match words[..] {
                [] => {}
                [one, other] if let Some(ends) = joined(one).zip(joined(other)) => cables.push(ends.into()),
                [one, near, other, far] => {
                    cables.push([port(one.trim_end_matches(':'), near), port(other.trim_end_matches(':'), far)])
                }
                _ => return Err(error(number, format!("`{}` does not name two ports", line.trim().escape_debug()))),
            }
        }
    }
    cables.iter_mut().for_each(|cable: &mut [Port; 2]| cable.sort());
    cables.sort();
    cables.dedup();
    Ok(cables)
}

/// The segment of each routed port that has a cable, with its subinterfaces. Any other port may be switched, so all
/// such ports of a device are taken to be joined: a wiring file separates only what cannot be on one link.
pub fn segments(file: &str, cables: &[[Port; 2]], devices: &[&Device]) -> Result<Cabling, Error> {
    let mut routers = BTreeMap::<String, Vec<_>>::new();
    devices.iter().for_each(|device| routers.entry(device.name().to_lowercase()).or_default().push(device.router()));
    if !cables.is_empty() && cables.iter().flatten().all(|port| !routers.contains_key(&port.hostname.to_lowercase())) {
        let error = Error::new("bad-wiring", "the file names none of the routers", "name them by their hostnames");
        return Err(error.at(Place::new(file, 0)));
    }
    let (mut nodes, mut parents) = (BTreeMap::new(), Vec::new());
    let mut listed: BTreeMap<(Arc<str>, Arc<str>), usize> = BTreeMap::new();
    for cable in cables {
        let [one, other] = cable.each_ref().map(|port| {
            let host = port.hostname.to_lowercase();
            let all = routers.get(&host).into_iter().flatten();
            let all = all.flat_map(|router| {
                router.base.interfaces.iter().map(|interface| (router.name.clone(), interface.name.clone()))
            });
            let physical = |name: &str| name.split('.').next().unwrap_or_default().to_owned();
            let routed: Vec<_> =
                all.filter(|(_, name)| abbreviates(&physical(&port.interface), &physical(name))).collect();
            let node = *nodes.entry((host, routed.first().map(|(_, name)| physical(name)))).or_insert(parents.len());
            if node == parents.len() {
                parents.push(node);
            }
            listed.extend(routed.into_iter().map(|interface| (interface, node)));
            node
        });
        let (one, other) = (root(&mut parents, one), root(&mut parents, other));
        parents[one.max(other)] = one.min(other);
    }
    Ok(Cabling(listed.into_iter().map(|(interface, node)| (interface, root(&mut parents, node) as u32)).collect()))
}

fn root(parents: &mut [usize], mut node: usize) -> usize {
    while parents[node] != node {
        parents[node] = parents[parents[node]];
        node = parents[node];
    }
    node
}
