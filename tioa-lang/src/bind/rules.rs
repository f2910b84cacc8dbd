//! From transitions to rules: each output or open input, together with the inputs that it drives.

use std::collections::{BTreeMap, HashMap};

use itertools::Itertools;

use super::expand::Reading;
use super::ports::{End, Port, reads};
use super::{Builder, Result};
use crate::eval::Exhaustive;
use crate::ir::{Binder, Expr, Kind, Local, LocalId, Op, Quantifier, Step, Stmt};
use crate::model::typed::{Transition, join_all};
use crate::system::{ActionKind, Rule, Side, Solver, outcome_condition};
use crate::{Code, Diagnostic, Evaluator, Span, Symbol, Type};

/// The inputs and the outputs of one name, on one side.
#[derive(Default)]
struct Channel<'p> {
    inputs: Vec<&'p Port>,
    outputs: Vec<&'p Port>,
}

/// Whether every run of a block assigns a local before reading it; `None` if it does neither.
fn overwrites(block: &[Stmt], local: LocalId) -> Option<bool> {
    block.iter().find_map(|stmt| match stmt {
        Stmt::Assign(place, e) if place.kind == Kind::Local(local) => Some(!e.mentions(local)),
        _ if !Stmt::exprs(std::slice::from_ref(stmt)).any(|e| e.mentions(local)) => None,
        Stmt::If(arms) => {
            let total = arms.last().is_some_and(|(otherwise, _)| otherwise.as_bool() == Some(true));
            Some(
                total
                    && arms
                        .iter()
                        .all(|(condition, body)| !condition.mentions(local) && overwrites(body, local) == Some(true)),
            )
        }
        _ => Some(false),
    })
}

/// What a condition says apart from these locals: its conjuncts that read none, and what the others plainly imply.
fn apart_from(locals: &[Local], condition: &Expr) -> Expr {
    fn implied(e: &Expr, is_read: &impl Fn(&Expr) -> bool) -> Expr {
        match e.as_op() {
            Some((op @ (Op::And | Op::Or), parts)) => Expr::junction(op, parts.iter().map(|e| implied(e, is_read))),
            // What is left out may be what keeps it from failing.
            _ if is_read(e) || !e.is_total() => Expr::bool(true),
            _ => e.clone(),
        }
    }
    let is_read = |e: &Expr| locals.iter().any(|local| e.mentions(local.id));
    let conjuncts = condition.clone().operands(Op::And).into_iter();
    Expr::all(conjuncts.map(|e| if is_read(&e) { implied(&e, &is_read) } else { e }))
}

impl Builder<'_> {
    pub fn rules(&mut self) -> Result<()> {
        let leaves = (0..self.nodes.len()).filter(|node| self.nodes[*node].is_leaf()).collect_vec();
        let mut ports = Vec::new();
        for &leaf in &leaves {
            self.at = leaf;
            ports.extend(self.ports()?);
        }
        let mut channels: BTreeMap<(bool, Symbol), Channel> = BTreeMap::new();
        for port in &ports {
            let channel = channels
                .entry((self.nodes[port.node].side == Side::Specification, port.name.text.clone()))
                .or_default();
            if port.kind == ActionKind::Input { &mut channel.inputs } else { &mut channel.outputs }.push(port);
        }
        for channel in channels.values() {
            self.check_ports(&channel.inputs, &channel.outputs)?;
        }
        if self.nodes[0].number.is_none() {
            self.compare_signatures(&ports);
        }
        for leaf in leaves {
            let automaton = self.nodes[leaf].automaton.clone();
            let signature = automaton.signature.iter().into_group_map_by(|entry| &entry.name.text);
            for transition in
                automaton.transitions.iter().filter(|transition| transition.head.kind != ActionKind::Input)
            {
                self.at = leaf;
                let name = &transition.head.name.text;
                let channel = channels.get(&(self.nodes[leaf].side == Side::Specification, name.clone()));
                self.own_rule(
                    transition,
                    &signature[name],
                    channel.filter(|_| transition.head.kind == ActionKind::Output),
                )?;
            }
        }
        for channel in channels
            .values()
            .filter(|channel| !channel.inputs.is_empty())
            .sorted_by_key(|channel| (channel.inputs[0].node, channel.inputs[0].name.span))
        {
            self.open_rules(channel)?;
        }
        self.add_open_inputs_to_tasks(&ports)
    }

    /// A transition's locals, effect and `ensuring`.
    fn effect(&mut self, transition: &Transition) -> Result<Vec<Stmt>> {
        let mut effect = Vec::new();
        for (local, initial) in &transition.locals {
            let initial = self.expr(initial)?;
            effect.push(Stmt::Let(self.declare(local)?, initial));
        }
        effect.extend(self.block(&transition.effect)?);
        if let Some(ensuring) = &transition.ensuring {
            self.reading = Reading::Before(HashMap::new());
            let ensuring = self.expr(ensuring);
            if let Reading::Before(copies) = std::mem::take(&mut self.reading) {
                let copies = copies.into_iter().sorted_by_key(|(var, _)| *var);
                effect.splice(0..0, copies.map(|(var, copy)| Stmt::Let(copy.clone(), self.place(var, copy.span))));
            }
            let ensuring = ensuring?;
            self.guide_choices(&mut effect, &ensuring);
            effect.push(Stmt::Assume(ensuring));
        }
        Ok(effect)
    }

    /// Lets `ensuring` bound each `x := choose` that has infinitely many values and only assignments after it.
    fn guide_choices(&mut self, effect: &mut Vec<Stmt>, ensuring: &Expr) {
        let (mut end, mut later) = (effect.len(), Vec::new());
        while let [before @ .., Stmt::Assign(place, value)] = &effect[..end] {
            let overwritten = later.contains(place.root());
            later.push(place.root().clone());
            let (mut guided, span) = match before.last() {
                Some(Stmt::Choose(binder, span)) if binder.steps.is_empty() && *value == binder.vars[0].read() => {
                    (binder.clone(), *span)
                }
                _ => {
                    end -= 1;
                    continue;
                }
            };
            // A later statement may change the value, or an index of the place.
            if overwritten || place.selectors().into_iter().flatten().flat_map(Expr::walk).any(|e| later.contains(e)) {
                break;
            }
            for mut conjunct in ensuring.clone().operands(Op::And) {
                conjunct.rewrite(&mut |e| *e = if e == place { value.clone().at(e.span) } else { e.clone() });
                if conjunct.mentions(guided.vars[0].id)
                    && conjunct.is_total()
                    && !conjunct.walk().any(|e| later.contains(e))
                {
                    guided.steps.push(Step::Test(conjunct));
                }
            }
            // With no such value the action is not taken, whereas an empty `choose` would be a run error.
            let mut possible = Expr::over(Quantifier::Exists, guided.clone(), Expr::bool(true));
            Solver::new(&mut self.system.locals).expr(&mut possible);
            end -= 2;
            if !value.ty.is_finite_when_sized() && !guided.steps.is_empty() && super::check_bounded(&possible).is_ok() {
                effect.splice(end..=end, [Stmt::Assume(possible), Stmt::Choose(guided, span)]);
            }
        }
    }

    /// What the current node does on an input: any one of the definitions that match, or nothing.
    pub fn input_effect(&mut self, name: &str, args: &[Expr]) -> Result<Vec<Stmt>> {
        let automaton = self.nodes[self.at].automaton.clone();
        let mut arms = Vec::new();
        let mut fixed = Vec::new();
        for transition in automaton.transitions.iter().filter(|transition| *transition.head.name.text == *name) {
            if !self.fitting([&transition.head], ActionKind::Input, name, args)?.is_empty() {
                arms.push((self.matches(&transition.head, args)?, self.effect(transition)?));
                fixed.push(transition.head.args.iter().map(Expr::as_const).collect_vec());
            }
        }
        let differ =
            |a: &[Option<_>], b: &[Option<_>]| a.iter().zip(b).any(|(a, b)| a.is_some() && b.is_some() && a != b);
        if fixed.iter().array_combinations().all(|[a, b]| differ(a, b)) {
            return Ok(crate::system::Folder::prune(Stmt::If(arms)));
        }
        let span = arms[0].0.span;
        let which = self.system.locals.fresh("definition", Type::range(1, arms.len() as i64), span);
        let is = |at: usize| which.read().equals(Expr::num((at as i64 + 1).into()));
        let some = Expr::any(arms.iter().map(|(matches, _)| matches.clone()));
        let choice = Expr::any(arms.iter().enumerate().map(|(at, (matches, _))| Expr::all([is(at), matches.clone()])));
        let arms = arms.into_iter().enumerate().map(|(at, (_, effect))| (is(at), effect)).collect();
        Ok(Stmt::when(some, vec![Stmt::Choose(Binder::new(vec![which], choice), span), Stmt::If(arms)]))
    }

    /// Runs an input's effect in each of its instances that passes `test`.
    fn deliver(&mut self, input: &Port, args: &[Expr], test: impl FnOnce(&mut Self, End) -> Expr) -> Result<Vec<Stmt>> {
        if input.effect.is_empty()
            || join_all(&input.types(), &args.iter().map(|arg| arg.ty.clone()).collect_vec()).is_none()
        {
            return Ok(Vec::new());
        }
        let (binder, indices) = self.instances(input, args, test);
        self.grow(
            if binder.is_empty() { 1 } else { Stmt::exprs(&input.effect).flat_map(Expr::walk).count() },
            0,
            input.name.span,
        )?;
        if binder.is_empty() {
            return Ok(Vec::new());
        }
        let mut effect = input.effect.clone();
        Stmt::visit_exprs(&mut effect, &mut |e| End { port: input, indices: &indices, args }.fill(e));
        self.folder().block(&mut effect);
        Ok(if binder.vars.is_empty() {
            Stmt::when(Expr::all(binder.exprs().cloned()), effect)
        } else {
            vec![Stmt::For(binder, effect)]
        })
    }

    /// The condition that an effect has an outcome, for the `urgent when` at `span`. What follows its `written`
    /// statements tests the arguments against the signature; where a loop works them out, they are taken to pass.
    fn can_happen(&mut self, effect: &[Stmt], written: usize, span: Span) -> Result<Expr> {
        let locals = &mut self.system.locals;
        let mut condition = outcome_condition(effect, locals).or_else(|| outcome_condition(&effect[..written], locals));
        condition.iter_mut().for_each(|condition| self.solver().expr(condition));
        condition.filter(|e| self.general || super::check_bounded(e).is_ok()).ok_or_else(|| {
            let message = "`urgent when` needs to know whether `ensuring` leaves an outcome, which is too hard here";
            Diagnostic::new(Code::Unsupported, span, message)
                .help("let `ensuring` read nothing that a loop assigns, and only bound an infinite choice; or use `stop when`")
        })
    }

    /// The current node's indices, and then the parameters for which a transition is `enabled`.
    fn rule_binder(&mut self, params: Vec<Local>, enabled: Expr) -> Binder {
        let node = &self.nodes[self.at];
        let vars = [&node.indices[..], &params].concat();
        if node.indices.is_empty() || enabled.is_total() {
            return Binder::new(vars, Expr::all(node.members.iter().cloned().chain([enabled])));
        }
        // The indices go first, so that a member of a family has the run errors that it would have by itself.
        let (mut members, mut own) = (node.member_binder(), Binder::new(params, enabled));
        Solver::new(&mut self.system.locals).binder(&mut members);
        self.solver().binder(&mut own);
        Binder { vars, steps: [members.steps, own.steps].concat() }
    }

    fn own_rule(
        &mut self,
        transition: &Transition,
        signature: &[&crate::model::typed::Pattern],
        channel: Option<&Channel>,
    ) -> Result<()> {
        let (node, head) = (self.at, &transition.head);
        let params = self.declare_all(&head.params)?;
        let args = self.exprs(&head.args)?;
        let declared = self.matches_any(signature.iter().copied(), head.kind, &head.name.text, &args)?;
        // In a precondition a local stands for its first value, which is worked out only if it is reached.
        for (local, initial) in &transition.locals {
            let initial = self.expr(initial)?;
            self.define(local, initial);
        }
        let condition = Expr::all(self.exprs([&head.condition, &transition.pre])?);
        let urgent = transition.urgent.as_ref().map(|e| self.expr(e)).transpose()?;
        let mut effect = self.effect(transition)?;

        let is_assigned = |param: &Local| Stmt::assigned(&effect).any(|place| place.kind == Kind::Local(param.id));
        let reassigns = params.iter().any(is_assigned);
        let is_tested = |param: &Local| urgent.iter().chain([&condition]).any(|e| e.mentions(param.id));
        let (results, params): (Vec<_>, Vec<_>) =
            params.into_iter().partition(|param| !is_tested(param) && overwrites(&effect, param.id) == Some(true));
        let enabled = Expr::all([apart_from(&results, &declared), condition]);
        effect.splice(
            0..0,
            results.into_iter().map(|result| Stmt::Let(result.clone(), Expr::constant(result.ty.zero(), result.ty))),
        );
        let written = effect.len();
        effect.extend((reassigns && declared.as_bool() != Some(true)).then_some(Stmt::Assume(declared)));

        let component = self.nodes[node].first_leaf;
        if let Some(urgent) = urgent {
            let span = if urgent.span == Span::default() { head.name.span } else { urgent.span };
            let can_happen = self.can_happen(&effect, written, span)?;
            let is_due = Expr::all([enabled.clone(), urgent, can_happen]);
            let stop = Expr::over(Quantifier::Exists, Binder::new(params.clone(), Expr::bool(true)), is_due);
            let stop = self.folded(stop.at(span));
            self.system.components[component].urgent.push(stop);
        }
        let indices = reads(&self.nodes[node].indices);
        let mut external = Expr::bool(false);
        let types = args.iter().map(|arg| arg.ty.clone()).collect_vec();
        if let Some(channel) = channel
            && let Some(port) =
                channel.outputs.iter().find(|port| port.node == node && join_all(&port.types(), &types).is_some())
        {
            let sender = End { port, indices: &indices, args: &args };
            external = self.is_hidden(sender).negated();
            for input in &channel.inputs {
                effect.extend(
                    self.deliver(input, &args, |this, receiver| this.connected(sender, receiver, &channel.outputs))?,
                );
            }
        }
        let binder = self.rule_binder(params, enabled);
        let (name, span) = (head.name.text.clone(), head.name.span);
        let rule = Rule {
            name,
            kind: head.kind,
            component: Some(component),
            side: self.nodes[node].side,
            binder,
            indices: indices.len(),
            effect,
            args,
            external,
            span,
        };
        self.system.rules.push(rule);
        Ok(())
    }

    /// The rules by which the environment gives the inputs that no output drives.
    fn open_rules(&mut self, channel: &Channel) -> Result<()> {
        let mut groups: Vec<(Vec<Type>, Vec<&Port>)> = Vec::new();
        for input in &channel.inputs {
            match groups.iter_mut().find_map(|group| Some((join_all(&group.0, &input.types())?, group))) {
                Some((joined, group)) => *group = (joined, [group.1.as_slice(), &[input]].concat()),
                None => groups.push((input.types(), vec![input])),
            }
        }
        for (types, inputs) in groups {
            let first = inputs[0];
            let params = first
                .formals
                .iter()
                .zip(types)
                .map(|(formal, ty)| self.system.locals.fresh(formal.name.clone(), ty, formal.span))
                .collect_vec();
            let args = reads(&params);
            let open = |this: &mut Self, input: End| this.is_open(input, &channel.outputs);
            let mut binder = Binder::new(params, self.for_some(&inputs, &args, open));
            self.solver().binder(&mut binder);
            let is_closed = || {
                Evaluator::with(&self.system.functions).exactly().witness(&binder, &[], &mut Exhaustive::default())
                    == Ok(None)
            };
            if binder.is_empty() || !self.system.is_symbolic(&binder) && is_closed() {
                continue;
            }
            let mut effect = Vec::new();
            for input in &inputs {
                effect.extend(self.deliver(input, &args, open)?);
            }
            let (name, span, side) = (first.name.text.clone(), first.name.span, self.nodes[first.node].side);
            let rule = Rule {
                name,
                kind: ActionKind::Input,
                component: None,
                side,
                binder,
                indices: 0,
                effect,
                args,
                external: Expr::bool(true),
                span,
            };
            self.system.rules.push(rule);
        }
        Ok(())
    }
}
