//! Effects as formulas. Each assignment defines a new name for the value, and the last names are the primed values.
//!
//! TLC evaluates a definition only where it is used, so those of a branch can stand before the `IF` that picks them.
//! One that may raise a run error, and may go unused, is compared with itself.

use itertools::Itertools;
use tioa_lang::Type;
use tioa_lang::ir::{Expr, Kind, Local, Op, Quantifier, Source, Step, Stmt};

use super::expr::{Level, call};
use super::{Key, Tla, bullets};
use crate::export::text::{hang, occurrences};
use crate::symmetry::commutes;

/// What a block is written as.
pub enum Ending {
    /// The conjuncts of an action.
    Primes,
    /// Likewise, but for the ending that several actions share.
    Shared,
    /// The final values of some variables and locals. The block must make no choice.
    Value(Vec<Key>),
    /// The set of all that those can be.
    Outcomes(Vec<Key>),
}

struct Definition {
    name: String,
    text: String,
    /// If it may raise a run error that nothing is sure to meet: the conditions under which its statement runs.
    runs_if: Option<Vec<String>>,
}

fn chooses(stmt: &Stmt) -> bool {
    Stmt::walk(std::slice::from_ref(stmt)).any(|stmt| matches!(stmt, Stmt::Choose(..) | Stmt::Assume(_)))
}

fn conditional(condition: &str, then: &str, otherwise: &str) -> String {
    format!("{}\n{}\n{}", hang("IF ", condition), hang("THEN ", then), hang("ELSE ", otherwise))
}

/// Notes that a name, or a part of it, is evaluated whenever its statement runs, if it is among these definitions.
fn used(definitions: &mut [Definition], value: &str) {
    let name = value.split_once('[').map_or(value, |(name, _)| name);
    definitions.iter_mut().filter(|own| own.name == name).for_each(|own| own.runs_if = None);
}

/// A body with its definitions. One that is just the value of something else is put in its place.
fn defining(definitions: Vec<Definition>, mut body: Vec<String>, ending: &Ending) -> Vec<String> {
    let mut kept: Vec<(String, String)> = Vec::new();
    for Definition { name, text, runs_if } in definitions.into_iter().rev() {
        if let Some(conditions) = runs_if {
            let done = conditions.iter().rfold(format!("{name} = {name}"), |rest, own| format!("{own} => ({rest})"));
            match ending {
                Ending::Primes | Ending::Shared => body.insert(0, done),
                Ending::Value(_) | Ending::Outcomes(_) => {
                    body = vec![hang(&format!("Then({done},\n     "), &bullets("/\\", body)) + ")"];
                }
            }
        }
        let later = kept.iter_mut().map(|(_, text)| text).chain(&mut body);
        let mut users = later.filter(|later| occurrences(later, &name).next().is_some()).collect_vec();
        if let [user] = &mut users[..]
            && let Ok(at) = occurrences(user, &name).collect_vec().into_iter().exactly_one()
        {
            let (before, after) = (&user[..at], &user[at + name.len()..]);
            let is_whole = before.is_empty() || ["' = ", "THEN ", "ELSE "].iter().any(|lead| before.ends_with(lead));
            if is_whole && (after.is_empty() || after.starts_with('\n')) {
                **user = hang(before, &text) + after;
                continue;
            }
        }
        if !users.is_empty() {
            kept.push((name, text));
        }
    }
    if kept.is_empty() {
        return body;
    }
    let definitions = kept.iter().rev().map(|(name, text)| hang(&format!("{name} == "), text)).join("\n");
    vec![format!("{}\n{}", hang("LET ", &definitions), hang("IN  ", &bullets("/\\", body)))]
}

impl Tla<'_> {
    /// One text, or for [`Ending::Primes`] several conjuncts.
    pub fn block(&mut self, block: &[Stmt], ending: &Ending) -> Vec<String> {
        let (mut definitions, outer) = (Vec::new(), self.scope.clone());
        let is_last_if = |at: usize| {
            at + 1 == block.len() && matches!((&block[at], ending), (Stmt::If(_), Ending::Primes | Ending::Shared))
        };
        let fork = (0..block.len()).find(|at| is_last_if(*at) || chooses(&block[*at]));
        block[..fork.unwrap_or(block.len())].iter().for_each(|stmt| self.define(stmt, &[], &mut definitions));
        let results = match (fork, ending) {
            (Some(_), _) | (None, Ending::Shared) => Vec::new(),
            (None, Ending::Primes) => self.variables.keys().copied().collect(),
            (None, Ending::Value(keys) | Ending::Outcomes(keys)) => keys.clone(),
        };
        results.iter().for_each(|key| used(&mut definitions, &self.scope[key]));
        let body = match (fork, ending) {
            (Some(at), _) => self.fork(&block[at], &block[at + 1..], ending),
            (None, Ending::Value(keys)) => vec![self.pack(keys)],
            (None, Ending::Outcomes(keys)) => vec![format!("{{{}}}", self.pack(keys))],
            (None, Ending::Shared) => vec![call("Become", self.variables.keys().map(|key| self.scope[key].clone()))],
            (None, Ending::Primes) => {
                let (same, changed): (Vec<_>, Vec<_>) =
                    self.variables.iter().partition(|(key, name)| self.scope[*key] == **name);
                let mut parts =
                    changed.iter().map(|(key, name)| format!("{name}' = {}", self.scope[*key])).collect_vec();
                parts.extend(changed.is_empty().then(|| "UNCHANGED vars".to_owned()).or_else(|| {
                    (!same.is_empty())
                        .then(|| format!("UNCHANGED <<{}>>", same.iter().map(|(_, name)| name).join(", ")))
                }));
                parts
            }
        };
        self.scope = outer;
        defining(definitions, body, ending)
    }

    fn text(&mut self, block: &[Stmt], ending: &Ending) -> String {
        bullets("/\\", self.block(block, ending))
    }

    fn pack(&self, keys: &[Key]) -> String {
        let values = keys.iter().map(|key| &self.scope[key]).join(", ");
        if keys.len() == 1 { values } else { format!("<<{values}>>") }
    }

    fn unpack(&mut self, keys: &[Key], name: &str) {
        let value = |at: usize| if keys.len() == 1 { name.to_owned() } else { format!("{name}[{}]", at + 1) };
        self.scope.extend(keys.iter().enumerate().map(|(at, key)| (*key, value(at))));
    }

    /// What a statement assigns to that lives on after it.
    fn assigned(&self, stmt: &Stmt) -> Vec<Key> {
        let keys = Stmt::assigned(std::slice::from_ref(stmt)).filter_map(Key::of);
        keys.filter(|key| self.scope.contains_key(key)).sorted().dedup().collect()
    }

    /// A statement that leaves a choice, and what follows it.
    fn fork(&mut self, stmt: &Stmt, rest: &[Stmt], ending: &Ending) -> Vec<String> {
        let is_action = matches!(ending, Ending::Primes | Ending::Shared);
        let any = |name: &str, set: &str, rest: &str| match is_action {
            true => hang(&(hang(&format!("\\E {name} \\in "), set) + " :\n  "), rest),
            false => hang(&(hang("UNION {", rest) + &format!("\n       : {name} \\in ")), set) + "}",
        };
        vec![match stmt {
            Stmt::Assume(e) if is_action => return [vec![self.guard(e)], self.block(rest, ending)].concat(),
            Stmt::Assume(e) => conditional(&self.formula(e), &self.text(rest, ending), "{}"),
            Stmt::If(arms) => match &arms[..] {
                [] => return self.block(rest, ending),
                [(condition, body), ..] if condition.as_bool() == Some(true) => {
                    return self.block(&[body, rest].concat(), ending);
                }
                [(condition, body), others @ ..] => {
                    let (condition, then) = (self.formula(condition), self.text(&[body, rest].concat(), ending));
                    conditional(&condition, &then, &bullets("/\\", self.fork(&Stmt::If(others.to_vec()), rest, ending)))
                }
            },
            Stmt::Choose(binder, _) => {
                let (set, options) = (self.solutions(binder), self.lasting("options"));
                let name = self.bind_all(&binder.vars);
                let checked = format!("Check({options} # {{}}, {options})");
                format!("LET {options} == {set}\n{}", hang("IN  ", &any(&name, &checked, &self.text(rest, ending))))
            }
            _ => {
                let keys = self.assigned(stmt);
                let (outcomes, name) = (self.repeat(stmt, &keys, true), self.lasting("outcome"));
                self.unpack(&keys, &name);
                any(&name, &outcomes, &self.text(rest, ending))
            }
        }]
    }

    fn solutions(&mut self, binder: &tioa_lang::ir::Binder) -> String {
        let row = match &binder.vars[..] {
            [only] => only.read(),
            vars => Expr::op(Op::Collect, vars.iter().map(Local::read).collect(), Type::Seq(Type::Never.into())),
        };
        self.operand(&Expr::over(Quantifier::Set, binder.clone(), row), Level::Sum)
    }

    /// A name for one solution of a binder.
    fn bind_all(&mut self, vars: &[Local]) -> String {
        let name = self.lasting(&vars.iter().map(|var| &var.name).join("_"));
        self.unpack(&vars.iter().map(|var| Key::Local(var.id)).collect_vec(), &name);
        name
    }

    /// What some variables and locals are after a loop; or if there are `many` outcomes, the set of those.
    fn repeat(&mut self, stmt: &Stmt, keys: &[Key], many: bool) -> String {
        let (first, outer) = (self.pack(keys), self.scope.clone());
        let (items, vars, body, is_ordered) = match stmt {
            Stmt::For(binder, body) => (format!("Listed({})", self.solutions(binder)), &binder.vars[..], body, false),
            Stmt::Each(item, whole, body) => {
                (self.listed(whole), std::slice::from_ref(item), body, matches!(whole.ty, Type::Seq(_)))
            }
            Stmt::While(condition, body) => {
                let [name, state, next] = ["Loop", "state", "next"].map(|name| self.lasting(name));
                self.unpack(keys, &state);
                let (condition, round) = (self.formula(condition), self.text(body, &Ending::Outcomes(keys.to_vec())));
                let again = hang(&format!("UNION {{{name}({next}) : {next} \\in "), &round) + "}";
                let head = format!("LET RECURSIVE {name}(_)\n    {name}({state}) == ");
                let result = if many {
                    format!("{name}({first})")
                } else {
                    format!("CHOOSE {next} \\in {name}({first}) : TRUE")
                };
                self.scope = outer;
                return format!(
                    "{}\nIN  {result}",
                    hang(&head, &conditional(&condition, &again, &format!("{{{state}}}")))
                );
            }
            Stmt::Let(..) | Stmt::Assign(..) | Stmt::If(_) | Stmt::Choose(..) | Stmt::Assume(_) => {
                unreachable!("this is no loop")
            }
            Stmt::Print(_) | Stmt::Command(..) => unreachable!("a lowered effect has no such statement"),
        };
        let is_free = is_ordered || commutes(&vars.iter().collect_vec(), body);
        let items = if is_free { items } else { format!("Sorted({items}, {})", self.row_order(vars)) };
        let (state, item) = (self.lasting("so_far"), self.bind_all(vars));
        self.unpack(keys, &state);
        let text = if many {
            let (states, round) = (self.lasting("outcomes"), self.text(body, &Ending::Outcomes(keys.to_vec())));
            hang(&format!("Fold({items}, {{{first}}}, LAMBDA {states}, {item} :\n  UNION {{"), &round)
                + &format!("\n         : {state} \\in {states}}})")
        } else {
            hang(
                &format!("Fold({items}, {first}, LAMBDA {state}, {item} :\n  "),
                &self.text(body, &Ending::Value(keys.to_vec())),
            ) + ")"
        };
        self.scope = outer;
        text
    }

    /// Each array that a loop changes as a function, if each round keeps to its own entries.
    fn pointwise(&mut self, stmt: &Stmt, keys: &[Key]) -> Option<Vec<String>> {
        let Stmt::For(binder, body) = stmt else { return None };
        let [Step::Bind(index, Source::Type), tests @ ..] = &binder.steps[..] else { return None };
        Step::bound(tests).next().is_none().then_some(())?;
        let mut body = Stmt::when(Expr::all(tests.iter().flat_map(Step::exprs).cloned()), body.clone());
        let mut entries: Vec<Option<Local>> = vec![None; keys.len()];
        Stmt::visit_exprs(&mut body, &mut |e| {
            e.rewrite(&mut |e| {
                if let Some((Op::Index, [whole, at])) = e.as_op()
                    && at.kind == Kind::Local(index.id)
                    && whole.as_op().is_none()
                    && matches!(&whole.ty, Type::Array(own, _) if **own == index.ty)
                    && let Some(key) = keys.iter().position(|key| Some(*key) == Key::of(whole))
                {
                    *e = entries[key].get_or_insert_with(|| self.locals.fresh("entry", e.ty.clone(), e.span)).read();
                }
            })
        });
        let strays = |e: &Expr| Key::of(e).is_some_and(|key| keys.contains(&key));
        (!Stmt::exprs(&body).flat_map(Expr::walk).any(strays)).then_some(())?;
        let entries = entries.into_iter().map(|entry| Some(Key::Local(entry?.id))).collect::<Option<Vec<_>>>()?;
        let (set, name, outer) = (self.source(index, &Source::Type), self.declare(index), self.scope.clone());
        self.scope.extend(keys.iter().zip(&entries).map(|(key, entry)| (*entry, format!("{}[{name}]", outer[key]))));
        let function = |entry: &Key| {
            hang(&format!("[{name} \\in {set} |-> "), &self.text(&body, &Ending::Value(vec![*entry]))) + "]"
        };
        Some(entries.iter().map(function).collect())
    }

    fn value(&mut self, e: &Expr) -> String {
        self.operand(e, if matches!(e.as_op(), Some((Op::If, _))) { Level::Open } else { Level::Sum })
    }

    /// Adds the definitions for a statement that makes no choice. It runs if all the `conditions` hold.
    fn define(&mut self, stmt: &Stmt, conditions: &[String], definitions: &mut Vec<Definition>) {
        let is_total = Stmt::exprs(std::slice::from_ref(stmt)).all(Expr::is_total);
        let add = |this: &mut Self, definitions: &mut Vec<Definition>, wanted: &str, text: String| {
            let name = this.lasting(wanted);
            definitions.push(Definition {
                name: name.clone(),
                text,
                runs_if: (!is_total).then(|| conditions.to_vec()),
            });
            name
        };
        let keys = self.assigned(stmt);
        let values = match stmt {
            Stmt::Let(local, e) => {
                let text = self.value(e);
                self.local_names.insert(Key::Local(local.id), local.name.to_string());
                let name = add(self, definitions, &local.name, text);
                self.scope.insert(Key::Local(local.id), name);
                return;
            }
            Stmt::Assign(place, e) if place.as_op().is_none() => vec![self.value(e)],
            Stmt::Assign(place, e) => {
                vec![format!(
                    "[{} EXCEPT !{} = {}]",
                    self.operand(place.root(), Level::Atom),
                    self.selectors(place),
                    self.value(e)
                )]
            }
            Stmt::If(arms) => {
                let Some(((condition, body), others)) = arms.split_first() else { return };
                if condition.as_bool() == Some(true) {
                    return body.iter().for_each(|stmt| self.define(stmt, conditions, definitions));
                }
                let is_lost = keys.is_empty() && !condition.is_total();
                let mut condition = self.operand(condition, Level::Atom);
                if is_lost || keys.len() != 1 && condition.len() > 30 {
                    condition = add(self, definitions, "taken", condition);
                    if !is_lost {
                        used(definitions, &condition);
                    }
                }
                let (before, first) = (self.scope.clone(), definitions.len());
                let inside = |condition: String| [conditions, &[condition]].concat();
                body.iter().for_each(|stmt| self.define(stmt, &inside(condition.clone()), definitions));
                let then = std::mem::replace(&mut self.scope, before);
                self.define(&Stmt::If(others.to_vec()), &inside(format!("~{condition}")), definitions);
                for name in keys.iter().flat_map(|key| [&then[key], &self.scope[key]]) {
                    used(&mut definitions[first..], name);
                }
                keys.iter().map(|key| conditional(&condition, &then[key], &self.scope[key])).collect()
            }
            _ if let Some(functions) = self.pointwise(stmt, &keys).filter(|_| !keys.is_empty()) => functions,
            _ if keys.len() == 1 => vec![self.repeat(stmt, &keys, false)],
            _ => {
                let text = self.repeat(stmt, &keys, false);
                let name = add(self, definitions, "after", text);
                return self.unpack(&keys, &name);
            }
        };
        for (key, text) in keys.into_iter().zip(values) {
            let wanted = self.variables.get(&key).or(self.local_names.get(&key)).cloned().unwrap_or("entry".to_owned());
            let name = add(self, definitions, &wanted, text);
            self.scope.insert(key, name);
        }
    }
}
