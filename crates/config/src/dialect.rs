//! Tells which vendor a configuration is for.

/// Lines that FRR never has, by how they begin. The more particular come first.
const SIGNS: [(&str, &[&str]); 7] = [
    ("Cisco IOS XR", &["!! IOS XR", "end-policy", "ipv4 address ", "router static"]),
    ("Cisco NX-OS", &["!Command: show running-config", "feature ", "vdc ", "boot nxos", "vrf context "]),
    (
        "Arista EOS",
        &["! device: ", "! Command: show running-config", "service routing protocols model", "transceiver qsfp"],
    ),
    (
        "Junos",
        &[
            "set system ",
            "set interfaces ",
            "set protocols ",
            "set routing-options ",
            "system {",
            "interfaces {",
            "protocols {",
        ],
    ),
    (
        "Cisco IOS",
        &[
            "boot-start-marker",
            "ip cef",
            "no ip domain",
            "line con ",
            "service timestamps",
            "switchport",
            "ip classless",
        ],
    ),
    ("BIRD", &["protocol bgp ", "protocol device", "protocol kernel"]),
    ("Cumulus Linux's interfaces file", &["iface "]),
];

/// The dialect and the line that shows it, if `text` is not FRR's.
pub fn foreign(text: &str) -> Option<(&'static str, u32)> {
    if text.lines().take(8).any(|line| line.starts_with("frr ")) {
        return None;
    }
    let lines = text.lines().map(str::trim_ascii).zip(1..);
    let signs = lines.filter_map(|(line, number)| {
        let named = SIGNS.iter().position(|(_, starts)| starts.iter().any(|start| line.starts_with(start)));
        Some((named.or_else(|| has_mask(line).then_some(SIGNS.len()))?, number))
    });
    signs.min().map(|(rank, number)| (SIGNS.get(rank).map_or("Cisco IOS", |sign| sign.0), number))
}

fn has_mask(line: &str) -> bool {
    line.strip_prefix("ip address ")
        .and_then(|rest| rest.split(' ').nth(1))
        .is_some_and(|mask| mask.starts_with("255."))
}
