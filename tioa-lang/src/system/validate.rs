//! The normal form of a system, which every pass must keep and every back end may rely on.

use itertools::Itertools;

use super::{Component, Formula, Property, Rule, System, Task};
use crate::ir::{Binder, Expr, Kind, Local, LocalId, Op, Quantifier, Source, Step, Stmt};
use crate::{Type, limits};

type Result<T = ()> = std::result::Result<T, String>;

fn require(condition: bool, complaint: impl FnOnce() -> String) -> Result {
    if condition { Ok(()) } else { Err(complaint()) }
}

impl System {
    /// Says what is wrong, if it is not in the normal form:
    ///
    /// - A function is pure. It reads its parameters, and neither the state nor a symbolic parameter.
    /// - A local is read only where it is in scope, is never bound again there, and came from [`System::locals`].
    /// - Each binder is solved: a step binds each variable once, before any step reads it. The claims of a
    ///   [general](crate::Model::general) system are the exception.
    /// - Operators and calls have the right number of operands, and conditions are Boolean.
    /// - No type is a parameter, and one with no size is among [`System::open_types`].
    /// - What flows is a real place of its own component, at indices that the state does not choose, with one law.
    /// - What holds a component's time back reads only that component's state.
    /// - Only a `step` property has primes, only a time bound is free of the state, and only a schedule has commands.
    /// - No two properties share a name.
    pub fn validate(&self) -> std::result::Result<(), String> {
        let within = |what: String| move |complaint: String| format!("in {what}: {complaint}");
        let outside = || Validator { system: self, scope: self.parameters.clone(), may: Rights::default() };
        for variable in &self.variables {
            outside().ty(&variable.ty).map_err(within(format!("the variable `{}`", variable.name)))?;
        }
        for function in &self.functions {
            let mut pure = Validator { scope: Vec::new(), ..outside() };
            let result = require(!function.reads_state, || "it claims to read the state".into())
                .and_then(|()| function.params.iter().try_for_each(|param| pure.declare(param)))
                .and_then(|()| pure.expr(&function.body));
            result.map_err(within(format!("the function `{}`", function.name)))?;
        }
        for (number, component) in self.components.iter().enumerate() {
            outside().component(number, component).map_err(within(format!("component {number}")))?;
        }
        for rule in &self.rules {
            outside().rule(rule).map_err(within(format!("the rule `{}`", rule.name)))?;
        }
        for property in &self.properties {
            outside().property(property).map_err(within(format!("the property `{}`", property.name)))?;
        }
        self.tasks.iter().try_for_each(|task| outside().task(task)).map_err(within("a task".into()))?;
        self.assumptions.iter().try_for_each(|e| outside().condition(e)).map_err(within("an assumption".into()))?;
        let reader = || Validator { may: Rights { read: Reads::All, ..Rights::default() }, ..outside() };
        self.constraint.iter().try_for_each(|e| reader().condition(e)).map_err(within("the constraint".into()))?;
        if let Some(schedule) = &self.schedule {
            let mut driver = reader();
            driver.may.command = true;
            driver.block(schedule).map_err(within("the schedule".into()))?;
        }
        let repeated = self.properties.iter().map(|property| &property.name).duplicates().next();
        repeated.map_or(Ok(()), |name| Err(format!("two properties are called `{name}`")))
    }

    /// In a build with debug assertions, panics if the pass that has just run has broken the normal form.
    #[track_caller]
    pub fn debug_validate(&self, pass: &str) {
        if cfg!(debug_assertions)
            && let Err(complaint) = self.validate()
        {
            panic!("`{}` is not in normal form after {pass}: {complaint}", self.name);
        }
    }
}

/// Which state variables an expression may read.
#[derive(Clone, Copy, Default)]
enum Reads {
    #[default]
    Nothing,
    Component(usize),
    All,
}

/// What may occur in the part of a system that is being looked at.
#[derive(Clone, Copy, Default)]
struct Rights {
    read: Reads,
    prime: bool,
    command: bool,
    leave_unsolved: bool,
}

struct Validator<'s> {
    system: &'s System,
    scope: Vec<Local>,
    may: Rights,
}

impl Validator<'_> {
    fn component(&mut self, number: usize, component: &Component) -> Result {
        self.may.read = Reads::All;
        self.block(&component.start)?;
        self.may.read = Reads::Nothing;
        self.binder(&component.members)?;
        self.may.read = Reads::Component(number);
        component.urgent.iter().try_for_each(|e| self.condition(e))?;
        for trajdef in &component.trajdefs {
            self.condition(&trajdef.invariant)?;
            self.condition(&trajdef.stop)?;
            for flow in &trajdef.flows {
                self.expr(flow.law.expr())?;
                self.expr(&flow.place)?;
                let mut number = &flow.place.ty;
                while let Type::Array(_, entry) = number {
                    number = entry;
                }
                let is_fixed = flow.place.selectors().into_iter().flatten().all(|index| !index.reads_state());
                let is_place = matches!(flow.place.root().kind, Kind::Var(_)) && is_fixed && number.is_real();
                require(is_place, || format!("a flow of `{}` is not of a fixed real place", trajdef.name))?;
            }
            let is_single = trajdef.overlaps(&component.members.vars).iter().all(|pair| !pair.conditions.is_empty());
            require(is_single, || format!("a number has two laws in `{}`", trajdef.name))?;
        }
        Ok(())
    }

    fn rule(&mut self, rule: &Rule) -> Result {
        self.may.read = Reads::All;
        self.binder(&rule.binder)?;
        require(rule.indices <= rule.binder.vars.len(), || "it has more indices than variables".into())?;
        // The arguments are read after the effect, and may be locals of its outermost block.
        rule.effect.iter().try_for_each(|stmt| self.statement(stmt))?;
        rule.args.iter().try_for_each(|arg| self.expr(arg))?;
        self.condition(&rule.external)
    }

    fn property(&mut self, property: &Property) -> Result {
        self.may.leave_unsolved = true;
        self.binder(&property.cases)?;
        if let Formula::LeadsTo(.., Some(bound)) = &property.formula {
            self.expr(bound)?;
        }
        self.may.read = Reads::All;
        self.may.prime = matches!(property.formula, Formula::Step(_));
        property.formula.exprs().into_iter().take(2).try_for_each(|e| self.condition(e))
    }

    fn task(&mut self, task: &Task) -> Result {
        self.may.read = Reads::All;
        self.binder(&task.cases)?;
        task.actions.iter().flat_map(|(_, args)| args).flatten().try_for_each(|arg| self.expr(arg))
    }

    /// Runs a check, and then forgets the locals that it declared.
    fn scoped(&mut self, check: impl FnOnce(&mut Self) -> Result) -> Result {
        let outer = self.scope.len();
        limits::deeper(|| check(self))?;
        self.scope.truncate(outer);
        Ok(())
    }

    fn is_in_scope(&self, id: LocalId) -> bool {
        self.scope.iter().rev().any(|local| local.id == id)
    }

    fn declare(&mut self, local: &Local) -> Result {
        require(!self.is_in_scope(local.id), || format!("`{}` is bound again in its own scope", local.name))?;
        require(self.system.locals.has_given(local.id), || format!("`{}` is not from the supply", local.name))?;
        self.ty(&local.ty)?;
        self.scope.push(local.clone());
        Ok(())
    }

    /// Checks a binder, and leaves its locals in scope.
    fn binder(&mut self, binder: &Binder) -> Result {
        if self.may.leave_unsolved && binder.sources().next().is_none() {
            binder.vars.iter().try_for_each(|var| self.declare(var))?;
        }
        for step in &binder.steps {
            match step {
                Step::Test(e) => self.condition(e)?,
                Step::Bind(local, source) => {
                    step.exprs().try_for_each(|e| self.expr(e))?;
                    let is_number = !matches!(source, Source::Between(..)) || local.ty.is_numeric();
                    require(is_number, || format!("`{}` has bounds but is no number", local.name))?;
                    self.declare(local)?;
                }
            }
        }
        let unbound = binder.vars.iter().find(|var| !self.is_in_scope(var.id));
        unbound.map_or(Ok(()), |var| Err(format!("no step binds `{}`", var.name)))
    }

    fn block(&mut self, block: &[Stmt]) -> Result {
        self.scoped(|this| block.iter().try_for_each(|stmt| this.statement(stmt)))
    }

    fn statement(&mut self, stmt: &Stmt) -> Result {
        match stmt {
            Stmt::Let(local, e) => self.expr(e).and_then(|()| self.declare(local)),
            Stmt::Assign(place, e) => {
                let is_place = matches!(place.root().kind, Kind::Var(_) | Kind::Local(_));
                require(is_place, || "an assignment is to something that is no place".into())?;
                self.expr(place).and_then(|()| self.expr(e))
            }
            Stmt::Choose(binder, _) => self.binder(binder),
            Stmt::If(arms) => arms.iter().try_for_each(|(e, body)| self.condition(e).and_then(|()| self.block(body))),
            Stmt::For(binder, body) => self.scoped(|this| this.binder(binder).and_then(|()| this.block(body))),
            Stmt::Each(local, e, body) => {
                self.expr(e)?;
                self.scoped(|this| this.declare(local).and_then(|()| this.block(body)))
            }
            Stmt::While(e, body) => self.condition(e).and_then(|()| self.block(body)),
            Stmt::Print(e) => self.expr(e),
            Stmt::Assume(e) => self.condition(e),
            Stmt::Command(_, args) => {
                require(self.may.command, || "a command is outside a schedule".into())?;
                args.iter().try_for_each(|arg| self.expr(arg))
            }
        }
    }

    fn condition(&mut self, e: &Expr) -> Result {
        require(matches!(e.ty, Type::Bool | Type::Never), || format!("a condition is of type `{}`", e.ty))?;
        self.expr(e)
    }

    fn expr(&mut self, e: &Expr) -> Result {
        let system = self.system;
        self.ty(&e.ty)?;
        match &e.kind {
            Kind::Const(_) => Ok(()),
            Kind::Var(var) => {
                let variable = system.variables.get(var.0).ok_or_else(|| format!("there is no variable {}", var.0))?;
                let is_visible = match self.may.read {
                    Reads::Nothing => false,
                    Reads::Component(own) => variable.component == own,
                    Reads::All => true,
                };
                require(is_visible, || format!("the state variable `{}` may not be read", variable.name))
            }
            Kind::Local(id) => {
                require(self.is_in_scope(*id), || format!("`{}` is not in scope", system.sources.text(e.span)))
            }
            Kind::Op(op, args) => {
                require(op.arity().contains(&args.len()), || format!("{op:?} has {} operands", args.len()))?;
                require(*op != Op::Primed || self.may.prime, || "a prime is outside a `step` property".into())?;
                self.scoped(|this| args.iter().try_for_each(|arg| this.expr(arg)))
            }
            Kind::Call(id, args) => {
                let function = system.functions.get(id.0).ok_or_else(|| format!("there is no function {}", id.0))?;
                require(function.params.len() == args.len(), || format!("`{}` lacks arguments", function.name))?;
                self.scoped(|this| args.iter().try_for_each(|arg| this.expr(arg)))
            }
            Kind::Over(quantifier, binder, body) => self.scoped(|this| {
                this.binder(binder)?;
                if *quantifier == Quantifier::Set { this.expr(body) } else { this.condition(body) }
            }),
        }
    }

    fn ty(&self, ty: &Type) -> Result {
        let is_loose = |ty: &Type| match ty {
            Type::Parameter(..) => true,
            Type::Abstract(name, None) => !self.system.open_types.contains(name),
            Type::Range(_) => ty.bounds().is_none(),
            _ => false,
        };
        require(!ty.any(&is_loose), || format!("the type `{ty}` is not bound"))
    }
}

#[cfg(test)]
mod tests {
    use crate::ir::{Expr, Kind, Op, Stmt, VarId};
    use crate::system::{Flow, Law};
    use crate::{Model, Selection, Span, System, Type};

    const MODEL: &str = r"
        automaton Cell
          signature internal add(k: Range[1, 2])
          states n: Nat := 0; x: Real := 0;
          let depth(d): Nat -> Nat = if d = 0 then n else depth(d - 1);
          transitions internal add(k) pre depth(k) < 3; eff for j: Range[1, 2] where j <= k do n := n + j; od
          trajectories trajdef run stop when x = 2; evolve d(x) = 1;
        automaton Pair components A: Cell; B: Cell;
        invariant Small of Pair: A.n < 9;
        property Grows of Pair: step A.n' >= A.n;
    ";

    type Breach = fn(&mut System);

    fn variable(system: &System, at: usize) -> Expr {
        Expr::new(Kind::Var(VarId(at)), system.variables[at].ty.clone(), Span::default())
    }

    #[test]
    fn each_breach_of_the_normal_form_is_found() {
        let sound = Model::parse(MODEL).unwrap().system(&Selection::default()).unwrap();
        assert_eq!(sound.validate(), Ok(()));
        let breaches: [(&str, Breach); 11] = [
            ("may not be read", |system| system.functions[0].body = variable(system, 0)),
            ("may not be read", |system| {
                system.components[0].trajdefs[0].stop = variable(system, 3).equals(variable(system, 1));
            }),
            ("bound again", |system| {
                let rule = &mut system.rules[0];
                rule.effect.push(Stmt::For(rule.binder.clone(), Vec::new()));
            }),
            ("not in scope", |system| {
                system.constraint = Some(system.rules[0].args[0].clone().equals(Expr::bool(true)))
            }),
            ("not from the supply", |system| system.locals = Default::default()),
            ("no step binds", |system| system.rules[0].binder.steps.clear()),
            ("two laws", |system| {
                let flow =
                    Flow { place: variable(system, 1), law: Law::Equals(Expr::num(0.into())), span: Span::default() };
                system.components[0].trajdefs[0].flows.push(flow);
            }),
            ("operands", |system| system.rules[0].external = Expr::op(Op::Not, Vec::new(), Type::Bool)),
            ("a prime", |system| system.constraint = Some(system.properties[1].formula.exprs()[0].clone())),
            ("not bound", |system| system.variables[0].ty = Type::Abstract("T".into(), None)),
            ("two properties", |system| system.properties[1].name = "Small".into()),
        ];
        for (complaint, breach) in breaches {
            let mut system = sound.clone();
            breach(&mut system);
            let found = system.validate();
            assert!(found.as_ref().is_err_and(|found| found.contains(complaint)), "`{complaint}` but {found:?}");
        }
    }
}
