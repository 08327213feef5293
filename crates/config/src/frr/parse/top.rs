//! Lines of the top level.

use std::sync::Arc;

use hitless_model::Family;

use super::{Attempt, Line, Mode, Outcome, Parser, Problem, Touched};
use crate::frr::grammar::{Arg, Class, Matched, Setting, top::TOP};
use crate::frr::statement::Statement;

impl Parser {
    pub(super) fn top_line(&mut self, attempt: &mut Attempt<'_>) -> Option<Outcome> {
        let matched = attempt.with(&TOP)?;
        self.end();
        Some(self.top_statement(attempt.line, matched))
    }

    fn top_statement(&mut self, line: Line<'_>, matched: Matched) -> Outcome {
        let name = match matched.values().next() {
            Some(Arg::Text(name)) => Some(name.clone()),
            _ => None,
        };
        match (matched.setting(), name) {
            (Setting::Interface, Some(name)) if line.negated => {
                Arc::make_mut(&mut self.config.interfaces).remove(&name);
                return Ok(Touched::Base);
            }
            (Setting::Interface, Some(name)) => self.enter(Mode::Interface(name, line.origin.clone()), line),
            (Setting::RouterBgp, _) => return self.router_bgp(line, &matched),
            (Setting::RouterOspf, _) => return Ok(self.router_ospf(line, Family::V4)),
            (Setting::RouterOspf6, _) => return Ok(self.router_ospf(line, Family::V6)),
            (Setting::RouteMap, Some(name)) => return self.route_map(line, name, &matched),
            (Setting::PrefixList | Setting::AccessList | Setting::AsPathList | Setting::CommunityList, _) => {
                return self.list_line(line, &matched);
            }
            (Setting::Hostname, Some(name)) if !line.negated => {
                (self.config.name, self.named) = (name, true);
                return Ok(Touched::Base);
            }
            (Setting::Version | Setting::Defaults, version) => self.set_profile(version, matched.has("datacenter")),
            (Setting::Stanza, _) => self.open_opaque(line.statement(matched), line.indent, true),
            (Setting::Static, _) => {
                Arc::make_mut(&mut self.config.statics).apply(static_route(line.statement(matched))?)?;
                return Ok(Touched::Base);
            }
            (Setting::Ignored | Setting::Interface | Setting::RouteMap | Setting::Hostname, _) => {}
            _ => {
                let modelled = matched.form.rule.class == Class::Modelled;
                let statement = match line.statement(matched) {
                    id if id.setting() == Setting::RouterId && id.has("ip") && !id.negated => {
                        id.respelled(&TOP, id.text.trim_start_matches("ip "))
                    }
                    other => other,
                };
                Arc::make_mut(&mut self.config.globals).apply(statement)?;
                return Ok(if modelled { Touched::Base } else { Touched::Nothing });
            }
        }
        Ok(Touched::Nothing)
    }

    fn set_profile(&mut self, version: Option<Arc<str>>, datacenter: bool) {
        let profile = &mut self.config.profile;
        let old = profile.globals();
        match version {
            Some(version) => profile.set_version(&version),
            None => profile.datacenter = datacenter,
        }
        let new = profile.globals();
        if old != new {
            let follows = |statement: &Statement| old.counterpart(statement).or(new.counterpart(statement)).is_some();
            Arc::make_mut(&mut self.config.globals).take(&new, follows);
        }
    }
}

/// A static route with its tag before its distance, and without a distance that is the default.
fn static_route(route: Statement) -> Result<Statement, Problem> {
    let is_null = |name: &Arc<str>| name.len() > 1 && "null0".starts_with(&name.to_lowercase());
    if route.address().is_some() && route.word().is_some_and(is_null) {
        return Err("a route to Null0 takes no gateway".into());
    }
    if route.number().is_none() && !route.word().is_some_and(is_null) {
        return Ok(route);
    }
    let mut words: Vec<String> = route.text.split(' ').take(2 + route.key().len()).map(str::to_owned).collect();
    if route.word().is_some_and(is_null) {
        words[3] = "Null0".to_owned();
    }
    words.extend(route.number_after("tag").map(|tag| format!("tag {tag}")));
    words.extend(route.static_distance().filter(|distance| *distance != 1).map(|distance| distance.to_string()));
    Ok(route.respelled(&TOP, &words.join(" ")))
}

impl Statement {
    /// The number of a static route that is not its tag.
    pub fn static_distance(&self) -> Option<u32> {
        self.args.windows(2).find_map(|pair| match pair {
            [before, Arg::Number(distance)] if *before != Arg::Keyword("tag") => Some(*distance),
            _ => None,
        })
    }
}
