//! The file that says what outside neighbours announce.

use std::fmt::Write;
use std::net::IpAddr;
use std::sync::Arc;

use hitless_model::{Announcement, Asn, Community, Error, Origin, Place, Source};
use ipnet::IpNet;
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};
use schemars::JsonSchema;
use serde::Deserialize;
use toml::Spanned;

use crate::MAX_FILE_SIZE;

/// The newest version of the format that we read.
const VERSION: u32 = 1;
const PART_SIZE: usize = 1 << 16;
const SHAPE: &str = "each [[route]] has `neighbor` and `prefixes`, and may have `as_path`, `med`, `communities`, `origin`, `next_hop` and `local_pref`; each [[table]] has `file`, and may have `neighbor`, `peer` and `peer_as`";

#[derive(Deserialize)]
struct Versioned {
    version: Option<Spanned<u32>>,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Routes {
    #[schemars(with = "Option<u32>")]
    version: Option<Spanned<u32>>,
    #[serde(default)]
    route: Vec<Route>,
    #[serde(default)]
    table: Vec<Table>,
}

/// The JSON schema of a TOML file of routes.
pub fn routes_schema() -> schemars::Schema {
    schemars::schema_for!(Routes)
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Table {
    #[schemars(with = "String")]
    file: Spanned<String>,
    neighbor: Option<IpAddr>,
    peer: Option<IpAddr>,
    peer_as: Option<Asn>,
}

/// What a routes file says.
#[derive(Debug)]
pub struct RoutesFile {
    /// The routes that it lists itself.
    pub routes: Vec<Announcement>,
    /// The dumps and saved tables that it names.
    pub tables: Vec<TableEntry>,
}

/// A `[[table]]` of a routes file.
#[derive(Debug)]
pub struct TableEntry {
    /// The path, from the routes file's folder.
    pub file: String,
    /// The neighbour that announces one peer's routes; none if each peer is the neighbour with its address.
    pub neighbor: Option<IpAddr>,
    /// That peer's address.
    pub peer: Option<IpAddr>,
    /// That peer's AS.
    pub peer_as: Option<Asn>,
    /// Where it is written.
    pub place: Place,
}

#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
struct Route {
    #[schemars(with = "IpAddr")]
    neighbor: Spanned<IpAddr>,
    #[schemars(with = "Vec<String>")]
    prefixes: Vec<Spanned<String>>,
    #[serde(default)]
    as_path: Vec<Asn>,
    med: Option<u32>,
    #[serde(default)]
    communities: Vec<Community>,
    #[serde(default)]
    origin: Origin,
    #[schemars(with = "Option<IpAddr>")]
    next_hop: Option<Spanned<IpAddr>>,
    local_pref: Option<u32>,
}

/// A part of a file, which is read by itself.
struct Lines<'a> {
    file: Arc<str>,
    /// Where the lines of the whole file start.
    starts: &'a [usize],
    /// Where the part starts.
    base: usize,
}

impl Lines<'_> {
    fn place(&self, offset: usize) -> Place {
        Place::new(self.file.clone(), self.starts.partition_point(|start| *start <= self.base + offset) as u32 + 1)
    }

    fn error<T>(&self, at: &Spanned<T>, message: String, help: impl Into<String>) -> Error {
        Error::new("bad-routes", message, help).at(self.place(at.span().start))
    }

    fn check_version(&self, version: Option<Spanned<u32>>) -> Result<(), Error> {
        let Some(version) = version.filter(|version| *version.get_ref() != VERSION) else { return Ok(()) };
        let message = format!("the file is of version {}, and this release reads version {VERSION}", version.get_ref());
        Err(self.error(&version, message, "use a newer release of Hitless"))
    }

    fn read(&self, text: &str) -> Result<RoutesFile, Error> {
        if text.len() as u64 > MAX_FILE_SIZE {
            let message = format!("this route is larger than {} MiB", MAX_FILE_SIZE >> 20);
            return Err(Error::new("file-too-large", message, "split it, or give an MRT dump").at(self.place(0)));
        }
        let routes: Routes = toml::from_str(text).or_else(|error| {
            // What we cannot read may be something that a newer version added.
            self.check_version(toml::from_str::<Versioned>(text).ok().and_then(|file| file.version))?;
            let place = error.span().map_or_else(|| Place::new(self.file.clone(), 0), |span| self.place(span.start));
            Err(Error::new("bad-routes", error.message().trim().replace(char::is_control, " "), SHAPE).at(place))
        })?;
        let is_whole = self.starts.last().is_none_or(|last| *last <= text.len());
        if is_whole && routes.version.is_none() && routes.route.is_empty() && routes.table.is_empty() {
            let help = "add a [[route]]; to say that no neighbour announces anything, write `version = 1` alone";
            return Err(Error::new("bad-routes", "the file is empty", help).at(Place::new(self.file.clone(), 0)));
        }
        self.check_version(routes.version)?;
        let listed = routes.route.into_iter().map(|route| announcement(route, self));
        let named = routes.table.into_iter().map(|table| table_entry(table, self));
        Ok(RoutesFile { routes: listed.collect::<Result<_, _>>()?, tables: named.collect::<Result<_, _>>()? })
    }
}

impl RoutesFile {
    /// Reads a routes file, which is named `file` in messages. `docs/routes.md` describes the format.
    pub fn parse(file: &str, text: &str) -> Result<Self, Error> {
        // Text that was copied from a page has spaces that TOML does not take for such.
        if text.contains('\u{a0}') {
            return Self::parse(file, &text.replace('\u{a0}', " "));
        }
        let starts: Vec<usize> = text.match_indices('\n').map(|(at, _)| at + 1).collect();
        // The TOML parser takes many times a text's size, so a full table goes through it in parts.
        let mut cuts = vec![0];
        for &start in starts.iter().filter(|start| text[**start..].starts_with("[[route]]")) {
            cuts.extend((start - cuts[cuts.len() - 1] > PART_SIZE).then_some(start));
        }
        cuts.push(text.len());
        let read =
            |cut: &[usize]| Lines { file: file.into(), starts: &starts, base: cut[0] }.read(&text[cut[0]..cut[1]]);
        let mut whole = Self { routes: Vec::new(), tables: Vec::new() };
        for part in cuts.par_windows(2).map(read).collect::<Vec<_>>() {
            let part = part?;
            whole.routes.extend(part.routes);
            whole.tables.extend(part.tables);
        }
        whole.check_repeats(text).map(|()| whole)
    }

    fn check_repeats(&self, text: &str) -> Result<(), Error> {
        let mut seen = FxHashMap::<IpAddr, FxHashSet<IpNet>>::default();
        for route in &self.routes {
            let seen = seen.entry(route.neighbor).or_default();
            let Some(prefix) = route.prefixes.iter().find(|prefix| !seen.insert(**prefix)) else { continue };
            // The line of the prefix, which is near that of its route's neighbour.
            let place = |route: &Announcement| {
                let place = route.source.0.as_ref()?;
                let mut rest =
                    text.lines().zip(1..).skip(place.line as usize - 1).take_while(|(line, _)| !line.starts_with("[["));
                let found = rest.find(|(line, _)| line.contains(&format!("\"{prefix}\"")));
                Some(Place::new(place.file.clone(), found.map_or(place.line, |(_, number)| number)))
            };
            let first =
                self.routes.iter().find(|other| other.neighbor == route.neighbor && other.prefixes.contains(prefix));
            let line = first.and_then(place).map_or(0, |place| place.line);
            let message = format!("{} already announces {prefix} on line {line}", route.neighbor);
            let help = "a neighbour has one route for a prefix: remove one of the two";
            return Err(Error::new("bad-routes", message, help).at(place(route)));
        }
        Ok(())
    }
}

/// Reads a routes file that names no other file.
pub fn parse_routes(file: &str, text: &str) -> Result<Vec<Announcement>, Error> {
    let RoutesFile { routes, tables } = RoutesFile::parse(file, text)?;
    let Some(table) = tables.first() else { return Ok(routes) };
    Err(Error::new("bad-routes", "a [[table]] cannot stand here", "list the routes").at(table.place.clone()))
}

fn table_entry(Table { file, neighbor, peer, peer_as }: Table, lines: &Lines<'_>) -> Result<TableEntry, Error> {
    let neighbor = neighbor.or(peer);
    if neighbor.is_none() && peer_as.is_some() {
        let message = "this table does not say who announces the peer's routes".to_owned();
        return Err(lines.error(&file, message, "add `neighbor`"));
    }
    Ok(TableEntry { place: lines.place(file.span().start), file: file.into_inner(), neighbor, peer, peer_as })
}

fn announcement(mut route: Route, lines: &Lines<'_>) -> Result<Announcement, Error> {
    let neighbor = *route.neighbor.get_ref();
    if route.prefixes.is_empty() {
        return Err(lines.error(
            &route.neighbor,
            "this route has no prefix".to_owned(),
            "list one, or remove the route",
        ));
    }
    let mut prefixes = Vec::with_capacity(route.prefixes.len());
    for text in &route.prefixes {
        let malformed = |_| {
            lines.error(
                text,
                format!("{:?} is not a prefix", text.get_ref()),
                "write it like 203.0.113.0/24 or 2001:db8::/32",
            )
        };
        let prefix: IpNet = text.get_ref().parse().map_err(malformed)?;
        if prefix != prefix.trunc() {
            return Err(lines.error(text, format!("{prefix} has host bits"), format!("write {}", prefix.trunc())));
        }
        if let Some(next_hop) = route.next_hop.as_ref().filter(|hop| hop.get_ref().is_ipv4() != prefix.addr().is_ipv4())
        {
            let message = format!("the next hop {} is not of the family of {prefix}", next_hop.get_ref());
            return Err(lines.error(next_hop, message, "write one [[route]] for each family"));
        }
        prefixes.push(prefix);
    }
    route.communities.sort_unstable();
    route.communities.dedup();
    Ok(Announcement {
        neighbor,
        prefixes,
        as_path: route.as_path,
        med: route.med,
        communities: route.communities,
        origin: route.origin,
        next_hop: route.next_hop.map(Spanned::into_inner),
        local_pref: route.local_pref,
        source: Source(Some(lines.place(route.neighbor.span().start))),
    })
}

/// The text of a routes file.
pub fn write_routes<'a>(routes: impl IntoIterator<Item = &'a Announcement>) -> String {
    routes.into_iter().fold("version = 1\n".to_owned(), |text, route| text + &written(route))
}

/// One `[[route]]` of a routes file.
fn written(route: &Announcement) -> String {
    let mut text = format!("\n[[route]]\nneighbor = \"{}\"\nas_path = {:?}\n", route.neighbor, route.as_path);
    let communities: Vec<String> = route.communities.iter().map(ToString::to_string).collect();
    let optional = [
        route.med.map(|med| format!("med = {med}")),
        (!communities.is_empty()).then(|| format!("communities = {communities:?}")),
        (route.origin != Origin::Igp).then(|| format!("origin = \"{}\"", route.origin)),
        route.next_hop.map(|next_hop| format!("next_hop = \"{next_hop}\"")),
        route.local_pref.map(|local_pref| format!("local_pref = {local_pref}")),
    ];
    text.extend(optional.into_iter().flatten().map(|line| line + "\n"));
    text += "prefixes = [\n";
    for prefix in &route.prefixes {
        let _ = writeln!(text, "  \"{prefix}\",");
    }
    text + "]\n"
}
