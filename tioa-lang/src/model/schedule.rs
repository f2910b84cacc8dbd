//! Checking what names actions and trajectories from outside: schedules, tasks and `proof` blocks.

use itertools::Itertools;

use super::overload::shapes;
use super::path::{Inside, Segment, segments};
use super::scope::{Commands, Stage};
use super::typed::{ActionType, Arg, Simulate, join_all};
use super::{Context, Item, Model};
use crate::ir::{Binder, Command, Expr, Kind, Local, Stmt, Target};
use crate::syntax::ast::{self, ExprKind, Name, Trigger, Use};
use crate::system::{ActionKind, Answer, Task};
use crate::{Code, Diagnostic, Span, Type, counted};

/// The last name of a path, with the component before it.
struct Named {
    name: Name,
    stage: Stage,
    indices: Vec<Expr>,
}

impl Named {
    fn target(&self) -> Target {
        Target { components: self.stage.leaves.clone(), indices: self.indices.len(), name: self.name.text.clone() }
    }
}

impl Model {
    /// In a `proof` block a path may start with a side's name, or with a component of `side`.
    fn named(&mut self, cx: &mut Context, path: &ast::Expr, stage: &Stage, declare: bool) -> Option<Named> {
        let (root, mut rest) = segments(path);
        let root = self.plain_name(root)?;
        if rest.is_empty() {
            return Some(Named { name: root, stage: stage.clone(), indices: Vec::new() });
        }
        let side = cx
            .scope
            .names
            .keys()
            .filter_map(|name| cx.part(name))
            .find(|part| Inside::of(part).stage().leaves == stage.leaves);
        let part = match (cx.part(&root.text), side) {
            (Some(part), _) => part,
            (None, Some(side)) if side.automaton.1.scope.names.contains_key(&root.text) => {
                rest.insert(0, (Segment::Field(&root), root.span));
                side
            }
            _ => {
                self.unknown("component", &root, |_| cx.scope.names.keys().cloned().collect());
                return None;
            }
        };
        let mut rest = rest.as_slice();
        let inside = self.enter(cx, part, root.span, &mut rest, declare)?;
        let [(Segment::Field(name), _)] = rest else {
            self.error(Code::Syntax, path.span, "expected the name of an action or trajectory after the component");
            return None;
        };
        let named = Named { name: (*name).clone(), stage: inside.stage(), indices: inside.indices };
        if !stage.leaves.contains(&named.stage.leaves.start) {
            self.error(Code::Misplaced, path.span, "this belongs to the other side of the simulation");
        }
        Some(named)
    }

    /// The types of an action's arguments. Without `arity`, any number will do.
    fn action_types(
        &mut self,
        cx: &mut Context,
        named: &Named,
        kind: Option<ActionKind>,
        args: Option<&[ast::Expr]>,
    ) -> Option<Vec<Type>> {
        let (name, actions) = (&named.name, &named.stage.actions);
        let found = actions.iter().filter(|action| action.name == name.text).collect_vec();
        // A hidden output may be called internal.
        let is_kind = |found| {
            kind.is_none_or(|kind| kind == found || (kind, found) == (ActionKind::Internal, ActionKind::Output))
        };
        let of_kind = found.iter().filter(|action| is_kind(action.kind)).collect_vec();
        let fitting = of_kind.iter().filter(|action| args.is_none_or(|args| args.len() == action.types.len()));
        let all = shapes(fitting.map(|action| action.types.clone()));
        let types = self.fitting(cx, args.unwrap_or_default(), all).into_iter().next();
        let (declared, message) = match (&types, found.first(), of_kind.first()) {
            (Some(_), ..) => return types,
            (_, None, _) => {
                self.unknown("action", name, |_| actions.iter().map(|action| action.name.clone()).collect());
                return None;
            }
            (_, Some(action), None) => (action.span, format!("`{}` is an {} action", name.text, action.kind)),
            (.., Some(action)) => {
                (action.span, format!("`{}` takes {}", name.text, counted(action.types.len(), "argument")))
            }
        };
        self.emit(Diagnostic::new(Code::NotInSignature, name.span, message).label(declared, "declared here"));
        None
    }

    fn stage(&mut self, cx: &Context, span: Span) -> Option<Stage> {
        if let Commands::Schedule(stage) = &cx.commands {
            return Some(stage.clone());
        }
        self.error(Code::Misplaced, span, "`fire` and `follow` belong in a schedule or a `proof` block");
        None
    }

    pub(super) fn fire(
        &mut self,
        cx: &mut Context,
        kind: ActionKind,
        path: &ast::Expr,
        args: &[ast::Expr],
        span: Span,
    ) -> Option<Stmt> {
        let stage = self.stage(cx, span)?;
        let named = self.named(cx, path, &stage, false)?;
        let types = self.action_types(cx, &named, Some(kind), Some(args))?;
        let args = args.iter().zip(&types).map(|(arg, ty)| self.alike(cx, arg, ty));
        let args = named.indices.iter().cloned().chain(args).collect_vec();
        let results = args.iter().positions(|arg| cx.is_assignable(arg)).collect();
        Some(Stmt::Command(Command::Fire { target: named.target(), results, span }, args))
    }

    fn trajdef_named(&mut self, cx: &mut Context, path: &ast::Expr, stage: &Stage) -> Option<Named> {
        let named = self.named(cx, path, stage, false)?;
        if !named.stage.trajdefs.contains(&named.name.text) {
            self.unknown("trajdef", &named.name, |_| named.stage.trajdefs.clone());
        }
        Some(named)
    }

    pub(super) fn follow(
        &mut self,
        cx: &mut Context,
        paths: &[ast::Expr],
        duration: &ast::Expr,
        span: Span,
    ) -> Option<Stmt> {
        let stage = self.stage(cx, span)?;
        let named = paths.iter().filter_map(|path| self.trajdef_named(cx, path, &stage)).collect_vec();
        let args = named
            .iter()
            .flat_map(|named| named.indices.iter().cloned())
            .chain([self.expect(cx, duration, &Type::AugmentedReal)])
            .collect();
        Some(Stmt::Command(Command::Follow(named.iter().map(Named::target).collect(), span), args))
    }

    pub(super) fn run(&mut self, cx: &mut Context, subject: &Use) -> Option<Stmt> {
        if !matches!(cx.commands, Commands::Simulate) {
            self.error(Code::Misplaced, subject.span, "`run` belongs in a `simulate` block");
            return None;
        }
        let item = self.item(&subject.name)?;
        let params = if let Item::Instance(_) = item { Vec::new() } else { self.subject(item)?.params.clone() };
        let args = self.arguments(cx, subject, &params, 0);
        let values =
            args.iter().filter_map(|arg| if let Arg::Value(e) = arg { Some(e.clone()) } else { None }).collect();
        let runs = &mut self.simulate.get_or_insert_default().runs;
        runs.push((item, args));
        Some(Stmt::Command(Command::Run(runs.len() - 1, subject.span), values))
    }

    /// Several `simulate` blocks run one after another.
    pub(super) fn simulate_block(&mut self, syntax: &ast::Schedule) {
        let body =
            self.schedule(&mut Context { commands: Commands::Simulate, ..Context::constant(&self.global) }, syntax);
        self.simulate.get_or_insert_with(Simulate::default).body.extend(body);
    }

    /// An argument in a task or a `proof` clause, where a new name stands for every value of the action's own type.
    fn whole_argument(&mut self, cx: &mut Context, syntax: &ast::Expr, ty: &Type, names: &mut Vec<Local>) -> Expr {
        let e = self.pattern_argument(cx, syntax, ty, names);
        if matches!(syntax.kind, ExprKind::Labelled(..)) && e.ty != *ty && e.ty.fits(ty) {
            let message = format!("a name here stands for every value of `{ty}`, and cannot have a narrower type");
            let help = "in a task, declare it after `for`; in a `proof`, tell the cases apart with `if`";
            self.emit(Diagnostic::new(Code::Mismatch, syntax.span, message).help(help));
        }
        e
    }

    /// A name that the task does not declare stands for any value, and becomes `None`.
    fn task_arguments(&mut self, cx: &mut Context, args: &[ast::Expr], types: &[Type]) -> Vec<Option<Expr>> {
        let (mut names, mut values) = (Vec::new(), Vec::new());
        for (arg, ty) in args.iter().zip(types) {
            let declared = names.len();
            let value = cx.with(&[], |cx| self.whole_argument(cx, arg, ty, &mut names));
            values.push((names.len() == declared).then_some(value));
        }
        for hiding in names.iter().filter(|local| cx.scope.names.contains_key(&local.name)) {
            let message = format!("`{}` is a new name here, which stands for any value", hiding.name);
            self.emit(Diagnostic::new(Code::Unused, hiding.span, message).help("a task cannot depend on the state"));
        }
        for repeated in names.iter().filter(|local| *local.name != *"_").duplicates_by(|local| &local.name) {
            let message = format!("`{}` stands for any value, so it cannot make two arguments equal", repeated.name);
            let error = Diagnostic::new(Code::Duplicate, repeated.span, message);
            self.emit(error.help("declare it after `for`, or use another name"));
        }
        values
    }

    pub(super) fn task(&mut self, cx: &mut Context, syntax: &ast::Task, stage: &Stage) -> Task {
        let vars = self.bound_variables(cx, &syntax.vars);
        cx.with(&vars.clone(), |cx| {
            let cases = Binder::new(vars, self.condition(cx, syntax.condition.as_ref()));
            let mut action = |item: &ast::Expr| {
                let (path, args) = match &item.kind {
                    ExprKind::Call(name, args) => (&ast::Expr::name(name.clone()), Some(args)),
                    _ => (item, None),
                };
                let named = self.named(cx, path, stage, false)?;
                let types = self.action_types(cx, &named, None, args.map(Vec::as_slice))?;
                let is_other = |action: &ActionType| {
                    let (name, others) = (&action.name, &action.types);
                    *name == named.name.text && others.len() == types.len() && join_all(others, &types).is_none()
                };
                let typed = args.into_iter().flatten().find(|arg| matches!(arg.kind, ExprKind::Labelled(..)));
                if let Some(arg) = typed.filter(|_| named.stage.actions.iter().any(is_other)) {
                    let message = "a name here stands for any value, whichever action of this name has it";
                    self.emit(Diagnostic::new(Code::Mismatch, arg.span, message).help("declare it after `for`"));
                }
                let args = self.task_arguments(cx, args.map_or(&[], Vec::as_slice), &types);
                Some((named.target(), named.indices.iter().cloned().map(Some).chain(args).collect()))
            };
            Task {
                strong: syntax.strong,
                cases,
                actions: syntax.actions.iter().filter_map(&mut action).collect(),
                span: syntax.span,
            }
        })
    }

    /// A clause of a `proof` block. The context's commands are the specification's.
    pub(super) fn answer(
        &mut self,
        cx: &mut Context,
        trigger: &Trigger,
        body: &[ast::Stmt],
        implementation: &Stage,
    ) -> Option<Answer> {
        cx.with(&[], |cx| {
            let (action, trajdefs, params) = match trigger {
                Trigger::Trajectory(paths, duration) => {
                    let trajdefs = paths
                        .iter()
                        .filter_map(|path| Some(self.trajdef_named(cx, path, implementation)?.target()))
                        .collect();
                    let params = vec![self.fresh(duration, Type::Real)];
                    cx.bind(&params);
                    (None, trajdefs, params)
                }
                Trigger::Action(kind, path, args) => {
                    let named = self.named(cx, path, implementation, true)?;
                    let types = self.action_types(cx, &named, Some(*kind), (!args.is_empty()).then_some(args))?;
                    let args = args
                        .iter()
                        .zip(&types)
                        .map(|(arg, ty)| self.whole_argument(cx, arg, ty, &mut Vec::new()))
                        .collect_vec();
                    let declared = |e: &Expr| {
                        cx.locals.iter().map(|(local, _)| local).find(|local| e.kind == Kind::Local(local.id)).cloned()
                    };
                    let params: Option<Vec<Local>> = named.indices.iter().chain(&args).map(declared).collect();
                    if params.as_ref().is_none_or(|params| !params.iter().map(|param| param.id).all_unique()) {
                        let error = Diagnostic::new(
                            Code::Misplaced,
                            path.span,
                            "each index and argument here must be a new name",
                        );
                        self.emit(error.help("tell the cases apart with `if` in the answer"));
                    }
                    (Some(named.target()), Vec::new(), params?)
                }
            };
            Some(Answer { action, trajdefs, params, body: self.block(cx, body) })
        })
    }
}
