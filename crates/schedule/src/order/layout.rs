//! From precedences to the earliest times that keep them, or to the circles that rule that out.

use crate::model::Event;
use crate::sat::Lit;

/// One event is no later than another, or in an earlier round if `is_strict`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Precedence {
    pub earlier: Event,
    pub later: Event,
    pub is_strict: bool,
}

/// The precedences, each with its reason, by their earlier event.
struct Graph {
    edges: Vec<(Precedence, Lit)>,
    starts: Vec<usize>,
}

/// The time of each event, from 1, or the reasons of some circles that have a strict precedence.
pub(super) fn earliest(events: usize, mut edges: Vec<(Precedence, Lit)>) -> Result<Vec<usize>, Vec<Vec<Lit>>> {
    edges.sort_by_key(|edge| edge.0.earlier);
    let starts = (0..=events).map(|event| edges.partition_point(|edge| edge.0.earlier < event)).collect();
    let graph = Graph { edges, starts };
    let (components, finished) = graph.components();

    let (mut circles, mut is_covered) = (Vec::new(), vec![false; graph.edges.len()]);
    let mut arrivals = vec![None; events];
    for (position, &(edge, _)) in graph.edges.iter().enumerate() {
        if edge.is_strict && components[edge.earlier] == components[edge.later] && !is_covered[position] {
            let circle = graph.circle(position, &components, &mut arrivals);
            circle.iter().for_each(|&position| is_covered[position] = true);
            circles.push(circle.into_iter().map(|position| graph.edges[position].1).collect());
        }
    }
    if !circles.is_empty() {
        return Err(circles);
    }
    let mut times = vec![1; events];
    for &event in finished.iter().rev() {
        for &(edge, _) in &graph.edges[graph.leaving(event)] {
            let time = times[components[event]] + usize::from(edge.is_strict);
            times[components[edge.later]] = time.max(times[components[edge.later]]);
        }
    }
    Ok(components.into_iter().map(|component| times[component]).collect())
}

impl Graph {
    fn leaving(&self, event: Event) -> std::ops::Range<usize> {
        self.starts[event]..self.starts[event + 1]
    }

    /// Tarjan's algorithm: for each event the root of its strongly connected component, and the events with each
    /// component after all that it leads to.
    fn components(&self) -> (Vec<Event>, Vec<Event>) {
        const OPEN: usize = usize::MAX;
        let events = self.starts.len() - 1;
        let (mut components, mut finished) = (vec![OPEN; events], Vec::with_capacity(events));
        // For each event that has been seen, the lowest position in `waiting` that it is known to lead to.
        let mut lowest = vec![OPEN; events];
        let (mut waiting, mut path) = (Vec::new(), Vec::new());
        for root in 0..events {
            let mut entering = (lowest[root] == OPEN).then_some(root);
            loop {
                if let Some(event) = entering.take() {
                    lowest[event] = waiting.len();
                    path.push((event, waiting.len(), self.starts[event]));
                    waiting.push(event);
                }
                let Some(&mut (event, position, ref mut edge)) = path.last_mut() else { break };
                if *edge == self.starts[event + 1] {
                    path.pop();
                    if lowest[event] == position {
                        waiting[position..].iter().for_each(|&member| components[member] = event);
                        finished.extend(waiting.drain(position..));
                    }
                    continue;
                }
                let next = self.edges[*edge].0.later;
                if lowest[next] == OPEN {
                    entering = Some(next);
                } else {
                    *edge += 1;
                    if components[next] == OPEN {
                        lowest[event] = lowest[event].min(lowest[next]);
                    }
                }
            }
        }
        (components, finished)
    }

    /// The edges of a shortest circle through one that lies within a component. `arrivals` is scratch space.
    fn circle(&self, first: usize, components: &[Event], arrivals: &mut [Option<usize>]) -> Vec<usize> {
        let Precedence { earlier: goal, later: start, .. } = self.edges[first].0;
        arrivals[start] = Some(first);
        let (mut queue, mut position) = (vec![start], 0);
        while arrivals[goal].is_none() {
            for edge in self.leaving(queue[position]) {
                let next = self.edges[edge].0.later;
                if components[next] == components[goal] && arrivals[next].is_none() {
                    arrivals[next] = Some(edge);
                    queue.push(next);
                }
            }
            position += 1;
        }
        let before = |&edge: &usize| arrivals[self.edges[edge].0.earlier].filter(|_| edge != first);
        let circle = std::iter::successors(arrivals[goal], before).collect();
        queue.into_iter().for_each(|event| arrivals[event] = None);
        circle
    }
}
