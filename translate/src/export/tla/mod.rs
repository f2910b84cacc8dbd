//! TLA+: an explicit-time module in the style of Lamport's *Real Time is Really Simple*, and its configuration.

mod action;
mod effect;
mod expr;
mod value;

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use tioa_lang::ir::{Expr, Kind, Local, LocalId, Locals, Stmt};
use tioa_lang::system::ActionKind;
use tioa_lang::{Diagnostic, Error, Span, System, Type};

use super::errors::Operands;
use super::explicit::{Explicit, Goal};
use super::identifiers::{Identifiers, action_name, variable_name};
use super::text::{Library, comment, hang};
use super::{Export, Settings, inexpressible};
use crate::Probe;

const LIBRARY: Library =
    Library { text: include_str!("library.tla"), keywords: &["CONSTANT", "RECURSIVE"], comment: "\\*" };

/// The language's words, the operators of the modules that are extended, and what a module always defines.
const RESERVED: &str = "ACTION ACTIONS ASSUME ASSUMPTION AXIOM BOOLEAN BY CASE CHOOSE CONSTANT CONSTANTS COROLLARY DEF \
    DEFINE DEFS DOMAIN ELSE ENABLED EXCEPT EXTENDS FALSE HAVE HIDE IF IN INSTANCE LAMBDA LEMMA LET LOCAL MODULE NEW \
    OBVIOUS OMITTED ONLY OTHER PICK PROOF PROPOSITION PROVE QED RECURSIVE STATE STRING SUBSET SUFFICES TAKE TEMPORAL \
    TEMPORALS THEN THEOREM TRUE UNCHANGED UNION USE VARIABLE VARIABLES WITH WITNESS CONSTRAINT CONSTRAINTS INIT \
    INVARIANT INVARIANTS NEXT PROPERTY PROPERTIES SPECIFICATION SYMMETRY TYPE VIEW ACTION_CONSTRAINT ACTION_CONSTRAINTS \
    ALIAS CHECK_DEADLOCK POSTCONDITION TYPE_CONSTRAINT Nat Int Seq Len Append Head Tail \
    SubSeq SelectSeq IsFiniteSet Cardinality IsABag BagToSet SetToBag BagIn EmptyBag BagUnion SubBag BagOfAll \
    BagCardinality CopiesIn Print PrintT Assert JavaTime TLCGet TLCSet Permutations SortSeq RandomElement Any ToString \
    TLCEval Init Next Spec Tick Fairness Renamings Constraint NotStuck Become vars";
const MODULES: [&str; 7] = ["Naturals", "Integers", "Sequences", "FiniteSets", "Bags", "TLC", "Reals"];

/// What an expression can read.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Key {
    Var(usize),
    Local(LocalId),
}

impl Key {
    fn of(e: &Expr) -> Option<Key> {
        match e.root().kind {
            Kind::Var(var) => Some(Key::Var(var.0)),
            Kind::Local(id) => Some(Key::Local(id)),
            _ => None,
        }
    }
}

struct Tla<'e> {
    model: &'e Explicit,
    names: Identifiers,
    /// The text for the present value of each variable and local.
    scope: BTreeMap<Key, String>,
    /// The names that quantifiers have bound in this definition. Its text may yet be moved, so nothing may enclose them.
    spent: BTreeSet<String>,
    /// Each variable's own name.
    variables: BTreeMap<Key, String>,
    local_names: BTreeMap<Key, String>,
    /// Each enumeration and abstract type, with its name, the name of its order, and its values.
    types: Vec<(&'e Type, [String; 2], Vec<String>)>,
    actions: Vec<String>,
    functions: Vec<String>,
    /// The functions that are called.
    called: Vec<usize>,
    locals: Locals,
    ending: &'e [Stmt],
    refusal: Option<Diagnostic>,
}

/// Translates a system to a TLA+ module and its configuration for TLC.
pub fn tla(system: &System, settings: &Settings) -> Result<Export, Error> {
    let module = settings.file.strip_suffix(".tla").unwrap_or(&settings.file);
    let is_name = module.chars().all(|c| c.is_ascii_alphanumeric() || c == '_') && module.contains(char::is_alphabetic);
    if !is_name || MODULES.contains(&module) {
        let message = format!("`{module}` cannot be the name of a TLA+ module, which is that of its file");
        let error = Diagnostic::new(tioa_lang::Code::Usage, Span::default(), message);
        return Err(system.error(error.help("use letters, digits and `_`, as in `-o Model.tla`")));
    }
    let mut model = Explicit::new(system, settings, None, Operands::Lazy)?;
    if let Some((_, span)) = model.machine.grid.iter().flat_map(|grid| &grid.dense).find(|_| settings.timelock) {
        let message = "the check for timelocks is left out: a real number is chosen, and only on the grid";
        model.warnings.push(Diagnostic::new(tioa_lang::Code::Skipped, *span, message));
    }
    let mut tla = Tla::new(&model);
    let (body, configuration) = tla.body(settings);
    if let Some(refusal) = tla.refusal {
        return Err(system.error(refusal));
    }
    let mut remarks = vec![format!("{}, translated by Tempo. With {module}.cfg beside this file, run", system.title)];
    remarks.extend([format!("    java -cp tla2tools.jar tlc2.TLC -deadlock -workers auto {module}"), String::new()]);
    remarks.extend(model.remarks());
    let (header, library) = (comment("\\*", &remarks), LIBRARY.needed_by(&body));
    let nil = if library.contains("CONSTANT nil") { "CONSTANT nil = nil\n" } else { "" };
    let text = format!(
        "{:-^80}\n{header}\n\nEXTENDS Integers, Sequences, FiniteSets, Bags, TLC\n\n{library}{body}\n{:=<80}\n",
        format!(" MODULE {module} ---"),
        ""
    );
    Ok(Export {
        text: format!("---{text}"),
        configuration: Some(format!("{nil}{configuration}")),
        warnings: model.warnings.clone(),
    })
}

fn bullets(sign: &str, items: Vec<String>) -> String {
    match <[String; 1]>::try_from(items) {
        Ok([only]) => only,
        Err(items) if items.is_empty() => if sign == "/\\" { "TRUE" } else { "FALSE" }.to_owned(),
        Err(items) => items.iter().map(|item| hang(&format!("{sign} "), item)).join("\n"),
    }
}

fn definition(head: &str, body: &str) -> String {
    let is_short = !body.contains('\n') && head.len() + body.len() < 100;
    hang(&if is_short { format!("{head} == ") } else { format!("{head} ==\n  ") }, body)
}

impl<'e> Tla<'e> {
    fn new(model: &'e Explicit) -> Tla<'e> {
        let (machine, system) = (&model.machine, &model.machine.system);
        let is_special = |name: &str| name.starts_with("WF_") || name.starts_with("SF_");
        let mut names = Identifiers::new(RESERVED.split_whitespace().chain(LIBRARY.names()), is_special);
        let variables = model.variables.iter().map(|at| (Key::Var(*at), names.claim(&variable_name(system, *at))));
        let variables: BTreeMap<_, _> = variables.collect();
        let actions =
            machine.actions().map(|rule| names.claim(&action_name(system, rule))).chain(["Tick".to_owned()]).collect();
        let mut declare = |ty: &'e Type| {
            let name = names.claim(&if ty.to_string().contains('[') { "Choice".to_owned() } else { ty.to_string() });
            let order = names.claim(&format!("{name}Order"));
            let constant = |value| match ty {
                Type::Abstract(..) => names.claim(&ty.show(&value)),
                _ => value::string(&ty.show(&value)),
            };
            (ty, [name, order], ty.values().map(constant).collect())
        };
        let types = model.named_types().into_iter().map(&mut declare).collect();
        let functions = system.functions.iter().map(|function| names.claim(&function.name)).collect();
        let (scope, locals, spent) = (variables.clone(), system.locals.clone(), BTreeSet::new());
        Tla {
            model,
            names,
            scope,
            spent,
            variables,
            types,
            actions,
            functions,
            called: Vec::new(),
            local_names: BTreeMap::new(),
            ending: model.ending(),
            locals,
            refusal: None,
        }
    }

    fn refuse(&mut self, span: Span, what: &str) -> String {
        self.refusal.get_or_insert_with(|| inexpressible(&self.model.machine.system, "TLC", span, what));
        String::new()
    }

    /// A name that stays to the end of the definition.
    fn lasting(&mut self, wanted: &str) -> String {
        self.names.claim_outside(wanted, &self.spent)
    }

    fn declare(&mut self, local: &Local) -> String {
        self.local_names.insert(Key::Local(local.id), local.name.to_string());
        let name = self.lasting(&local.name);
        self.scope.insert(Key::Local(local.id), name.clone());
        name
    }

    /// Runs `inside` with a name that is free again afterwards.
    fn binding<T>(&mut self, wanted: &str, inside: impl FnOnce(&mut Self, &str) -> T) -> T {
        let name = self.names.claim(wanted);
        let result = inside(self, &name);
        self.names.release(&name);
        self.spent.insert(name);
        result
    }

    /// Writes one definition, whose names are free again afterwards.
    fn apart<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let names = self.names.clone();
        let result = write(self);
        (self.names, self.scope, self.spent) = (names, self.variables.clone(), BTreeSet::new());
        result
    }

    fn condition(&mut self, probe: Probe) -> String {
        self.apart(|this| this.formula(this.model.probe(probe)))
    }

    /// A condition where TLC rejects a constant.
    fn of_state(&mut self, probe: Probe) -> String {
        let text = self.condition(probe);
        if self.model.probe(probe).reads_state() { text } else { bullets("/\\", vec!["vars = vars".to_owned(), text]) }
    }

    /// The module after its library, and the configuration.
    fn body(&mut self, settings: &Settings) -> (String, String) {
        let (model, machine) = (self.model, &self.model.machine);
        let goals = model.goals.iter().map(|(name, goal)| {
            self.names.claim(&if let Goal::Reachable(_) = goal { format!("Never{name}") } else { name.clone() })
        });
        let goals = goals.collect_vec();
        let mut parts = vec![definition("Init", &self.apart(Tla::init))];
        parts.extend((!self.ending.is_empty()).then(|| self.apart(Tla::shared_ending)));
        parts.extend(machine.moves().map(|rule| self.apart(|this| this.action(rule))));
        let next = machine.moves().map(|rule| self.apart(|this| this.occurrence(rule, &Expr::bool(true))));
        parts.push(definition("Next", &bullets("\\/", next.collect())));
        let is_live = model.goals.iter().any(|(_, goal)| goal.is_liveness());
        parts.extend(is_live.then(|| self.fairness()));
        parts.push(format!("Spec == Init /\\ [][Next]_vars{}", if is_live { " /\\ Fairness" } else { "" }));
        let mut lines = vec!["SPECIFICATION Spec".to_owned()];
        if let Some(constraint) = machine.constraint {
            parts.push(definition("Constraint", &self.of_state(constraint)));
            lines.push("CONSTRAINT Constraint".to_owned());
        }
        for (name, (_, goal)) in goals.iter().zip(&model.goals) {
            let (text, line) = self.goal(name, goal);
            parts.push(text);
            lines.push(line);
        }
        if let Some(grid) = machine.grid.as_ref().filter(|grid| settings.timelock && grid.dense.is_empty()) {
            let own = machine.actions().filter(|rule| machine.system.rules[*rule].kind != ActionKind::Input);
            let own = own.map(|rule| self.apart(|this| this.occurrence(rule, &Expr::bool(true)))).collect();
            let ways = vec![self.condition(grid.passages[0].can_pass), hang("ENABLED ", &bullets("\\/", own))];
            let remark =
                "\\* No timelock in which nothing can happen. One in which actions go on for ever is not looked for.";
            parts.push(format!("{remark}\n{}", definition("NotStuck", &self.within_constraint(bullets("\\/", ways)))));
            lines.push("INVARIANT NotStuck".to_owned());
        }
        let symmetric = self
            .types
            .iter()
            .filter(|(ty, ..)| matches!(ty, Type::Abstract(name, _) if model.symmetric.contains(name)));
        let renamings = symmetric.map(|(_, [name, _], _)| format!("Permutations({name})")).join(" \\cup ");
        if !renamings.is_empty() {
            parts.push(definition("Renamings", &renamings));
            lines.push("SYMMETRY Renamings".to_owned());
        }
        let rest = self.definitions().into_iter().chain([self.declaration()]).chain(parts).join("\n\n");
        let (types, constants) = self.type_definitions(&rest);
        (format!("{types}{rest}\n"), format!("{constants}{}\n", lines.join("\n")))
    }

    /// A claim about the steps from a state. TLC tests invariants also where the constraint allows none.
    fn within_constraint(&self, claim: String) -> String {
        if self.model.machine.constraint.is_some() { hang("Constraint => ", &claim) } else { claim }
    }

    /// A property's definition, and its line of the configuration.
    fn goal(&mut self, name: &str, goal: &Goal) -> (String, String) {
        let (model, mut line) = (self.model, format!("INVARIANT {name}"));
        let operand =
            |this: &mut Self, probe: &Probe| action::under_temporal(&this.of_state(*probe), model.probe(*probe));
        let body = match goal {
            Goal::Invariant(holds) => self.condition(*holds),
            Goal::Reachable(missed) => {
                let off = if model.is_a_hunt() { "" } else { "\\* " };
                line = format!(
                    "\\* The property holds if TLC finds this invariant violated, so check it alone.\n{off}{line}"
                );
                self.condition(*missed)
            }
            Goal::Step(rules) => {
                let breaches =
                    rules.clone().map(|rule| self.apart(|this| this.whole(&model.machine.system.rules[rule])));
                let holds = hang("~ ENABLED ", &bullets("\\/", breaches.collect()));
                self.within_constraint(holds)
            }
            Goal::LeadsTo(None, q) => hang("<>", &operand(self, q)),
            Goal::LeadsTo(Some(p), q) => hang(&format!("{} ~> ", operand(self, p)), &operand(self, q)),
            Goal::Recurs(answered, inside) => {
                let ticks = self.ticks(model.probe(*inside));
                bullets("\\/", [hang("[]<>", &operand(self, answered))].into_iter().chain(ticks).collect())
            }
        };
        if goal.is_liveness() {
            line = format!("PROPERTY {name}");
        }
        (definition(name, &body), line)
    }

    fn declaration(&self) -> String {
        // A module needs a variable.
        let Some(last) = self.model.variables.last() else { return "VARIABLE vars".to_owned() };
        let line = |at: &usize| {
            let name = format!("  {}{}", self.variables[&Key::Var(*at)], if at == last { "" } else { "," });
            let note = self.model.note(*at).map_or(String::new(), |note| format!("; {note}"));
            format!("{name:<24} \\* {}{note}", self.model.machine.system.variables[*at].ty)
        };
        format!(
            "VARIABLES\n{}\n\nvars == <<{}>>",
            self.model.variables.iter().map(line).join("\n"),
            self.variables.values().join(", ")
        )
    }

    fn init(&mut self) -> String {
        let model = self.model;
        let values = |at: usize| model.starts.iter().map(move |start| &start[at]).unique().collect_vec();
        let open = model.variables.iter().copied().filter(|at| values(*at).len() > 1).collect_vec();
        let is_product =
            open.iter().try_fold(1usize, |count, at| count.checked_mul(values(*at).len())) == Some(model.starts.len());
        let is = |this: &mut Self, at: usize, values: Vec<&tioa_lang::Value>| {
            let variable = &model.machine.system.variables[at];
            let (name, texts) = (
                this.variables[&Key::Var(at)].clone(),
                values.iter().map(|value| this.constant(&variable.ty, value, variable.span)),
            );
            match &texts.collect_vec()[..] {
                [only] => format!("{name} = {only}"),
                texts => hang(
                    &format!("{name} \\in {{"),
                    &(texts.join(if texts[0].len() < 12 { ", " } else { ",\n" }) + "}"),
                ),
            }
        };
        let free = model.variables.iter().filter(|at| is_product || !open.contains(at));
        let mut parts = free.map(|at| is(self, *at, values(*at))).collect_vec();
        if !is_product {
            let rows =
                model.starts.iter().map(|start| open.iter().map(|at| is(self, *at, vec![&start[*at]])).join(" /\\ "));
            parts.push(bullets("\\/", rows.collect()));
        }
        parts.extend(model.variables.is_empty().then(|| "vars = 0".to_owned()));
        bullets("/\\", parts)
    }

    /// The functions that are called. They may be recursive.
    fn definitions(&mut self) -> Option<String> {
        let (mut heads, mut bodies) = (Vec::new(), Vec::new());
        while let Some(&number) = self.called.get(bodies.len()) {
            let (function, name) = (&self.model.machine.system.functions[number], self.functions[number].clone());
            bodies.push(self.apart(|this| {
                let params = function.params.iter().map(|param| this.declare(param)).collect_vec();
                heads.push(expr::call(&name, params.iter().map(|_| "_".to_owned())));
                definition(&expr::call(&name, params), &this.formula(&function.body))
            }));
        }
        (!bodies.is_empty()).then(|| format!("RECURSIVE {}\n{}", heads.join(", "), bodies.join("\n")))
    }

    /// The definitions of the types that a text uses, and the configuration's lines for their elements.
    fn type_definitions(&self, text: &str) -> (String, String) {
        let (mut definitions, mut constants) = (String::new(), String::new());
        for (ty, [name, order], values) in &self.types {
            let (list, before) = (values.join(", "), definitions.len());
            let is_used = |name| super::text::occurrences(text, name).next().is_some();
            if let Type::Abstract(..) = ty {
                definitions += &format!("CONSTANTS {list}\n");
                constants +=
                    &format!("CONSTANTS {}\n", values.iter().map(|value| format!("{value} = {value}")).join(" "));
            }
            definitions.extend(is_used(name).then(|| format!("{name} == {{{list}}}\n")));
            definitions.extend(is_used(order).then(|| format!("{order} == <<{list}>>\n")));
            definitions.extend((definitions.len() > before).then_some("\n"));
        }
        (definitions, constants)
    }
}
