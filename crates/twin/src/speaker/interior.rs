//! An AS of configured routers. Its IGP and iBGP are solved in one piece, and only eBGP leaves it as messages
//! (the consolidation of CIRCA, section 3.1.1).

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::Arc;

use hitless_engine::{End, Fabric, Link, Routes, Routing, Solved, Stability, State, Underlay, load_bearing};
use hitless_model::{Announcement, Asn, Error, Family, Network, Origin, RemoteAs, RouterId};
use ipnet::IpNet;
use serde::{Deserialize, Serialize};

use super::facts::{Facts, Site};
use super::{Advert, Row, Speech};
use crate::{Event, News, Offer, Session};

/// All that the AS knows of one prefix.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Entry {
    /// From ASes that have an avatar.
    heard: BTreeMap<Session, Advert>,
    /// From neighbours that have none.
    offered: BTreeMap<IpAddr, Arc<Offer>>,
    /// To either kind, with the AS of the first.
    sent: BTreeMap<Session, (Option<Asn>, Advert)>,
    /// By router; none at all if no router has a route.
    rows: Arc<[Row]>,
    /// By router: the origin that it gives an aggregate. Empty unless it is inside one.
    contributions: Vec<Option<Origin>>,
}

/// One end of a session that is up and leaves the AS.
#[derive(Clone, Debug)]
struct Border {
    router: RouterId,
    session: Session,
    end: End,
    /// The AS at the other end, if it has an avatar.
    avatar: Option<Asn>,
}

/// What follows from the facts, and from the routes that next hops and sessions rest on.
#[derive(Clone, Debug)]
struct Ground {
    fabric: Fabric,
    borders: Vec<Border>,
    bearing: BTreeSet<IpAddr>,
    aggregates: BTreeSet<IpNet>,
    /// The aggregates below BGP that a BGP route can bring into being.
    bare: Vec<IpNet>,
}

/// An AS of configured routers.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Interior {
    facts: Facts,
    table: BTreeMap<IpNet, Entry>,
    /// Every next hop that was heard of and is not the neighbour itself.
    next_hops: BTreeSet<IpAddr>,
    /// Whether the ground is to be worked out anew.
    shaken: bool,
    #[serde(skip)]
    directory: Arc<BTreeMap<IpAddr, Vec<Asn>>>,
    #[serde(skip)]
    ground: Option<Arc<Ground>>,
}

fn is_inside(prefix: IpNet, cover: &IpNet) -> bool {
    cover.contains(&prefix) && *cover != prefix
}

impl Ground {
    /// Whether routes below BGP, sessions or next hops may depend on BGP's route for this prefix.
    fn rests_on(&self, prefix: IpNet) -> bool {
        std::iter::once(prefix).chain(self.around(prefix)).any(|prefix| {
            self.bearing.range(prefix.network()..=prefix.broadcast()).next().is_some()
                || self.fabric.underlay.heeds_bgp(prefix)
                || self.bare.iter().any(|aggregate| is_inside(prefix, aggregate))
        })
    }

    fn around(&self, prefix: IpNet) -> impl Iterator<Item = IpNet> + '_ {
        self.aggregates.iter().copied().filter(move |aggregate| is_inside(prefix, aggregate))
    }
}

impl Interior {
    /// An AS that has not spoken yet.
    pub fn new(site: &Site) -> Self {
        let (table, next_hops, directory) = (BTreeMap::new(), BTreeSet::new(), site.directory.clone());
        Self { facts: Facts::new(site), table, next_hops, shaken: true, directory, ground: None }
    }

    /// Brings back what a log does not hold.
    pub(crate) fn revive(&mut self, site: &Site) -> Result<(), Error> {
        self.facts.revive(site)?;
        self.directory = site.directory.clone();
        self.ground = Some(Arc::new(self.survey()));
        Ok(())
    }

    /// Its routers as they are configured now.
    pub fn network(&self) -> &Network {
        &self.facts.configured
    }

    /// Each router's route for a prefix; nothing if none has any.
    pub fn rows(&self, prefix: IpNet) -> Arc<[Row]> {
        self.table.get(&prefix).map(|entry| entry.rows.clone()).unwrap_or_default()
    }

    /// Every prefix that some router has a route to, with each router's.
    pub fn tables(&self) -> impl Iterator<Item = (IpNet, &[Row])> {
        self.table.iter().filter(|(_, entry)| !entry.rows.is_empty()).map(|(prefix, entry)| (*prefix, &*entry.rows))
    }

    /// What its neighbours announce to it over sessions that are up, or only for the prefixes that are `wanted`.
    pub fn announcements(&self, wanted: impl Fn(IpNet) -> bool) -> Vec<Announcement> {
        let mut grouped = BTreeMap::<(IpAddr, Offer), Vec<IpNet>>::new();
        for (&prefix, entry) in self.table.iter().filter(|(prefix, _)| wanted(**prefix)) {
            let heard = entry.heard.iter().map(|([_, neighbor], advert)| {
                let route = advert.route();
                let (as_path, communities) = (route.as_path.to_vec(), route.communities.clone());
                let (next_hop, origin) = (route.next_hop.filter(|own| own != neighbor), route.origin);
                (*neighbor, Offer { as_path, med: route.med, communities, origin, next_hop, local_pref: None })
            });
            let offered = entry.offered.iter().map(|(neighbor, offer)| (*neighbor, Offer::clone(offer)));
            let by_neighbor: BTreeMap<_, _> = heard.chain(offered).collect();
            by_neighbor.into_iter().for_each(|offer| grouped.entry(offer).or_default().push(prefix));
        }
        grouped.into_iter().map(|((neighbor, offer), prefixes)| offer.announcement(neighbor, prefixes)).collect()
    }

    /// The AS at the other end of a session, if it has an avatar.
    pub(crate) fn avatar_at(&self, [local, neighbor]: Session) -> Option<Asn> {
        self.ground.as_ref()?.borders.iter().find(|border| border.session == [local, neighbor])?.avatar
    }

    pub(super) fn couples(&self, prefix: IpNet) -> bool {
        let ground = self.ground.as_ref().filter(|_| !self.shaken);
        ground.is_none_or(|ground| ground.rests_on(prefix) || ground.around(prefix).next().is_some())
    }

    fn note(&mut self, prefix: IpNet, neighbor: IpAddr, next_hop: Option<IpAddr>) {
        self.shaken |= next_hop.is_some_and(|next_hop| next_hop != neighbor && self.next_hops.insert(next_hop));
        self.shaken |= self.ground.as_ref().is_none_or(|ground| ground.rests_on(prefix));
    }

    pub(super) fn hear(&mut self, from: Asn, news: &News) {
        let owns = |[sender, _]: &Session| self.directory.get(sender).is_some_and(|ases| ases.contains(&from));
        let Some([neighbor, local]) = news.session.filter(owns) else { return };
        for (prefix, advert) in &news.changes {
            let heard = &mut self.table.entry(*prefix).or_default().heard;
            match advert {
                Some(advert) => heard.insert([local, neighbor], advert.clone()),
                None => heard.remove(&[local, neighbor]),
            };
            self.note(*prefix, neighbor, advert.as_ref().and_then(|advert| advert.route().next_hop));
        }
    }

    pub(super) fn undergo(&mut self, router: &str, event: &Event) -> Result<Vec<IpNet>, Error> {
        let Event::Routes { neighbor, afresh, changes } = event else {
            self.shaken |= *event == Event::Start || self.facts.record(router, event)?;
            return Ok(Vec::new());
        };
        let void = self.table.iter().filter(|(_, entry)| *afresh && entry.offered.contains_key(neighbor));
        let changes: Vec<_> = void.map(|(prefix, _)| (*prefix, None)).chain(changes.iter().cloned()).collect();
        for (prefix, offer) in &changes {
            let offered = &mut self.table.entry(*prefix).or_default().offered;
            match offer {
                Some(offer) => offered.insert(*neighbor, offer.clone()),
                None => offered.remove(neighbor),
            };
            self.note(*prefix, *neighbor, offer.as_ref().and_then(|offer| offer.next_hop));
        }
        Ok(changes.into_iter().map(|(prefix, _)| prefix).collect())
    }

    fn survey(&self) -> Ground {
        let network = self.facts.network();
        let underlay = Arc::new(Underlay::new(&network));
        let families = network.routers.iter().filter_map(|router| router.bgp.as_ref()).flat_map(|bgp| &bgp.families.0);
        let mut ground = Ground {
            borders: Vec::new(),
            bearing: &load_bearing(network.routers.iter().map(|router| &**router), &[]) | &self.next_hops,
            aggregates: families.flat_map(|family| &family.aggregates).map(|aggregate| aggregate.prefix).collect(),
            bare: underlay.bare_aggregates().into_iter().map(|(prefix, _)| prefix).collect(),
            fabric: Fabric::new(network.clone(), underlay),
        };
        let bears = |prefix| ground.rests_on(prefix);
        let next_hops = self
            .next_hops
            .iter()
            .map(|&next_hop| Offer { next_hop: Some(next_hop), ..Offer::default() }.announcement(next_hop, Vec::new()));
        let announcements: Vec<_> = self.announcements(bears).into_iter().chain(next_hops).map(Arc::new).collect();
        ground.fabric = Routing::simulate(network, &announcements).fabric;

        let fabric = &ground.fabric;
        let border = |link: Link| {
            let end = fabric.end(link).filter(|_| fabric.is_up(link.session()) && fabric.sender(link).is_none())?;
            let owners = self.directory.get(&end.neighbor.address).filter(|_| end.is_external());
            let named = |asn: &&Asn| end.neighbor.remote_as == RemoteAs::Exactly(**asn);
            let avatar = owners.and_then(|ases| ases.iter().find(named).or(ases.first())).copied();
            let (router, session) = (fabric.receiver(link)?, [end.local?, end.neighbor.address]);
            Some(Border { router, session, end: End::clone(end).facing_ours(avatar.is_some()), avatar })
        };
        ground.borders = (0..fabric.sessions().len()).filter_map(|session| border(Link::new(session, 0))).collect();
        ground
    }

    pub(super) fn speak(&mut self, prefixes: &[IpNet], again: &[IpNet], spared: &[IpNet]) -> Speech {
        let mut prefixes: BTreeSet<IpNet> = prefixes.iter().copied().collect();
        let shaken = std::mem::take(&mut self.shaken);
        let ground = self.ground.take().filter(|_| !shaken).unwrap_or_else(|| Arc::new(self.survey()));
        self.ground = Some(ground.clone());
        if shaken {
            let speakers = ground.fabric.network.routers.iter().filter_map(|router| router.bgp.as_ref());
            let networks = speakers.flat_map(|bgp| &bgp.families.0).flat_map(|family| &family.networks);
            prefixes.extend(networks.map(|network| network.prefix).chain(ground.fabric.underlay.prefixes()));
            prefixes.extend(self.table.keys().chain(&ground.aggregates).chain(&Family::ALL.map(Family::default_route)));
        }
        prefixes.extend(prefixes.iter().flat_map(|&prefix| ground.around(prefix)).collect::<Vec<_>>());

        let (mut speech, mut news) = (Speech::default(), BTreeMap::<_, Vec<_>>::new());
        // What is inside an aggregate sorts after it.
        for &prefix in prefixes.iter().rev().filter(|prefix| !spared.contains(prefix)) {
            let mut entry = self.table.remove(&prefix).unwrap_or_default();
            let (mut solved, state, rows) = self.solve(&ground, prefix, &entry);
            speech.restless.extend(matches!(solved.stability, Stability::Oscillates(_)).then_some(prefix));
            speech.changed.extend((rows != entry.rows).then_some(prefix));
            let (routes, state) = (&mut solved.routes, &solved.states[state]);
            let routers = ground.fabric.network.ids().filter(|_| ground.around(prefix).next().is_some());
            entry.contributions = routers.map(|router| routes.contribution(state.best(router))).collect();

            let sent = exports(&ground, routes, state);
            let gone = entry.sent.iter().filter(|(session, _)| !sent.contains_key(*session));
            let gone = gone.map(|(session, (avatar, _))| (*session, *avatar, None));
            let new = sent.iter().filter(|&(session, own)| entry.sent.get(session) != Some(own));
            let new = new.map(|(session, (avatar, advert))| (*session, *avatar, Some(advert.clone())));
            let mut told: Vec<_> = gone.chain(new).collect();
            for border in ground.borders.iter().filter(|border| border.avatar.is_some() && again.contains(&prefix)) {
                let advert = sent.get(&border.session).map(|(_, advert)| advert.clone());
                told.push((border.session, border.avatar, advert));
            }
            for (session, avatar, advert) in told {
                match avatar {
                    Some(asn) => news.entry((asn, session)).or_default().push((prefix, advert)),
                    None => speech.spilled.push(prefix),
                }
            }
            (entry.sent, entry.rows) = (sent, rows);
            if !(entry.rows.is_empty() && entry.heard.is_empty() && entry.offered.is_empty() && entry.sent.is_empty()) {
                self.table.insert(prefix, entry);
            }
        }
        let letter = |((asn, session), changes)| (asn, Arc::new(News { session: Some(session), changes }));
        Speech { news: news.into_iter().map(letter).collect(), ..speech }
    }

    /// The stable state in which the most routers keep their routes, as they do where age breaks a tie.
    fn solve(&self, ground: &Ground, prefix: IpNet, entry: &Entry) -> (Solved, usize, Arc<[Row]>) {
        let fabric = &ground.fabric;
        let expected = |session: &Session, advert: &Advert| {
            let asn = advert.route().sender().map(|sender| RemoteAs::Exactly(sender.asn));
            let mut borders = ground.borders.iter().filter(|border| border.session == *session);
            borders.any(|border| [Some(RemoteAs::External), asn].contains(&Some(border.end.neighbor.remote_as)))
        };
        let heard = entry.heard.iter().filter(|(session, advert)| expected(session, advert));
        let offers = entry.offered.iter().map(|(&from, offer)| Arc::new(offer.announcement(from, vec![prefix])));
        let heard = heard.map(|(session, advert)| (*session, advert.0.clone()));
        let routes = Routes::given(prefix, offers.collect(), heard.collect());
        let inside = |router: RouterId| {
            let inner = self.table.range(prefix..).take_while(|(inner, _)| prefix.contains(*inner));
            let inner = inner.take(if ground.aggregates.contains(&prefix) { usize::MAX } else { 0 });
            inner.filter_map(|(_, inner)| *inner.contributions.get(router.index())?).max()
        };
        let rows = |solved: &Solved, state: &State| -> Arc<[Row]> {
            let rows: Arc<[Row]> = fabric.network.ids().map(|router| Row::of(fabric, solved, state, router)).collect();
            if rows.iter().all(|row| *row == Row::default()) { Arc::default() } else { rows }
        };
        let moved =
            |rows: &[Row]| rows.iter().zip(&*entry.rows).filter(|(new, old)| new.selected != old.selected).count();
        let first = fabric.first_state(routes.clone(), inside);
        let first_rows = rows(&first, &first.states[0]);
        if moved(&first_rows) == 0 {
            return (first, 0, first_rows);
        }
        let all = fabric.stable_states(routes, inside);
        let nearest = all.states.iter().map(|state| rows(&all, state)).enumerate().min_by_key(|(_, rows)| moved(rows));
        let (state, rows) = nearest.expect("there is always a state");
        (all, state, rows)
    }
}

/// What each session that leaves the AS carries in a state.
fn exports(ground: &Ground, routes: &mut Routes, state: &State) -> BTreeMap<Session, (Option<Asn>, Advert)> {
    let export = |border: &Border| {
        let sent = routes.export(&border.end, state.best(border.router))?;
        let advert = Advert(sent.members().iter().map(|&id| routes[id].clone()).collect());
        Some((border.session, (border.avatar, advert)))
    };
    ground.borders.iter().filter_map(export).collect()
}
