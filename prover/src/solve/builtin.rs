//! The built-in prover. A SAT solver splits cases, and each case is refuted as a linear program.
//!
//! A product, a quantifier or an application counts as an unknown of its own. That forgets things, so a refutation
//! still stands, and a solution may not.

use std::collections::{BTreeMap, HashMap, HashSet};

use batsat::{BasicSolver, Lit, SolverInterface, lbool};
use itertools::Itertools;
use tioa_lang::limits::deeper;

use super::linear::{self, Constraint, Point};
use super::{Answer, Deadline};
use crate::logic::{Name, Node, Sort, Term, rational};

/// How often an integer with a fractional value is split on.
const BRANCHES: usize = 200;

/// A number that is an unknown of the linear programs.
struct Column {
    term: Term,
    /// What ties it to its parts.
    definition: Option<Term>,
}

#[derive(Default)]
struct Search {
    sat: BasicSolver,
    literals: HashMap<Term, Lit>,
    /// For an equation, the two inequalities.
    expansions: HashMap<Term, Term>,
    /// What each literal of a comparison says.
    meanings: HashMap<Lit, Constraint>,
    comparisons: HashMap<Constraint, Lit>,
    columns: Vec<Column>,
    positions: HashMap<Term, usize>,
}

impl Search {
    fn fresh(&mut self) -> Lit {
        Lit::new(self.sat.new_var_default(), true)
    }

    fn add(&mut self, clause: impl IntoIterator<Item = Lit>) {
        self.sat.add_clause_reuse(&mut clause.into_iter().collect());
    }

    fn require(&mut self, formula: &Term) {
        let literal = self.literal(formula);
        self.add([literal]);
    }

    /// A literal that is true exactly when the formula is (Tseitin).
    fn literal(&mut self, formula: &Term) -> Lit {
        if let Some(literal) = self.literals.get(formula) {
            return *literal;
        }
        let literal = deeper(|| match formula.node() {
            Node::Not(inner) => !self.literal(inner),
            Node::AtMost(number) => self.comparison(number),
            Node::IsZero(number) => {
                let both = number.at_most(&Term::int(0)).and(&Term::int(0).at_most(number));
                self.expansions.insert(formula.clone(), both.clone());
                self.literal(&both)
            }
            Node::And(parts) => {
                let (all, parts) = (self.fresh(), parts.iter().map(|part| self.literal(part)).collect_vec());
                parts.iter().for_each(|part| self.add([!all, *part]));
                self.add(parts.iter().map(|part| !*part).chain([all]));
                all
            }
            _ => {
                let literal = self.fresh();
                formula.as_bool().inspect(|&value| self.add([if value { literal } else { !literal }]));
                literal
            }
        });
        self.literals.insert(formula.clone(), literal);
        literal
    }

    fn comparison(&mut self, number: &Term) -> Lit {
        let (parts, constant) = number.summands();
        let mut factors = BTreeMap::new();
        parts.into_iter().for_each(|(part, k)| *factors.entry(self.column(&part)).or_default() += k);
        let own = Constraint { factors, constant, strict: false };
        if let Some(literal) = self.comparisons.get(&own) {
            return *literal;
        }
        // An integer above zero is at least one.
        let opposite = Constraint {
            factors: own.factors.iter().map(|(column, k)| (*column, -k)).collect(),
            constant: rational(number.is_int().into()) - &own.constant,
            strict: !number.is_int(),
        };
        let literal = self.fresh();
        for (literal, meaning) in [(literal, own), (!literal, opposite)] {
            self.comparisons.insert(meaning.clone(), literal);
            self.meanings.insert(literal, meaning);
        }
        literal
    }

    fn column(&mut self, term: &Term) -> usize {
        if let Some(position) = self.positions.get(term) {
            return *position;
        }
        // The definition speaks of a stand-in, since the constructors would see through the term itself.
        let (position, own) = (self.columns.len(), Term::apply(Name::fresh("", term.sort().clone()), Vec::new()));
        let definition = match term.node() {
            Node::Ite(condition, a, b) => Some(condition.ite(&own.equals(a), &own.equals(b))),
            Node::Cases(cases) => {
                Some(Term::any(cases.iter().map(|(n, when)| when.and(&own.equals(&Term::number(n.clone()))))))
            }
            Node::Floor(number) => Some(own.at_most(number).and(&number.less(&own.add(&Term::int(1))))),
            _ => None,
        };
        self.columns.push(Column { term: own.clone(), definition: definition.clone() });
        self.positions.extend([(term.clone(), position), (own, position)]);
        definition.inspect(|definition| self.require(definition));
        position
    }

    fn is_true(&self, formula: &Term) -> bool {
        self.sat.value_lit(self.literals[formula]) == lbool::TRUE
    }

    /// The comparisons that the present case needs to make the formulas true. The others could be either way.
    fn needed(&self, formulas: &[Term]) -> Vec<Lit> {
        let (mut stack, mut seen, mut needed) = (formulas.iter().collect_vec(), HashSet::new(), Vec::new());
        while let Some(formula) = stack.pop() {
            match formula.node() {
                _ if !seen.insert(formula) => {}
                Node::Not(inner) => stack.push(inner),
                Node::IsZero(_) => stack.push(&self.expansions[formula]),
                Node::And(parts) if self.is_true(formula) => stack.extend(parts),
                Node::And(parts) => {
                    let cost = |part: &&Term| {
                        (
                            !seen.contains(part),
                            !matches!(part.node(), Node::Apply(..)) && part.not().unknown().is_none(),
                        )
                    };
                    stack.extend(parts.iter().filter(|part| !self.is_true(part)).min_by_key(cost));
                }
                Node::AtMost(_) => {
                    let literal = if self.is_true(formula) { self.literals[formula] } else { !self.literals[formula] };
                    stack.extend(
                        self.meanings[&literal].factors.keys().filter_map(|&at| self.columns[at].definition.as_ref()),
                    );
                    needed.push(literal);
                }
                _ => {}
            }
        }
        needed.into_iter().unique().collect()
    }

    fn example(&self, point: &Point) -> super::Example {
        let numbers = self.positions.iter().filter_map(|(term, at)| Some((term, Term::number(point.get(at)?.clone()))));
        let truths = self.literals.keys().map(|formula| (formula, Term::bool(self.is_true(formula))));
        numbers.chain(truths).filter_map(|(term, value)| Some((term.unknown()?.clone(), value))).collect()
    }
}

pub(super) fn solve(formulas: &[Term], deadline: &Deadline) -> Answer {
    let (mut search, mut roots) = (Search::default(), formulas.to_vec());
    let own = deadline.clone();
    search.sat.cb_mut().set_stop(move || own.passed().is_some());
    formulas.iter().for_each(|formula| search.require(formula));
    loop {
        let outcome = search.sat.solve_limited(&[]);
        if outcome == lbool::FALSE {
            return Answer::Contradictory;
        }
        if let Some(why) = deadline.passed().or((outcome != lbool::TRUE).then_some("gave up")) {
            return Answer::Unknown(format!("the built-in prover {why}"));
        }
        let needed = search.needed(&roots);
        let constraints = needed.iter().map(|literal| &search.meanings[literal]).collect_vec();
        if let Some(core) = linear::refutation(&constraints) {
            search.add(core.into_iter().map(|at| !needed[at]));
            continue;
        }
        let point = if constraints.is_empty() { Some(Point::new()) } else { linear::solution(&constraints) };
        let Some(point) = point.filter(|_| roots.len() < formulas.len() + BRANCHES) else {
            return Answer::Unknown("the built-in prover could neither refute nor solve a case".to_owned());
        };
        let fractional =
            point.iter().find(|(at, value)| *search.columns[**at].term.sort() == Sort::Int && !value.is_integer());
        let Some((at, value)) = fractional else { return Answer::Satisfiable(Some(search.example(&point))) };
        // Whichever way this goes, the value is ruled out.
        let split = search.columns[*at].term.at_most(&Term::number(value.floor()));
        search.literal(&split);
        roots.push(split);
    }
}
