//! Checking statements.

use super::expr::ANY;
use super::{Context, Model};
use crate::ir::{Binder, Expr, Kind, Local, Op, Stmt};
use crate::syntax::ast::{self, Name};
use crate::{Code, Diagnostic, Span, Type, Value, limits};

impl Model {
    pub(super) fn block(&mut self, cx: &mut Context, syntax: &[ast::Stmt]) -> Vec<Stmt> {
        limits::deeper(|| syntax.iter().flat_map(|stmt| self.statement(cx, stmt)).collect())
    }

    /// Declares the `locals` of a transition or the `states` of a schedule, each with its first value.
    pub(super) fn declare_locals(&mut self, cx: &mut Context, variables: &[ast::Variable]) -> Vec<(Local, Expr)> {
        self.distinct(variables.iter().flat_map(|variable| &variable.names));
        let mut declared = Vec::new();
        for variable in variables {
            let ty = self.ty(cx, &variable.ty);
            let initial = variable
                .initial
                .as_ref()
                .map_or(Expr::op(Op::Zero, Vec::new(), ty.clone()), |e| self.expect(cx, e, &ty));
            if let Some(ast::Choice { name, .. }) = &variable.choice {
                self.error(Code::Misplaced, name.span, "a local cannot start with `choose`; choose in a statement");
            }
            for name in &variable.names {
                self.expect_use("local", name);
                let local = self.fresh(name, ty.clone());
                cx.locals.push((local.clone(), true));
                declared.push((local, initial.clone()));
            }
        }
        declared
    }

    fn place(&mut self, cx: &mut Context, syntax: &ast::Expr) -> Expr {
        let place = self.infer(cx, syntax, ANY);
        let root = place.root();
        let in_string = place.as_op().is_some_and(|(_, args)| args[0].ty == Type::String);
        let why = match root.kind {
            _ if self.is_wrong(&place) => return place,
            _ if in_string => "a character of a string",
            Kind::Var(_) if cx.writes_state => return place,
            Kind::Local(_) if cx.is_assignable(&place) => return place,
            Kind::Var(_) | Kind::Op(Op::Member, _) => {
                "a state variable, which only the automaton's own actions can change"
            }
            Kind::Local(_) => "a parameter",
            Kind::Op(Op::Val | Op::Project(_), _) => "the inside of a `Null` or union; assign the whole of it",
            _ => "not a variable",
        };
        let message = format!("cannot assign to `{}`: it is {why}", self.sources.text(syntax.span));
        self.reject(Diagnostic::new(Code::NotAssignable, syntax.span, message))
    }

    /// A new key of a map must belong to its type, whereas looking one up needs no such check.
    fn checked_keys(&mut self, mut place: Expr) -> Expr {
        if let Kind::Op(op, args) = &mut place.kind {
            args[0] = self.checked_keys(args[0].clone());
            if let (Op::Index, Type::Map(keys, _)) = (op, args[0].ty.clone()) {
                args[1] = self.coerce(args[1].clone(), &keys);
            }
        }
        place
    }

    fn statement(&mut self, cx: &mut Context, syntax: &ast::Stmt) -> Vec<Stmt> {
        let stmt = match syntax {
            ast::Stmt::Error => return Vec::new(),
            ast::Stmt::Assign(place, e) => {
                let place = self.place(cx, place);
                let e = self.expect(cx, e, &place.ty);
                Stmt::Assign(self.checked_keys(place), e)
            }
            ast::Stmt::Choose { place, name, ty, condition, span } => {
                let place = self.place(cx, place);
                let ty = ty.as_ref().map_or(place.ty.clone(), |ty| self.ty(cx, ty));
                let anonymous = Name { text: self.sources.text(place.root().span).into(), span: *span };
                let vars = vec![self.fresh(name.as_ref().unwrap_or(&anonymous), ty)];
                let condition =
                    cx.with(if name.is_some() { &vars } else { &[] }, |cx| self.condition(cx, condition.as_ref()));
                let chosen = self.coerce(vars[0].read(), &place.ty);
                return vec![
                    Stmt::Choose(Binder::new(vars, condition), *span),
                    Stmt::Assign(self.checked_keys(place), chosen),
                ];
            }
            ast::Stmt::If(arms, otherwise) => {
                let mut arms: Vec<_> =
                    arms.iter().map(|(e, body)| (self.expect(cx, e, &Type::Bool), self.block(cx, body))).collect();
                arms.push((Expr::bool(true), self.block(cx, otherwise)));
                Stmt::If(arms)
            }
            ast::Stmt::For { vars, over: None, condition, body } => {
                let vars = self.bound_variables(cx, vars);
                let (condition, body) =
                    cx.with(&vars, |cx| (self.condition(cx, condition.as_ref()), self.block(cx, body)));
                Stmt::For(Binder::new(vars, condition), body)
            }
            ast::Stmt::For { vars, over: Some(over), condition, body } => {
                return self.for_each(cx, vars, over, condition.as_ref(), body);
            }
            ast::Stmt::While(condition, body) => {
                Stmt::While(self.expect(cx, condition, &Type::Bool), self.block(cx, body))
            }
            ast::Stmt::Print(e) => Stmt::Print(self.infer(cx, e, ANY)),
            ast::Stmt::Fire(kind, action, args, span) => {
                return self.fire(cx, *kind, action, args, *span).into_iter().collect();
            }
            ast::Stmt::Follow(paths, duration, span) => {
                return self.follow(cx, paths, duration, *span).into_iter().collect();
            }
            ast::Stmt::Run(subject) => return self.run(cx, subject).into_iter().collect(),
        };
        vec![stmt]
    }

    fn names_a_type(&self, cx: &Context, syntax: &ast::Expr) -> bool {
        let Some(name) = super::path::segments(syntax).0.as_name() else { return false };
        let text = &*name.text;
        let is_value = cx.local(text).is_some()
            || cx.scope.names.contains_key(text)
            || !self.lets_named(&cx.scope, text).is_empty();
        let built_in = matches!(
            text,
            "Bool" | "Nat" | "Int" | "Range" | "Enumeration" | "Tuple" | "Union" | "Null" | "Set" | "Array"
        );
        !is_value && (built_in || self.type_names.contains_key(text) || cx.scope.type_params.contains_key(text))
    }

    fn for_each(
        &mut self,
        cx: &mut Context,
        vars: &[ast::Expr],
        over: &ast::Expr,
        condition: Option<&ast::Expr>,
        body: &[ast::Stmt],
    ) -> Vec<Stmt> {
        let [(name, ty)] = &self.declarations(vars)[..] else {
            self.error(
                Code::Arity,
                vars.first().map_or(Span::default(), |var| var.span),
                "`for ... in` takes one variable",
            );
            return Vec::new();
        };
        let declared = ty.map(|ty| self.ty(cx, ty));
        if self.names_a_type(cx, over) {
            let ty = self.ty(cx, over);
            let vars = vec![self.fresh(name, ty)];
            let (condition, mut body) = cx.with(&vars, |cx| (self.condition(cx, condition), self.block(cx, body)));
            // As for a collection, it is a run error if a value is not of the variable's declared type.
            let holds_all = |declared: &Type| vars[0].ty.join(declared).is_some() && vars[0].ty.fits(declared);
            if let Some(declared) = declared.filter(|declared| !holds_all(declared)) {
                let checked = self.coerce(vars[0].read(), &declared);
                body.insert(0, Stmt::Let(self.fresh(name, declared), checked));
            }
            return vec![Stmt::For(Binder::new(vars, condition), body)];
        }
        let mut collection = self.infer(cx, over, &declared.clone().map_or(Type::Never, |ty| Type::Set(ty.into())));
        let element = collection
            .ty
            .element()
            .cloned()
            .unwrap_or_else(|| self.unfit(&collection, "a set, multiset, sequence or type").ty);
        if let Some(declared) = declared.as_ref().filter(|_| !element.is_never()) {
            let wanted = collection.ty.with_parts([declared.clone()]);
            collection = self.coerce(collection, &wanted);
        }
        let var = self.fresh(name, declared.unwrap_or(element));
        let (condition, body) =
            cx.with(std::slice::from_ref(&var), |cx| (self.condition(cx, condition), self.block(cx, body)));
        if !may_change(&body, &condition) {
            return vec![Stmt::Each(var, collection, Stmt::when(condition, body))];
        }
        // The values are settled before the first round.
        if matches!(collection.ty, Type::Set(_)) {
            // Under a name, the set supplies the values whatever the condition says.
            let members = self.locals.fresh("members", collection.ty.clone(), collection.span);
            let is_member = Expr::op(Op::In, vec![var.read(), members.read()], Type::Bool);
            let binder = Binder::new(vec![var], Expr::all([is_member, condition]));
            return vec![Stmt::Let(members, collection), Stmt::For(binder, body)];
        }
        let kept = self.locals.fresh("kept", Type::Seq(var.ty.clone().into()), collection.span);
        let keep = Stmt::Assign(kept.read(), Expr::op(Op::Append, vec![kept.read(), var.read()], kept.ty.clone()));
        vec![
            Stmt::Let(kept.clone(), Expr::constant(Value::empty(), kept.ty.clone())),
            Stmt::Each(var.clone(), collection, Stmt::when(condition, vec![keep])),
            Stmt::Each(var, kept.read(), body),
        ]
    }
}

/// Whether running a block may change the value of an expression. What a `let` reads is not known yet.
fn may_change(block: &[Stmt], e: &Expr) -> bool {
    let has_command = Stmt::walk(block).any(|stmt| matches!(stmt, Stmt::Command(..)));
    e.walk().any(|e| match e.kind {
        Kind::Call(..) => has_command || Stmt::assigned(block).any(|place| matches!(place.kind, Kind::Var(_))),
        Kind::Var(_) | Kind::Local(_) => has_command || Stmt::assigned(block).any(|place| place.kind == e.kind),
        Kind::Const(_) | Kind::Op(..) | Kind::Over(..) => false,
    })
}
