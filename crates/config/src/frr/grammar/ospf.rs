//! Statements of the OSPF processes.

use std::sync::LazyLock;

use super::Grammar;
use super::rule::Setting::*;
use super::rule::{Overwrite, Rule, harmless, model, unsupported};

/// Under `router ospf`.
pub static OSPF: LazyLock<Grammar> = LazyLock::new(|| Grammar::new(RULES));

/// Under `router ospf6`.
pub static OSPF6: LazyLock<Grammar> = LazyLock::new(|| Grammar::new(RULES6));

const AREAS: Rule = unsupported(
    "stub areas, NSSAs, ranges, virtual links and filters between areas",
    "area AREA <<stub|nssa>|<stub|nssa|range|virtual-link|default-cost|shortcut|filter-list|export-list|import-list> REST>;",
);
const REDISTRIBUTE: Rule =
    model(Redistribute, "redistribute <connected|static>;^ [metric (0-16777214)] [metric-type (1-2)] [route-map MAP]");
const REDISTRIBUTE_OTHERS: Rule = unsupported(
    "redistribution of other protocols into OSPF",
    "redistribute <bgp|kernel|isis|rip|ripng|eigrp|babel|nhrp|openfabric|table|vnc|sharp|ospf U32>;^ [REST]",
)
.of(Redistribute);
const DEFAULT_ALWAYS: Rule =
    model(DefaultInformation, "default-information originate^ always [metric (0-16777214)] [metric-type (1-2)]");
const DEFAULT_CONDITIONAL: Rule =
    unsupported("a conditional default route", "default-information originate^ [REST]").of(DefaultInformation);

pub(super) static RULES: &[Rule] = &[
    model(RouterId, "ospf router-id^ IP4"),
    model(RouterId, "router-id^ IP4"),
    model(Network, "network NET4; area AREA").when_set(Overwrite::Refused),
    model(PassiveDefault, "passive-interface default"),
    model(PassiveInterface, "passive-interface WORD"),
    model(ReferenceBandwidth, "auto-cost reference-bandwidth^ (1-4294967)").default("100000"),
    model(Distance, "distance (1-255)").default("110"),
    model(MaximumPaths, "maximum-paths^ (1-256)").default("256"),
    model(DefaultMetric, "default-metric^ (0-16777214)"),
    model(AreaAuthentication, "area AREA authentication;^ [message-digest]"),
    REDISTRIBUTE,
    REDISTRIBUTE_OTHERS,
    DEFAULT_ALWAYS,
    DEFAULT_CONDITIONAL,
    AREAS,
    unsupported("a distance for each kind of route", "distance ospf REST;"),
    unsupported("options of OSPF", "<max-metric|summary-address|distribute-list|neighbor|ospf abr-type> REST;"),
    unsupported("options of OSPF", "<compatible rfc1583|ospf rfc1583compatibility>;"),
    unsupported("graceful restart", "graceful-restart [REST];"),
    unsupported("MPLS", "<mpls-te|mpls|segment-routing|fast-reroute> REST;"),
    harmless("log-adjacency-changes^ [detail]"),
    harmless("timers throttle spf^ REST"),
    harmless("timers throttle lsa all^ REST"),
    harmless("timers lsa min-arrival^ REST"),
    harmless("refresh timer REST"),
    harmless("<write-multiplier|ospf write-multiplier|router-info> REST;"),
    harmless("<capability opaque|ospf opaque-lsa>"),
    harmless("proactive-arp").on_by_default(),
];

pub(super) static RULES6: &[Rule] = &[
    model(RouterId, "ospf6 router-id^ IP4"),
    model(InterfaceArea, "interface WORD area AREA"),
    model(ReferenceBandwidth, "auto-cost reference-bandwidth^ (1-4294967)").default("100000"),
    model(Distance, "distance (1-255)").default("110"),
    model(MaximumPaths, "maximum-paths^ (1-256)").default("256"),
    REDISTRIBUTE,
    REDISTRIBUTE_OTHERS,
    DEFAULT_ALWAYS,
    DEFAULT_CONDITIONAL,
    AREAS,
    unsupported("a distance for each kind of route", "distance ospf6 REST;"),
    unsupported("options of OSPF", "<stub-router|summary-address> REST;"),
    unsupported("graceful restart", "graceful-restart [REST];"),
    harmless("log-adjacency-changes^ [detail]"),
    harmless("timers throttle spf^ REST"),
    harmless("timers lsa min-arrival^ REST"),
    harmless("write-multiplier REST"),
];
