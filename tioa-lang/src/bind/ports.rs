//! Which inputs and outputs meet. A port is all the inputs, or all the outputs, of one name in one component.

use itertools::Itertools;

use super::{Builder, Result};
use crate::eval::Plain;
use crate::ir::{Binder, Cmp, Expr, Kind, Local, Op, Quantifier, Stmt};
use crate::model::typed::{Pattern, join_all};
use crate::syntax::ast::Name;
use crate::system::{ActionKind, Solver};
use crate::{Code, Diagnostic, Evaluator, Type, Value};

/// Its expressions read its own `indices` and `formals`, which no one else does, so that two ports of one family can
/// stand in one formula.
pub struct Port {
    pub node: usize,
    pub kind: ActionKind,
    pub name: Name,
    pub indices: Vec<Local>,
    pub formals: Vec<Local>,
    /// Whether the instance exists and has the action in its signature.
    pub declared: Expr,
    /// For each automaton around it that hides such an action: its node, and whether it hides this one.
    pub hidden: Vec<(usize, Expr)>,
    /// What an input does.
    pub effect: Vec<Stmt>,
}

/// A port with particular indices and arguments.
#[derive(Clone, Copy)]
pub struct End<'a> {
    pub port: &'a Port,
    pub indices: &'a [Expr],
    pub args: &'a [Expr],
}

pub fn reads(locals: &[Local]) -> Vec<Expr> {
    locals.iter().map(Local::read).collect()
}

impl Port {
    pub fn types(&self) -> Vec<Type> {
        self.formals.iter().map(|formal| formal.ty.clone()).collect()
    }
}

impl End<'_> {
    pub fn fill(&self, e: &mut Expr) {
        let pairs = self.port.indices.iter().zip(self.indices).chain(self.port.formals.iter().zip(self.args));
        pairs.for_each(|(local, value)| e.replace(local.id, value));
    }

    fn filled(&self, e: &Expr) -> Expr {
        let mut e = e.clone();
        self.fill(&mut e);
        e
    }
}

impl Builder<'_> {
    /// Whether `e` is a value of `ty`.
    fn belongs(&mut self, e: &Expr, ty: &Type) -> Expr {
        if e.ty.fits(ty) {
            return Expr::bool(true);
        }
        let witness = self.system.locals.fresh("value", ty.clone(), e.span);
        let same = witness.read().equals(e.clone());
        Expr::over(Quantifier::Exists, Binder::new(vec![witness], Expr::bool(true)), same)
    }

    /// Whether a pattern of the current node matches these arguments, which its parameters then read as.
    pub fn matches(&mut self, pattern: &Pattern, args: &[Expr]) -> Result<Expr> {
        let (mut tests, mut bound) = (Vec::new(), Vec::new());
        for (own, arg) in pattern.args.iter().zip(args) {
            match pattern.param(own).filter(|param| !bound.contains(param)) {
                Some(param) => {
                    bound.push(param);
                    let ty = self.ty(&param.ty)?;
                    tests.push(self.belongs(arg, &ty));
                    self.define(param, arg.clone());
                }
                None => tests.push(arg.clone().equals(self.expr(own)?).at(own.span)),
            }
        }
        tests.push(self.expr(&pattern.condition)?);
        Ok(self.folded(Expr::all(tests)))
    }

    pub fn folded(&self, mut e: Expr) -> Expr {
        self.folder().expr(&mut e);
        e
    }

    /// The patterns of the current node that could describe such an action.
    pub fn fitting<'p>(
        &mut self,
        patterns: impl IntoIterator<Item = &'p Pattern>,
        kind: ActionKind,
        name: &str,
        args: &[Expr],
    ) -> Result<Vec<&'p Pattern>> {
        let types = args.iter().map(|arg| arg.ty.clone()).collect_vec();
        let mut found = Vec::new();
        for pattern in patterns.into_iter().filter(|pattern| pattern.kind == kind && *pattern.name.text == *name) {
            if join_all(&self.types(pattern)?, &types).is_some() {
                found.push(pattern);
            }
        }
        Ok(found)
    }

    fn types(&mut self, pattern: &Pattern) -> Result<Vec<Type>> {
        pattern.args.iter().map(|arg| self.ty(&arg.ty)).collect()
    }

    pub fn matches_any<'p>(
        &mut self,
        patterns: impl IntoIterator<Item = &'p Pattern>,
        kind: ActionKind,
        name: &str,
        args: &[Expr],
    ) -> Result<Expr> {
        let fitting = self.fitting(patterns, kind, name, args)?;
        Ok(Expr::any(fitting.into_iter().map(|pattern| self.matches(pattern, args)).collect::<Result<Vec<_>>>()?))
    }

    /// The ports of the current node, which is a leaf.
    pub fn ports(&mut self) -> Result<Vec<Port>> {
        let node = self.at;
        let automaton = self.nodes[node].automaton.clone();
        let external = automaton.signature.iter().filter(|entry| entry.kind != ActionKind::Internal);
        let groups = external.into_group_map_by(|entry| (entry.kind, &entry.name.text));
        let mut ports = Vec::new();
        for entries in groups.into_values().sorted_by_key(|entries| entries[0].name.span) {
            let mut shapes: Vec<(&Pattern, Vec<Type>)> = Vec::new();
            for entry in &entries {
                let types = self.types(entry)?;
                match shapes.iter_mut().find_map(|(_, shape)| Some((join_all(shape, &types)?, shape))) {
                    Some((joined, shape)) => *shape = joined,
                    None => shapes.push((entry, types)),
                }
            }
            for (first, types) in shapes {
                ports.push(self.port(first, types, &entries)?);
            }
        }
        Ok(ports)
    }

    fn port(&mut self, first: &Pattern, types: Vec<Type>, entries: &[&Pattern]) -> Result<Port> {
        let (node, kind, name) = (self.at, first.kind, &first.name);
        let formal = |(arg, ty): (&Expr, Type)| {
            let written = self.model.sources.text(arg.span);
            let plain =
                written.starts_with(char::is_alphabetic) && written.chars().all(|c| c.is_alphanumeric() || c == '_');
            self.system.locals.fresh(if plain { written.as_str() } else { "x" }, ty, arg.span)
        };
        let formals = first.args.iter().zip(types).map(formal).collect_vec();
        let args = reads(&formals);
        let signature = self.matches_any(entries.iter().copied(), kind, &name.text, &args)?;
        let declared = Expr::all(self.nodes[node].members.iter().cloned().chain([signature]));
        let effect = if kind == ActionKind::Input { self.input_effect(&name.text, &args)? } else { Vec::new() };
        let mut hidden = Vec::new();
        for around in std::iter::successors(Some(node), |node| self.nodes[*node].parent).collect_vec() {
            self.at = around;
            let hides =
                self.matches_any(&self.nodes[around].automaton.clone().hidden, ActionKind::Output, &name.text, &args)?;
            hidden.extend((hides.as_bool() != Some(false)).then_some((around, hides)));
        }
        self.at = node;
        let shared = self.nodes[node].indices.clone();
        let indices = shared
            .iter()
            .map(|index| self.system.locals.fresh(index.name.clone(), index.ty.clone(), index.span))
            .collect_vec();
        let mut port = Port { node, kind, name: name.clone(), indices, formals, declared, hidden, effect };
        let rename =
            &mut |e: &mut Expr| shared.iter().zip(&port.indices).for_each(|(old, new)| e.replace(old.id, &new.read()));
        Stmt::visit_exprs(&mut port.effect, rename);
        port.hidden.iter_mut().map(|(_, e)| e).chain([&mut port.declared]).for_each(rename);
        Ok(port)
    }

    /// Whether the instance exists and has the action.
    pub fn declares(&mut self, end: End) -> Expr {
        let typed =
            end.args.iter().zip(&end.port.formals).map(|(arg, formal)| self.belongs(arg, &formal.ty)).collect_vec();
        self.folded(Expr::all(typed.into_iter().chain([end.filled(&end.port.declared)])))
    }

    pub fn is_hidden(&self, end: End) -> Expr {
        self.folded(Expr::any(end.port.hidden.iter().map(|(_, hides)| end.filled(hides))))
    }

    /// Whether two ends lie in the same instance of a node that is around the first.
    fn together(&self, around: usize, a: End, b: End) -> Expr {
        if !std::iter::successors(Some(b.port.node), |node| self.nodes[*node].parent).contains(&around) {
            return Expr::bool(false);
        }
        let shared = a.indices.iter().zip(b.indices).take(self.nodes[around].indices.len());
        self.folded(Expr::all(shared.map(|(a, b)| a.clone().equals(b.clone()))))
    }

    /// Whether no hiding stands between two ends with the same action. `outputs` are all that have its name.
    pub fn connected(&mut self, a: End, b: End, outputs: &[&Port]) -> Expr {
        self.connected_below(None, a, b, outputs)
    }

    /// The same, for only the hiding inside a node that is around both.
    fn connected_below(&mut self, outer: Option<usize>, a: End, b: End, outputs: &[&Port]) -> Expr {
        let mut tests = Vec::new();
        for (near, far) in [(a, b), (b, a)] {
            // A node comes after those around it.
            for (around, hides) in near.port.hidden.iter().filter(|(around, _)| Some(*around) > outer) {
                let together = self.together(*around, near, far);
                if together.as_bool() == Some(true) {
                    continue;
                }
                // Hiding takes in an input only where an output beside it drives it.
                let driven = match near.port.kind {
                    ActionKind::Input => self.for_some(outputs, near.args, |this, output| {
                        let beside = this.together(*around, near, output);
                        if beside.as_bool() == Some(false) {
                            return beside;
                        }
                        Expr::all([beside, this.connected_below(Some(*around), near, output, outputs)])
                    }),
                    _ => Expr::bool(true),
                };
                tests.push(Expr::any([together, Expr::all([driven, near.filled(hides)]).negated()]));
            }
        }
        self.folded(Expr::all(tests))
    }

    /// Whether none of the outputs of its name drives an input.
    pub fn is_open(&mut self, input: End, outputs: &[&Port]) -> Expr {
        let driven = self.for_some(outputs, input.args, |this, output| this.connected(output, input, outputs));
        // The same `where` on both sides closes an input even if it allows infinitely many values.
        let known = self.declares(input).operands(Op::And);
        Expr::all(driven.operands(Op::And).into_iter().filter(|e| !known.contains(e))).negated()
    }

    /// The instances of a port that declare an action and pass `test`: a binder, and the indices in its terms.
    pub fn instances(
        &mut self,
        port: &Port,
        args: &[Expr],
        test: impl FnOnce(&mut Self, End) -> Expr,
    ) -> (Binder, Vec<Expr>) {
        let mut vars = port
            .indices
            .iter()
            .map(|index| self.system.locals.fresh(index.name.clone(), index.ty.clone(), index.span))
            .collect_vec();
        let mut indices = reads(&vars);
        let end = End { port, indices: &indices, args };
        let declared = self.declares(end);
        let passes = if declared.as_bool() == Some(false) { declared.clone() } else { test(self, end) };
        let mut condition = Expr::all([declared, passes]);
        // An index that an argument fixes needs no loop.
        vars.retain(|var| {
            let fixed = condition.clone().operands(Op::And).into_iter().find_map(|e| {
                let (Op::Compare(Cmp::Eq), [a, b]) = e.as_op()? else { return None };
                let other = [(a, b), (b, a)].into_iter().find(|(own, _)| own.kind == Kind::Local(var.id))?.1;
                (other.ty.fits(&var.ty) && other.is_total() && !other.mentions(var.id)).then(|| other.clone())
            });
            fixed
                .inspect(|value| indices.iter_mut().chain([&mut condition]).for_each(|e| e.replace(var.id, value)))
                .is_none()
        });
        (Binder::new(vars, self.folded(condition)), indices)
    }

    /// Whether some instance of one of the ports declares an action and passes `test`.
    pub fn for_some(&mut self, ports: &[&Port], args: &[Expr], mut test: impl FnMut(&mut Self, End) -> Expr) -> Expr {
        let types = args.iter().map(|arg| arg.ty.clone()).collect_vec();
        let cases = ports.iter().filter(|port| join_all(&port.types(), &types).is_some()).map(|port| {
            let (binder, _) = self.instances(port, args, &mut test);
            let condition = Expr::all(binder.exprs().cloned());
            if binder.vars.is_empty() {
                condition
            } else {
                Expr::over(Quantifier::Exists, Binder::new(binder.vars, Expr::bool(true)), condition)
            }
        });
        let some = Expr::any(cases.collect_vec());
        self.folded(some)
    }

    /// A solution, if a short search finds one.
    pub fn witness(&mut self, vars: Vec<Local>, condition: Expr) -> Option<Vec<Value>> {
        let mut binder = Binder::new(vars, Some(condition).filter(|e| e.as_bool() != Some(false))?);
        Solver::new(&mut self.system.locals).binder(&mut binder);
        let binder = Some(&binder).filter(|binder| !self.system.is_symbolic(binder))?;
        Evaluator::with(&self.system.functions).witness(binder, &[], &mut Plain).ok()?
    }

    /// Looks for an action that both ports have and no hiding separates: its text, and each instance's name.
    fn meeting(&mut self, a: &Port, b: &Port, outputs: &[&Port]) -> Option<(String, [String; 2])> {
        let types = join_all(&a.types(), &b.types())?;
        let mut fresh = |like: &[Local]| {
            like.iter()
                .map(|local| self.system.locals.fresh(local.name.clone(), local.ty.clone(), local.span))
                .collect_vec()
        };
        let (left, right, mut formals) = (fresh(&a.indices), fresh(&b.indices), fresh(&a.formals));
        formals.iter_mut().zip(types).for_each(|(formal, ty)| formal.ty = ty);
        let (args, indices) = (reads(&formals), [reads(&left), reads(&right)]);
        let ends =
            [End { port: a, indices: &indices[0], args: &args }, End { port: b, indices: &indices[1], args: &args }];
        let apart =
            if std::ptr::eq(a, b) { self.together(a.node, ends[0], ends[1]).negated() } else { Expr::bool(true) };
        let condition = Expr::all([
            self.declares(ends[0]),
            self.declares(ends[1]),
            apart,
            self.connected(ends[0], ends[1], outputs),
        ]);
        let values = self.witness([left.clone(), right.clone(), formals.clone()].concat(), condition)?;
        let (indices, args) = values.split_at(left.len() + right.len());
        let args = formals.iter().zip(args).map(|(formal, value)| formal.ty.show(value)).join(", ");
        let name = |port: &Port, indices| self.system.instance_name(self.nodes[port.node].first_leaf, indices);
        let action = if args.is_empty() { a.name.text.to_string() } else { format!("{}({args})", a.name.text) };
        Some((action, [name(a, &indices[..left.len()]), name(b, &indices[left.len()..])]))
    }

    /// Refuses an output that two components share, and warns of an input that no output of its name can reach.
    pub fn check_ports(&mut self, inputs: &[&Port], outputs: &[&Port]) -> Result<()> {
        for (at, a) in outputs.iter().enumerate() {
            for b in outputs[at..].iter().filter(|b| !std::ptr::eq(*a, **b) || !a.indices.is_empty()) {
                self.grow(1, 0, a.name.span)?;
                if let Some((action, [first, second])) = self.meeting(a, b, outputs) {
                    let error = Diagnostic::new(
                        Code::SharedOutput,
                        b.name.span,
                        format!("both `{first}` and `{second}` can output `{action}`"),
                    );
                    let error = if a.name.span == b.name.span { error } else { error.label(a.name.span, "the other") };
                    return Err(
                        error.help("an action has one owner; tell them apart by a `const` argument, or hide one")
                    );
                }
            }
        }
        let typed = |input: &Port, output: &Port| {
            join_all(&input.types(), &output.types()).is_some() && output.hidden.is_empty()
        };
        if let Some((input, output)) = inputs
            .iter()
            .cartesian_product(outputs)
            .find(|(input, output)| input.node != output.node && typed(input, output))
            && inputs
                .iter()
                .cartesian_product(outputs)
                .all(|(input, output)| self.meeting(input, output, outputs).is_none())
        {
            let message =
                format!("the input `{0}` and the output `{0}` never have the same arguments", input.name.text);
            self.system.warnings.push(
                Diagnostic::new(Code::NeverMatches, input.name.span, message).label(output.name.span, "the output"),
            );
        }
        Ok(())
    }
}
