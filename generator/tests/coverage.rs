//! Every construct of the IR is generated. The matches are exhaustive, so a new construct must be added here.

use std::collections::BTreeSet;

use tioa_generator::{Loaded, generate};
use tioa_lang::ir::{Binder, Cmp, Command, Expr, Kind, Op, Quantifier, Source, Stmt};
use tioa_lang::system::{ActionKind, Direction, Formula, Law};
use tioa_lang::{Selection, Simulation, Subject, System, Type};

const MODELS: u64 = 1500;

/// The constructs that no text gives, each with the reason.
const UNWRITABLE: [(&str, &str); 4] = [
    ("Op::Zero", "binding folds it to a constant"),
    ("Op::Agree", "only the time quotient makes it"),
    ("Command::Run(..)", "only a `simulate` block has it, and that is no part of a system"),
    ("Type::Parameter(..)", "binding replaces it"),
];

trait Construct {
    const ALL: &[&str];

    fn name(&self) -> &'static str;
}

macro_rules! constructs {
    ($($ty:ty: [$($variant:pat),+ $(,)?]),+ $(,)?) => {
        $(impl Construct for $ty {
            const ALL: &[&str] = &[$(stringify!($variant)),+];

            fn name(&self) -> &'static str {
                match self {
                    $($variant => stringify!($variant)),+
                }
            }
        })+

        const ALL: &[&[&str]] = &[$(<$ty>::ALL),+];
    };
}

constructs! {
    Op: [
        Op::Not, Op::And, Op::Or, Op::Implies, Op::If,
        Op::Compare(Cmp::Eq), Op::Compare(Cmp::Ne), Op::Compare(Cmp::Lt),
        Op::Compare(Cmp::Le), Op::Compare(Cmp::Gt), Op::Compare(Cmp::Ge),
        Op::Neg, Op::Add, Op::Sub, Op::Mul, Op::Divide, Op::Div, Op::Mod, Op::Pow, Op::Min, Op::Max, Op::Abs, Op::Floor,
        Op::Sqrt, Op::Exp, Op::Log, Op::Sin, Op::Cos, Op::Succ, Op::Pred, Op::Cast, Op::Zero,
        Op::Tuple, Op::Field(_), Op::Inject(_), Op::Project(_), Op::Tag, Op::Embed, Op::Val,
        Op::Constant, Op::Index, Op::Update, Op::Collect, Op::Interval, Op::In, Op::SubsetEq, Op::Subset,
        Op::Union, Op::Intersect, Op::Difference, Op::Insert, Op::Delete, Op::Size, Op::Count, Op::Least, Op::Greatest,
        Op::Append, Op::Prepend, Op::Concat, Op::Head, Op::Tail, Op::Last, Op::Init, Op::Remove, Op::Defined,
        Op::Primed, Op::Member, Op::Agree,
    ],
    Kind: [
        Kind::Const(_), Kind::Var(_), Kind::Local(_), Kind::Op(..), Kind::Call(..),
        Kind::Over(Quantifier::All, ..), Kind::Over(Quantifier::Exists, ..), Kind::Over(Quantifier::Set, ..),
    ],
    Source: [Source::Type, Source::Equal(_), Source::Members(_), Source::Keys(_), Source::Subsets(_), Source::Between(..)],
    Stmt: [
        Stmt::Let(..), Stmt::Assign(..), Stmt::Choose(..), Stmt::If(_), Stmt::For(..), Stmt::Each(..), Stmt::While(..),
        Stmt::Print(_), Stmt::Assume(_), Stmt::Command(..),
    ],
    Command: [Command::Fire { .. }, Command::Follow(..), Command::Run(..)],
    Law: [Law::Rate(_), Law::RateAtLeast(_), Law::RateAtMost(_), Law::Equals(_)],
    Formula: [
        Formula::Invariant(_), Formula::Reachable(_), Formula::After(..), Formula::Step(_), Formula::Eventually(_),
        Formula::LeadsTo(_, _, None), Formula::LeadsTo(_, _, Some(_)),
    ],
    Type: [
        Type::Bool, Type::Nat, Type::Int, Type::Real, Type::DiscreteReal, Type::AugmentedReal, Type::Char, Type::String,
        Type::Range(_), Type::Enumeration(_), Type::Abstract(_, Some(_)), Type::Abstract(_, None), Type::Parameter(..),
        Type::Tuple(_), Type::Union(_), Type::Null(_), Type::Array(..), Type::Set(_), Type::Mset(_), Type::Seq(_),
        Type::Map(..), Type::Never,
    ],
    ActionKind: [ActionKind::Input, ActionKind::Output, ActionKind::Internal],
    Direction: [Direction::Forward, Direction::Backward],
}

/// The parts of a system that are no variant of an enumeration, each with a test for it.
type Shape = (&'static str, fn(&System) -> bool);
const SHAPES: [Shape; 16] = [
    ("a family", |s| s.components.iter().any(|c| !c.members.vars.is_empty())),
    ("a nested component", |s| s.components.iter().any(|c| c.path.len() > 1)),
    ("an absent component", |s| s.components.iter().any(|c| c.instances.is_empty())),
    ("several trajdefs", |s| s.components.iter().any(|c| c.trajdefs.len() > 1)),
    ("urgency", |s| s.components.iter().any(|c| !c.urgent.is_empty())),
    ("conditional hiding", |s| s.rules.iter().any(|rule| rule.external.as_bool().is_none())),
    ("a weak task", |s| s.tasks.iter().any(|task| !task.strong)),
    ("a strong task", |s| s.tasks.iter().any(|task| task.strong)),
    ("a task with cases", |s| s.tasks.iter().any(|task| !task.cases.vars.is_empty())),
    ("a property with cases", |s| s.properties.iter().any(|property| !property.cases.vars.is_empty())),
    ("a list of lemmas", |s| s.properties.iter().any(|property| property.using.is_some())),
    ("a qualified invariant", |s| s.properties.iter().any(|property| property.name.contains('.'))),
    ("a constraint", |s| s.constraint.is_some()),
    ("a time bound", |s| s.time_bound.is_some()),
    ("a symbolic parameter", |s| !s.parameters.is_empty()),
    ("an assumption", |s| !s.assumptions.is_empty()),
];

/// The constructs that have been seen.
#[derive(Default)]
struct Census(BTreeSet<&'static str>);

impl Census {
    fn note(&mut self, construct: &impl Construct) {
        self.0.insert(construct.name());
    }

    fn ty(&mut self, ty: &Type) {
        self.note(ty);
        ty.parts().into_iter().for_each(|part| self.ty(part));
    }

    fn binder(&mut self, binder: &Binder) {
        binder.sources().for_each(|(_, source)| self.note(source));
    }

    fn expr(&mut self, e: &Expr) {
        for e in e.walk() {
            self.note(&e.kind);
            self.ty(&e.ty);
            match &e.kind {
                Kind::Op(op, _) => self.note(op),
                Kind::Over(_, binder, _) => self.binder(binder),
                Kind::Const(_) | Kind::Var(_) | Kind::Local(_) | Kind::Call(..) => {}
            }
        }
    }

    fn block(&mut self, block: &[Stmt]) {
        for stmt in Stmt::walk(block) {
            self.note(stmt);
            if let Stmt::Command(command, _) = stmt {
                self.note(command);
            }
        }
    }

    fn subject(&mut self, subject: &Subject) {
        if let Subject::Simulation(Simulation { direction, mapping, proof, .. }) = subject {
            self.note(direction);
            self.expr(mapping);
            proof.iter().flatten().for_each(|answer| self.block(&answer.body));
        }
        let mut system = subject.system().clone();
        self.0.extend(SHAPES.iter().filter(|(_, has)| has(&system)).map(|(name, _)| name));
        system.visit_exprs(&mut |e| self.expr(e));
        system.visit_binders(&mut |binder| self.binder(binder));
        system.blocks_mut().for_each(|block| self.block(block));
        system.rules.iter().for_each(|rule| self.note(&rule.kind));
        system.properties.iter().for_each(|property| self.note(&property.formula));
        let trajdefs = system.components.iter().flat_map(|component| &component.trajdefs);
        trajdefs.flat_map(|trajdef| &trajdef.flows).for_each(|flow| self.note(&flow.law));
    }
}

#[test]
fn every_construct_is_generated_and_nearly_every_model_loads() {
    let (mut census, mut refused) = (Census::default(), Vec::new());
    for seed in 0..MODELS {
        let case = generate(seed, &[]);
        let Ok(Loaded { model, subject, .. }) = case.load() else {
            refused.push(seed);
            continue;
        };
        census.subject(&subject);
        let general = Selection { name: Some(case.subject().to_owned()), ..Selection::default() };
        model.general(&general).iter().for_each(|subject| census.subject(subject));
    }
    let wanted = ALL.iter().copied().flatten().copied().chain(SHAPES.map(|(name, _)| name));
    let missing: BTreeSet<_> = wanted.filter(|name| !census.0.contains(name)).collect();
    assert_eq!(missing, UNWRITABLE.map(|(name, _)| name).into());
    assert!(refused.len() as u64 * 50 < MODELS, "these seeds do not load: {refused:?}");
}
