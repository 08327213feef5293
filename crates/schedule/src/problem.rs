//! What is to be scheduled, free of routers, prefixes and protocols.

use hitless_spec::Formula;

/// A position in [`Problem::movers`].
pub type MoverId = usize;
/// A position in [`Destination::nodes`].
pub type NodeId = usize;
/// A place where traffic is delivered. The caller numbers them.
pub type ExitId = usize;
/// One of the operator's own commands that cuts off an old route and is needed for a new one. It runs between two
/// rounds, at one time for all problems.
pub type PivotId = usize;
/// A rule, as it is named in a conflict. The caller numbers them; many constraints may share one.
pub type RuleId = usize;

/// Switches that bear on each other: those of one prefix class, or of several that depend on each other.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Problem {
    /// The switches.
    pub movers: Vec<Mover>,
    /// The traffic that they steer.
    pub destinations: Vec<Destination>,
    /// Switches that must overlap.
    pub overlaps: Vec<Overlap>,
}

/// One router that goes from its old routes for one prefix class to its new ones.
///
/// It has three rounds, the paper's r_old, r_nh and r_new, with 1 <= leave <= switch <= take <= rounds. It gives up
/// its old routes in `leave`, forwards the new way from `switch`, and selects its new routes in `take`. Between them
/// it uses temporary sessions.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Mover {
    /// How it gets its old routes.
    pub old: Supply,
    /// How it gets its new routes.
    pub new: Supply,
    /// A rule that forbids it temporary sessions.
    pub no_temporary: Option<RuleId>,
    /// The movers that it follows at once, if its switch is not ours to make.
    pub follows: Option<Follows>,
}

/// How a mover gets the routes of one side of its switch.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Supply {
    /// For each route that it selects (several under multipath, none if it needs no neighbour), the neighbours' offers
    /// of which one must stand: for an old route to the end of round `leave`, for a new one from the start of `take`.
    /// Earlier offers are preferred.
    pub routes: Vec<Vec<Offer>>,
    /// The offers over temporary sessions, which must all stand: for the old side to the end of round `switch`, for
    /// the new side from the start of it. Each costs one session if used. With none, the side has no such sessions.
    pub temporary: Vec<Offer>,
}

/// A route that a neighbour sends.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Offer {
    /// The neighbour, if it moves. An old offer stands to the end of the round before its `leave`, and a new one from
    /// the start of the round after its `take`.
    pub from: Option<MoverId>,
    /// For an old offer, the commands of which any ends it; for a new one, those that must all have run.
    pub pivots: Vec<PivotId>,
}

/// How an aggregate follows the routes inside it.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Follows {
    /// It switches in the round of the first of these.
    First(Vec<MoverId>),
    /// It switches in the round of the last of these.
    Last(Vec<MoverId>),
}

/// One of `arriving` switches in an earlier round than one of `leaving`, so that an aggregate never lacks a route.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Overlap {
    /// The movers that gain a route.
    pub arriving: Vec<MoverId>,
    /// The movers that lose one.
    pub leaving: Vec<MoverId>,
}

/// One side of a switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// Before it.
    Old,
    /// After it.
    New,
}

/// The forwarding of one class of traffic, and the rules for it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Destination {
    /// For each router, the ways in which it may forward. In any one state of the movers, exactly one applies.
    pub nodes: Vec<Vec<Way>>,
    /// What must hold.
    pub rules: Vec<(RuleId, Rule)>,
}

/// A way in which a router forwards.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Way {
    /// The sides on which movers must be for it to apply. In the round of its switch a mover may be on either.
    pub when: Vec<(MoverId, Side)>,
    /// Where packets go; any of these, and never none.
    pub hops: Vec<Hop>,
}

/// Where a packet goes next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Hop {
    /// To another router.
    Node(NodeId),
    /// It is delivered.
    Exit(ExitId),
    /// It is dropped.
    Drop,
}

/// Something that must hold in every order of the switches of each round.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Rule {
    /// Every path from `node` ends at one of `old` or `new` at all times, and no switch takes one of them from an exit
    /// that is only in `new` to one that is only in `old`. A switch may move a path from any of the router's former
    /// hops to any other of its present ones.
    ExitOnce {
        /// Where the traffic starts.
        node: NodeId,
        /// Its exits before the change.
        old: Vec<ExitId>,
        /// Its exits after the change.
        new: Vec<ExitId>,
    },
    /// The formula holds from the first state, in which no mover has switched.
    Holds(Formula<Atom>),
}

/// A fact about all paths from one router in one forwarding state.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Atom {
    /// They are all delivered.
    Reach(NodeId),
    /// They all cross the second router, whatever happens beyond it. A router crosses itself.
    Waypoint(NodeId, NodeId),
    /// None crosses the second router.
    Avoid(NodeId, NodeId),
    /// They are all delivered at one of these exits.
    Exit(NodeId, Vec<ExitId>),
}
