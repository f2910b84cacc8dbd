//! A machine as a TIOA model that Tempo itself can read and check.

mod expr;
mod names;

use itertools::Itertools;
use names::Names;
use tioa_lang::ir::{Binder, Expr, Kind, Local, Op, Stmt};
use tioa_lang::system::{ActionKind, Rule};
use tioa_lang::{State, Type};

use crate::{Check, Machine};

struct Printer<'m> {
    machine: &'m Machine,
    names: Names,
    text: String,
}

impl Machine {
    /// The machine as TIOA text, with its invariants. [`Machine::unprinted`] lists the other properties.
    pub fn to_tioa(&self) -> String {
        let rules = self.moves().map(|number| &self.system.rules[number]);
        let mut types = self.system.variables.iter().map(|variable| variable.ty.clone()).collect_vec();
        let mut exprs = self
            .printed()
            .into_iter()
            .map(|(_, e)| e)
            .chain(self.constraint.map(|probe| &self.probes[probe.0]))
            .collect_vec();
        exprs.extend(self.system.functions.iter().map(|function| &function.body));
        types.extend(self.system.functions.iter().flat_map(|function| &function.params).map(|param| param.ty.clone()));
        for rule in rules {
            exprs.extend(rule.binder.exprs().chain(Stmt::exprs(&rule.effect)));
            types.extend(
                rule.binder.locals().chain(Stmt::walk(&rule.effect).flat_map(bound)).map(|local| local.ty.clone()),
            );
        }
        let mut used = vec![false; self.system.variables.len()];
        for e in exprs.into_iter().flat_map(Expr::walk) {
            match &e.kind {
                Kind::Var(var) => used[var.0] = true,
                Kind::Over(_, binder, _) => types.extend(binder.locals().map(|local| local.ty.clone())),
                _ => {
                    types.extend((!e.ty.any(&|ty| matches!(ty, Type::Tuple(_) | Type::Union(_)))).then(|| e.ty.clone()))
                }
            }
        }
        // Start states that differ only in a variable that nothing reads are still different states.
        let starts =
            self.starts.iter().filter_map(|start| self.project(start, &0.into()).ok()).sorted().dedup().collect_vec();
        used.iter_mut().enumerate().for_each(|(at, used)| *used |= !starts.iter().map(|start| &start[at]).all_equal());
        let mut printer =
            Printer { machine: self, names: Names::new(&self.system, &types, &used), text: String::new() };
        printer.model(&starts, &used);
        printer.text
    }

    /// The properties that the text leaves out, because they speak of time passing.
    pub fn unprinted(&self) -> Vec<&str> {
        let printed = self.printed();
        self.claims
            .iter()
            .map(|claim| &*claim.name)
            .filter(|name| printed.iter().all(|(other, _)| other != name))
            .collect()
    }

    fn printed(&self) -> Vec<(&str, &Expr)> {
        let invariants = self.claims.iter().filter_map(|claim| match claim.cases.first()?.check {
            Check::Always(probe) => Some((&*claim.name, &self.probes[probe.0])),
            _ => None,
        });
        invariants.collect()
    }
}

/// The locals that a statement binds.
fn bound(stmt: &Stmt) -> Vec<&Local> {
    match stmt {
        Stmt::Let(local, _) | Stmt::Each(local, ..) => vec![local],
        Stmt::Choose(binder, _) | Stmt::For(binder, _) => binder.locals().collect(),
        _ => Vec::new(),
    }
}

fn assumes(block: &[Stmt]) -> bool {
    Stmt::walk(block).any(|stmt| matches!(stmt, Stmt::Assume(_)))
}

impl Printer<'_> {
    fn line(&mut self, depth: usize, text: impl AsRef<str>) {
        self.text += format!("{}{}", "  ".repeat(depth), text.as_ref()).trim_end();
        self.text.push('\n');
    }

    fn header(&mut self) {
        let machine = self.machine;
        self.line(
            0,
            format!(
                "% {}, as an explicit-time machine. Check it with `tempo check FILE`.",
                machine.source.title.replace('\n', " ")
            ),
        );
        match &machine.grid {
            Some(grid) => self.line(
                0,
                format!(
                    "% Each `tick` lasts {}. An invariant also covers the tick that may follow.",
                    grid.step.decimal()
                ),
            ),
            None => self.line(0, "% Nothing in it depends on time, so it has no tick."),
        }
        if machine.grid.is_some() {
            self.line(0, "% `tick` is an ordinary action here, so timelocks show only in a check of the timed model.");
        }
        if machine.source.rules.iter().any(|rule| rule.kind == ActionKind::Input) {
            self.line(0, "% The environment's inputs are its own actions here.");
        }
        if machine.guarded().is_some() {
            self.line(0, "% A run error at `val(if ... else nil)` means that a time was forgotten too soon; translate with `--until`.");
        }
        if !machine.unprinted().is_empty() {
            self.line(0, format!("% Left out, since they are not invariants: {}.", machine.unprinted().join(", ")));
        }
    }

    fn model(&mut self, starts: &[State], used: &[bool]) {
        let machine = self.machine;
        self.header();
        let types = self.names.types.clone();
        let name = format!("{}Machine", machine.source.name);
        if !types.is_empty() {
            self.line(0, format!("\nvocabulary {name}Types\n  types"));
            for (at, (name, ty)) in types.iter().enumerate() {
                let definition = if let Type::Abstract(..) = ty {
                    String::new()
                } else {
                    format!(": {}", self.names.definition(ty))
                };
                self.line(2, format!("{name}{definition}{}", if at + 1 < types.len() { "," } else { "" }));
            }
            self.line(0, "end");
        }
        self.line(0, format!("\nautomaton {name}\n  signature"));
        let mut taken = std::collections::HashSet::new();
        let mut rules = Vec::new();
        for rule in machine.moves().map(|number| &machine.system.rules[number]) {
            let owner = rule
                .component
                .filter(|_| rule.kind == ActionKind::Internal)
                .into_iter()
                .flat_map(|at| &machine.system.components[at].path);
            let wanted = owner.map(|(name, _)| name).chain([&rule.name]).join("_");
            let mut candidates = std::iter::once(wanted.clone()).chain((2..).map(|n| format!("{wanted}_{n}")));
            let action = candidates
                .find(|name| !tioa_lang::may_be_keyword(name) && taken.insert(name.clone()))
                .unwrap_or_default();
            let kind = if rule.external.as_bool() == Some(false) { "internal" } else { "output" };
            let params = self.declared(&rule.binder.vars);
            self.line(
                2,
                if params.is_empty() { format!("{kind} {action}") } else { format!("{kind} {action}({params})") },
            );
            self.names.release_all();
            rules.push((format!("{kind} {action}"), rule));
        }
        self.states(starts, used);
        for (function, name) in machine.system.functions.iter().zip(self.names.functions.clone()) {
            let params = if function.params.is_empty() {
                String::new()
            } else {
                format!("({})", self.declared(&function.params))
            };
            let definition =
                format!("let {name}{params}: {} = {};", self.names.ty(&function.body.ty), self.expr(&function.body));
            self.line(1, definition);
            self.names.release_all();
        }
        self.line(1, "transitions");
        rules.into_iter().for_each(|(head, rule)| self.rule(&head, rule));
        self.line(0, "");
        let mut claims = std::collections::HashSet::new();
        for (claim, e) in machine.printed() {
            // A name that is qualified by its component cannot be declared.
            let wanted = claim.replace(|c: char| !c.is_alphanumeric(), "_");
            let is_own = |name: &String| name != claim && machine.claims.iter().any(|other| *other.name == **name);
            let mut candidates = std::iter::once(wanted.clone()).chain((2..).map(|n| format!("{wanted}_{n}")));
            let claim = candidates.find(|name| !is_own(name) && claims.insert(name.clone())).unwrap_or_default();
            let conjuncts = e.clone().operands(Op::And).iter().map(|conjunct| self.expr(conjunct)).join(";\n  ");
            self.line(0, format!("invariant {claim} of {name}:\n  {conjuncts};"));
        }
        let sizes =
            types
                .iter()
                .filter_map(|(name, ty)| {
                    if let Type::Abstract(_, size) = ty { Some(format!("{name} = {}", (*size)?)) } else { None }
                })
                .join(", ");
        let sizes = if sizes.is_empty() { sizes } else { format!(" with {sizes}") };
        let constraint = machine
            .constraint
            .map_or(String::new(), |probe| format!("\n  constraint {}", self.expr(&machine.probes[probe.0])));
        self.line(0, format!("\ninstance {name}Instance: {name}{sizes}{constraint};"));
    }

    fn states(&mut self, starts: &[State], used: &[bool]) {
        let machine = self.machine;
        let variables = &machine.system.variables;
        let (fixed, open): (Vec<_>, Vec<_>) = (0..variables.len())
            .filter(|at| used[*at])
            .partition(|at| starts.iter().map(|start| &start[*at]).all_equal());
        self.line(1, "states");
        for &at in fixed.iter().merge(&open) {
            let first = starts
                .first()
                .filter(|_| fixed.contains(&at))
                .map_or(String::new(), |start| format!(" := {}", self.names.constant(&variables[at].ty, &start[at])));
            let notes = machine.notes.iter().filter(|(variable, _)| *variable == at).map(|(_, note)| note).join("; ");
            let declaration = format!("{}: {}{first};", self.names.variables[at], self.names.ty(&variables[at].ty));
            self.line(2, if notes.is_empty() { declaration } else { format!("{declaration:<44} % {notes}") });
        }
        if !open.is_empty() {
            let row = |start: &State| {
                let values = open.iter().map(|at| Expr::constant(start[*at].clone(), variables[*at].ty.clone()));
                format!("[{}]", values.map(|value| self.typed(&value, expr::Level::Conditional)).join(", "))
            };
            let rows = starts.iter().map(row).join(", ");
            let names = open.iter().map(|at| &self.names.variables[*at]).join(", ");
            self.line(2, format!("initially [{names}] \\in {{{rows}}};"));
        }
    }

    fn rule(&mut self, head: &str, rule: &Rule) {
        let params = rule.binder.vars.iter().map(|param| self.names.local(param)).join(", ");
        self.line(2, if params.is_empty() { head.to_owned() } else { format!("{head}({params})") });
        let locals = Stmt::walk(&rule.effect).flat_map(|stmt| match stmt {
            Stmt::Let(local, _) => std::slice::from_ref(local),
            Stmt::Choose(binder, _) => &binder.vars[..],
            _ => &[],
        });
        let mut locals = locals.unique_by(|local| local.id).map(|local| self.declared([local])).collect_vec();
        locals.extend(assumes(&rule.effect).then(|| "accepted: Bool := true".to_owned()));
        if !locals.is_empty() {
            self.line(3, format!("locals {};", locals.join("; ")));
        }
        for (at, condition) in self.conditions(&rule.binder).into_iter().enumerate() {
            self.line(3, format!("{} {condition};", if at == 0 { "pre" } else { "   " }));
        }
        if !rule.effect.is_empty() {
            self.line(3, "eff");
            self.block(4, &rule.effect);
        }
        if assumes(&rule.effect) {
            self.line(3, "ensuring accepted;");
        }
        self.names.release_all();
    }

    fn restriction(&mut self, binder: &Binder) -> String {
        let conditions = self.conditions(binder);
        if conditions.is_empty() { String::new() } else { format!(" where {}", conditions.join(" /\\ ")) }
    }

    fn block(&mut self, depth: usize, block: &[Stmt]) {
        for (at, stmt) in block.iter().enumerate() {
            self.statement(depth, stmt);
            if assumes(std::slice::from_ref(stmt)) && at + 1 < block.len() {
                self.line(depth, "if accepted then");
                self.block(depth + 1, &block[at + 1..]);
                return self.line(depth, "fi");
            }
        }
    }

    fn statement(&mut self, depth: usize, stmt: &Stmt) {
        let (head, body) = match stmt {
            Stmt::Let(local, e) => (format!("{} := {};", self.names.local(local), self.expr(e)), None),
            Stmt::Assign(place, e) => (format!("{} := {};", self.expr(place), self.expr(e)), None),
            Stmt::Choose(binder, _) => {
                let name = binder.vars.iter().map(|var| self.names.local(var)).join(", ");
                (format!("{name} := choose {name}{};", self.restriction(binder)), None)
            }
            Stmt::Assume(e) => {
                (format!("accepted := accepted /\\ {};", self.operand(e, expr::Level::Comparison)), None)
            }
            Stmt::Print(e) => (format!("print {};", self.expr(e)), None),
            Stmt::Command(..) => return,
            Stmt::If(arms) => {
                for (at, (condition, body)) in arms.iter().enumerate() {
                    let head = match (at, condition.as_bool()) {
                        (1.., Some(true)) => "else".to_owned(),
                        _ => format!(
                            "{} {} then",
                            if at == 0 { "if" } else { "elseif" },
                            self.operand(condition, expr::Level::Implies)
                        ),
                    };
                    self.line(depth, head);
                    self.block(depth + 1, body);
                }
                ("fi".to_owned(), None)
            }
            Stmt::For(binder, body) if binder.vars.is_empty() => {
                return self.block(depth, &Stmt::when(Expr::all(binder.exprs().cloned()), body.clone()));
            }
            Stmt::For(binder, body) => {
                (format!("for {}{} do", self.declared(&binder.vars), self.restriction(binder)), Some(body))
            }
            Stmt::Each(local, e, body) => (
                format!("for {} in {} do", self.declared([local]), self.typed(e, expr::Level::Conditional)),
                Some(body),
            ),
            Stmt::While(e, body) if assumes(body) => {
                (format!("while accepted /\\ {} do", self.operand(e, expr::Level::Comparison)), Some(body))
            }
            Stmt::While(e, body) => (format!("while {} do", self.expr(e)), Some(body)),
        };
        self.line(depth, head);
        if let Some(body) = body {
            // No round runs after one that is abandoned.
            if assumes(body) {
                self.line(depth + 1, "if accepted then");
                self.block(depth + 2, body);
                self.line(depth + 1, "fi");
            } else {
                self.block(depth + 1, body);
            }
            self.line(depth, "od");
        }
    }
}
