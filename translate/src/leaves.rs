//! Statements that visit the numbers inside a variable, however deeply they are stored.

use tioa_lang::ir::{Binder, Cmp, Expr, Kind, Local, Locals, Op, Source, Step, Stmt, VarId};
use tioa_lang::{System, Type, Value};

/// Gives the statements for one number: from its path in the variable's type, and a place that holds it.
pub type Visit<'v> = &'v dyn Fn(&[usize], &Expr) -> Vec<Stmt>;

/// Visits the numbers of a variable, in every instance of its component.
pub fn each_number(system: &mut System, variable: usize, visit: Visit) -> Vec<Stmt> {
    let declared = &system.variables[variable];
    let members = renamed(&system.components[declared.component].members, &mut system.locals);
    let whole = Expr::new(Kind::Var(VarId(variable)), declared.ty.clone(), declared.span);
    let own = members.vars.iter().map(Local::read).fold(whole, Expr::index);
    let body = Leaves { locals: &mut system.locals, path: vec![1; members.vars.len()], visit }.inside(&own);
    if body.is_empty() || members.steps.is_empty() { body } else { vec![Stmt::For(members, body)] }
}

/// A copy of a binder with variables of its own. The statements may follow an effect that has the original's in scope.
fn renamed(binder: &Binder, locals: &mut Locals) -> Binder {
    let mut copy = binder.clone();
    for old in binder.locals() {
        let new = locals.fresh(old.name.clone(), old.ty.clone(), old.span);
        copy.exprs_mut().for_each(|e| e.replace(old.id, &new.read()));
        let bound = copy.steps.iter_mut().filter_map(|step| match step {
            Step::Bind(local, _) => Some(local),
            Step::Test(_) => None,
        });
        bound.chain(&mut copy.vars).filter(|local| *local == old).for_each(|local| *local = new.clone());
    }
    copy
}

struct Leaves<'l> {
    locals: &'l mut Locals,
    path: Vec<usize>,
    visit: Visit<'l>,
}

impl Leaves<'_> {
    fn part(&mut self, position: usize, place: &Expr) -> Vec<Stmt> {
        self.path.push(position);
        let body = self.inside(place);
        self.path.pop();
        body
    }

    /// Visits a copy of a value that is not a place. If that changes the copy, `put_back` stores it.
    fn copy(&mut self, position: usize, value: Expr, put_back: impl FnOnce(Expr) -> Stmt) -> (Vec<Stmt>, bool) {
        let copy = self.locals.fresh("item", value.ty.clone(), value.span);
        let mut body = self.part(position, &copy.read());
        let changed = Stmt::assigned(&body).any(|place| place.kind == Kind::Local(copy.id));
        body.extend(changed.then(|| put_back(copy.read())));
        body.splice(0..0, (!body.is_empty()).then_some(Stmt::Let(copy, value)));
        (body, changed)
    }

    fn inside(&mut self, place: &Expr) -> Vec<Stmt> {
        let ty = &place.ty;
        let apply = |op, ty: &Type| Expr::op(op, vec![place.clone()], ty.clone());
        let rebuild = |op| move |content| Stmt::Assign(place.clone(), Expr::op(op, vec![content], ty.clone()));
        let empty = || Expr::constant(Value::empty(), ty.clone());
        match ty {
            _ if ty.is_real() => (self.visit)(&self.path, place),
            Type::Tuple(fields) => {
                (0..fields.len()).flat_map(|position| self.part(position, &place.clone().field(position))).collect()
            }
            Type::Array(index, _) | Type::Map(index, _) if index.is_finite() || matches!(ty, Type::Map(..)) => {
                let key = self.locals.fresh("k", (**index).clone(), place.span);
                let body = self.part(1, &place.clone().index(key.read()));
                let source = if let Type::Map(..) = ty { Source::Keys(place.clone()) } else { Source::Type };
                let keys = Binder { vars: vec![key.clone()], steps: vec![Step::Bind(key, source)] };
                if body.is_empty() { body } else { vec![Stmt::For(keys, body)] }
            }
            Type::Null(inner) => Stmt::when(
                place.clone().compare(Cmp::Ne, empty()),
                self.copy(0, apply(Op::Val, inner), rebuild(Op::Embed)).0,
            ),
            Type::Union(cases) => {
                let tags = ty.tags().unwrap_or(Type::Never);
                let case = |(at, case): (usize, &tioa_lang::Field)| {
                    let is_case = apply(Op::Tag, &tags).equals(Expr::constant(Value::Atom(at as u32), tags.clone()));
                    Stmt::when(is_case, self.copy(at, apply(Op::Project(at), &case.ty), rebuild(Op::Inject(at))).0)
                };
                cases.iter().enumerate().flat_map(case).collect()
            }
            Type::Set(element) | Type::Mset(element) | Type::Seq(element) => {
                let (old, new) = (
                    self.locals.fresh("each", (**element).clone(), place.span),
                    self.locals.fresh("items", ty.clone(), place.span),
                );
                let (body, changed) = self.copy(0, old.read(), |item| {
                    let (op, args) = if let Type::Seq(_) = ty {
                        (Op::Append, vec![new.read(), item])
                    } else {
                        (Op::Insert, vec![item, new.read()])
                    };
                    Stmt::Assign(new.read(), Expr::op(op, args, ty.clone()))
                });
                match (body.is_empty(), changed) {
                    (true, _) => body,
                    (_, false) => vec![Stmt::Each(old, place.clone(), body)],
                    (_, true) => vec![
                        Stmt::Let(new.clone(), empty()),
                        Stmt::Each(old, place.clone(), body),
                        Stmt::Assign(place.clone(), new.read()),
                    ],
                }
            }
            // The numbers of an array with infinitely many entries are kept plain, and the rest hold no real.
            _ => Vec::new(),
        }
    }
}
