//! Ships in the night for BGP (Vissicchio et al., "Improving network agility with seamless BGP reconfigurations").
//!
//! The new design runs in a second plane, which a proxy on each outside session feeds too. Traffic moves there in
//! `groups` of prefixes, a border at a time. The routers then get the new design while nothing uses it, and take their
//! traffic back on the very same paths.

mod groups;

use std::collections::BTreeMap;

use hitless_config::Device;
use hitless_engine::{ClassId, Routing};
use hitless_model::{Blocks, Command, RouterId};
use hitless_plan::{Guard, Method, Order, Phase, Plane, Seat, Stage, Step};
use hitless_verify::{Layout, Task, route_guard};
use ipnet::IpNet;
use rayon::prelude::*;

use crate::draft::Draft;
use crate::guards::{self, Tables};

/// How prefixes move from one plane to the other.
#[derive(Clone, Copy, Debug)]
pub struct Grouping<'a> {
    /// In at most so many groups, up to 64.
    pub groups: usize,
    /// How many updates each prefix has had, sorted. With none, the groups are balanced by size.
    pub updates: &'a [(IpNet, u64)],
}

/// Prefixes of one class that overlap the same groups.
struct Cell {
    class: ClassId,
    groups: Vec<usize>,
    /// Its class in the plan.
    number: usize,
    example: IpNet,
}

struct Writer<'a> {
    task: Task<'a>,
    layout: Layout,
    groups: Vec<Blocks>,
    cells: Vec<Cell>,
    /// The routes that the planes are to come to.
    goal: &'a Routing,
    draft: Draft,
}

fn ordering(purpose: &str, orders: &[Order], undo: &[Order]) -> Step {
    let lines = |orders: &[Order]| orders.iter().map(|order| Command::Line(order.to_string())).collect();
    Step { purpose: purpose.to_owned(), commands: lines(orders), undo: lines(undo), ..Step::default() }
}

fn other(plane: Plane) -> Plane {
    if plane == Plane::First { Plane::Second } else { Plane::First }
}

impl Writer<'_> {
    fn is_border(&self, router: RouterId) -> bool {
        !self.layout.outside[router.index()].is_empty()
    }

    fn stage(
        &mut self,
        (phase, seat): (Phase, Seat),
        title: &str,
        step: impl Fn(&Self, RouterId) -> Option<Step> + Sync,
    ) {
        let named = |(at, device): (usize, &Device)| {
            step(self, RouterId(at as u32)).map(|step| Step { router: device.name().to_owned(), ..step })
        };
        let steps: Vec<Step> = self.task.before.devices.par_iter().enumerate().filter_map(named).collect();
        if !steps.is_empty() {
            self.draft.push_at(seat, phase, title.to_owned(), steps);
        }
    }

    /// A title, with the group that it is for if there are several.
    fn about(&self, title: &str, group: usize) -> String {
        if self.groups.len() == 1 { title.to_owned() } else { format!("{title} (group {})", group + 1) }
    }

    fn await_graceful(&mut self, phase: Phase, title: &str) {
        self.stage((phase, Seat::Router), title, |writer, router| {
            let guards = writer.layout.outside[router.index()].iter().map(|own| Guard::Graceful(own.neighbor));
            Some(Step { ready_when: guards.collect(), ..Step::default() })
        });
    }

    fn interposing(&self, router: RouterId) -> Vec<Order> {
        self.layout.outside[router.index()].iter().cloned().map(Order::Interpose).collect()
    }

    /// Gives a plane the end configurations.
    fn configure(&mut self, plane: Plane) {
        let (place, purpose) = match plane {
            Plane::First => ((Phase::Change, Seat::Router), "make the change, which no packet follows"),
            Plane::Second => ((Phase::SetUp, Seat::SecondPlane), "give the second plane the new design"),
        };
        self.stage(place, purpose, |Writer { task, .. }, router| {
            let new = &task.after.devices[router.index()];
            let old = if plane == Plane::First { task.before.devices[router.index()].clone() } else { new.blank() };
            let undo = if plane == Plane::First { new.careful_commands_to(&old) } else { Vec::new() };
            Some(Step { purpose: purpose.to_owned(), commands: old.careful_commands_to(new), undo, ..Step::default() })
        });
    }

    fn feed(&mut self, phase: Phase, plane: Plane, group: usize, on: bool) {
        let title = self.about(&format!("{} the {plane} plane", if on { "feed" } else { "stop feeding" }), group);
        let orders = [Order::Unfeed, Order::Feed].map(|order| [order(plane, self.groups[group].clone())]);
        let step = ordering(&title, &orders[usize::from(on)], &orders[usize::from(!on)]);
        let step = Step { done_when: vec![Guard::Relayed(plane)], ..step };
        self.stage((phase, Seat::Shell), &title, |writer, router| writer.is_border(router).then(|| step.clone()));
    }

    /// Looks twice at each router's routes for the cells that a group is the first to need.
    fn await_rest(&mut self, phase: Phase, plane: Plane, group: usize) {
        let (change, title) =
            (self.task.change, self.about(&format!("wait until the {plane} plane is at rest"), group));
        let (after, fabric) = (self.goal, &self.goal.fabric);
        let cells = self.cells.iter().filter(|cell| cell.groups[0] == group);
        let cells: Vec<_> =
            cells.map(|cell| (cell.class, cell.number, Tables::new(&change.before, after, cell.class))).collect();
        let seat = if plane == Plane::First { Seat::Router } else { Seat::SecondPlane };
        self.stage((phase, seat), &title, |writer, router| {
            let up = fabric.inbound(router).iter().filter(|link| group == 0 && fabric.is_up(link.session()));
            let mut guards: Vec<Guard> = up.filter_map(|link| fabric.neighbor(*link)).map(Guard::Established).collect();
            let below = writer.layout.foundations.iter().filter(|_| group == 0 && plane == Plane::Second);
            guards.extend(below.map(|&prefix| route_guard(prefix, fabric.underlay.route(router, prefix).as_ref())));
            for (class, number, tables) in cells.iter().filter(|_| fabric.network[router].bgp.is_some()) {
                let solved = &after.solved[*class];
                guards.push(Guard::Holds { class: *number, routes: tables.tests(&solved.states[0], router) });
                guards.push(guards::selects(*number, solved, &solved.states[0], router));
            }
            Some(Step { ready_when: guards.clone(), done_when: guards, ..Step::default() })
        });
    }

    /// Moves the traffic that enters at some routers.
    fn switch(&mut self, plane: Plane, group: usize, routers: &[RouterId]) {
        let purpose = self.about(&format!("move traffic to the {plane} plane"), group);
        let phase = if plane == Plane::Second { Phase::Round } else { Phase::CleanUp };
        self.stage((phase, Seat::Shell), &purpose, |writer, router| {
            let (is_border, blocks) =
                (routers.contains(&router).then(|| writer.is_border(router))?, &writer.groups[group]);
            let orders = |plane| [Order::Steer(plane, blocks.clone()), Order::Export(plane, blocks.clone())];
            let count = 1 + usize::from(is_border);
            let step = ordering(&purpose, &orders(plane)[..count], &orders(other(plane))[..count]);
            Some(Step { ready_when: Vec::from_iter(is_border.then_some(Guard::Relayed(plane))), ..step })
        });
        let (change, round) = (self.task.change, self.draft.rounds());
        for cell in self.cells.iter().filter(|cell| plane == Plane::Second && cell.groups.last() == Some(&group)) {
            let moves =
                |&&id: &&RouterId| change.before.forward(cell.class, 0, id) != change.after.forward(cell.class, 0, id);
            for router in routers.iter().filter(moves) {
                let name = change.after.fabric.network[*router].name.to_string();
                self.draft.switches.entry(cell.example).or_default().insert(name, round);
            }
        }
    }

    fn write(&mut self) {
        let set_up = (Phase::SetUp, Seat::Shell);
        let routers: Vec<RouterId> = self.task.change.after.fabric.network.ids().collect();
        let (borders, others): (Vec<RouterId>, Vec<RouterId>) = routers.iter().partition(|&&id| self.is_border(id));
        let is_grouped = self.groups.len() > 1;

        self.await_graceful(Phase::SetUp, "see that the outside neighbours restart gracefully");
        self.stage(set_up, "build a second plane", |writer, router| {
            Some(ordering("build a second plane", &writer.layout.building[router.index()], &[Order::Remove]))
        });
        self.stage(set_up, "put the proxies in", |writer, router| {
            let step = ordering("put the proxy in", &writer.interposing(router), &[Order::Release]);
            writer.is_border(router).then(|| Step { done_when: vec![Guard::Relayed(Plane::First)], ..step })
        });
        self.configure(Plane::Second);
        for group in 0..self.groups.len() {
            self.feed(Phase::SetUp, Plane::Second, group, true);
            self.await_rest(Phase::SetUp, Plane::Second, group);
            borders.chunks(1).chain([&others[..]]).for_each(|some| self.switch(Plane::Second, group, some));
            if is_grouped {
                self.feed(Phase::Change, Plane::First, group, false);
            }
        }
        self.configure(Plane::First);
        for group in 0..self.groups.len() {
            if is_grouped {
                self.feed(Phase::CleanUp, Plane::First, group, true);
            }
            self.await_rest(Phase::CleanUp, Plane::First, group);
            self.switch(Plane::First, group, &routers);
            if group + 1 < self.groups.len() {
                self.feed(Phase::CleanUp, Plane::Second, group, false);
            }
        }
        self.dismantle();
    }

    fn dismantle(&mut self) {
        let clean_up = (Phase::CleanUp, Seat::Shell);
        self.stage(clean_up, "take the proxies out", |writer, router| {
            writer
                .is_border(router)
                .then(|| ordering("take the proxy out", &[Order::Release], &writer.interposing(router)))
        });
        self.await_graceful(Phase::CleanUp, "wait until the outside sessions are back");
        self.stage(clean_up, "take the second plane away", |_, _| {
            Some(ordering("take the second plane away", &[Order::Remove], &[]))
        });
    }
}

/// The plan on two planes, or why the network cannot have them.
pub(crate) fn draft(task: Task<'_>, grouping: Grouping<'_>) -> Result<Draft, String> {
    let (layout, (groups, costs)) = (Layout::new(task)?, groups::split(task.change, grouping));
    let (mut draft, mut cells) = (Draft { planes: Some(costs), ..Draft::new(Method::TwoPlanes) }, Vec::new());
    for (class, own) in task.change.classes().list.iter().enumerate().filter(|(_, own)| !own.below) {
        let mut members = BTreeMap::<Vec<usize>, Vec<IpNet>>::new();
        for &prefix in own.prefixes.iter() {
            members
                .entry((0..groups.len()).filter(|&at| groups[at].overlaps(prefix)).collect())
                .or_default()
                .push(prefix);
        }
        for (groups, prefixes) in members {
            cells.push(Cell { class, groups, number: draft.list(task.change, &prefixes, &[]), example: prefixes[0] });
        }
    }
    let mut writer = Writer { task, layout, groups, cells, goal: &task.change.after, draft };
    writer.write();
    Ok(writer.draft)
}

/// The stages that lead back to the start from the first stages of a plan, the last of which may be half done.
pub fn retreat(task: Task<'_>, classes: &[Vec<IpNet>], begun: &[Stage]) -> Result<Vec<Stage>, String> {
    let commands = |seat| {
        begun.iter().filter(move |own| own.seat == seat).flat_map(|own| &own.steps).flat_map(|own| &own.commands)
    };
    if commands(Seat::Router).next().is_some() {
        return Err("the routers' own configurations have been changed".to_owned());
    }
    let orders: Vec<Order> = commands(Seat::Shell).flat_map(|command| command.text().parse()).collect();
    let cell = |(number, prefixes): (usize, &Vec<IpNet>)| {
        let example = *prefixes.first()?;
        Some(Cell { class: task.change.classes().find(example)?, groups: vec![0], number, example })
    };
    let (cells, goal) = ((1..).zip(classes).filter_map(cell).collect(), &task.change.before);
    let (groups, draft) = (vec![Blocks::all()], Draft::new(Method::TwoPlanes));
    let mut writer = Writer { task, layout: Layout::new(task)?, groups, cells, goal, draft };
    if orders.iter().any(|order| matches!(order, Order::Unfeed(..))) {
        writer.feed(Phase::CleanUp, Plane::First, 0, true);
        writer.await_rest(Phase::CleanUp, Plane::First, 0);
    }
    if orders.iter().any(|order| matches!(order, Order::Steer(..))) {
        writer.switch(Plane::First, 0, &Vec::from_iter(goal.fabric.network.ids()));
    }
    if !orders.is_empty() {
        writer.dismantle();
    }
    // A neighbour that offers no graceful restart must not hold up the way back.
    let is_proxied = orders.iter().any(|order| matches!(order, Order::Interpose(_)));
    writer.draft.stages.retain(|stage| is_proxied || stage.seat == Seat::Shell);
    Ok(writer.draft.stages)
}
