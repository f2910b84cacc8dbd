//! Promela, for Spin's safety search.
//!
//! The model is one loop, whose body is atomic: it picks a rule and its parameters, runs the effect and tests the
//! invariants. All that makes no choice is in a `d_step`, and may use `hidden` variables. What Spin must get back when
//! it backtracks to a choice is *kept* in ordinary variables, which are cleared before the state is stored.

mod collection;
mod data;
mod expr;
mod stmt;

use std::collections::BTreeMap;

use itertools::Itertools;
use tioa_lang::ir::{Local, LocalId, Stmt};
use tioa_lang::system::Rule;
use tioa_lang::{Diagnostic, Error, Span, Symbol, System, Type};

use super::errors::Operands;
use super::explicit::{Explicit, Goal};
use super::identifiers::{Identifiers, action_name, variable_name};
use super::text::{Library, comment};
use super::{Export, Settings, inexpressible};

const LIBRARY: Library =
    Library { text: include_str!("library.pml"), keywords: &["hidden", "byte", "#define"], comment: "/*" };
/// The default capacity, unless a set of a finite type needs more.
const CAPACITY: usize = 16;
/// Spin refuses a `d_step` of more than 2,048 statements, and a line may be several.
const LONGEST_STEP: usize = 450;

/// The words of Promela and of C, names that `pan.c` defines as macros, and what a model always defines.
const RESERVED: &str = "active assert atomic bit bool break byte c_code c_decl c_expr c_state c_track chan d_step do else \
    empty enabled eval false fi for full get_priority goto hidden if in init inline int len local ltl mtype nempty \
    never nfull notrace np_ od of pc_value pid print printf printm priority proctype provided return run select \
    set_priority short show skip timeout trace true typedef unless unsigned xr xs always eventually until weakuntil \
    stronguntil implies equivalent release next auto case char const continue default double enum extern float long \
    register restrict signed sizeof static struct switch union void volatile while asm typeof linux unix errno stdin \
    stdout stderr uchar ushort uint ulong rand sv wasnew max min Index Offsetof Pclaim Air0 Air1 onstack_now \
    G_int G_long StackSize PanSource SpinVersion UnBlock IfNotBlocked PModel Pinit minseq0 maxseq0 L_tmpnam \
    L_ctermid P_tmpdir \
    item size at some val tag started end done restart tidy_up Model";

struct Promela<'e> {
    model: &'e Explicit,
    names: Identifiers,
    variables: BTreeMap<usize, String>,
    locals: BTreeMap<LocalId, String>,
    /// Each enumeration and abstract type, with its constants.
    constants: Vec<(&'e Type, Vec<String>)>,
    fields: BTreeMap<Symbol, String>,
    /// Each `typedef`'s name and members.
    types: Vec<(String, String)>,
    temporaries: Vec<Temporary>,
    lines: Vec<String>,
    depth: usize,
    /// Whether the lines are inside a `d_step`, and whether new temporaries must be kept.
    in_step: bool,
    keeping: bool,
    /// Strings are numbered in their order.
    strings: Vec<Symbol>,
    ending: &'e [Stmt],
    refusal: Option<Diagnostic>,
}

struct Temporary {
    name: String,
    /// The local whose name it has, if any. Another of that name may use it afterwards.
    wanted: Option<Symbol>,
    ty: Type,
    is_kept: bool,
}

/// Translates a system to Promela.
pub fn promela(system: &System, settings: &Settings) -> Result<Export, Error> {
    let model = Explicit::new(system, settings, Some("the search is for safety only"), Operands::Eager)?;
    let mut promela = Promela::new(&model);
    let (claims, process) = promela.process();
    let body = format!("{}\n{claims}\n{process}", promela.declarations());
    if let Some(refusal) = promela.refusal {
        return Err(system.error(refusal));
    }
    let mut remarks = vec![format!("{}, translated by Tempo. Run", system.title)];
    let run = format!(
        "    spin -o2 -a {} && cc -O2 -DSAFETY -DNOREDUCE -DVECTORSZ=65536 -o pan pan.c && ./pan -m10000000",
        settings.file
    );
    remarks.extend([run, String::new()].into_iter().chain(model.remarks()));
    remarks
        .push("Timelocks are not looked for. Spin stores one state more than Tempo, from before the start.".to_owned());
    let capacity = settings.capacity.unwrap_or_else(|| default_capacity(&model.machine.system));
    let capacity = format!(
        "/* The most items in a collection. One more fails the assertion `within_capacity`. */\n#define CAPACITY {capacity}\n\n"
    );
    let capacity = if body.contains("CAPACITY") { &capacity } else { "" };
    let header = comment(" *", &remarks).replace("*/", "* /");
    let text = format!("/*\n{header}\n */\n\n{capacity}{}{body}", LIBRARY.needed_by(&body));
    Ok(Export { text, configuration: None, warnings: model.warnings.clone() })
}

fn default_capacity(system: &System) -> usize {
    let (mut stack, mut capacity) = (system.variables.iter().map(|variable| &variable.ty).collect_vec(), CAPACITY);
    while let Some(ty) = stack.pop() {
        stack.extend(ty.parts());
        if let Type::Set(key) | Type::Map(key, _) = ty {
            capacity = capacity.max(key.size().filter(|size| *size <= 64).unwrap_or(0));
        }
    }
    capacity
}

impl<'e> Promela<'e> {
    fn new(model: &'e Explicit) -> Promela<'e> {
        let system = &model.machine.system;
        // C's headers have macros in capitals, and for the fields of their structures.
        let is_special = |name: &str| {
            !name.contains(char::is_lowercase)
                || ["sa_", "si_", "st_", "sigev_"].iter().any(|own| name.starts_with(own))
        };
        let mut names = Identifiers::new(RESERVED.split_whitespace().chain(LIBRARY.names()), is_special);
        let variables = model.variables.iter().map(|at| (*at, names.claim(&variable_name(system, *at)))).collect();
        let constants = model
            .named_types()
            .into_iter()
            .map(|ty| (ty, ty.values().map(|value| names.claim(&ty.show(&value))).collect()));
        let constants = constants.collect();
        let values = crate::symmetry::expressions(system, &model.machine.probes).filter_map(|e| e.as_const());
        let (mut stack, mut strings) = (values.chain(model.starts.iter().flatten()).collect_vec(), Vec::new());
        while let Some(value) = stack.pop() {
            stack.extend(value.items());
            strings.extend(if let tioa_lang::Value::Text(text) = value { Some(text.clone()) } else { None });
        }
        let strings = strings.into_iter().sorted().dedup().collect();
        let (locals, fields, types, temporaries, lines) = Default::default();
        let (depth, in_step, keeping, refusal) = Default::default();
        Promela {
            model,
            names,
            variables,
            locals,
            constants,
            fields,
            types,
            temporaries,
            lines,
            depth,
            in_step,
            keeping,
            strings,
            refusal,
            ending: model.ending(),
        }
    }

    fn refuse(&mut self, span: Span, what: &str) -> String {
        self.refusal.get_or_insert_with(|| inexpressible(&self.model.machine.system, "Promela", span, what));
        "0".to_owned()
    }

    fn line(&mut self, text: impl AsRef<str>) {
        self.lines.push(format!("{}{}", "  ".repeat(self.depth), text.as_ref()));
    }

    /// Writes some lines further in. There is always a statement among them.
    fn indented(&mut self, write: impl FnOnce(&mut Self)) {
        let before = self.lines.len();
        self.depth += 1;
        write(self);
        if self.lines.len() == before {
            self.line("skip;");
        }
        self.depth -= 1;
    }

    /// Writes statements that make no choice.
    fn step<T>(&mut self, span: Span, write: impl FnOnce(&mut Self) -> T) -> T {
        if std::mem::replace(&mut self.in_step, true) {
            return write(self);
        }
        let start = self.lines.len();
        self.line("d_step {");
        self.depth += 1;
        let result = write(self);
        // A loop's `break` must not lead out of a `d_step`.
        if self.lines[start..].iter().any(|line| line.trim() == "od;") {
            self.line("skip");
        }
        (self.depth, self.in_step) = (self.depth - 1, false);
        match self.lines.len() - start {
            1 => self.lines.truncate(start),
            length if length > 2 * LONGEST_STEP => _ = self.refuse(span, "a statement as long as this one becomes"),
            _ => self.line("};"),
        }
        result
    }

    fn when(&mut self, condition: &str, then: impl FnOnce(&mut Self)) {
        self.either(condition, then, None::<fn(&mut Self)>);
    }

    fn either(&mut self, condition: &str, then: impl FnOnce(&mut Self), otherwise: Option<impl FnOnce(&mut Self)>) {
        self.line("if");
        self.line(format!(":: {} ->", expr::bare(condition)));
        self.indented(then);
        self.line(if otherwise.is_some() { ":: else ->" } else { ":: else" });
        otherwise.into_iter().for_each(|otherwise| self.indented(otherwise));
        self.line("fi;");
    }

    fn repeat(&mut self, condition: &str, body: impl FnOnce(&mut Self)) {
        self.line("do");
        self.line(format!(":: {} ->", expr::bare(condition)));
        self.indented(body);
        self.line(":: else -> break");
        // Nor may it lead into one.
        self.line(if self.in_step { "od;" } else { "od; skip;" });
    }

    /// Runs a block for each number below `end`, which is read in each round.
    fn count(&mut self, end: &str, body: impl FnOnce(&mut Self, &str)) {
        let counter = self.temporary("i", &Type::Int);
        self.line(format!("{counter} = 0;"));
        self.repeat(&format!("{counter} < {end}"), |this| {
            body(this, &counter);
            this.line(format!("{counter}++;"));
        });
    }

    fn temporary(&mut self, wanted: &str, ty: &Type) -> String {
        let is_kept = self.keeping || !self.in_step;
        // A hidden variable is a global of `pan.c`.
        let name = self.names.claim(&if is_kept { wanted.to_owned() } else { format!("{wanted}_") });
        self.temporaries.push(Temporary { name: name.clone(), wanted: None, ty: ty.clone(), is_kept });
        name
    }

    fn declare(&mut self, local: &Local) -> String {
        self.locals.remove(&local.id);
        let is_free = |known: &&Temporary| {
            (known.wanted.as_ref(), &known.ty, known.is_kept)
                == (Some(&local.name), &local.ty, self.keeping || !self.in_step)
                && !self.locals.values().contains(&known.name)
        };
        let name = self.temporaries.iter().find(is_free).map(|known| known.name.clone()).unwrap_or_else(|| {
            let name = self.temporary(&local.name, &local.ty);
            self.temporaries.last_mut().into_iter().for_each(|new| new.wanted = Some(local.name.clone()));
            name
        });
        self.locals.insert(local.id, name.clone());
        name
    }

    /// An option of the main loop.
    fn option(&mut self, title: &str, rule: &Rule, last: Option<&str>) {
        self.line(format!(":: started ->  /* {title} */"));
        self.indented(|this| {
            this.choose(&rule.binder.steps, "goto done");
            let chooses = Stmt::walk(&rule.effect).any(|stmt| matches!(stmt, Stmt::Choose(..)));
            let (effect, shares) = Explicit::own_part(&rule.effect, this.ending);
            this.block(effect, chooses);
            if shares {
                this.line("skip; tidy_up();");
            }
            last.into_iter().for_each(|last| this.line(last));
        });
        self.locals.clear();
    }

    /// The variables that name the claims, and the process.
    fn process(&mut self) -> (String, String) {
        let (model, machine) = (self.model, &self.model.machine);
        let goals = model.goals.iter().map(|(name, goal)| match goal {
            Goal::Reachable(_) => (self.names.claim(&format!("{name}_is_never_reached")), goal),
            _ => (self.names.claim(&format!("{name}_holds")), goal),
        });
        let goals = goals.collect_vec();
        self.depth = 1;
        self.block(self.ending, false);
        self.locals.clear();
        let ending = std::mem::take(&mut self.lines).join("\n");
        self.depth = 2;
        self.line("if");
        for start in &model.starts {
            self.line(":: !started ->");
            self.indented(|this| {
                this.step(Span::default(), |this| {
                    for (at, name) in this.variables.clone() {
                        let variable = &machine.system.variables[at];
                        this.put(&name, &variable.ty, &start[at], variable.span);
                    }
                    this.line("started = true;");
                })
            });
        }
        machine
            .moves()
            .for_each(|rule| self.option(&action_name(&machine.system, rule), &machine.system.rules[rule], None));
        for (name, goal) in &goals {
            let Goal::Step(rules) = goal else { continue };
            let fail = format!("assert({name}); goto restart;");
            rules.clone().for_each(|rule| {
                self.option(&format!("a step that breaks {name}"), &machine.system.rules[rule], Some(&fail))
            });
        }
        self.line("fi;");
        let mut claims = goals.iter().map(|(name, _)| format!("hidden byte {name};\n")).join("");
        for (name, goal) in &goals {
            let (Goal::Invariant(probe) | Goal::Reachable(probe)) = goal else { continue };
            let switch =
                matches!(goal, Goal::Reachable(_)).then(|| format!("FIND_{}", name.replace("_is_never_reached", "")));
            if let Some(switch) = &switch {
                claims +=
                    &format!("/* With `spin -D{switch}`, the property holds if the assertion `{name}` fails. */\n");
                claims.extend(model.is_a_hunt().then(|| format!("#define {switch}\n")));
                self.lines.push(format!("#ifdef {switch}"));
            }
            self.step(model.probe(*probe).span, |this| {
                let holds = this.scalar(model.probe(*probe));
                this.line(format!("{name} = {holds}; assert({name});"));
            });
            self.lines.extend(switch.map(|_| "#endif".to_owned()));
        }
        machine.constraint.iter().for_each(|constraint| self.insist(model.probe(*constraint), "goto restart"));
        self.finish();
        claims.extend((!ending.is_empty()).then(|| {
            format!("\n/* Merges old times, and forgets dead values. */\ninline tidy_up() {{\n{ending}\n}}\n")
        }));
        (
            claims,
            // A model with no moves stays at `end`, which Spin would otherwise take for an error.
            format!(
                "active proctype Model() {{\nend:\n  do\n  :: atomic {{\n{}\n  }}\n  od\n}}\n",
                self.lines.join("\n")
            ),
        )
    }

    fn finish(&mut self) {
        if self.lines.iter().any(|line| line.contains("goto restart")) {
            self.line("goto done;");
            self.lines.push("  restart:  /* Promela cannot take a step back, so one that is ruled out leads to the very first state. */".to_owned());
            self.line("started = false;");
            for (at, name) in self.variables.clone() {
                self.step(Span::default(), |this| this.clear(&name, &this.model.machine.system.variables[at].ty));
            }
        }
        self.lines.push("  done:".to_owned());
        self.line("skip;");
        let kept =
            self.temporaries.iter().filter(|known| known.is_kept).map(|known| (known.name.clone(), known.ty.clone()));
        for some in kept.collect_vec().chunks(32) {
            self.step(Span::default(), |this| some.iter().for_each(|(name, ty)| this.clear(name, ty)));
        }
        self.line("skip");
    }

    fn declarations(&mut self) -> String {
        let system = &self.model.machine.system;
        let mut lines = vec!["byte started;".to_owned()];
        for (at, name) in self.variables.clone() {
            let (variable, note) =
                (&system.variables[at], self.model.note(at).map_or(String::new(), |note| format!("; {note}")));
            lines.push(format!(
                "{:<32} /* {}{note} */",
                self.declaration(&name, &variable.ty, variable.span) + ";",
                variable.ty
            ));
        }
        lines.push("\n/* Parameters, which are 0 between steps, and scratch space. */".to_owned());
        for Temporary { name, ty, is_kept, .. } in
            std::mem::take(&mut self.temporaries).into_iter().sorted_by_key(|known| !known.is_kept)
        {
            lines.push(format!(
                "{}{};",
                if is_kept { "" } else { "hidden " },
                self.declaration(&name, &ty, Span::default())
            ));
        }
        let constants = self.constants.iter().map(|(_, names)| {
            names.iter().enumerate().map(|(at, name)| format!("#define {name} {at}\n")).join("") + "\n"
        });
        let types = self.types.iter().map(|(name, members)| format!("typedef {name} {{ {members} }}\n\n"));
        format!("{}{}\n", constants.chain(types).join(""), lines.join("\n"))
    }
}
