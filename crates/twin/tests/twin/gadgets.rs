//! Policies with two stable states or none, and features that reach across ASes.

use std::collections::BTreeSet;

use fastrand::Rng;
use hitless_twin::{Action, Cloud, Event, Island};
use ipnet::IpNet;

use crate::routers::{installed, simulated, snapshot, start};

/// AS 1 announces a prefix to a ring of ASes from 2 on. Each takes the next one's route only if that is direct, and
/// gives it this local preference.
fn wheel(size: u32, local_pref: impl Fn(u32) -> u32) -> Vec<(String, String)> {
    let router = |asn: u32, links: Vec<(u32, u32, u32)>, more: &str| {
        let mut text = format!("hostname r{asn}\n");
        links.iter().for_each(|(subnet, side, _)| {
            text += &format!("interface e{subnet}\n ip address 10.0.{subnet}.{side}/30\n")
        });
        text += &format!(
            "router bgp {asn}\n bgp router-id 10.9.9.{asn}\n no bgp ebgp-requires-policy\n no bgp network import-check\n"
        );
        links
            .iter()
            .for_each(|(subnet, side, far)| text += &format!(" neighbor 10.0.{subnet}.{} remote-as {far}\n", 3 - side));
        (format!("r{asn}.conf"), text + " address-family ipv4 unicast\n" + more)
    };
    let rim = (2..size + 2).map(|asn| {
        let (next, last) = (2 + (asn - 1) % size, 2 + (asn + size - 3) % size);
        let policy = format!(
            "  neighbor 10.0.{}.2 route-map NEXT in\n  neighbor 10.0.{}.1 route-map NONE in\n\
             bgp as-path access-list DIRECT seq 5 permit ^{next}_1$\nroute-map NONE deny 10\n\
             route-map NEXT permit 10\n match as-path DIRECT\n set local-preference {}\n",
            100 + asn,
            100 + last,
            local_pref(asn)
        );
        router(asn, vec![(asn, 2, 1), (100 + asn, 1, next), (100 + last, 2, last)], &policy)
    });
    rim.chain([router(1, (2..size + 2).map(|asn| (asn, 1, asn)).collect(), "  network 192.0.2.0/24\n")]).collect()
}

fn prefix() -> IpNet {
    "192.0.2.0/24".parse().unwrap()
}

#[test]
fn disagree_ends_in_one_of_its_two_stable_states() {
    let network = snapshot(&wheel(2, |_| 200)).network();
    let outcomes = (0..30).map(|seed| {
        let cloud: Cloud = start(&network, &mut Rng::with_seed(seed)).avatars.into_values().collect();
        let tables = cloud.tables();
        assert!(tables.restless.is_empty());
        [2, 3].map(|asn| tables.ases[&asn][&format!("r{asn}")][&prefix()].as_path.clone())
    });
    assert_eq!(BTreeSet::from_iter(outcomes), BTreeSet::from([[vec![1], vec![2, 1]], [vec![3, 1], vec![1]]]));
}

#[test]
fn disagree_settles_in_a_cloud_though_its_avatars_act_in_step() {
    let mut cloud = Cloud::of_island(&Island::new(&snapshot(&wheel(2, |_| 200)).network()).unwrap(), &[], false);
    cloud.run();
    let tables = cloud.tables();
    let lengths = BTreeSet::from([2, 3].map(|asn| tables.ases[&asn][&format!("r{asn}")][&prefix()].as_path.len()));
    assert_eq!((tables.restless.len(), lengths), (0, BTreeSet::from([1, 2])));
}

#[test]
fn an_oscillation_is_cut_short_left_to_the_routers_and_ends_with_its_cause() {
    for seed in 0..3 {
        let rng = &mut Rng::with_seed(seed);
        let mut post = start(&snapshot(&wheel(3, |_| 200)).network(), rng);
        assert!(
            post.ended.values().flat_map(|outcome| &outcome.aborts).any(|aborts| aborts.restless.contains(&prefix()))
        );
        assert!(["r2", "r3", "r4"].iter().all(|router| post.kernels[*router][&prefix()] == Action::Own));

        let mended = wheel(3, |asn| if asn == 2 + seed as u32 { 50 } else { 200 });
        let text = mended[seed as usize].1.clone();
        let number = post.report(2 + seed as u32, &format!("r{}", 2 + seed), Event::Policy { text });
        post.finish(rng, |_| {});
        assert_eq!(post.ended[&number], Default::default());
        assert_eq!(installed(&post.kernels), simulated(snapshot(&mended).network()));
    }
}

/// An aggregate, a default route, IPv6, a session between loopbacks that rests on a BGP route and that only one
/// end can open, and wrong passwords.
#[test]
fn what_one_route_does_to_others_is_as_in_the_simulator() {
    let router = |asn: u32, text: &str| {
        let bgp = format!("router bgp {asn}\n bgp router-id 10.9.9.{asn}\n no bgp ebgp-requires-policy\n");
        (
            format!("r{asn}.conf"),
            format!("hostname r{asn}\n{}", text.replace("BGP\n", &bgp).replace("AF", " address-family ipv")),
        )
    };
    let files = |up: bool| {
        let down = if up { "" } else { " shutdown\n" };
        [
            router(
                1,
                &format!(
                    "interface lo\n ip address 10.9.9.1/32\n ip address 172.16.1.1/24\n ipv6 address 2001:db8:1::1/64\n\
                interface a\n ip address 10.0.1.1/30\n ipv6 address 2001:db8:a::1/64\n{down}interface c\n ip address 10.0.3.1/30\nBGP\n\
                 neighbor 10.0.1.2 remote-as 2\n neighbor 2001:db8:a::2 remote-as 2\n neighbor 10.9.9.3 remote-as 3\n\
                 neighbor 10.9.9.3 ebgp-multihop 5\n neighbor 10.0.3.2 remote-as 3\n\
                 neighbor 10.0.3.2 password one\nAF4 unicast\n network 10.9.9.1/32\n network 172.16.1.0/24\n\
                 no neighbor 2001:db8:a::2 activate\n neighbor 10.9.9.3 prefix-list WIDE in\n neighbor 10.9.9.3 prefix-list WIDE out\n\
                 AF6 unicast\n neighbor 2001:db8:a::2 activate\n network 2001:db8:1::/64\nip prefix-list WIDE seq 5 permit 0.0.0.0/0 le 24\n"
                ),
            ),
            router(
                2,
                &format!(
                    "interface a\n ip address 10.0.1.2/30\n ipv6 address 2001:db8:a::2/64\n{down}interface b\n ip address 10.0.2.1/30\nBGP\n\
                 neighbor 10.0.1.1 remote-as 1\n neighbor 2001:db8:a::1 remote-as 1\n neighbor 10.0.2.2 remote-as 3\nAF4 unicast\n\
                 no neighbor 2001:db8:a::1 activate\n aggregate-address 172.16.0.0/16 summary-only\n neighbor 10.0.2.2 default-originate\n\
                 AF6 unicast\n neighbor 2001:db8:a::1 activate\n"
                ),
            ),
            router(
                3,
                "interface lo\n ip address 10.9.9.3/32\ninterface b\n ip address 10.0.2.2/30\ninterface c\n ip address 10.0.3.2/30\nBGP\n\
                 neighbor 10.0.2.1 remote-as 2\n neighbor 10.9.9.1 remote-as 1\n neighbor 10.9.9.1 ebgp-multihop 5\n\
                 neighbor 10.9.9.1 update-source 10.9.9.3\n neighbor 10.0.3.1 remote-as 1\n neighbor 10.0.3.1 password other\n\
                 AF4 unicast\n network 10.9.9.3/32\n",
            ),
        ]
    };
    let [whole, cut] = [true, false].map(|up| simulated(snapshot(&files(up)).network()));
    for prefix in ["0.0.0.0/0", "172.16.0.0/16", "172.16.1.0/24"] {
        assert_eq!(whole[&("r3".into(), prefix.parse().unwrap())], BTreeSet::from([[10, 0, 2, 1].into()]));
    }
    for seed in 0..10 {
        let rng = &mut Rng::with_seed(seed);
        let mut post = start(&snapshot(&files(true)).network(), rng);
        for (up, expected) in [(true, &whole), (false, &cut), (true, &whole)] {
            [1, 2]
                .into_iter()
                .for_each(|asn| _ = post.report(asn, &format!("r{asn}"), Event::Link { interface: "a".into(), up }));
            post.finish(rng, |_| {});
            assert_eq!(installed(&post.kernels), *expected, "seed {seed}");
        }
    }
}
