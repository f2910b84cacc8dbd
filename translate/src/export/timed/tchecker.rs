//! A network of timed automata in TChecker's format.

use itertools::Itertools;
use tioa_lang::ir::{Cmp, Op};
use tioa_lang::{Error, System, Type};

use super::Target;
use super::network::{Edge, Network, Pace};
use super::term::Term;
use crate::export::text::comment;
use crate::export::{Export, Settings};

pub fn sign(op: Op) -> &'static str {
    match op {
        Op::Compare(Cmp::Eq) => "==",
        Op::Compare(Cmp::Ne) => "!=",
        Op::Compare(cmp) => cmp.symbol(),
        Op::And => "&&",
        Op::Or => "||",
        Op::Add => "+",
        Op::Sub => "-",
        Op::Mul => "*",
        Op::Div => "/",
        _ => "%",
    }
}

/// TChecker has no disjunction, and tells conditions from integers.
fn condition(network: &Network, term: &Term) -> String {
    match term {
        Term::Clock(atom) => format!(
            "{} {} {}",
            network.cells.clocks[atom.clock],
            sign(Op::Compare(atom.cmp)),
            network.bound(&atom.bound)
        ),
        Term::Apply(Op::And, parts) => parts.iter().map(|part| condition(network, part)).join(" && "),
        Term::Apply(Op::Not, inner) => format!("{} == 0", integer(network, &inner[0])),
        Term::Apply(op @ Op::Compare(_), sides) => {
            format!("{} {} {}", integer(network, &sides[0]), sign(*op), integer(network, &sides[1]))
        }
        _ => format!("{} == 1", integer(network, term)),
    }
}

fn integer(network: &Network, term: &Term) -> String {
    let choice = |test: &Term, then: String, otherwise: String| {
        format!("(if {} then {then} else {otherwise})", condition(network, test))
    };
    match term {
        Term::Int(n) => {
            if *n < 0 {
                format!("({n})")
            } else {
                n.to_string()
            }
        }
        Term::Var(at) => network.cells.integers[*at].name.clone(),
        Term::Apply(Op::If, parts) => choice(&parts[0], integer(network, &parts[1]), integer(network, &parts[2])),
        Term::Apply(Op::Or, parts) => {
            parts.iter().rev().fold("0".to_owned(), |later, part| choice(part, "1".to_owned(), later))
        }
        Term::Apply(Op::And | Op::Not | Op::Compare(_), _) | Term::Clock(_) => {
            choice(term, "1".to_owned(), "0".to_owned())
        }
        Term::Apply(op, sides) => {
            format!("({} {} {})", integer(network, &sides[0]), sign(*op), integer(network, &sides[1]))
        }
    }
}

fn attributes(all: impl IntoIterator<Item = (&'static str, Option<String>)>) -> String {
    format!("{{{}}}", all.into_iter().filter_map(|(key, value)| Some(format!("{key}:{}", value?))).join(" : "))
}

fn edge(network: &Network, edge: &Edge) -> String {
    let assignments = edge
        .assignments
        .iter()
        .map(|(at, value)| format!("{} = {}", network.cells.integers[*at].name, integer(network, value)));
    let effect =
        assignments.chain(edge.resets.iter().map(|clock| format!("{} = 0", network.cells.clocks[*clock]))).join("; ");
    let guard = edge.guard.iter().map(|part| condition(network, part)).join(" && ");
    attributes(
        [("provided", guard), ("do", effect)].map(|(key, text)| (key, Some(text).filter(|text| !text.is_empty()))),
    )
}

/// Translates a system to timed automata for TChecker.
pub fn tchecker(system: &System, settings: &Settings) -> Result<Export, Error> {
    let network = Target { name: "TChecker", has_diagonals: false }.network(system, settings)?;
    let mut remarks = vec![format!("{}, translated by Tempo. For each claim, run", system.title)];
    let run = |(label, is_wanted): &(String, bool)| {
        format!("    tck-reach -a covreach -l {label} {}    # it holds if REACHABLE is {is_wanted}", settings.file)
    };
    remarks.extend(network.goals.iter().map(run).chain([String::new()]).chain(network.remarks(system)));
    let mut names = network.names.clone();
    let mut lines =
        vec![comment("#", &remarks), String::new(), format!("system:{}", names.claim(&system.name)), String::new()];
    let actions = network.processes[0].edges.iter().filter(|edge| edge.timer.is_none()).map(|edge| &edge.name).unique();
    let events = actions.map(|name| (name, names.claim(name))).collect_vec();
    lines.extend(events.iter().map(|(_, event)| event).chain(&network.signals).map(|event| format!("event:{event}")));
    lines.push(String::new());
    lines.extend(network.clocks().into_iter().map(|clock| format!("clock:1:{}", network.cells.clocks[clock])));
    for at in network.integers() {
        let own = &network.cells.integers[at];
        let constants = own
            .ty
            .as_ref()
            .filter(|ty| **ty != Type::Bool)
            .map(|ty| ty.values().enumerate().map(|(n, value)| format!("{n}: {}", ty.show(&value))).join("; "));
        let legend = network.legend(at).or(constants).map_or(String::new(), |legend| format!("  # {legend}"));
        lines.push(format!("int:1:{}:{}:{}:{}{legend}", own.range.0, own.range.1, network.first_values[at], own.name));
    }
    for process in &network.processes {
        lines.push(format!("\nprocess:{}", process.name));
        for (at, location) in process.locations.iter().enumerate() {
            let flags = [
                ("initial", at == 0),
                ("urgent", location.pace == Pace::Urgent),
                ("committed", location.pace == Pace::Committed),
            ];
            let label = network.goals.iter().map(|(label, _)| label).find(|label| **label == location.name).cloned();
            let others =
                [("invariant", location.invariant.as_ref().map(|bound| condition(&network, bound))), ("labels", label)];
            lines.push(format!(
                "location:{}:{}{}",
                process.name,
                location.name,
                attributes(flags.map(|(key, is)| (key, is.then(String::new))).into_iter().chain(others))
            ));
        }
        for own in &process.edges {
            let event = own
                .timer
                .map(|timer| &network.signals[timer])
                .or(events.iter().find(|(name, _)| **name == own.name).map(|(_, event)| event));
            let [from, to] = [own.from, own.to].map(|at| &process.locations[at].name);
            lines.push(format!(
                "edge:{}:{from}:{to}:{}{}",
                process.name,
                event.map_or("", String::as_str),
                edge(&network, own)
            ));
        }
    }
    lines.push(String::new());
    lines.extend(
        network.processes[1..]
            .iter()
            .zip(&network.signals)
            .map(|(timer, signal)| format!("sync:Actions@{signal}:{}@{signal}", timer.name)),
    );
    Ok(Export { text: lines.join("\n") + "\n", configuration: None, warnings: network.warnings })
}
