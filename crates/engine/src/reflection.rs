//! What route reflection does to the given routes, and the known conditions under which it harms none.

use std::net::IpAddr;

use hitless_model::{Finding, Kind, RouterId, Severity, some_of};

use crate::hierarchy::{Hierarchy, Tie};
use crate::{ClassId, Forward, Next, RouteId, Routing};

/// A router that sends another's packets on toward an exit which that one did not choose.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Deflection {
    /// The router that chose, and the next one.
    pub routers: [RouterId; 2],
    /// The border of each one's route.
    pub borders: [RouterId; 2],
}

impl Routing {
    fn name(&self, router: RouterId) -> &str {
        &self.fabric.network[router].name
    }

    /// The iBGP neighbour from which a router has a route, in the first stable state.
    fn supplier(&self, class: ClassId, router: RouterId, route: RouteId) -> Option<RouterId> {
        let solved = &self.solved[class];
        let mut table = solved.states[0].table(&self.fabric, router).filter(|_| solved.routes[route].is_internal());
        self.fabric.sender(table.find(|(_, held)| *held == route)?.0)
    }

    /// Every deflection of a class in its first stable state, among routers that select one route.
    pub fn deflections(&self, class: ClassId) -> Vec<Deflection> {
        let (state, network) = (&self.solved[class].states[0], &self.fabric.network);
        let suppliers: Vec<_> = network.ids().map(|id| self.supplier(class, id, state.selected(id)?)).collect();
        let border = |router: RouterId| {
            let way = std::iter::successors(Some(router), |own| suppliers[own.index()]).take(suppliers.len());
            way.last().filter(|_| state.choices[router.index()].paths.len() == 1)
        };
        let mut found = Vec::new();
        for (router, own) in network.ids().filter_map(|id| Some((id, border(id).filter(|own| *own != id)?))) {
            let Forward::To(steps) = self.forward(class, 0, router) else { continue };
            let others =
                steps.into_iter().filter_map(|step| if let Next::Router(next) = step { Some(next) } else { None });
            let turning = others.filter_map(|next| Some((next, border(next).filter(|other| *other != own)?)));
            found.extend(turning.map(|(next, other)| Deflection { routers: [router, next], borders: [own, other] }));
        }
        found
    }

    /// A finding for a deflection.
    pub fn deflected(&self, class: ClassId, Deflection { routers, borders }: Deflection) -> Finding {
        let ([one, next], [chosen, taken]) = (routers.map(|id| self.name(id)), borders.map(|id| self.name(id)));
        let prefixes = &self.classes.list[class].prefixes;
        let message =
            format!("{one} sends packets for {} toward {chosen}, and {next} deflects them toward {taken}", prefixes[0]);
        Finding::new(Kind::Deflection, Severity::Note, message).routers([one, next]).prefixes(prefixes.iter().copied())
    }

    /// A router with no route to a class, since the neighbour that has one may not pass it on.
    fn hidden(&self, hierarchy: &Hierarchy, class: ClassId) -> Option<Finding> {
        let (state, prefixes) = (&self.solved[class].states[0], &self.classes.list[class].prefixes);
        let is_blind =
            |id: &RouterId| !hierarchy.ties(*id).is_empty() && self.forward(class, 0, *id) == Forward::Missing;
        let blind: Vec<RouterId> = self.fabric.network.ids().filter(is_blind).collect();
        let withholds = |router: RouterId, &(holder, tie): &(RouterId, Tie)| {
            let source = self.supplier(class, holder, state.selected(holder)?)?;
            let is_passed = tie == Tie::Reflector || hierarchy.tie(holder, source) == Some(Tie::Client);
            (!is_passed && hierarchy.tie(router, source).is_none()).then_some([router, holder, source])
        };
        let example = blind.iter().find_map(|&id| hierarchy.ties(id).iter().find_map(|tie| withholds(id, tie)))?;
        let ([router, holder, source], names) = (example.map(|id| self.name(id)), self.names(blind));
        let message = format!(
            "{} is hidden from {}: {holder} has it from {source}, and neither that nor {router} is its client",
            prefixes[0],
            some_of(&names)
        );
        let finding = Finding::new(Kind::Visibility, Severity::Warning, message).prefixes(prefixes.iter().copied());
        Some(finding.routers(names).help("mesh the top layer, and give every other router a reflector"))
    }

    /// The routers with an eBGP neighbour, each with the address of its iBGP sessions.
    fn borders(&self) -> Vec<(RouterId, IpAddr)> {
        let border = |router: RouterId| {
            let up = self.fabric.inbound(router).iter().filter(|link| self.fabric.is_up(link.session()));
            let mut ends = up.filter_map(|link| self.fabric.end(*link));
            let address = ends.clone().find(|end| end.is_internal())?.local?;
            ends.any(|end| !end.is_internal()).then_some((router, address))
        };
        self.fabric.network.ids().filter_map(border).collect()
    }

    fn is_beside(&self, one: RouterId, other: RouterId) -> bool {
        let asn = |id: RouterId| self.fabric.network[id].bgp.as_ref().map(|bgp| bgp.asn);
        one != other && asn(one).is_some() && asn(one) == asn(other)
    }

    /// Why some route may fail to reach a router (Vissicchio et al., "iBGP deceptions", INFOCOM 2012).
    fn may_hide(&self, hierarchy: &Hierarchy) -> Option<String> {
        let top: Vec<RouterId> = self.fabric.network.ids().filter(|id| hierarchy.is_top(*id)).collect();
        let mut pairs = top.iter().flat_map(|&one| top.iter().map(move |&other| [one, other]));
        let apart = pairs.find(|&[one, other]| self.is_beside(one, other) && hierarchy.tie(one, other).is_none());
        let said = |what, [one, other]: [RouterId; 2]| format!("{} and {} {what}", self.name(one), self.name(other));
        let apart = apart.map(|pair| said("are in the top layer and have no session", pair));
        apart.or_else(|| hierarchy.spurious().map(|pair| said("are peers below the top layer", pair)))
    }

    /// Why some routes may oscillate (Griffin and Wilfong, "On the correctness of IBGP configuration", SIGCOMM 2002).
    fn may_oscillate(&self, hierarchy: &Hierarchy) -> Option<String> {
        let borders = self.borders();
        self.fabric.network.ids().find_map(|router| {
            let (below, name) = (hierarchy.below(router), self.name(router));
            if below.iter().any(|&client| hierarchy.tie(client, router) == Some(Tie::Client)) {
                return Some(format!("{name} is a client of one of its own clients"));
            }
            let cost = |&(border, address): &(RouterId, IpAddr)| {
                let way = self.fabric.underlay.resolve(address)[router.index()].clone();
                Some((way.filter(|_| self.is_beside(router, border))?.route.metric, border))
            };
            let (own, others): (Vec<_>, Vec<_>) =
                borders.iter().filter_map(cost).partition(|own| below.contains(&own.1));
            let (far, near) =
                own.into_iter().max().zip(others.into_iter().min()).filter(|(far, near)| far.0 >= near.0)?;
            Some(format!("{name} is no nearer to its client {} than to {}", self.name(far.1), self.name(near.1)))
        })
    }

    /// Why some packets may be deflected: routes cannot come along a shortest path, and no tunnel hides that (ibid.).
    fn may_deflect(&self, hierarchy: &Hierarchy) -> Option<String> {
        self.borders().into_iter().find_map(|(border, address)| {
            let ways = self.fabric.underlay.resolve(address);
            let onward = |router: RouterId| {
                let hops = ways[router.index()].iter().flat_map(|way| &way.route.hops);
                hops.filter_map(|hop| hop.next_lookup()).filter(move |_| router != border)
            };
            // The next router passes a route on if it reflects for this one, or has it from a client.
            let passes = |router: RouterId, next: RouterId| match hierarchy.tie(router, next) {
                tie if next == border => tie.is_some() || self.fabric.underlay.has_tunnels(),
                Some(Tie::Reflector) => true,
                tie => tie.is_some() && onward(next).all(|from| hierarchy.tie(next, from) == Some(Tie::Client)),
            };
            let mut routers = self.fabric.network.ids().filter(|&router| self.is_beside(router, border));
            let (router, next) = routers.find_map(|id| Some((id, onward(id).find(|&next| !passes(id, next))?)))?;
            let [router, next, border] = [router, next, border].map(|id| self.name(id));
            Some(match next == border {
                true => format!("{router} is next to the border {border}, and has no session with it"),
                false => {
                    format!("{router} reaches {border} by way of {next}, which cannot pass it that border's routes")
                }
            })
        })
    }

    /// Hidden routes and deflections; and with reflectors, a note on each condition that speaks for any routes.
    pub fn design_findings(&self) -> Vec<Finding> {
        let hierarchy = Hierarchy::new(&self.fabric);
        let classes = || (0..self.solved.len()).filter(|&class| self.is_in_bgp(class));
        let mut findings: Vec<Finding> = classes().filter_map(|class| self.hidden(&hierarchy, class)).collect();
        if !hierarchy.has_reflectors() {
            return findings;
        }
        findings.extend(classes().filter_map(|class| Some(self.deflected(class, *self.deflections(class).first()?))));
        let (hides, oscillates) = (self.may_hide(&hierarchy), self.may_oscillate(&hierarchy));
        let deflects =
            self.may_deflect(&hierarchy).or_else(|| oscillates.clone().filter(|_| !self.fabric.underlay.has_tunnels()));
        let conditions = [
            (hides, "be hidden", "the top layer is a mesh, and no other routers are peers"),
            (oscillates, "oscillate but by MED", "each reflector is nearest to the borders among its clients"),
            (deflects, "be deflected", "routes can come along every shortest path to a border"),
        ];
        findings.extend(conditions.map(|(flaw, harm, condition)| {
            let message = match flaw {
                None => format!("while iBGP has no policy, no route can {harm}: {condition}"),
                Some(flaw) => format!("that no route can {harm} is not assured: {flaw}"),
            };
            Finding::new(Kind::Condition, Severity::Note, message)
        }));
        findings
    }
}
