use super::*;

const BASIC: &[u8] = &[0x40, 1, 1, 0, 0x40, 2, 6, 2, 1, 0, 1, 0, 0];
const HOP: &[u8] = &[0x40, 3, 4, 192, 0, 2, 2];

fn body(attributes: &[&[u8]], reached: &[u8]) -> Vec<u8> {
    let all = attributes.concat();
    [&[0, 0][..], &length(all.len()), &all, reached].concat()
}

/// What becomes of one route with these attributes.
fn fate(attributes: &[&[u8]]) -> String {
    match Update::read(&body(attributes, &[8, 10]), true) {
        Err(notice) => format!("reset {}/{}", notice.0[0], notice.0[1]),
        Ok(update) if update.withdrawn.len() == 1 && update.announced.is_empty() => "withdrawn".to_owned(),
        Ok(update) if *update.announced[0].0.attributes == *BASIC => "discarded".to_owned(),
        Ok(_) => "kept".to_owned(),
    }
}

#[test]
fn each_malformed_attribute_costs_what_rfc_7606_says() {
    let cases: [(&[u8], &str); 16] = [
        (&[0x80, 4, 4, 0, 0, 0, 9], "kept"),
        (&[0x80, 4, 3, 0, 0, 9], "withdrawn"),
        (&[0xc0, 4, 4, 0, 0, 0, 9], "withdrawn"),
        (&[0x40, 5, 4, 0, 0, 0, 200], "discarded"),
        (&[0x40, 6, 1, 0], "discarded"),
        (&[0xc0, 7, 6, 0, 1, 10, 0, 0, 1], "discarded"),
        (&[0xc0, 8, 0], "withdrawn"),
        (&[0xc0, 8, 5, 0, 1, 0, 1, 0], "withdrawn"),
        (&[0xc0, 32, 4, 0, 1, 0, 1], "withdrawn"),
        (&[0xc0, 17, 6, 2, 1, 0, 1, 0, 0], "discarded"),
        (&[0xc0, 200, 2, 1, 2], "kept"),
        (&[0x40, 200, 2, 1, 2], "reset 3/2"),
        (&[0x40, 1, 1, 2], "discarded"),
        (&[0xc0, 8, 40, 0], "withdrawn"),
        (&[0x80, 15, 3, 0, 2, 1, 0x80, 15, 3, 0, 2, 1], "reset 3/1"),
        (&[0x80, 14, 9, 0, 2, 1, 4, 1, 2, 3, 4, 0], "reset 3/9"),
    ];
    for (attribute, wanted) in cases {
        assert_eq!(fate(&[BASIC, HOP, attribute]), wanted, "{attribute:?}");
    }
    for attributes in [&[BASIC][..], &[&BASIC[4..], HOP], &[&[0x40, 1, 1, 3], &BASIC[4..], HOP]] {
        assert_eq!(fate(attributes), "withdrawn");
    }
    assert_eq!(fate(&[&BASIC[..4], &[0x40, 2, 2, 2, 0], HOP]), "withdrawn");
    assert_eq!(Update::read(&body(&[BASIC, HOP], &[33, 1, 2, 3, 4, 5]), true), Err(Notice::new(3, 10, &[])));
    assert_eq!(Update::read(&[0, 9, 0, 0], true), Err(Notice::new(3, 1, &[])));
}

fn read_all(mut bytes: &[u8]) -> Vec<Update> {
    std::iter::from_fn(|| {
        let (_, length) = crate::wire::header(bytes.first_chunk()?).unwrap();
        Some(Update::read(&bytes.split_off(..length).unwrap()[HEADER..], true).unwrap())
    })
    .collect()
}

#[test]
fn what_is_written_reads_back_in_messages_that_fit() {
    for (family, block, length, hop) in [(Family::V4, "10.0.0.0/12", 24, 4), (Family::V6, "2001:db8::/36", 48, 32)] {
        let all: Vec<IpNet> = block.parse::<IpNet>().unwrap().subnets(length).unwrap().collect();
        let mut out = Vec::new();
        announce(&mut out, family, BASIC, &vec![7; hop], &all);
        withdraw(&mut out, family, &all);
        end_of_rib(&mut out, family);
        let updates = read_all(&out);
        let routes = || updates.iter().flat_map(|update| &update.announced);
        assert!(routes().all(|(route, _)| *route.attributes == *BASIC && route.next_hop.len() == hop));
        assert!(routes().flat_map(|(_, prefixes)| prefixes).eq(&all));
        assert!(updates.iter().flat_map(|update| &update.withdrawn).eq(&all));
        assert_eq!(updates.iter().filter_map(|update| update.end).collect::<Vec<_>>(), [family]);

        out.clear();
        announce(&mut out, family, &[0; LONGEST - 30], &vec![7; hop], &all[..1]);
        assert_eq!(read_all(&out)[0].withdrawn, all[..1]);
    }
}

#[test]
fn whatever_is_accepted_of_damaged_updates_can_be_passed_on() {
    let reach = [&[0x80, 14, 24, 0, 2, 1, 16][..], &[9; 16], &[0, 16, 0x20, 1]].concat();
    let sound =
        body(&[BASIC, HOP, &[0xc0, 8, 4, 0, 1, 0, 1], &[0xc0, 7, 8, 0, 0, 0, 1, 10, 0, 0, 1], &reach], &[8, 10]);
    let (mut rng, mut passed) = (fastrand::Rng::with_seed(1), 0);
    for _ in 0..50_000 {
        let mut damaged = sound.clone();
        (0..rng.usize(1..4)).for_each(|_| damaged[rng.usize(..sound.len())] = rng.u8(..) >> rng.u8(..8));
        for (route, prefixes) in Update::read(&damaged, true).into_iter().flat_map(|update| update.announced) {
            let mut out = Vec::new();
            announce(&mut out, Family::of(prefixes[0].addr()), &route.attributes, &route.next_hop, &prefixes);
            assert_eq!(read_all(&out), [Update { announced: vec![(route, prefixes)], ..Update::default() }]);
            passed += 1;
        }
    }
    assert!(passed > 1000, "{passed}");
}
