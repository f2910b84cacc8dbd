//! Running statements and rules.

use super::{Evaluator, Fault, FaultKind, Result};
use crate::ir::{Command, Expr, Kind, Local, LocalId, Op, Stmt};
use crate::{Action, Code, Diagnostic, Error, Num, Span, State, System, Type, Value, limits};

const NONE_FOUND: &str = "found no value to choose, though there may be one";

/// Makes the choices that a model leaves open, and takes its output.
pub trait Host {
    /// Chooses one of `count` alternatives, where `count` is at least 2.
    fn pick(&mut self, count: usize) -> usize;

    /// Whether a variable with infinitely many values may take just one of them. If not, it is a fault.
    fn samples(&self) -> bool {
        true
    }

    /// Whether that also goes for a variable with finitely many values, but more than the limit.
    fn samples_finite(&self) -> bool {
        true
    }

    /// Suggests a value for such a variable, within these bounds if it is a number.
    fn propose(&mut self, _ty: &Type, _lo: Option<&Num>, _hi: Option<&Num>) -> Option<Value> {
        None
    }

    /// Told of each variable that is sampled.
    fn sampled(&mut self, _local: &Local) {}

    /// Takes the text of a `print`.
    fn print(&mut self, _text: String) {}

    /// Carries out a command of a schedule. Arguments that it changes are copied back.
    fn command(&mut self, _command: &Command, _args: &mut [Value], _state: &mut State) -> Result<()> {
        Ok(())
    }
}

/// A host that takes the first alternative, and the plainest value of infinitely many.
pub struct Plain;

impl Host for Plain {
    fn pick(&mut self, _count: usize) -> usize {
        0
    }
}

/// A host that makes every sequence of choices in turn, when the same code is run again and again.
#[derive(Default)]
pub struct Exhaustive {
    /// Each choice made and how many there were.
    trail: Vec<(usize, usize)>,
    next: usize,
    /// The variables that were sampled, if that is allowed.
    sampled: Option<Vec<Local>>,
    /// Whether it samples only what is truly infinite.
    tries_all_finite: bool,
}

impl Exhaustive {
    /// One that takes the plainest of infinitely many values, where the default raises a fault.
    pub fn sampling() -> Exhaustive {
        Exhaustive { sampled: Some(Vec::new()), ..Exhaustive::default() }
    }

    /// Whether it has left out some values.
    pub fn has_sampled(&self) -> bool {
        self.sampled.as_ref().is_some_and(|sampled| !sampled.is_empty())
    }

    /// Moves on to the next sequence of choices, if there is one.
    pub fn advance(&mut self) -> bool {
        self.next = 0;
        while let Some((choice, count)) = self.trail.pop() {
            if choice + 1 < count {
                self.trail.push((choice + 1, count));
                return true;
            }
        }
        false
    }
}

impl Host for Exhaustive {
    fn pick(&mut self, count: usize) -> usize {
        if self.next == self.trail.len() {
            self.trail.push((0, count));
        }
        self.next += 1;
        self.trail[self.next - 1].0
    }

    fn samples(&self) -> bool {
        self.sampled.is_some()
    }

    fn samples_finite(&self) -> bool {
        !self.tries_all_finite
    }

    fn sampled(&mut self, local: &Local) {
        if let Some(sampled) = self.sampled.as_mut().filter(|sampled| !sampled.contains(local)) {
            sampled.push(local.clone());
        }
    }
}

/// The start states of a system.
pub struct Starts {
    /// At least one, in increasing order.
    pub states: Vec<State>,
    /// A warning for each variable that got just one of its infinitely many first values.
    pub partial: Vec<Diagnostic>,
}

impl System {
    /// Every start state, but for infinite choices. It is an error if there is none.
    pub fn start_states(&self) -> std::result::Result<Starts, Error> {
        let mut evaluator = Evaluator::exact(self);
        let mut host = Exhaustive { tries_all_finite: true, ..Exhaustive::sampling() };
        let mut states = Vec::new();
        loop {
            states.push(evaluator.start(self, &mut host)?);
            if states.len() > limits::VALUES {
                return Err(self.refuse(&Fault::limit(self.variables[0].span, "the start", limits::VALUES, "state")));
            }
            if !host.advance() {
                break;
            }
        }
        states.sort_unstable();
        states.dedup();
        Ok(Starts { states, partial: host.sampled.iter().flatten().map(Starts::warning).collect() })
    }

    /// A fault as an error about the model, for where there is no run to blame.
    pub fn refuse(&self, fault: &Fault) -> Error {
        self.error(fault.diagnostic())
    }
}

impl Starts {
    /// The warning for a variable that gets just one of its infinitely many first values.
    pub fn warning(local: &Local) -> Diagnostic {
        let message = format!("`{}` may start with infinitely many values, and only one is tried", local.name);
        Diagnostic::new(Code::PartialStart, local.span, message)
            .help("give it a value with `:=`, or finitely many with `initially`")
    }
}

impl Fault {
    /// The fault as a diagnostic.
    pub fn diagnostic(&self) -> Diagnostic {
        let code = match self.kind {
            FaultKind::Error => Code::BadValue,
            FaultKind::Limit => Code::Limit,
            _ => Code::Unsupported,
        };
        Diagnostic::new(code, self.span, &self.message)
    }
}

impl Evaluator<'_> {
    /// One start state, as `host` chooses.
    pub fn start(&mut self, system: &System, host: &mut dyn Host) -> std::result::Result<State, Error> {
        let mut state = system.variables.iter().map(|variable| variable.ty.zero()).collect();
        for component in &system.components {
            self.run(&component.start, &mut state, host).map_err(|fault| {
                let choice = |stmt: &Stmt| matches!(stmt, Stmt::Choose(_, span) if *span == fault.span);
                let is_empty = fault.kind == FaultKind::Error || fault.message == NONE_FOUND;
                if !is_empty || !Stmt::walk(&component.start).any(choice) {
                    return system.refuse(&fault);
                }
                let message =
                    if fault.kind == FaultKind::Error { "no state satisfies" } else { "found no state that satisfies" };
                system.error(Diagnostic::new(
                    Code::NoStart,
                    fault.span,
                    format!("{message} `initially`, so there is no run"),
                ))
            })?;
        }
        Ok(state)
    }

    /// Every step that a system can take from a state, other than letting time pass.
    pub fn successors(&mut self, system: &System, state: &State) -> Result<Vec<(Action, State)>> {
        let mut found = Vec::new();
        for rule in 0..system.rules.len() {
            self.outcomes(system, rule, state, &[], &mut |action, next| found.push((action, next)))?;
        }
        Ok(found)
    }

    /// Visits every outcome of one rule, for the solutions of its binder that have the `given` values.
    pub fn outcomes(
        &mut self,
        system: &System,
        rule: usize,
        state: &State,
        given: &[(LocalId, Value)],
        visit: &mut dyn FnMut(Action, State),
    ) -> Result<()> {
        self.outcomes_by(&mut Exhaustive::default(), system, rule, state, given, visit)
    }

    /// Like [`Evaluator::outcomes`], with a host that may sample.
    pub fn outcomes_by(
        &mut self,
        host: &mut Exhaustive,
        system: &System,
        rule: usize,
        state: &State,
        given: &[(LocalId, Value)],
        visit: &mut dyn FnMut(Action, State),
    ) -> Result<()> {
        for binding in self.solutions(&system.rules[rule].binder, state, given, host)? {
            for count in 0.. {
                if count > limits::VALUES {
                    return Err(Fault::limit(system.rules[rule].span, "this action", limits::VALUES, "outcome"));
                }
                if let Some((action, next)) = self.fire(system, rule, &binding, state, host)? {
                    visit(action, next);
                }
                if !host.advance() {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Runs a rule's effect for one solution of its binder. `None` if an `ensuring` rejects the choices made.
    /// The action's arguments, and whether it is hidden, are worked out only for an outcome that happens.
    pub fn fire(
        &mut self,
        system: &System,
        number: usize,
        binding: &[Value],
        state: &State,
        host: &mut dyn Host,
    ) -> Result<Option<(Action, State)>> {
        let rule = &system.rules[number];
        self.bind(&rule.binder.vars, binding);
        let mut next = state.clone();
        let accepted = self.run(&rule.effect, &mut next, host);
        if accepted == Ok(false) {
            return Ok(None);
        }
        let action = self.afresh(rule.span, |this| {
            let (args, external) = (this.values(&rule.args, state)?, this.truth(&rule.external, state)?);
            Ok(Action { rule: number, indices: binding[..rule.indices].to_vec(), args, external })
        });
        match accepted {
            Ok(_) => Ok(Some((action?, next))),
            Err(fault) => Err(Box::new(Fault { action: action.ok(), ..*fault })),
        }
    }

    /// Runs a block. It returns false if an assumption failed, and the state is then meaningless.
    pub fn run(&mut self, block: &[Stmt], state: &mut State, host: &mut dyn Host) -> Result<bool> {
        self.afresh(Span::default(), |this| this.block(block, state, host))
    }

    fn block(&mut self, block: &[Stmt], state: &mut State, host: &mut dyn Host) -> Result<bool> {
        for stmt in block {
            if !self.statement(stmt, state, host)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn statement(&mut self, stmt: &Stmt, state: &mut State, host: &mut dyn Host) -> Result<bool> {
        match stmt {
            Stmt::Let(local, e) => *self.slot(local.id) = self.value(e, state)?,
            Stmt::Assign(place, e) => {
                let value = self.value(e, state)?;
                self.store(place, value, state)?;
            }
            Stmt::Choose(binder, span) => {
                let solutions = self.solve(binder, state, &[], host)?;
                let row = match solutions.rows.len() {
                    0 if solutions.sampled => return Err(Fault::new(FaultKind::Limit, *span, NONE_FOUND)),
                    0 => return Err(Fault::error(*span, "there is no value to choose")),
                    1 => 0,
                    count => host.pick(count),
                };
                self.bind(&binder.vars, &solutions.rows[row]);
            }
            Stmt::If(arms) => {
                for (condition, body) in arms {
                    if self.truth(condition, state)? {
                        return self.block(body, state, host);
                    }
                }
            }
            Stmt::For(binder, body) => {
                for row in self.solve(binder, state, &[], &mut Exhaustive::default())?.rows {
                    self.bind(&binder.vars, &row);
                    if !self.block(body, state, host)? {
                        return Ok(false);
                    }
                }
            }
            Stmt::Each(local, e, body) => {
                for item in self.value(e, state)?.items() {
                    self.spend(1, e.span)?;
                    *self.slot(local.id) = item.clone();
                    if !self.block(body, state, host)? {
                        return Ok(false);
                    }
                }
            }
            Stmt::While(condition, body) => {
                while self.truth(condition, state)? {
                    self.spend(1, condition.span)?;
                    if !self.block(body, state, host)? {
                        return Ok(false);
                    }
                }
            }
            Stmt::Print(e) => host.print(match self.value(e, state)? {
                Value::Text(text) => text.to_string(),
                value => e.ty.show_decimal(&value),
            }),
            Stmt::Assume(e) => return self.truth(e, state),
            Stmt::Command(command, args) => {
                let mut values = self.values(args, state)?;
                host.command(command, &mut values, state)?;
                // The host limits how long a schedule runs.
                self.steps = 0;
                if let Command::Fire { results, .. } = command {
                    for &at in results {
                        let value = self.apply(Op::Cast, &args[at], &[&values[at]])?;
                        self.store(&args[at], value, state)?;
                    }
                }
            }
        }
        Ok(true)
    }

    fn store(&mut self, place: &Expr, value: Value, state: &mut State) -> Result<()> {
        if let Some(path) = self.path(place, state)? {
            let root = match place.root().kind {
                Kind::Var(var) => &mut state[var.0],
                Kind::Local(local) => self.slot(local),
                _ => return Ok(()),
            };
            *root.at_mut(&path) = value;
            return Ok(());
        }
        // Under a map or a sparse array, the enclosing value is rebuilt.
        let Some((op, args)) = place.as_op() else { return Ok(()) };
        let mut whole = self.value(&args[0], state)?;
        if let Op::Field(position) = op {
            *whole.at_mut(&[position]) = value;
        } else {
            let index = self.value(&args[1], state)?;
            whole = self.updated(&args[0].ty, whole, &index, value, place.span)?;
        }
        self.store(&args[0], whole, state)
    }

    /// The positions that lead from a place's variable to it, unless it is under a map or a sparse array.
    pub(crate) fn path(&mut self, place: &Expr, state: &[Value]) -> Result<Option<Vec<usize>>> {
        let Some((op, args)) = place.as_op() else { return Ok(Some(Vec::new())) };
        let Some(mut path) = self.path(&args[0], state)? else { return Ok(None) };
        let position = if let Op::Field(position) = op {
            Some(position)
        } else {
            let (whole, index) = (self.read(&args[0], state)?, self.read(&args[1], state)?);
            self.position(&args[0].ty, &whole, &index, place.span)?
        };
        Ok(position.map(|position| {
            path.push(position);
            path
        }))
    }
}
