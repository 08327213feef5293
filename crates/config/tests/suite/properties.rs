//! What must hold for any configuration.

use hitless_config::{Device, Grain, Snapshot};
use hitless_model::{Command, Kind};

use crate::generate::{configuration, overlay};
use crate::{Change, device, lines};

fn changes() -> impl Iterator<Item = (u64, Change)> {
    (0..200).map(|seed| (seed, Change::new(&configuration(seed, 0), &configuration(seed + seed % 2, 1))))
}

fn assert_same(seed: u64, found: &Device, wanted: &Device) {
    assert!(found.same_as(wanted), "seed {seed} still needs:\n{}", lines(&found.commands_to(wanted)));
}

fn assert_leads(seed: u64, change: &Change, from: &Device, commands: &[Command], to: &Device) {
    let replay = change.replay(from, commands, Grain::Line);
    assert_same(seed, &replay.device, to);
    let last = replay.versions.last().map_or(from.router(), |(_, router)| router.clone());
    assert!(*last == to.lower(), "seed {seed}: the last version is not the target");
    assert!(!lines(commands).contains("hunter"));
}

#[test]
fn generated_configurations_are_fully_understood() {
    for (seed, change) in changes() {
        let (before, _) = change.devices();
        let rejected: Vec<_> = before.findings().into_iter().filter(|finding| finding.kind == Kind::Rejected).collect();
        assert_eq!(rejected, [], "seed {seed}");
        assert!(before.unmodelled().iter().all(|line| line.grade != hitless_model::Grade::Unrecognised), "seed {seed}");
    }
}

#[test]
fn commands_lead_to_their_target_and_back() {
    for (seed, change) in changes() {
        let (before, after) = change.devices();
        assert_leads(seed, &change, before, &before.commands_to(after), after);
        assert_leads(seed, &change, after, &after.commands_to(before), before);
        assert_eq!(before.commands_to(before), []);
    }
}

#[test]
fn careful_commands_lead_to_their_target_under_overlays() {
    for (seed, change) in changes() {
        let (before, after) = change.devices();
        let (from, to) = (before.with_overlay(&overlay(seed)), after.with_overlay(&overlay(seed / 2 * 2)));
        assert_leads(seed, &change, before, &before.commands_to(&from), &from);
        assert_leads(seed, &change, &from, &from.careful_commands_to(&to), &to);
        assert_leads(seed, &change, &to, &to.commands_to(after), after);
    }
}

#[test]
fn text_reads_back_as_the_same_configuration() {
    for (seed, change) in changes() {
        let (before, _) = change.devices();
        let again = crate::snapshot(&before.text());
        assert_same(seed, &again.devices[0], before);
        assert!(again.devices[0].lower() == before.lower(), "seed {seed}");
        assert_eq!(again.fingerprint(), change.before.fingerprint());
    }
}

#[test]
fn any_edits_make_a_configuration_and_all_make_the_target() {
    for (seed, change) in changes() {
        let (before, after) = change.devices();
        let (edits, mut random) = (before.edits(after), fastrand::Rng::with_seed(seed));
        assert_same(seed, &before.with_edits(after, &edits.iter().collect::<Vec<_>>()), after);
        let between = before.with_edits(after, &edits.iter().filter(|_| random.bool()).collect::<Vec<_>>());
        assert_same(seed, &device(&between.text()), &between);
        assert_leads(seed, &change, before, &before.commands_to(&between), &between);
        assert_leads(seed, &change, &between, &between.commands_to(after), after);
    }
}

#[test]
fn mangled_input_is_read_or_refused_with_its_place() {
    const JUNK: [&str; 14] = [
        "no",
        "exit",
        "é",
        "",
        "0",
        "4294967296",
        "\n",
        "\n ",
        "::",
        "vrf x\n",
        "neighbor",
        "i",
        "\nrouter isis 1\n",
        "\u{7}",
    ];
    let mut read = 0;
    for seed in 0..800 {
        let (text, mut random) = (configuration(seed, 0), fastrand::Rng::with_seed(seed));
        let mut words: Vec<&str> = text.split(' ').collect();
        for _ in 0..3 {
            let (at, from) = (random.usize(..words.len()), random.usize(..words.len()));
            words[at] = if random.bool() { JUNK[from % JUNK.len()] } else { words[from] };
        }
        match Snapshot::from_texts(&[("r1.conf", &words.join(" "))]) {
            Ok(snapshot) => {
                let (mangled, whole) = (&snapshot.devices[0], device(&text));
                let shown =
                    format!("{:?}", (mangled.lower(), mangled.edits(&whole), whole.careful_commands_to(mangled)));
                assert!(!shown.is_empty() && mangled.unmodelled().iter().all(|line| line.place.line > 0));
                assert!(mangled.findings().iter().all(|finding| finding.place.is_some()));
                read += 1;
            }
            Err(error) => assert!(error.place.is_some_and(|place| place.line > 0)),
        }
    }
    assert!(read > 100);
}
