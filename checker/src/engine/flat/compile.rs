//! Compiling rules and statements.

use std::collections::HashMap;

use tioa_lang::ir::{Expr, Kind, Local, LocalId, Source, Step, Stmt};
use tioa_lang::system::{Rule, Unroller};
use tioa_lang::{Action, Type, Value};
use tioa_translate::Machine;

use super::{Binary, Instruction, Label, Program, Reg};
use crate::engine::pack::{Codec, Format};

/// The most expression nodes that unrolling may build, and the most words in a state.
const BUDGET: usize = 1_000_000;
const WORDS: usize = 4_096;

/// Where code goes when it bails out.
pub const BAIL: Label = 0;

/// Each method that gives `None` has met something that it cannot compile.
pub struct Compiler<'c> {
    pub codec: &'c Codec,
    pub code: Vec<Instruction>,
    registers: Vec<i64>,
    constants: HashMap<Vec<i64>, Reg>,
    /// The position of each label, once it is placed.
    labels: Vec<Label>,
    /// Each variable's first register in the state.
    variables: Vec<Reg>,
    /// 0 in a condition on the state; the width of the state in an effect, which works on the successor.
    state: Reg,
    pub locals: HashMap<LocalId, (Reg, Type)>,
}

/// `None` unless the machine's state is flat.
pub fn compile(machine: &Machine, codec: &Codec) -> Option<Program> {
    let words = codec.words().filter(|words| words.len() <= WORDS)?;
    let widths = machine.system.variables.iter().map(|variable| width(&variable.ty));
    let variables = widths.scan(0, |next, width| Some(std::mem::replace(next, *next + width?))).collect();
    let registers = vec![0; 2 * words.len()];
    let mut compiler = Compiler {
        codec,
        code: vec![Instruction::Bail],
        registers,
        constants: HashMap::new(),
        labels: vec![0],
        variables,
        state: 0,
        locals: HashMap::new(),
    };
    let mut unroller = Unroller::new(&machine.system, BUDGET);
    let probes = machine.probes.iter().map(|probe| compiler.probe(&unroller.expr(probe))).collect();
    let mut actions = Vec::new();
    let rules = machine
        .system
        .rules
        .iter()
        .enumerate()
        .map(|(number, rule)| compiler.rule(number, rule, words.len() as Reg, &mut unroller, &mut actions))
        .collect();
    let Compiler { mut code, registers, labels, .. } = compiler;
    for instruction in &mut code {
        if let Instruction::Jump(to) | Instruction::If { to, .. } = instruction {
            *to = labels[*to as usize];
        }
    }
    thread_jumps(&mut code);
    Some(Program { words, code, registers, rules, probes, actions })
}

/// Lets a test jump past the tests at its target whose outcome it settles. Unrolled quantifiers repeat many.
fn thread_jumps(code: &mut [Instruction]) {
    // All jumps go forwards, but those that bail out. So a target has been threaded before what jumps to it.
    for at in (0..code.len()).rev() {
        let Instruction::If { orders, a, b, mut to } = code[at] else { continue };
        while to as usize > at {
            to = match code[to as usize] {
                Instruction::Jump(onwards) => onwards,
                Instruction::If { orders: theirs, a: x, b: y, to: onwards }
                    if (x, y) == (a, b) && orders & !theirs == 0 =>
                {
                    onwards
                }
                Instruction::If { orders: theirs, a: x, b: y, .. } if (x, y) == (a, b) && orders & theirs == 0 => {
                    to + 1
                }
                _ => break,
            };
        }
        code[at] = Instruction::If { orders, a, b, to };
    }
}

pub fn width(ty: &Type) -> Option<u32> {
    Format::of(ty).words().map(|words| words.len() as u32).filter(|width| *width as usize <= WORDS)
}

impl Compiler<'_> {
    pub fn emit(&mut self, instruction: Instruction) {
        self.code.push(instruction);
    }

    pub fn label(&mut self) -> Label {
        self.labels.push(BAIL);
        self.labels.len() as Label - 1
    }

    pub fn place_label(&mut self, label: Label) {
        self.labels[label as usize] = self.code.len() as Label;
    }

    pub fn scratch(&mut self, width: u32) -> Reg {
        self.registers.resize(self.registers.len() + width as usize, 0);
        self.registers.len() as Reg - width
    }

    pub fn words(&mut self, words: Vec<i64>) -> Reg {
        *self.constants.entry(words).or_insert_with_key(|words| {
            self.registers.extend(words);
            (self.registers.len() - words.len()) as Reg
        })
    }

    pub fn word(&mut self, word: i64) -> Reg {
        self.words(vec![word])
    }

    pub fn constant(&mut self, value: &Value, ty: &Type) -> Option<Reg> {
        let mut words = Vec::new();
        ty.holds(value).then(|| self.codec.flatten(&Format::of(ty), value, &mut words))??;
        Some(self.words(words))
    }

    pub fn binary(&mut self, op: Binary, a: Reg, b: Reg) -> Reg {
        let to = self.scratch(1);
        self.emit(Instruction::Binary { op, to, a, b });
        to
    }

    pub fn copy(&mut self, to: Reg, from: Reg, width: u32) {
        let offset = self.word(0);
        self.emit(if width == 1 {
            Instruction::Move { to, from }
        } else {
            Instruction::Load { to, base: from, offset, width }
        });
    }

    /// The first register of a variable or local.
    pub fn root(&self, e: &Expr) -> Option<Reg> {
        match e.kind {
            Kind::Var(var) => Some(self.state + self.variables[var.0]),
            Kind::Local(id) => self.locals.get(&id).filter(|(_, ty)| *ty == e.ty).map(|(register, _)| *register),
            _ => None,
        }
    }

    /// Compiles something, or else code that bails out when it gets there.
    pub fn or_bail(&mut self, compile: impl FnOnce(&mut Self) -> Option<()>) {
        let start = self.code.len();
        if compile(self).is_none() {
            self.code.truncate(start);
            self.emit(Instruction::Bail);
        }
    }

    fn probe(&mut self, e: &Expr) -> Label {
        let (start, fails) = (self.code.len() as Label, self.label());
        self.branch(e, false, fails);
        self.emit(Instruction::Return(true));
        self.place_label(fails);
        self.emit(Instruction::Return(false));
        start
    }

    fn rule(
        &mut self,
        number: usize,
        rule: &Rule,
        successor: Reg,
        unroller: &mut Unroller,
        actions: &mut Vec<Action>,
    ) -> Label {
        let start = self.code.len() as Label;
        unroller.cases(&rule.binder, &rule.effect, &mut |unroller, steps, values| {
            let skip = self.label();
            self.locals.clear();
            self.steps(&steps, skip);
            self.emit(Instruction::Begin);
            self.state = successor;
            self.block(&unroller.block(&rule.effect), skip);
            let labels: Vec<_> = rule.args.iter().chain([&rule.external]).map(|e| unroller.expr(e)).collect();
            // Working out the label can be a run error too.
            labels.iter().filter(|e| !e.is_total()).for_each(|e| self.or_bail(|this| this.value(e, &e.ty).map(drop)));
            self.state = 0;
            let fixed = labels
                .iter()
                .map(|e| e.as_const().cloned())
                .collect::<Option<Vec<_>>>()
                .zip(values.into_iter().take(rule.indices).collect());
            let action = fixed.map(|(mut args, indices)| Action {
                rule: number,
                indices,
                external: args.pop().is_some_and(|external| external.is_true()),
                args,
            });
            self.emit(Instruction::Emit(action.as_ref().map(|_| actions.len() as u32)));
            actions.extend(action);
            self.place_label(skip);
        });
        self.emit(Instruction::Return(true));
        start
    }

    fn declare(&mut self, local: &Local, from: Reg) -> Option<()> {
        let width = width(&local.ty)?;
        let register = self.scratch(width);
        self.copy(register, from, width);
        self.locals.insert(local.id, (register, local.ty.clone()));
        Some(())
    }

    /// Steps that have at most one solution, going to `fails` if they have none.
    pub fn steps(&mut self, steps: &[Step], fails: Label) {
        for step in steps {
            match step {
                Step::Test(e) => self.branch(e, false, fails),
                Step::Bind(local, Source::Equal(e)) => self.or_bail(|this| {
                    let value = if e.ty.is_integer() && local.ty.is_integer() {
                        let value = this.value(e, &e.ty)?;
                        this.check(value, &e.ty, &local.ty, fails);
                        value
                    } else {
                        this.value(e, &local.ty)?
                    };
                    this.declare(local, value)
                }),
                Step::Bind(..) => self.emit(Instruction::Bail),
            }
        }
    }

    fn block(&mut self, block: &[Stmt], abandon: Label) {
        block.iter().for_each(|stmt| self.or_bail(|this| this.statement(stmt, abandon)));
    }

    fn statement(&mut self, stmt: &Stmt, abandon: Label) -> Option<()> {
        match stmt {
            Stmt::Let(local, e) => {
                let value = self.value(e, &local.ty)?;
                self.declare(local, value)?;
            }
            Stmt::Assign(place, e) => {
                self.root(place.root())?;
                let (from, width) = (self.value(e, &place.ty)?, width(&place.ty)?);
                match self.address(place)? {
                    (base, Some(offset)) => self.emit(Instruction::Store { base, offset, from, width }),
                    (to, None) => self.copy(to, from, width),
                }
            }
            Stmt::If(arms) => {
                let end = self.label();
                for (at, (condition, body)) in arms.iter().enumerate() {
                    let otherwise = self.label();
                    self.branch(condition, false, otherwise);
                    self.block(body, abandon);
                    if at + 1 < arms.len() {
                        self.emit(Instruction::Jump(end));
                    }
                    self.place_label(otherwise);
                }
                self.place_label(end);
            }
            Stmt::Assume(e) => self.branch(e, false, abandon),
            Stmt::Print(e) if e.is_total() => {}
            _ => return None,
        }
        Some(())
    }
}
