//! Showing that the specification has no answer to one delay.
//!
//! It may switch trajdefs, or take a hidden step, at any instant. Its answers can be listed only if it has no such
//! choice strictly inside the delay: then each is hidden steps, one trajectory, and hidden steps again.

use itertools::Itertools;
use tioa_lang::eval::{Exhaustive, Result};
use tioa_lang::flow::{Mode, Motion};
use tioa_lang::system::{Flow, Law, Trajdef};
use tioa_lang::{Evaluator, Num, State, Value};

use super::{CHOICES, Pairing, may_be_hidden};
use crate::runner::shortest;

pub enum Answers {
    /// One leads to this related pair.
    Found(State),
    /// There is none at all.
    None,
    /// Those that could be listed all fail.
    Unknown,
}

impl Pairing<'_> {
    /// The answers to a delay of this length in the implementation's modes.
    pub(super) fn answers(&mut self, own: &[Mode], length: &Num, state: &State) -> Result<Answers> {
        self.begin_search();
        for state in self.closure(vec![state.clone()])? {
            let instances =
                Mode::of_system_by(&mut self.flows, &mut self.evaluator, self.specification, &state, length)?;
            let choices = Mode::choices(instances, &Num::ZERO).take(CHOICES + 1).collect_vec();
            self.doubtful |= choices.len() > CHOICES || self.drifts && !choices.is_empty() || self.flows.has_stepped;
            for modes in choices {
                let motion = Motion::new(&state, own.iter().chain(&modes));
                self.doubtful |= self.may_turn(&modes, &motion, length);
                let limit = shortest(&modes, length);
                if !limit.allows(length) {
                    let is_unsure = |mode: &Mode| (mode.pauses || mode.is_close) && mode.limit.compare(&limit).is_le();
                    self.doubtful |= modes.iter().any(is_unsure);
                    self.raised = self.raised.take().or(limit.fault);
                    continue;
                }
                for end in self.closure(vec![motion.at(length)?])? {
                    if self.is_related(&end)? {
                        return Ok(Answers::Found(end));
                    }
                }
            }
        }
        Ok(if self.doubtful { Answers::Unknown } else { Answers::None })
    }

    /// Whether the specification may leave these modes, after their start and before `length` has passed.
    fn may_turn(&mut self, modes: &[Mode], motion: &Motion, length: &Num) -> bool {
        let system = self.specification;
        let mut switches = Vec::new();
        for ((number, indices), mode) in system.instances().zip(modes) {
            let component = &system.components[number];
            let Some(own) = mode.trajdef else { continue };
            // The same flows under another name matter only if they may last longer.
            let is_alike = |other: &Trajdef| mode.limit.allows(length) && same_flows(other, &component.trajdefs[own]);
            let others = component.trajdefs.iter().enumerate().filter(|(at, other)| *at != own && !is_alike(other));
            switches.extend(others.map(|(_, other)| (component, indices, other)));
        }
        let may_leave = |evaluator: &mut Evaluator, state: &[Value]| {
            let host = &mut Exhaustive::sampling();
            let mut hidden = system.rules.iter().filter(|rule| may_be_hidden(rule));
            if hidden.any(|rule| evaluator.witness(&rule.binder, state, host) != Ok(None)) || host.has_sampled() {
                return Ok(true);
            }
            Ok(switches.iter().any(|(component, indices, other)| {
                evaluator.bind(&component.members.vars, indices);
                may_start(evaluator, other, state)
            }))
        };
        let mut sweep = motion.sweep(&shortest(modes, length).time);
        sweep.next(&mut self.evaluator, |_, _| Ok(()));
        sweep.find(&mut self.evaluator, may_leave).is_some_and(|(stretch, _)| stretch.start() < length)
    }
}

/// Whether a trajdef may let time pass from a state.
fn may_start(evaluator: &mut Evaluator, trajdef: &Trajdef, state: &[Value]) -> bool {
    // `stop when` is first tested once each `y = e` is in force, which is in another state than this.
    let jumps = trajdef.flows.iter().any(|flow| matches!(flow.law, Law::Equals(_)));
    evaluator.test(&trajdef.invariant, state) != Ok(false)
        && (jumps || evaluator.test(&trajdef.stop, state) != Ok(true))
}

fn same_flows(a: &Trajdef, b: &Trajdef) -> bool {
    let same = |(a, b): (&Flow, &Flow)| {
        let same_kind = std::mem::discriminant(&a.law) == std::mem::discriminant(&b.law);
        same_kind && a.place == b.place && a.law.expr() == b.law.expr()
    };
    a.flows.len() == b.flows.len() && a.flows.iter().zip(&b.flows).all(same)
}
