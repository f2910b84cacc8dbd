//! Guessing the timing lemmas that a proof by hand takes for granted. A guess is used only once it is proved.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Cmp, Expr, Kind, LocalId, Op, Quantifier, Stmt, VarId};
use tioa_lang::system::{Component, Side};
use tioa_lang::{Num, System, Type};

use crate::encode::dotted;

/// More guesses than this would cost more than they are likely to bring.
const GUESSES: usize = 60;

/// A claim, with its text.
type Guess = (String, Expr);

fn for_all(binder: &Binder, claim: Expr) -> Expr {
    if binder.steps.is_empty() && binder.vars.is_empty() {
        claim
    } else {
        Expr::over(Quantifier::All, binder.clone(), claim)
    }
}

/// A variable's name, and any one number in it, with the indices that lead there.
fn entry(system: &System, var: usize) -> (String, Binder, Expr) {
    let (variable, mut locals) = (&system.variables[var], system.locals.clone());
    let (mut place, mut indices) =
        (Expr::new(Kind::Var(VarId(var)), variable.ty.clone(), variable.span), Binder::default());
    while let Type::Array(index, _) = place.ty.clone() {
        place = place.index(indices.vars.push_mut(locals.fresh("i", (*index).clone(), variable.span)).read());
    }
    (dotted(system, Some(variable.component), &variable.name), indices, place)
}

struct Guesser<'s> {
    system: &'s System,
    /// The variables that flow.
    moving: Vec<usize>,
}

impl Guesser<'_> {
    fn moves(&self, e: &Expr) -> bool {
        e.walk().any(|e| matches!(e.kind, Kind::Var(var) if self.moving.contains(&var.0)))
    }

    fn text(&self, e: &Expr) -> String {
        self.system.sources.text(e.span)
    }

    /// That what moves towards a stop condition has not passed it.
    fn not_past(&self, stop: &Expr) -> Vec<Guess> {
        match &stop.kind {
            Kind::Op(Op::Or, parts) => parts.iter().flat_map(|part| self.not_past(part)).collect(),
            Kind::Op(Op::And, parts) => self.given(parts.iter().collect()),
            Kind::Over(Quantifier::Exists, binder, body) => {
                let sources = binder.sources().flat_map(|(local, source)| source.conditions(local)).collect_vec();
                let tests = binder
                    .steps
                    .iter()
                    .filter_map(|step| if let tioa_lang::ir::Step::Test(e) = step { Some(e) } else { None });
                let each = Binder { vars: binder.locals().cloned().collect(), steps: Vec::new() };
                let guesses = self.given(sources.iter().chain(tests).chain([&**body]).collect());
                guesses.into_iter().map(|(text, claim)| (text, for_all(&each, claim))).collect()
            }
            Kind::Op(Op::Compare(cmp), args) if args[0].ty.is_numeric() && *cmp != Cmp::Ne => {
                let (a, b, cmp) =
                    if self.moves(&args[0]) { (&args[0], &args[1], *cmp) } else { (&args[1], &args[0], cmp.flipped()) };
                let bound = if matches!(cmp, Cmp::Lt | Cmp::Le) { Cmp::Ge } else { Cmp::Le };
                let text = format!("{} {} {}", self.text(a), bound.symbol(), self.text(b));
                self.moves(a).then(|| (text, a.clone().compare(bound, b.clone()))).into_iter().collect()
            }
            _ => Vec::new(),
        }
    }

    /// The same for the one part of a conjunction that moves, while the others are true.
    fn given(&self, parts: Vec<&Expr>) -> Vec<Guess> {
        let (moving, fixed): (Vec<_>, Vec<_>) =
            parts.into_iter().filter(|part| part.as_bool().is_none()).partition(|part| self.moves(part));
        let [stop] = moving.as_slice() else { return Vec::new() };
        let premise = Expr::all(fixed.iter().copied().cloned());
        let written = fixed.iter().map(|part| self.text(part)).join(" /\\ ");
        let guess = |(text, claim)| {
            if fixed.is_empty() {
                (text, claim)
            } else {
                (format!("{written} => {text}"), premise.clone().implies(claim))
            }
        };
        self.not_past(stop).into_iter().map(guess).collect()
    }

    fn of_trajectories(&self, component: &Component) -> Vec<Guess> {
        let stops = component.trajdefs.iter().flat_map(|trajdef| self.given(vec![&trajdef.invariant, &trajdef.stop]));
        let owner = component.path.iter().map(|(name, _)| name).join(".");
        let guess = |(text, claim)| {
            (if owner.is_empty() { text } else { format!("{owner}: {text}") }, for_all(&component.members, claim))
        };
        stops.chain(component.urgent.iter().flat_map(|urgent| self.not_past(urgent))).map(guess).collect()
    }

    /// That a time which a block sets to `now + c` is never further ahead than that: where it is finite, and while
    /// what the block sets beside it keeps its value.
    fn of_block(&self, block: &[Stmt]) -> Vec<Guess> {
        let assignments = block.iter().filter_map(|stmt| {
            let Stmt::Assign(place, value) = stmt else { return None };
            if let Kind::Var(var) = place.root().kind { Some((place, value, entry(self.system, var.0))) } else { None }
        });
        let is_fixed = |id| self.system.parameters.iter().any(|parameter| parameter.id == id);
        let mut guesses = Vec::new();
        for (place, value, (name, indices, time)) in assignments.clone() {
            if !(time.ty.is_real()
                && !self.moves(place)
                && self.moves(value)
                && value.free_locals().into_iter().all(is_fixed))
            {
                continue;
            }
            let (text, bounded) =
                (format!("{name} <= {}", self.text(value)), time.clone().compare(Cmp::Le, value.clone()));
            if time.ty != Type::AugmentedReal {
                guesses.push((text, for_all(&indices, bounded)));
                continue;
            }
            let unless_infinite = Expr::any([time.equals(Expr::num(Num::INFINITY)), bounded.clone()]);
            guesses.push((format!("{text}, if finite"), for_all(&indices, unless_infinite)));
            // `entry` gives both the same indices.
            for (_, set_to, (other, _, mode)) in
                assignments.clone().filter(|(other, ..)| other.selectors() == place.selectors())
            {
                if set_to.as_const().is_some() && mode.ty.is_finite() && mode.ty.join(&set_to.ty).is_some() {
                    let claim = mode.equals(set_to.clone()).implies(bounded.clone());
                    guesses.push((format!("{other} = {} => {text}", self.text(set_to)), for_all(&indices, claim)));
                }
            }
        }
        guesses
    }
}

pub fn guesses(system: &System, side: Side) -> Vec<Guess> {
    let components = || system.components.iter().filter(|component| component.side == side);
    let flows = components().flat_map(|component| &component.trajdefs).flat_map(|trajdef| &trajdef.flows);
    let moving = flows.filter_map(|flow| if let Kind::Var(var) = flow.place.root().kind { Some(var.0) } else { None });
    let guesser = Guesser { system, moving: moving.unique().collect() };
    let effects = || system.rules.iter().filter(|rule| rule.side == side).map(|rule| &rule.effect);

    let signs = (0..system.variables.len()).filter(|&var| system.side_of(var) == side).filter_map(|var| {
        let (name, indices, entry) = entry(system, var);
        let is_signed = entry.ty == Type::Int || entry.ty.is_real();
        is_signed.then(|| (format!("{name} >= 0"), for_all(&indices, entry.compare(Cmp::Ge, Expr::num(Num::ZERO)))))
    });
    let is_reset =
        |var: usize| effects().flat_map(|effect| Stmt::assigned(effect)).any(|root| root.kind == Kind::Var(VarId(var)));
    let clocks = guesser.moving.iter().filter(|&&var| !is_reset(var)).map(|&var| entry(system, var));
    let clocks = clocks.filter(|(.., entry)| entry.ty.is_real()).collect_vec();
    let in_step =
        clocks.iter().filter(|(_, indices, _)| indices.vars.is_empty()).take(1).flat_map(|(first, _, now)| {
            let others = clocks.iter().filter(move |(name, ..)| name != first);
            others.map(move |(name, indices, other)| {
                (format!("{name} = {first}"), for_all(indices, other.clone().equals(now.clone())))
            })
        });
    let deadlines = effects()
        .flat_map(|effect| Stmt::walk(effect).flat_map(|stmt| stmt.parts().1).chain([effect]))
        .flat_map(|block| guesser.of_block(block));
    let all = components()
        .flat_map(|component| guesser.of_trajectories(component))
        .chain(in_step)
        .chain(deadlines)
        .chain(signs);
    // A local that a claim does not bind could have one value where it is assumed, and another where it is shown.
    let is_parameter = |id: &LocalId| system.parameters.iter().any(|parameter| parameter.id == *id);
    let closed = all.filter(|(_, claim)| claim.free_locals().iter().all(is_parameter));
    closed.unique_by(|(text, _)| text.clone()).take(GUESSES).collect()
}
