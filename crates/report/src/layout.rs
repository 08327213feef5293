//! Places routers on a grid, so that distances on the map are like those in hops and no two labels meet.
//!
//! The places come from stress minimisation by stochastic gradient descent (Zheng, Pawar and Goodman, 2019).

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use hitless_model::Network;
use ipnet::IpNet;

const PASSES: usize = 30;
/// Distances are taken from at most so many routers.
const MOST_SOURCES: usize = 800;
/// The length of a link, in columns and in rows.
const STRETCH: [f64; 2] = [1.35, 1.6];
/// On a subnet with more routers, each is drawn as linked to the first alone.
const SMALL_LAN: usize = 4;

/// The pairs of routers that share a subnet.
pub(crate) fn links(network: &Network) -> BTreeSet<[usize; 2]> {
    let mut subnets = BTreeMap::<IpNet, BTreeSet<usize>>::new();
    for id in network.ids() {
        let wired = network[id].base.interfaces.iter().filter(|own| !own.loopback).flat_map(|own| &own.addresses);
        let is_local = |own: &&IpNet| matches!(own, IpNet::V6(own) if own.addr().is_unicast_link_local());
        wired
            .filter(|own| !is_local(own))
            .for_each(|own| _ = subnets.entry(own.trunc()).or_default().insert(id.index()));
    }
    let mut pairs = BTreeSet::new();
    for members in subnets.values() {
        for &one in members.iter().take(if members.len() > SMALL_LAN { 1 } else { SMALL_LAN }) {
            pairs.extend(members.range(one + 1..).map(|&other| [one, other]));
        }
    }
    pairs
}

/// The hops to every router. Those that cannot be reached count as just beyond the furthest that can.
fn hops(neighbours: &[Vec<usize>], from: usize) -> Vec<u32> {
    let (mut hops, mut queue, mut most) = (vec![None; neighbours.len()], VecDeque::from([(from, 0)]), 0);
    while let Some((router, count)) = queue.pop_front() {
        if hops[router].is_none() {
            (hops[router], most) = (Some(count), count);
            queue.extend(neighbours[router].iter().map(|&next| (next, count + 1)));
        }
    }
    hops.into_iter().map(|own| own.unwrap_or(most + 1)).collect()
}

fn spread(neighbours: &[Vec<usize>]) -> Vec<[f64; 2]> {
    let (count, mut rng) = (neighbours.len(), fastrand::Rng::with_seed(1));
    let mut terms = Vec::new();
    for one in 0..count {
        let others: Vec<(usize, u32)> = match one % count.div_ceil(MOST_SOURCES) {
            0 => hops(neighbours, one).into_iter().enumerate().filter(|(other, _)| *other != one).collect(),
            _ => neighbours[one].iter().map(|&other| (other, 1)).collect(),
        };
        terms.extend(others.into_iter().map(|(other, hops)| (one as u32, other as u32, hops)));
    }
    let widest = terms.iter().map(|term| f64::from(term.2)).fold(1.0, f64::max).powi(2);
    let mut places: Vec<[f64; 2]> = (0..count).map(|_| [rng.f64(), rng.f64()]).collect();
    for pass in 0..PASSES {
        let pace = widest * (0.05 / widest).powf(pass as f64 / (PASSES - 1) as f64);
        rng.shuffle(&mut terms);
        for &(one, other, hops) in &terms {
            let (one, other, wanted) = (one as usize, other as usize, f64::from(hops));
            let gap = [0, 1].map(|axis| places[one][axis] - places[other][axis]);
            let length = (gap[0] * gap[0] + gap[1] * gap[1]).sqrt().max(1e-9);
            let pull = (pace / (wanted * wanted)).min(1.0) * (length - wanted) / (2.0 * length);
            for axis in 0..2 {
                places[one][axis] -= pull * gap[axis];
                places[other][axis] += pull * gap[axis];
            }
        }
    }
    places
}

/// Turns the places so that their longest axis lies across the page.
fn level(places: &mut [[f64; 2]]) {
    let count = places.len() as f64;
    let middle = [0, 1].map(|axis| places.iter().map(|own| own[axis]).sum::<f64>() / count);
    let moment = |a: usize, b: usize| places.iter().map(|own| (own[a] - middle[a]) * (own[b] - middle[b])).sum::<f64>();
    let (sin, cos) = (0.5 * (2.0 * moment(0, 1)).atan2(moment(0, 0) - moment(1, 1))).sin_cos();
    for own in places {
        let [x, y] = [own[0] - middle[0], own[1] - middle[1]];
        *own = [x * cos + y * sin, y * cos - x * sin];
    }
}

/// Each router's place, in half columns and in rows from 0. Every other row is shifted by half a column.
pub(crate) fn places(routers: usize, links: &BTreeSet<[usize; 2]>) -> Vec<[i32; 2]> {
    let mut neighbours = vec![Vec::new(); routers];
    for &[one, other] in links {
        neighbours[one].push(other);
        neighbours[other].push(one);
    }
    let mut wanted = spread(&neighbours);
    level(&mut wanted);
    // Where many routers are few hops apart, the whole map needs more room.
    let area: f64 = [0, 1].map(|axis| wanted.iter().map(|own| own[axis].abs()).fold(0.5, f64::max)).iter().product();
    let room = (routers as f64 / (2.5 * area)).sqrt().max(1.0);

    let mut order: Vec<usize> = (0..routers).collect();
    order.sort_by_key(|&router| std::cmp::Reverse(neighbours[router].len()));
    let (mut taken, mut places) = (BTreeSet::new(), vec![[0; 2]; routers]);
    for router in order {
        let [x, y] = [0, 1].map(|axis| wanted[router][axis] * STRETCH[axis] * room);
        let off = |[half, row]: &[i32; 2]| (f64::from(*half) / 2.0 - x).hypot(f64::from(*row) - y);
        let nearest_free = |reach: i32| {
            let around = |middle: f64| middle.round() as i32 - reach..=middle.round() as i32 + reach;
            let cells = around(y).flat_map(|row| around(x).map(move |column| [2 * column + row.rem_euclid(2), row]));
            cells.filter(|cell| !taken.contains(cell)).min_by(|one, other| off(one).total_cmp(&off(other)))
        };
        places[router] = (1..).find_map(nearest_free).unwrap_or_default();
        taken.insert(places[router]);
    }
    let least = [0, 1].map(|axis| places.iter().map(|own| own[axis]).min().unwrap_or(0));
    places.into_iter().map(|own| [own[0] - least[0], own[1] - least[1]]).collect()
}

#[test]
fn no_two_routers_share_a_cell_and_a_line_is_drawn_in_its_order() {
    let star = places(60, &(1..50).map(|leaf| [0, leaf]).collect());
    let apart = |one: &[i32; 2], other: &[i32; 2]| one[1] != other[1] || (one[0] - other[0]).abs() >= 2;
    assert!((0..60).all(|one| (0..one).all(|other| apart(&star[one], &star[other]))));
    let line: Vec<i32> = places(8, &(0..7).map(|at| [at, at + 1]).collect()).iter().map(|own| own[0]).collect();
    assert!(line.is_sorted() || line.iter().rev().is_sorted(), "{line:?}");
    assert_eq!(places(1, &BTreeSet::new()), [[0, 0]]);
}
