//! The sufficient conditions of Vanbever et al., "When the cure is worse than the disease: the impact of graceful IGP
//! operations on BGP" (INFOCOM 2013), section VI. Each rules out one kind of anomaly in the states in which routing
//! rests.

use std::collections::BTreeSet;
use std::net::IpAddr;

use hitless_engine::{Change, ClassId, Fabric, Hierarchy, Routing};
use hitless_model::{Finding, Kind, RouterId, Severity, When};
use hitless_plan::Method;
use hitless_spec::Keep;

/// The next hops of a class that are addresses of our routers, each with its router.
fn egresses(change: &Change, class: ClassId) -> BTreeSet<(IpAddr, RouterId)> {
    let of_end = |end: &Routing| {
        let solved = &end.solved[class];
        let held = solved.states.iter().flat_map(|state| {
            end.fabric.network.ids().flat_map(move |id| state.table(&end.fabric, id).map(move |own| (id, own)))
        });
        let outside = held.filter(|(_, (link, _))| end.fabric.sender(*link).is_none());
        let entries: Vec<_> =
            outside.filter_map(|(router, (_, id))| Some((solved.routes[id].next_hop?, router))).collect();
        let inside = solved.states.iter().flat_map(|state| state.learned()).filter_map(|id| solved.routes[id].next_hop);
        let owned =
            inside.flat_map(|address| end.fabric.underlay.owners(address).map(move |(owner, _)| (address, owner)));
        owned.chain(entries).collect::<Vec<_>>()
    };
    [&change.before, &change.after].into_iter().flat_map(of_end).collect()
}

fn cost(fabric: &Fabric, router: RouterId, address: IpAddr) -> Option<u32> {
    fabric.underlay.resolve(address)[router.index()].as_ref().map(|way| way.route.metric)
}

/// Which conditions hold at both ends and bear on the method.
#[derive(Clone, Copy, Default)]
pub(super) struct Theorems {
    same_preferences: bool,
    prefer_client: bool,
    tiered: bool,
    tunnelled: bool,
}

impl Theorems {
    /// Whether BGP settles wherever the IGP rests.
    pub fn settle(self) -> bool {
        self.same_preferences || self.prefer_client
    }

    /// Whether its packets then go as the built-in rule asks.
    pub fn deliver(self, keep: Keep) -> bool {
        self.same_preferences || (self.tiered && self.tunnelled && keep != Keep::Exit)
    }

    /// A note for each.
    pub fn findings(self) -> impl Iterator<Item = Finding> {
        let texts = [
            "every router ranks the exits alike before and after, so the move cannot change BGP's choices",
            "every reflector prefers its clients' exits before and after, so BGP cannot oscillate",
            "only the top layer of iBGP has sessions between equals, so every router keeps a route",
            "packets are tunnelled to their exits, so BGP's choices cannot make them loop",
        ];
        let holding = [self.same_preferences, self.prefer_client, self.tiered, self.tunnelled];
        (2..).zip(texts).zip(holding).filter(|(_, holds)| *holds).map(|((number, text), _)| {
            let message = format!("{text} (Theorem {number} of Vanbever et al.)");
            Finding::new(Kind::Condition, Severity::Note, message).when(When::During)
        })
    }
}

/// The theorems that apply to a change that is to IGPs alone.
pub(super) fn of(change: &Change, method: Method) -> Theorems {
    let ends = [&change.before, &change.after];
    let [old, new] = ends.map(|end| &end.fabric);
    let hierarchy = Hierarchy::new(old);
    let classes = (0..change.before.solved.len()).filter(|&class| change.before.is_in_bgp(class));
    let sets: BTreeSet<_> = classes.map(|class| egresses(change, class)).collect();
    let pairs =
        || sets.iter().flat_map(|set| set.iter().flat_map(move |one| set.iter().map(move |other| (*one, *other))));
    let ranks = |fabric: &Fabric, router, one, other| {
        cost(fabric, router, one).zip(cost(fabric, router, other)).map(|(one, other)| one.cmp(&other))
    };

    // Under metric steps, routers pass through preferences that they have at neither end.
    let is_local = method == Method::SideBySide;
    let same_preferences = is_local
        && old
            .network
            .ids()
            .all(|id| pairs().all(|(one, other)| ranks(old, id, one.0, other.0) == ranks(new, id, one.0, other.0)));
    let prefers_clients = |fabric: &Fabric, router| {
        let clients = hierarchy.below(router);
        let mut rivals =
            pairs().filter(|(one, other)| clients.contains(&one.1) && !clients.contains(&other.1) && other.1 != router);
        rivals.all(|(one, other)| ranks(fabric, router, one.0, other.0).is_none_or(|order| order.is_lt()))
    };
    let prefer_client = is_local && old.network.ids().all(|id| prefers_clients(old, id) && prefers_clients(new, id));
    let is_tunnelled = |fabric: &Fabric, router| {
        sets.iter().flatten().filter(|(_, owner)| *owner != router).all(|&(address, owner)| {
            let ways = fabric.underlay.resolve(address);
            ways[router.index()].iter().flat_map(|way| &way.route.hops).all(|hop| hop.next_lookup() == Some(owner))
        })
    };
    let encapsulates =
        |fabric: &Fabric| fabric.underlay.has_tunnels() && fabric.network.ids().all(|id| is_tunnelled(fabric, id));

    if sets.is_empty() {
        return Theorems::default();
    }
    let (tiered, tunnelled) = (hierarchy.spurious().is_none(), encapsulates(old) && encapsulates(new));
    Theorems { same_preferences, prefer_client, tiered, tunnelled }
}
