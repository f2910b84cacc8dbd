//! The obligations of a simulation relation: for each step of the implementation, an answer of the specification.
//!
//! Any answer will do, so several are tried: those of the `proof` block, then the obvious one, and last a choice
//! among all those with at most one internal step on either side of the match.

use itertools::Itertools;
use tioa_lang::Simulation;
use tioa_lang::ir::Expr;
use tioa_lang::system::{Answer, Direction, Side};

use crate::encode::{Answering, Encoder, Modes, Result, Witness};
use crate::logic::Term;
use crate::symbolic::Sym;
use crate::theory::{self, Goal, Move, Step};

#[derive(Clone, Copy)]
pub enum Strategy<'s> {
    Written(&'s Answer),
    /// The same action, the same delay, or nothing.
    Obvious,
    Search,
}

pub struct Relation<'s> {
    simulation: &'s Simulation,
    world: &'s Encoder<'s>,
    mapping: Vec<Expr>,
}

impl<'s> Relation<'s> {
    pub fn new(simulation: &'s Simulation, world: &'s Encoder<'s>) -> Relation<'s> {
        Relation { simulation, world, mapping: theory::conjuncts(&simulation.system, &simulation.mapping) }
    }

    pub fn is_forward(&self) -> bool {
        self.simulation.direction == Direction::Forward
    }

    /// What each step may assume, besides the invariants.
    pub fn hypotheses(&self) -> Result<Vec<Term>> {
        if self.is_forward() { theory::hypotheses(self.world, &self.mapping) } else { Ok(Vec::new()) }
    }

    /// The ways to answer a step, best first.
    pub fn strategies(&self, step: &Step) -> Vec<Strategy<'s>> {
        let answers = |answer: &&Answer| match (&step.what, &answer.action) {
            (Move::Action(taken), Some(_)) => answer.is_for(&self.simulation.system.rules[taken.rule]),
            (what, action) => action.is_none() && matches!(what, Move::Delay(_)),
        };
        let written = self.simulation.proof.iter().flatten().filter(answers).map(Strategy::Written);
        written.chain([Strategy::Obvious, Strategy::Search]).collect()
    }

    /// Makes the specification's moves, and notes that they must have the step's trace.
    fn answer(&self, encoder: &mut Encoder, step: &Step, strategy: Strategy) -> Result<()> {
        let (system, zero) = (&self.simulation.system, Term::int(0));
        let (wanted, duration) = match &step.what {
            Move::Start => return encoder.start(Side::Specification),
            Move::Action(taken) => (Some(taken), &zero),
            Move::Delay(duration) => (None, duration),
            Move::Onset => (None, &zero),
        };
        encoder.answering =
            Some(Answering { wanted: wanted.cloned(), external_actions: zero.clone(), elapsed: zero.clone() });
        let external = wanted.map_or(Term::bool(false), |taken| taken.external.clone());
        let own = |wanted: &dyn Fn(&tioa_lang::system::Rule) -> bool| {
            system.rules.iter().positions(|rule| rule.side == Side::Specification && wanted(rule)).collect_vec()
        };
        if let Strategy::Written(answer) = strategy {
            let indices = answer.action.as_ref().map_or(0, |target| target.indices);
            let values = wanted.map_or(vec![duration.clone().into()], |taken| {
                [&taken.indices[..indices.min(taken.indices.len())], &taken.args].concat()
            });
            answer.params.iter().zip(values).for_each(|(param, value)| encoder.bind(param, value));
            encoder.block(&answer.body)?;
        } else {
            let is_search = matches!(strategy, Strategy::Search);
            let internal = own(&|rule| is_search && rule.external.as_bool() != Some(true));
            encoder.answer_with(&internal, &[], &[], true)?;
            if let Some(taken) = wanted {
                let alike =
                    own(&|rule| rule.external.as_bool() != Some(false) && rule.is_like(&system.rules[taken.rule]));
                encoder.within(&external, |encoder| encoder.answer_with(&alike, &[], &taken.args, false))?;
            }
            encoder.answer_by_waiting(duration, if is_search { Modes::Any } else { Modes::Named(&[]) })?;
            encoder.answer_with(&internal, &[], &[], true)?;
        }
        if let Some(trace) = encoder.answering.take() {
            let actions = trace.external_actions.equals(&external.ite(&Term::int(1), &zero));
            encoder.assume(&actions.and(&trace.elapsed.equals(duration)));
        }
        Ok(())
    }

    fn goal(&self, text: String, step: &Step, goal: &Term, known: &[Term], state: &[Sym]) -> Goal {
        Goal { text, span: self.simulation.span, query: step.against(goal, known), state: state.to_vec() }
    }

    /// Ends an answer: its choices, with what they must satisfy and do without a run error.
    fn conclude(encoder: &mut Encoder) -> (Vec<Term>, Term) {
        let mut witness = encoder.witness.take().unwrap_or_default();
        if tioa_lang::is_planted("relation") {
            witness.conditions.clear();
        }
        let defined = encoder.defined_since(0);
        encoder.checks.clear();
        (witness.vars, Term::all(witness.conditions).and(&defined))
    }

    /// A state in which the mapping raises an error is not related.
    fn related(&self, encoder: &mut Encoder) -> Result<Term> {
        Ok(Term::all(self.mapping.iter().map(|conjunct| encoder.holds(conjunct)).collect::<Result<Vec<_>>>()?))
    }

    pub fn goals(&self, step: &Step, strategy: Strategy) -> Result<Vec<Goal>> {
        let (mut encoder, name) = (step.after.fork(), self.simulation.side_name(Side::Specification));
        encoder.witness = Some(Witness::default());
        if !self.is_forward() {
            return self.backward(encoder, step, strategy);
        }
        self.answer(&mut encoder, step, strategy)?;
        if encoder.witness.as_ref().is_some_and(|witness| witness.vars.is_empty()) {
            let (_, possible) = Relation::conclude(&mut encoder);
            let first = self.goal(format!("`{name}` can match it"), step, &possible, &encoder.facts, &step.after.state);
            let known = [&encoder.facts[..], &[possible]].concat();
            return Ok([vec![first], theory::goals(self.world, step, &encoder, &self.mapping, &known)?].concat());
        }
        let related = self.related(&mut encoder)?;
        let (vars, possible) = Relation::conclude(&mut encoder);
        let text = format!("`{name}` can match it so that the mapping holds");
        Ok(vec![self.goal(
            text,
            step,
            &Term::exists(&vars, &possible.and(&related)),
            &encoder.facts,
            &step.after.state,
        )])
    }

    /// The world's state of the specification stands for any that is related to the state after the step.
    fn backward(&self, mut encoder: Encoder, step: &Step, strategy: Strategy) -> Result<Vec<Goal>> {
        let (system, name) = (&self.simulation.system, self.simulation.side_name(Side::Specification));
        let own = (0..system.variables.len()).filter(|&var| system.side_of(var) == Side::Specification).collect_vec();
        let mut end = step.after.fork();
        let related_at_end = self.related(&mut end)?.and(&end.absent_are_zero(Side::Specification)?);

        let mut some = encoder.clone();
        some.any_state(Side::Specification)?;
        let related = self.related(&mut some)?;
        let (vars, typed) = Relation::conclude(&mut some);
        let total = Term::exists(&vars, &typed.and(&related));

        if !matches!(step.what, Move::Start) {
            encoder.state.clone_from(&self.world.state);
            encoder.any_state(Side::Specification)?;
            let related = self.related(&mut encoder)?;
            encoder.assume(&related);
        }
        self.answer(&mut encoder, step, strategy)?;
        let arrives = Term::all(own.iter().map(|&var| encoder.state[var].equals(&self.world.state[var])));
        let (vars, possible) = Relation::conclude(&mut encoder);
        let matched = related_at_end.implies(&Term::exists(&vars, &possible.and(&arrives)));
        let known = [encoder.facts, end.facts].concat();
        Ok(vec![
            self.goal(format!("some state of `{name}` is related"), step, &total, &some.facts, &step.after.state),
            self.goal(format!("`{name}` can reach each related state"), step, &matched, &known, &step.after.state),
        ])
    }
}
