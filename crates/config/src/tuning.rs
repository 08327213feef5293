//! Gives a device the settings that a change to an IGP goes through, by typing the lines that an operator would.

use std::net::{IpAddr, Ipv4Addr};

use hitless_model::{Base, Command, Dial, Dialect, Family, PLAN_TAG, Plane, Protocol, Stance};
use ipnet::IpNet;

use crate::{Device, Grain, Secrets, Snapshot};

/// The name of an IS-IS process that stands in for OSPF.
const STAND_IN: &str = "hitless";

/// The ways to say a cost, the likeliest first. Lines are set apart by line breaks.
fn spellings(dialect: Dialect, base: &Base, Dial { interface, plane }: &Dial, cost: u32) -> Vec<String> {
    let own = base.interface(interface);
    let under_interface =
        |lines: &[String]| lines.iter().map(|line| format!("interface {interface}\n {line}")).collect();
    match *plane {
        Plane::Ospf(family) => {
            let is_v2 = family == Family::V4;
            let ospf = own.and_then(|own| own.ospf.iter().find(|ospf| Family::of(ospf.address.addr()) == family));
            let areas = ospf.into_iter().flat_map(|ospf| {
                [Ipv4Addr::from_bits(ospf.area).to_string(), ospf.area.to_string()].map(|area| (&ospf.process, area))
            });
            let version = |suffix| if is_v2 { "" } else { suffix };
            match dialect {
                Dialect::Junos => {
                    let start = format!("set protocols ospf{} area", version("3"));
                    areas
                        .map(|(_, area)| format!("{start} {area} interface {interface} metric {cost}\ncommit"))
                        .collect()
                }
                Dialect::IosXr => {
                    let (start, end) =
                        (format!("router ospf{}", version("v3")), format!("   cost {cost}\nroot\ncommit"));
                    areas
                        .map(|(name, area)| format!("{start} {name}\n area {area}\n  interface {interface}\n{end}"))
                        .collect()
                }
                _ if is_v2 => under_interface(&[format!("ip ospf cost {cost}")]),
                Dialect::Frr => under_interface(&[format!("ipv6 ospf6 cost {cost}")]),
                Dialect::Ios => under_interface(&[format!("ipv6 ospf cost {cost}"), format!("ospfv3 cost {cost}")]),
                _ => under_interface(&[format!("ospfv3 cost {cost}")]),
            }
        }
        Plane::Isis(at) => {
            let (level, process) = (at + 1, own.and_then(|own| own.isis.as_ref()).map(|isis| &isis.process));
            match dialect {
                Dialect::Junos => {
                    vec![format!("set protocols isis interface {interface} level {level} metric {cost}\ncommit")]
                }
                Dialect::IosXr => {
                    let end = format!("  address-family ipv4 unicast\n   metric {cost} level {level}\nroot\ncommit");
                    process
                        .map(|name| format!("router isis {name}\n interface {interface}\n{end}"))
                        .into_iter()
                        .collect()
                }
                Dialect::Frr => under_interface(&[format!("isis metric level-{level} {cost}")]),
                Dialect::Eos => under_interface(&[format!("isis metric {cost}")]),
                _ => under_interface(&[format!("isis metric {cost} level-{level}")]),
            }
        }
    }
}

impl Device {
    fn after_typing(&self, lines: &str) -> Option<Self> {
        let none = Snapshot { devices: Vec::new(), root: Default::default(), wiring: Default::default() };
        let commands: Vec<Command> = lines.lines().map(|line| Command::Line(line.to_owned())).collect();
        Some(self.replay(&commands, &Secrets { before: &none, after: &none }, Grain::End).ok()?.device)
    }

    /// This configuration with one other cost; none if its dialect cannot say that and nothing more. An interface that
    /// is not in the IGP yet may keep the cost for when it is.
    pub fn with_cost(&self, dial: &Dial, cost: u32) -> Option<Self> {
        let old = self.router().base.clone();
        let (rest, dials) = (old.without_costs(), old.with_cost(dial, cost).dials());
        let says_just_that = |device: &Self| {
            let new = &device.router().base;
            new.without_costs() == rest && new.dials() == dials
        };
        let candidates = spellings(self.dialect(), &old, dial, cost);
        candidates.iter().filter_map(|lines| self.after_typing(lines)).find(says_just_that)
    }

    /// This configuration with one more IGP, flat, that has the interfaces and costs of its present one; none unless it
    /// is FRR's. No two routers have the same `number`. It announces only subnets, and OSPF has this `distance`.
    pub fn with_stand_in(&self, protocol: Protocol, number: usize, distance: u8) -> Option<Self> {
        let base = self.router().base.clone();
        let families = base.families(protocol.other_igp());
        let device = match protocol {
            Protocol::Ospf => self.with_ospf_distance(&families, distance)?,
            _ => Some(self).filter(|device| device.dialect() == Dialect::Frr)?.after_typing(&format!(
                "router isis {STAND_IN}\n is-type level-2-only\n net 49.0001.0000.{:04x}.{:04x}.00\n lsp-gen-interval 1\nexit",
                number >> 16,
                number & 0xffff
            ))?,
        };
        let mut lines = String::new();
        for interface in &base.interfaces {
            let mut planes = Plane::ALL.into_iter().filter(|plane| plane.protocol() != protocol);
            let Some(Stance { cost, active }) = planes.find_map(|plane| interface.stance(plane)) else { continue };
            let is_direct = interface.ospf.iter().any(|own| own.point_to_point)
                || interface.isis.as_ref().is_some_and(|own| own.point_to_point);
            let mut settings = Vec::new();
            for family in interface.families(protocol.other_igp()) {
                let (ip, ospf) = if family == Family::V4 { ("ip", "ip ospf") } else { ("ipv6", "ipv6 ospf6") };
                let (joins, start, word) = match protocol {
                    Protocol::Ospf => (format!("{ospf} area 0"), ospf, "cost"),
                    _ => (format!("{ip} router isis {STAND_IN}"), "isis", "metric"),
                };
                settings.push(joins);
                settings.extend((!active).then(|| format!("{start} passive")));
                settings.extend((active && is_direct).then(|| format!("{start} network point-to-point")));
                settings.extend((!interface.loopback).then(|| format!("{start} {word} {}", cost.clamp(1, 0xffff))));
            }
            lines += &format!("interface {}\n {}\nexit\n", interface.name, settings.join("\n "));
        }
        device.after_typing(&lines)
    }

    /// This configuration with an interface shut down; none in a dialect whose lines take effect together.
    pub fn with_shutdown(&self, interface: &str) -> Option<Self> {
        let is_by_line = !matches!(self.dialect(), Dialect::Junos | Dialect::IosXr);
        is_by_line.then(|| self.after_typing(&format!("interface {interface}\n shutdown")))?
    }

    /// This configuration with these static routes of a plan added, or taken away; none unless it is FRR's. A route
    /// with no gateway discards.
    pub fn with_statics(&self, routes: &[(IpNet, Option<IpAddr>)], added: bool) -> Option<Self> {
        let line = |(prefix, gateway): &(IpNet, Option<IpAddr>)| {
            let (no, ip) = (if added { "" } else { "no " }, if prefix.addr().is_ipv4() { "ip" } else { "ipv6" });
            format!(
                "{no}{ip} route {prefix} {} tag {PLAN_TAG}\n",
                gateway.map_or("blackhole".to_owned(), |own| own.to_string())
            )
        };
        (self.dialect() == Dialect::Frr).then(|| self.after_typing(&routes.iter().map(line).collect::<String>()))?
    }

    /// This configuration with one distance for all routes of OSPF in these families; none unless it is FRR's.
    pub fn with_ospf_distance(&self, families: &[Family], distance: u8) -> Option<Self> {
        let stanza = |family: &Family| {
            format!("router ospf{}\n distance {distance}\nexit\n", if *family == Family::V4 { "" } else { "6" })
        };
        let lines: String = families.iter().map(stanza).collect();
        let device = (self.dialect() == Dialect::Frr).then(|| self.after_typing(&lines))??;
        let has_it =
            |own: &hitless_model::Ospf| [own.distance, own.inter_area_distance, own.external_distance] == [distance; 3];
        let holds = device.router().base.ospf.iter().filter(|own| families.contains(&own.family)).all(has_it);
        holds.then_some(device)
    }
}
