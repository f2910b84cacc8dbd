//! A network of timed automata as an Uppaal document, with its queries.

use itertools::Itertools;
use quick_xml::escape::partial_escape;
use tioa_lang::ir::Op;
use tioa_lang::{Error, System, Type};

use super::Target;
use super::network::{Network, Pace, Process};
use super::tchecker::sign;
use super::term::Term;
use crate::export::text::comment;
use crate::export::{Export, Settings};

/// The height of each edge's row in the drawing, and the width of each location's column.
const ROW: usize = 70;
const COLUMN: usize = 220;

struct Uppaal<'u> {
    network: &'u Network,
    /// Each enumeration and abstract type, with the names of its constants.
    constants: Vec<(&'u Type, Vec<String>)>,
    /// The locations so far.
    count: usize,
}

fn element(tag: &str, attributes: &str, text: &str) -> String {
    format!("<{tag}{attributes}>{}</{tag}>", partial_escape(text))
}

impl Uppaal<'_> {
    /// A term, with the names of the constants of the type that an integer has.
    fn value_of(&self, integer: &Term, term: &Term) -> String {
        let ty = if let Term::Var(at) = integer { self.network.cells.integers[*at].ty.as_ref() } else { None };
        match (term, ty, self.constants.iter().find(|(known, _)| Some(*known) == ty)) {
            (Term::Int(n), Some(Type::Bool), _) => (*n != 0).to_string(),
            (Term::Int(n), _, Some((_, names)))
                if let Some(name) = usize::try_from(*n).ok().and_then(|n| names.get(n)) =>
            {
                name.clone()
            }
            (Term::Apply(Op::If, parts), ..) => format!(
                "({} ? {} : {})",
                self.operand(&parts[0]),
                self.value_of(integer, &parts[1]),
                self.value_of(integer, &parts[2])
            ),
            _ => self.operand(term),
        }
    }

    fn operand(&self, term: &Term) -> String {
        let is_plain = matches!(term, Term::Var(_) | Term::Int(0..) | Term::Apply(Op::Not | Op::If, _));
        if is_plain { self.term(term) } else { format!("({})", self.term(term)) }
    }

    fn term(&self, term: &Term) -> String {
        let cells = &self.network.cells;
        match term {
            Term::Int(n) => n.to_string(),
            Term::Var(at) => cells.integers[*at].name.clone(),
            Term::Clock(atom) => {
                let clocks = [atom.clock].into_iter().chain(atom.less).map(|clock| &cells.clocks[clock]).join(" - ");
                format!("{clocks} {} {}", sign(Op::Compare(atom.cmp)), self.network.bound(&atom.bound))
            }
            Term::Apply(Op::Not, inner) => format!("!{}", self.operand(&inner[0])),
            Term::Apply(Op::If, _) => self.value_of(&Term::Int(0), term),
            Term::Apply(op @ Op::Compare(_), sides) => {
                format!("{} {} {}", self.operand(&sides[0]), sign(*op), self.value_of(&sides[0], &sides[1]))
            }
            Term::Apply(op @ (Op::And | Op::Or), parts) => self.junction(*op, parts),
            Term::Apply(op, sides) => sides.iter().map(|side| self.operand(side)).join(&format!(" {} ", sign(*op))),
        }
    }

    fn junction(&self, op: Op, parts: &[Term]) -> String {
        let part = |part: &Term| {
            if let Term::Apply(Op::And | Op::Or, _) = part { self.operand(part) } else { self.term(part) }
        };
        parts.iter().map(part).join(&format!(" {} ", sign(op)))
    }

    fn declarations(&self) -> String {
        let (network, cells) = (self.network, &self.network.cells);
        let constants = self.constants.iter().map(|(_, names)| {
            format!("const int {};", names.iter().enumerate().map(|(n, name)| format!("{name} = {n}")).join(", "))
        });
        let clocks = network.clocks().into_iter().map(|clock| format!("clock {};", cells.clocks[clock]));
        let integers = network.integers().into_iter().map(|at| {
            let own = &cells.integers[at];
            let ty = if own.ty == Some(Type::Bool) {
                "bool".to_owned()
            } else {
                format!("int[{}, {}]", own.range.0, own.range.1)
            };
            let legend = network.legend(at).map_or(String::new(), |legend| format!("  // {legend}"));
            format!(
                "{ty} {} = {};{legend}",
                own.name,
                self.value_of(&Term::Var(at), &Term::Int(network.first_values[at]))
            )
        });
        constants
            .chain(clocks)
            .chain(integers)
            .chain(network.signals.iter().map(|signal| format!("chan {signal};")))
            .join("\n")
    }

    /// Its locations stand in a row, and each edge has a row of its own below them.
    fn template(&mut self, process: &Process, tells: bool) -> String {
        let (first, mut lines) = (self.count, vec![element("name", "", &process.name)]);
        self.count += process.locations.len();
        let at = |x: usize, y: isize| format!(" x=\"{x}\" y=\"{y}\"");
        let label = |kind: &str, x, y, text: &str| {
            (!text.is_empty()).then(|| element("label", &format!(" kind=\"{kind}\"{}", at(x, y)), text))
        };
        for (number, location) in process.locations.iter().enumerate() {
            let (x, invariant) =
                (number * COLUMN, location.invariant.as_ref().map_or(String::new(), |bound| self.term(bound)));
            let pace = match location.pace {
                Pace::Normal => "",
                Pace::Urgent => "<urgent/>",
                Pace::Committed => "<committed/>",
            };
            let labels = element("name", &at(x, -50), &location.name)
                + &label("invariant", x, -34, &invariant).unwrap_or_default();
            lines.push(format!("<location id=\"id{}\"{}>{labels}{pace}</location>", first + number, at(x, 0)));
        }
        lines.push(format!("<init ref=\"id{first}\"/>"));
        for (row, edge) in process.edges.iter().enumerate() {
            let (x, y, cells) = (edge.from.min(edge.to) * COLUMN + 50, ((row + 1) * ROW) as isize, &self.network.cells);
            let assignments = edge
                .assignments
                .iter()
                .map(|(at, value)| format!("{} = {}", cells.integers[*at].name, self.value_of(&Term::Var(*at), value)));
            let effect =
                assignments.chain(edge.resets.iter().map(|clock| format!("{} = 0", cells.clocks[*clock]))).join(", ");
            let signal = edge.timer.map_or(String::new(), |timer| {
                format!("{}{}", self.network.signals[timer], if tells { "!" } else { "?" })
            });
            let labels = [
                ("guard", -34, self.junction(Op::And, &edge.guard)),
                ("synchronisation", -18, signal),
                ("assignment", 2, effect),
                ("comments", -18, edge.name.clone()),
            ];
            lines.push(format!(
                "<transition><source ref=\"id{}\"/><target ref=\"id{}\"/>",
                first + edge.from,
                first + edge.to
            ));
            lines.extend(
                labels
                    .iter()
                    .filter_map(|(kind, below, text)| label(kind, x, y + below, text))
                    .map(|label| format!("  {label}")),
            );
            lines.push(format!(
                "  <nail{}/><nail{}/></transition>",
                at(edge.from * COLUMN, y),
                at(edge.to * COLUMN + 40, y)
            ));
        }
        format!("  <template>\n    {}\n  </template>", lines.join("\n    "))
    }
}

/// Translates a system to timed automata for Uppaal.
pub fn uppaal(system: &System, settings: &Settings) -> Result<Export, Error> {
    let network = Target { name: "Uppaal", has_diagonals: true }.network(system, settings)?;
    let (mut names, mut constants) = (network.names.clone(), Vec::new());
    for ty in network
        .integers()
        .into_iter()
        .filter_map(|at| network.cells.integers[at].ty.as_ref())
        .filter(|ty| **ty != Type::Bool)
    {
        if constants.iter().all(|(known, _)| *known != ty) {
            constants.push((ty, ty.values().map(|value| names.claim(&ty.show(&value))).collect()));
        }
    }
    let mut uppaal = Uppaal { network: &network, constants, count: 0 };
    let first = [
        format!("{}, translated by Tempo. Open it in Uppaal, or run", system.title),
        format!("    verifyta {}", settings.file),
        String::new(),
    ];
    let header = comment("//", &[&first, &network.remarks(system)[..]].concat());
    let mut lines = vec![
        r#"<?xml version="1.0" encoding="utf-8"?>"#.to_owned(),
        "<!DOCTYPE nta PUBLIC '-//Uppaal Team//DTD Flat System 1.6//EN' 'http://www.it.uu.se/research/group/darts/uppaal/flat-1_6.dtd'>".to_owned(),
        format!("<nta>\n  {}", element("declaration", "", &format!("{header}\n\n{}\n", uppaal.declarations()))),
    ];
    lines.extend(network.processes.iter().enumerate().map(|(at, process)| uppaal.template(process, at == 0)));
    lines.push(format!(
        "  {}\n  <queries>",
        element("system", "", &format!("system {};", network.processes.iter().map(|process| &process.name).join(", ")))
    ));
    for (location, is_wanted) in &network.goals {
        let formula = format!("{} Actions.{location}", if *is_wanted { "E<>" } else { "A[] not" });
        lines.push(format!("    <query>{}<comment/></query>", element("formula", "", &formula)));
    }
    Ok(Export {
        text: lines.join("\n") + "\n  </queries>\n</nta>\n",
        configuration: None,
        warnings: network.warnings.clone(),
    })
}
