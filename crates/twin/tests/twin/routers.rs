//! The avatars of configured routers, against the simulator on the whole network.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::Arc;

use fastrand::Rng;
use hitless_config::Snapshot;
use hitless_engine::Routing;
use hitless_model::{Network, Protocol};
use hitless_twin::{Action, Avatar, Event, Island, North};
use ipnet::IpNet;

use crate::post::{Kernels, Post};
use crate::world::{World, random_links};

pub fn snapshot(files: &[(String, String)]) -> Snapshot {
    Snapshot::from_texts(&Vec::from_iter(files.iter().map(|(name, text)| (name.as_str(), text.as_str())))).unwrap()
}

/// Avatars that have converged, and have given their routers their tables.
pub fn start(network: &Network, rng: &mut Rng) -> Post {
    let island = Island::new(network).unwrap();
    let mut post = Post::new(island.sites.iter().map(|(&asn, site)| Avatar::of_site(asn, site, true)));
    for (&asn, site) in &island.sites {
        post.report(asn, "", Event::Start);
        site.network.routers.iter().for_each(|router| post.tell(asn, &router.name, North::Attach));
    }
    post.finish(rng, |_| {});
    post
}

/// The gateways of each router and prefix, where it has any.
pub type Gateways = BTreeMap<(String, IpNet), BTreeSet<IpAddr>>;

pub fn simulated(network: Network) -> Gateways {
    let (ids, routing) = (Vec::from_iter(network.ids()), Routing::simulate(network.clone(), &[]));
    let routes =
        ids.iter().zip(routing.tables(&ids)).flat_map(|(id, table)| table.into_iter().map(move |own| (*id, own)));
    let routes = routes.filter(|(_, route)| !matches!(route.protocol, Protocol::Connected | Protocol::Local));
    let all = routes.map(|(id, route)| {
        (
            (network[id].name.to_string(), route.prefix),
            BTreeSet::from_iter(route.next_hops.iter().filter_map(|hop| hop.address)),
        )
    });
    all.filter(|(_, gateways)| !gateways.is_empty()).collect()
}

pub fn installed(kernels: &Kernels) -> Gateways {
    let entries = kernels.iter().flat_map(|(router, table)| table.iter().map(move |own| (router, own)));
    let forwards = entries.filter_map(|(router, (prefix, action))| match action {
        Action::Forward(all) => Some(((router.to_string(), *prefix), all.iter().map(|own| own.address).collect())),
        _ => None,
    });
    forwards.collect()
}

fn random_world(rng: &mut Rng) -> World {
    let ases = rng.u32(3..7);
    let links = random_links(rng, ases);
    World::new(rng, &links, |rng, _| [1, 1, 2, 4, 6][rng.usize(..5)])
}

/// Changes a cost or a policy, or also fails or mends a link, and reports it.
fn disturb(world: &mut World, post: &mut Post, rng: &mut Rng, failures: bool) {
    let (wire, side) = (rng.usize(..world.wires.len()), rng.usize(..2));
    let (interface, relation) = (world.interface(wire, side), world.wires[wire].relation);
    let end = &mut world.wires[wire].ends[side];
    let (router, up) = (end.router, !end.up);
    let event = match relation {
        _ if up || (failures && rng.bool()) => {
            world.wires[wire].ends.iter_mut().for_each(|end| end.up = up);
            let far = world.wires[wire].ends[1 - side].router;
            post.report(
                world.routers[far].0,
                &world.name(far),
                Event::Link { interface: world.interface(wire, 1 - side), up },
            );
            Event::Link { interface, up }
        }
        None => {
            end.cost = rng.u32(1..90);
            Event::Cost { interface, cost: end.cost }
        }
        Some(relation) => {
            let usual = 300 - 100 * if side == 0 { relation } else { relation.reverse() } as u32;
            (end.local_pref, end.exports) =
                [(0, true), (usual + 1 + wire as u32, true), (usual, false)][rng.usize(..3)];
            let mut mended = world.clone();
            mended.wires.iter_mut().flat_map(|wire| &mut wire.ends).for_each(|end| end.up = true);
            Event::Policy { text: mended.text(router) }
        }
    };
    post.report(world.routers[router].0, &world.name(router), event);
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Fate {
    Delivered,
    Dropped,
    Loops,
}

/// The worst that can happen to each router's packets for each prefix.
fn fates(world: &World, kernels: &Kernels) -> BTreeMap<(Arc<str>, IpNet), Fate> {
    fn follow(world: &World, kernels: &Kernels, prefix: IpNet, trail: &mut Vec<String>) -> Fate {
        match kernels[trail.last().unwrap().as_str()].get(&prefix) {
            Some(Action::Own) => Fate::Delivered,
            Some(Action::Forward(gateways)) => {
                let each = gateways.iter().map(|gateway| {
                    let IpAddr::V4(address) = gateway.address else { unreachable!() };
                    let [.., wire, side] = address.octets().map(usize::from);
                    let next = world.name(world.wires[wire].ends[side - 1].router);
                    if trail.contains(&next) {
                        return Fate::Loops;
                    }
                    trail.push(next);
                    (follow(world, kernels, prefix, trail), trail.pop()).0
                });
                each.max().unwrap()
            }
            _ => Fate::Dropped,
        }
    }
    let pairs = kernels.iter().flat_map(|(router, table)| table.keys().map(move |prefix| (router.clone(), *prefix)));
    pairs
        .map(|(router, prefix)| {
            ((router.clone(), prefix), follow(world, kernels, prefix, &mut vec![router.to_string()]))
        })
        .collect()
}

fn seeds(usual: u64) -> std::ops::Range<u64> {
    0..std::env::var("HITLESS_SEEDS").map_or(usual, |count| count.parse().unwrap())
}

#[test]
fn overlapping_events_never_loop_and_end_in_the_routes_of_the_simulator() {
    for seed in seeds(40) {
        let rng = &mut Rng::with_seed(seed);
        let mut world = random_world(rng);
        let mut post = start(&snapshot(&world.files()).network(), rng);
        for _ in 0..3 {
            let layout = world.clone();
            let mut last = post.kernels.clone();
            let mut watch = |kernels: &Kernels| {
                if std::mem::replace(&mut last, kernels.clone()) != *kernels {
                    let looping = fates(&layout, kernels).into_iter().find(|(_, fate)| *fate == Fate::Loops);
                    assert_eq!(looping, None, "seed {seed}");
                }
            };
            for _ in 0..rng.usize(1..5) {
                disturb(&mut world, &mut post, rng, true);
                (0..rng.usize(..30)).for_each(|_| (post.step(rng), watch(&post.kernels)).1);
            }
            post.finish(rng, &mut watch);
            assert_eq!(installed(&post.kernels), simulated(snapshot(&world.files()).network()), "seed {seed}");
        }
        assert!(post.ended.values().all(|outcome| *outcome == Default::default()), "seed {seed}");
    }
}

#[test]
fn a_cost_or_policy_event_loses_nothing_where_another_order_would() {
    let mut unordered_losses = 0;
    for seed in seeds(40) {
        let rng = &mut Rng::with_seed(seed);
        let mut world = random_world(rng);
        let mut post = start(&snapshot(&world.files()).network(), rng);
        for _ in 0..6 {
            let mut states = vec![post.kernels.clone()];
            disturb(&mut world, &mut post, rng, false);
            post.finish(rng, |kernels| states.extend((states.last() != Some(kernels)).then(|| kernels.clone())));
            let [before, after] = [&states[0], &post.kernels].map(|kernels| fates(&world, kernels));
            let loses = |kernels: &Kernels| {
                let now = fates(&world, kernels);
                let mut kept =
                    before.iter().filter(|(key, fate)| **fate == Fate::Delivered && after.get(key) == Some(fate));
                kept.find(|(key, fate)| now.get(key) != Some(fate)).map(|(key, _)| key.clone())
            };
            states.iter().for_each(|kernels| assert_eq!(loses(kernels), None, "seed {seed}"));
            let mut mixed = states[0].clone();
            mixed.extend(post.kernels.clone().into_iter().filter(|_| rng.bool()));
            unordered_losses += usize::from(loses(&mixed).is_some());
        }
    }
    assert!(unordered_losses > 5, "{unordered_losses}");
}

#[test]
fn an_as_that_does_not_answer_leaves_the_prefix_to_the_routers() {
    let rng = &mut Rng::with_seed(0);
    let links = vec![(64501, 64502, hitless_twin::Relation::Customer)];
    let world = World::new(rng, &links, |_, _| 1);
    let (mut post, prefix) = (start(&snapshot(&world.files()).network(), rng), "198.18.2.0/24".parse().unwrap());
    let (mut avatar, mut out) = (post.avatars.remove(&64501).unwrap(), hitless_twin::Outbox::default());
    avatar.listen(&"as1a".into(), North::Report(9, Event::Link { interface: "to-as2a".into(), up: false }), &mut out);
    let mut seconds = 0;
    while out.south.is_empty() {
        avatar.tick(&mut out);
        seconds += 1;
    }
    let hitless_twin::South::Delta(delta) = &out.south[0].2 else { panic!() };
    assert!(seconds == 7 && delta.entries.contains(&(prefix, Action::Own)), "{seconds} {delta:?}");
}
