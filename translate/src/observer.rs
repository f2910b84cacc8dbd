//! Observers, which turn a safety property of whole runs in dense time into an invariant.
//!
//! An observer may start to watch at any instant at which the property's premise holds. It never has to, so the runs
//! of the system are all still there.

use tioa_lang::ir::{Binder, Cmp, Expr, Kind, Local, Op, Quantifier, Step, Stmt, VarId};
use tioa_lang::system::{ActionKind, Component, Flow, Formula, Law, Property, Rule, Side, Trajdef, Variable};
use tioa_lang::{Num, System, Type, Value};

/// The invariant that stands for a property, once its observer is added to the system. `None` if there is no such.
pub fn observe(system: &mut System, property: &Property) -> Option<Expr> {
    let (p, q, bound) = match &property.formula {
        Formula::Invariant(e) => return Some(in_every_case(property, e.clone())),
        Formula::After(p, q) => (p, q, None),
        Formula::LeadsTo(p, q, Some(bound)) => (p, q, Some(bound)),
        Formula::Reachable(_) | Formula::Step(_) | Formula::Eventually(_) | Formula::LeadsTo(_, _, None) => {
            return None;
        }
    };
    let (span, component, cases) = (property.span, system.components.len(), &property.cases.vars);
    let mut variable = |name: &str, ty: Type| {
        system.variables.push(Variable { name: name.into(), component, ty: ty.clone(), span });
        Expr::new(Kind::Var(VarId(system.variables.len() - 1)), ty, span)
    };
    let case = Expr::op(
        Op::Tuple,
        cases.iter().map(Local::read).collect(),
        Type::tuple(cases.iter().map(|var| var.ty.clone())),
    );
    let start = match cases.is_empty() {
        true => Expr::bool(true),
        false => Expr::op(Op::Embed, vec![case.clone()], Type::Null(case.ty.clone().into())),
    };
    let watched = variable("watching", start.ty.clone());
    let is_watching = watched.clone().compare(Cmp::Ne, Expr::constant(watched.ty.zero(), watched.ty.clone()));
    let for_case = |e: &Expr| {
        let (mut e, stored) = (e.clone(), Expr::op(Op::Val, vec![watched.clone()], case.ty.clone()));
        cases.iter().enumerate().for_each(|(at, var)| e.replace(var.id, &stored.clone().field(at)));
        e
    };
    let mut binder = property.cases.clone();
    binder.steps.insert(0, Step::Test(is_watching.clone().negated()));
    binder.steps.push(Step::Test(p.clone()));
    let mut effect = vec![Stmt::Assign(watched.clone(), start)];
    let mut observer =
        Component { path: vec![(property.name.clone(), 0)], instances: vec![Vec::new()], ..Component::default() };
    let mut holds = for_case(q);
    if let Some(bound) = bound {
        let waited = variable("waited", Type::Real);
        effect.push(Stmt::Assign(waited.clone(), Expr::constant(Value::Num(Num::ZERO), Type::Real)));
        holds = waited.clone().compare(Cmp::Le, for_case(bound));
        // A run in which the answer comes in time goes no further.
        let answered = Expr::all([is_watching.clone(), for_case(q), holds.clone()]);
        system.rules.iter_mut().for_each(|rule| rule.binder.steps.insert(0, Step::Test(answered.clone().negated())));
        let flows = vec![Flow { place: waited, law: Law::Rate(Expr::num(Num::ONE)), span }];
        observer.trajdefs.push(Trajdef {
            name: "wait".into(),
            invariant: Expr::bool(true),
            stop: answered,
            flows,
            span,
        });
    }
    system.components.push(observer);
    let (kind, side, external) = (ActionKind::Internal, Side::Implementation, Expr::bool(false));
    let binder = Binder { vars: cases.clone(), ..binder };
    system.rules.push(Rule {
        name: "watch".into(),
        kind,
        component: Some(component),
        side,
        binder,
        indices: 0,
        effect,
        args: Vec::new(),
        external,
        span,
    });
    // A run error in the answer counts in every state, and not only while it is awaited.
    let is_defined = (!q.is_total()).then(|| in_every_case(property, q.clone().equals(q.clone())));
    Some(Expr::all(is_defined.into_iter().chain([is_watching.implies(holds)])))
}

/// Like [`System::debug_validate`], for a system with conditions on its state. Unlike a model's own components, an
/// observer or a bound holds time back by the state of others.
pub(crate) fn debug_validate_observed(system: &System, conditions: &[Expr], pass: &str) {
    if !cfg!(debug_assertions) {
        return;
    }
    let (mut system, mut conditions) = (system.clone(), conditions.to_vec());
    for component in &mut system.components {
        let stops = component.trajdefs.iter_mut().map(|own| std::mem::replace(&mut own.stop, Expr::bool(false)));
        let stops = stops.chain(component.urgent.drain(..));
        conditions.extend(stops.map(|stop| Expr::over(Quantifier::All, component.members.clone(), stop)));
    }
    system.constraint = Some(Expr::all(conditions.into_iter().chain(system.constraint.take())));
    system.debug_validate(pass);
}

fn in_every_case(property: &Property, e: Expr) -> Expr {
    if property.cases.steps.is_empty() { e } else { Expr::over(Quantifier::All, property.cases.clone(), e) }
}
