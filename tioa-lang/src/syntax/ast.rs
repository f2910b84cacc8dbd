//! The syntax tree. A type has the syntax of an expression, since either may be an argument.

use std::sync::Arc;

use crate::ir::Cmp;
use crate::system::{ActionKind, Direction};
use crate::{Num, Span, Symbol, limits};

#[derive(Clone, Debug)]
pub struct Name {
    pub text: Symbol,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    depth: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Binary {
    Iff,
    Implies,
    Interval,
    Append,
    Prepend,
    Concat,
    Plus,
    Minus,
    Union,
    Times,
    Slash,
    Intersect,
    Power,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    Compare(Cmp),
    In,
    NotIn,
    Subset,
    SubsetEq,
    Supset,
    SupsetEq,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    /// Text that has been reported already.
    Error,
    TooDeep,
    Name(Symbol),
    Number(Num),
    Text(Symbol),
    Char(char),
    Not(Box<Expr>),
    Negate(Box<Expr>),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    Binary(Binary, Box<[Expr; 2]>),
    Chain(Vec<Expr>, Vec<Relation>),
    If(Box<[Expr; 3]>),
    /// The variables are `Name`s and `Labelled` types, as in every list of declarations.
    Forall(Vec<Expr>, Box<Expr>),
    Exists(Vec<Expr>, Box<Expr>),
    Comprehension(Name, Box<[Expr; 2]>),
    Braces(Vec<Expr>),
    Tuple(Vec<Expr>),
    Index(Box<Expr>, Vec<Expr>),
    Field(Box<Expr>, Name),
    Call(Name, Vec<Expr>),
    Primed(Box<Expr>),
    /// The type and the operand.
    Cast(Box<[Expr; 2]>),
    /// The type and the operand of `(e): T`.
    Ascribe(Box<[Expr; 2]>),
    /// `x: T`, in a list.
    Labelled(Name, Box<Expr>),
    /// `const e`, in a list.
    Const(Box<Expr>),
    /// `Type T`, in a list.
    TypeArgument(Box<Expr>),
}

impl Expr {
    /// Cuts off a tree that grows too deep, so that nothing later can overflow the stack on it.
    pub fn new(start: usize, kind: ExprKind, end: usize) -> Expr {
        let depth = 1 + kind.children().map(|child| child.depth).max().unwrap_or(0);
        let kind = if depth > limits::EXPRESSION_NESTING { ExprKind::TooDeep } else { kind };
        Expr { kind, span: Span::new(start, end), depth }
    }

    pub fn name(name: Name) -> Expr {
        Expr { kind: ExprKind::Name(name.text), span: name.span, depth: 1 }
    }

    pub fn as_name(&self) -> Option<Name> {
        if let ExprKind::Name(text) = &self.kind { Some(Name { text: text.clone(), span: self.span }) } else { None }
    }
}

impl ExprKind {
    pub fn children(&self) -> impl Iterator<Item = &Expr> {
        use ExprKind::*;
        let (first, rest): (Option<&Expr>, &[Expr]) = match self {
            Error | TooDeep | Name(_) | Number(_) | Text(_) | Char(_) => (None, &[]),
            Not(e) | Negate(e) | Field(e, _) | Primed(e) | Labelled(_, e) | Const(e) | TypeArgument(e) => {
                (Some(e), &[])
            }
            And(list) | Or(list) | Chain(list, _) | Braces(list) | Tuple(list) | Call(_, list) => (None, list),
            Binary(_, pair) | Comprehension(_, pair) | Cast(pair) | Ascribe(pair) => (None, &**pair),
            If(parts) => (None, &**parts),
            Forall(list, e) | Exists(list, e) | Index(e, list) => (Some(e), list),
        };
        first.into_iter().chain(rest)
    }
}

/// `name` or `name(args)`.
#[derive(Clone, Debug)]
pub struct Use {
    pub name: Name,
    pub args: Vec<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Stmt {
    Error,
    Assign(Expr, Expr),
    /// `place := choose name: type where condition`
    Choose {
        place: Expr,
        name: Option<Name>,
        ty: Option<Expr>,
        condition: Option<Expr>,
        span: Span,
    },
    If(Vec<(Expr, Vec<Stmt>)>, Vec<Stmt>),
    For {
        vars: Vec<Expr>,
        over: Option<Expr>,
        condition: Option<Expr>,
        body: Vec<Stmt>,
    },
    While(Expr, Vec<Stmt>),
    Print(Expr),
    /// The action is a path that ends in its name, and then come the arguments.
    Fire(ActionKind, Expr, Vec<Expr>, Span),
    Follow(Vec<Expr>, Expr, Span),
    Run(Use),
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub names: Vec<Name>,
    pub ty: Expr,
    pub initial: Option<Expr>,
    /// `:= choose name where condition`
    pub choice: Option<Choice>,
}

/// `choose name: ty where condition`, as a first value.
#[derive(Clone, Debug)]
pub struct Choice {
    pub name: Name,
    pub ty: Option<Expr>,
    pub condition: Expr,
}

#[derive(Clone, Debug)]
pub struct Let {
    pub name: Name,
    pub params: Vec<Expr>,
    /// The parameters' types, if given here, and the result's.
    pub signature: Option<(Vec<Expr>, Expr)>,
    pub body: Expr,
}

#[derive(Clone, Debug)]
pub struct Operator {
    pub name: Name,
    pub params: Vec<Expr>,
    pub result: Expr,
}

#[derive(Clone, Debug, Default)]
pub struct VocabularyBody {
    pub imports: Vec<Use>,
    pub types: Vec<(Name, Option<Expr>)>,
    pub operators: Vec<Operator>,
    pub lets: Vec<Arc<Let>>,
}

#[derive(Clone, Debug)]
pub struct Vocabulary {
    pub head: Use,
    pub body: VocabularyBody,
    pub span: Span,
}

/// An action with its parameters and `where`: in a signature, a transition, `hidden` or a task.
#[derive(Clone, Debug)]
pub struct Pattern {
    pub action: Use,
    pub condition: Option<Expr>,
}

#[derive(Clone, Debug)]
pub enum Clause {
    Locals(Vec<Variable>),
    Pre(Span, Vec<Expr>),
    Urgent(Span, Vec<Expr>),
    Effect(Vec<Stmt>),
    Ensuring(Vec<Expr>),
}

#[derive(Clone, Debug)]
pub struct Transition {
    pub kind: ActionKind,
    pub pattern: Pattern,
    pub clauses: Vec<Clause>,
}

#[derive(Clone, Debug)]
pub enum FlowClause {
    Invariant(Vec<Expr>),
    Stop(Vec<Expr>),
    Evolve(Vec<Expr>),
}

#[derive(Clone, Debug)]
pub struct Trajdef {
    pub name: Name,
    pub clauses: Vec<FlowClause>,
}

#[derive(Clone, Debug)]
pub struct Task {
    pub strong: bool,
    pub actions: Vec<Expr>,
    pub vars: Vec<Expr>,
    pub condition: Option<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Component {
    pub name: Name,
    pub indices: Vec<Expr>,
    pub automaton: Use,
    pub condition: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Schedule {
    pub variables: Vec<Variable>,
    pub body: Vec<Stmt>,
}

#[derive(Clone, Debug, Default)]
pub struct AutomatonBody {
    pub imports: Vec<Use>,
    pub signature: Vec<(ActionKind, Pattern)>,
    pub variables: Vec<Variable>,
    pub initially: Vec<Expr>,
    pub lets: Vec<Arc<Let>>,
    pub transitions: Vec<Transition>,
    pub trajdefs: Vec<Trajdef>,
    pub tasks: Vec<Task>,
    pub components: Vec<Component>,
    pub hidden: Vec<Pattern>,
    pub schedule: Option<Schedule>,
}

#[derive(Clone, Debug)]
pub struct Automaton {
    pub head: Use,
    pub condition: Option<Expr>,
    pub body: AutomatonBody,
}

#[derive(Clone, Debug)]
pub enum Formula {
    Invariant(Vec<Name>, Vec<Expr>),
    Reachable(Expr),
    Stable(Expr),
    After(Expr, Expr),
    Step(Expr),
    Eventually(Expr),
    LeadsTo(Expr, Expr, Option<Box<Expr>>),
}

/// An invariant or a property.
#[derive(Clone, Debug)]
pub struct Claim {
    pub head: Option<Use>,
    pub automaton: Name,
    pub formula: Formula,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Trigger {
    Action(ActionKind, Expr, Vec<Expr>),
    Trajectory(Vec<Expr>, Name),
}

#[derive(Clone, Debug)]
pub struct Simulation {
    pub direction: Direction,
    pub head: Use,
    pub conditions: Vec<Expr>,
    /// The implementation and the specification, each with its alias.
    pub sides: [(Option<Name>, Use); 2],
    pub mapping: Vec<Expr>,
    pub proof: Option<Vec<(Trigger, Vec<Stmt>)>>,
}

#[derive(Clone, Debug)]
pub enum Setting {
    With(Vec<(Name, Expr)>),
    Constraint(Expr),
    Within(Expr),
}

#[derive(Clone, Debug)]
pub struct Instance {
    pub name: Name,
    pub of: Use,
    pub settings: Vec<Setting>,
}

#[derive(Clone, Debug)]
pub enum Declaration {
    Include(Symbol, Span),
    Imports(Vec<Use>),
    Vocabulary(Arc<Vocabulary>),
    Let(Arc<Let>),
    Automaton(Arc<Automaton>),
    Claim(Arc<Claim>),
    Simulation(Arc<Simulation>),
    Instance(Arc<Instance>),
    Simulate(Arc<Schedule>),
}
