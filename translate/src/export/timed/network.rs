//! The processes, locations and edges that both targets write out.

use std::collections::BTreeSet;

use itertools::Itertools;
use tioa_lang::{Code, Diagnostic, Num, Span, System};

use super::Automaton;
use super::cells::{Cells, Kind, LARGEST, TIME};
use super::edges::Update;
use super::evaluate::{Failure, Result, refuse};
use super::term::{FALSE, Term};
use crate::export::identifiers::Identifiers;

/// The words of both targets, and the names that every network has.
const RESERVED: &str = "after_update and assign before_update bool break broadcast case chan clock commit committed \
    const continue deadlock default do double dynamic edge else end event exists exit false for forall foreach guard \
    hybrid if imply import init int invariant labels local location meta nop not numOf or priority probability process \
    progress provided rate return scalar select spawn state string struct sum switch sync system then trans true \
    typedef urgent void while xor abs fabs min max pow exp log ln sqrt sin cos tan floor ceil round random simulate \
    control strategy under inf sup bounds Pr A E U W R M Actions begin ready free bounded stopped int8_t int16_t \
    int32_t uint8_t uint16_t assert branchpoint gantt IO query sat X Pmax control_t simulation minE maxE minPr maxPr \
    loadStrategy saveStrategy imitate fmod fma fmax fmin fdim exp2 expm1 log10 log2 log1p cbrt hypot asin acos atan \
    atan2 sinh cosh tanh asinh acosh atanh erf erfc tgamma lgamma trunc fint ldexp ilogb logb nextafter copysign \
    fpclassify isfinite isinf isnan isnormal signbit isunordered M_PI M_PI_2 M_PI_4 M_E M_LN2 M_LN10 M_1_PI M_2_PI \
    M_2_SQRTPI";
/// The families of its constants and functions.
const RESERVED_STARTS: [&str; 10] =
    ["INT8_", "INT16_", "INT32_", "UINT8_", "UINT16_", "FLT_", "DBL_", "M_LOG", "M_SQRT", "random_"];

#[derive(Clone, Copy, PartialEq)]
pub enum Pace {
    Normal,
    /// No time passes.
    Urgent,
    /// No time passes, and the next step leaves such a location.
    Committed,
}

pub struct Location {
    pub name: String,
    pub pace: Pace,
    pub invariant: Option<Term>,
}

#[derive(Default)]
pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub name: String,
    pub guard: Vec<Term>,
    /// The timer that takes part, and tells or is told.
    pub timer: Option<usize>,
    /// One after the other.
    pub assignments: Vec<(usize, Term)>,
    pub resets: Vec<usize>,
}

/// It starts in its first location.
pub struct Process {
    pub name: String,
    pub locations: Vec<Location>,
    pub edges: Vec<Edge>,
}

pub struct Network {
    /// Their names are ready for use.
    pub cells: Cells,
    pub first_values: Vec<i64>,
    /// The one that takes the actions, and then the timers.
    pub processes: Vec<Process>,
    /// For each timer, the name of the signal that tells it of an action.
    pub signals: Vec<String>,
    /// Locations of the first process, each with whether the model's claim is that it is reached.
    pub goals: Vec<(String, bool)>,
    /// What bounds on clocks are multiplied by.
    pub scale: Num,
    pub names: Identifiers,
    pub warnings: Vec<Diagnostic>,
}

impl Process {
    fn add(&mut self, name: String, pace: Pace) -> usize {
        self.locations.push(Location { name, pace, invariant: None });
        self.locations.len() - 1
    }
}

impl Network {
    pub fn new(automaton: Automaton, warnings: Vec<Diagnostic>) -> Result<Network> {
        let Automaton { mut cells, starts, steps, timers, goals, .. } = automaton;
        let mut names = Identifiers::new(RESERVED.split_whitespace(), |name| {
            RESERVED_STARTS.iter().any(|start| name.starts_with(start))
        });
        // The goals come first, since the instructions name them.
        let goal_names = goals.iter().map(|goal| names.claim(&goal.name)).collect_vec();
        cells
            .integers
            .iter_mut()
            .map(|integer| &mut integer.name)
            .chain(&mut cells.clocks)
            .for_each(|name| *name = names.claim(name));
        let mut first_values = vec![0; cells.integers.len()];
        for (at, value) in starts.iter().take(1).flat_map(|start| &start.integers) {
            first_values[*at] = cells.range(value).0;
        }
        let mut actions = Process { name: "Actions".to_owned(), locations: Vec::new(), edges: Vec::new() };
        let [begin, ready] = [("begin", Pace::Committed), ("ready", Pace::Normal)]
            .map(|(name, pace)| actions.add(name.to_owned(), pace));
        let signals = (1..=timers.len()).map(|number| names.claim(&format!("tell_{number}"))).collect_vec();
        // For each list of timers, the location that tells them one by one.
        let mut telling: Vec<(Vec<usize>, usize)> = vec![(Vec::new(), ready)];
        let mut tell = |actions: &mut Process, names: &mut Identifiers, all: Vec<usize>| {
            (0..all.len()).rev().fold(ready, |to, at| {
                telling.iter().find(|(known, _)| *known == all[at..]).map(|(_, from)| *from).unwrap_or_else(|| {
                    let from = actions.add(names.claim(&format!("telling_{}", all[at] + 1)), Pace::Committed);
                    actions.edges.push(Edge { from, to, timer: Some(all[at]), ..Edge::default() });
                    telling.push((all[at..].to_vec(), from));
                    from
                })
            })
        };
        for mut start in starts {
            start.integers.retain(|(at, value)| *value != Term::Int(first_values[*at]));
            let to = tell(&mut actions, &mut names, (0..timers.len()).collect());
            actions.edges.push(Edge {
                from: begin,
                to,
                name: "start".to_owned(),
                assignments: start.integers,
                ..Edge::default()
            });
        }
        for step in steps {
            let to =
                tell(&mut actions, &mut names, timers.iter().positions(|timer| timer.concerns(&step.update)).collect());
            let assignments = in_turn(&step.update, &mut cells, &mut names);
            actions.edges.push(Edge {
                from: ready,
                to,
                name: step.name,
                guard: step.guard,
                timer: None,
                assignments,
                resets: step.update.resets,
            });
        }
        first_values.resize(cells.integers.len(), 0);
        let goals = goals.into_iter().zip(goal_names).map(|(goal, name)| {
            let to = actions.add(name, Pace::Committed);
            actions.edges.extend(goal.guards.into_iter().map(|guard| Edge {
                from: ready,
                to,
                name: "observe".to_owned(),
                guard,
                ..Edge::default()
            }));
            (actions.locations[to].name.clone(), goal.is_wanted)
        });
        let (goals, mut processes) = (goals.collect(), vec![actions]);
        for (number, timer) in timers.iter().enumerate() {
            let mut process = Process {
                name: names.claim(&format!("Timer{}", number + 1)),
                locations: Vec::new(),
                edges: Vec::new(),
            };
            let places = [("free", Pace::Normal), ("bounded", Pace::Normal), ("stopped", Pace::Urgent)]
                .into_iter()
                .zip(timer.guards());
            let places = places.filter(|((name, _), guard)| *name == "free" || *guard != FALSE);
            let places = places.map(|((name, pace), guard)| (process.add(name.to_owned(), pace), guard)).collect_vec();
            process
                .locations
                .iter_mut()
                .filter(|place| place.name == "bounded")
                .for_each(|place| place.invariant = Some(timer.bound()));
            for ((from, _), (to, guard)) in places.iter().cartesian_product(&places) {
                let guards =
                    guard.alternatives().map_or_else(|| refuse(timer.span, "a condition with so many cases"), Ok)?;
                process.edges.extend(guards.into_iter().map(|guard| Edge {
                    from: *from,
                    to: *to,
                    guard,
                    timer: Some(number),
                    ..Edge::default()
                }));
            }
            processes.push(process);
        }
        let mut network = Network { cells, first_values, processes, signals, goals, scale: Num::ONE, names, warnings };
        let bounds = network
            .terms()
            .filter_map(|term| if let Term::Clock(atom) = term { Some(atom.bound.clone()) } else { None })
            .collect_vec();
        let scale = bounds
            .iter()
            .try_fold(Num::ONE, |grain, bound| grain.gcd(bound))
            .and_then(|grain| Num::ONE.div(&grain).ok());
        let fits = |scale: &Num| {
            bounds.iter().all(|bound| bound.mul(scale).is_ok_and(|whole| whole.abs() < Num::from(1 << 28)))
        };
        network.scale =
            scale.filter(fits).map_or_else(|| refuse(Span::default(), "times as far apart in size as these"), Ok)?;
        Ok(network)
    }

    fn terms(&self) -> impl Iterator<Item = &Term> {
        let edges = self.processes.iter().flat_map(|process| &process.edges);
        let invariants =
            self.processes.iter().flat_map(|process| &process.locations).flat_map(|location| &location.invariant);
        edges
            .flat_map(|edge| edge.guard.iter().chain(edge.assignments.iter().map(|(_, value)| value)))
            .chain(invariants)
            .flat_map(Term::walk)
    }

    pub fn integers(&self) -> BTreeSet<usize> {
        self.terms().filter_map(|term| if let Term::Var(at) = term { Some(*at) } else { None }).collect()
    }

    pub fn clocks(&self) -> BTreeSet<usize> {
        self.terms()
            .flat_map(|term| if let Term::Clock(atom) = term { [Some(atom.clock), atom.less] } else { [None; 2] })
            .flatten()
            .collect()
    }

    pub fn drop_unread(&mut self) {
        loop {
            let (integers, clocks) = (self.integers(), self.clocks());
            for edge in self.processes.iter_mut().flat_map(|process| &mut process.edges) {
                edge.assignments.retain(|(at, _)| integers.contains(at));
                edge.resets.retain(|clock| clocks.contains(clock));
            }
            if self.integers() == integers {
                return;
            }
        }
    }

    pub fn bound(&self, bound: &Num) -> Num {
        bound.mul(&self.scale).unwrap_or_default()
    }

    /// What the values of an integer mean, if it gives the kind of a real number.
    pub fn legend(&self, integer: usize) -> Option<String> {
        let cell = self.cells.reals.iter().find(|cell| cell.kind == integer)?;
        let meaning = |kind: &Kind| match kind {
            Kind::Constant(n) => n.decimal(),
            Kind::Offset(n) if cell.flows => format!("{} + {}", self.cells.clocks[cell.clock], n.decimal()),
            Kind::Offset(n) => format!("now - {} + {}", self.cells.clocks[cell.clock], n.decimal()),
        };
        Some(format!(
            "{} is {}",
            cell.name,
            cell.kinds.iter().enumerate().map(|(at, kind)| format!("{at}: {}", meaning(kind))).join("; ")
        ))
    }

    pub fn remarks(&self, system: &System) -> Vec<String> {
        let mut remarks = vec!["Time is dense. A deadline is a clock that is reset when the deadline is set. `Actions` takes every \
            action, and each timer holds time back for one alternative of a stop condition. Timelocks are not looked for.".to_owned()];
        remarks.extend(
            self.clocks().contains(&TIME).then(|| format!("The clock `{}` is never reset.", self.cells.clocks[TIME])),
        );
        remarks.extend((self.scale != Num::ONE).then(|| format!("Bounds on clocks are multiplied by {}.", self.scale)));
        remarks.extend(system.time_bound.iter().map(|bound| format!("Time stops at {}.", bound.decimal())));
        if self.goals.iter().any(|(name, _)| name == Failure::Overflow.goal()) {
            let room = if self.cells.has_sequences {
                format!("a sequence outgrows {} items or ", self.cells.capacity)
            } else {
                String::new()
            };
            remarks.push(format!(
                "`overflow` is reached if {room}an integer outgrows {LARGEST}. Nothing is then known to hold."
            ));
        }
        remarks.extend(
            self.warnings
                .iter()
                .filter(|warning| warning.code == Code::Skipped)
                .map(|warning| format!("{}.", warning.message)),
        );
        remarks
    }
}

/// Assignments that do one after the other what an update does at once.
fn in_turn(update: &Update, cells: &mut Cells, names: &mut Identifiers) -> Vec<(usize, Term)> {
    let (mut open, mut done, mut spares) = (update.integers.clone(), Vec::new(), Vec::new());
    while !open.is_empty() {
        let is_needed =
            |at: usize| open.iter().any(|(other, value)| *other != at && value.walk().contains(&&Term::Var(at)));
        if let Some(free) = open.iter().position(|(at, _)| !is_needed(*at)) {
            done.push(open.remove(free));
            continue;
        }
        let (old, spare) = (open[0].0, cells.integers.len());
        cells.integers.push(super::cells::Integer { name: names.claim("spare"), ..cells.integers[old].clone() });
        done.push((spare, Term::Var(old)));
        spares.push((spare, FALSE));
        open.iter_mut().for_each(|(_, value)| *value = value.with(&Term::Var(old), &Term::Var(spare)));
    }
    [done, spares].concat()
}
