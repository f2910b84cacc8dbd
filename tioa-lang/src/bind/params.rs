//! Giving the outermost automaton's parameters their values, and saying which are missing.

use itertools::Itertools;

use super::{Builder, Result};
use crate::eval::Host;
use crate::ir::{Binder, Cmp, Expr, Op};
use crate::model::typed::{Arg, Param};
use crate::system::{Solver, isolate};
use crate::{Code, Diagnostic, Evaluator, Model, Num, Span, Symbol, Type, Value, limits};

/// Proposes small positive numbers, which make better examples than zero.
#[derive(Default)]
struct Modest(i64);

impl Host for Modest {
    fn pick(&mut self, _count: usize) -> usize {
        0
    }

    fn sampled(&mut self, _local: &crate::ir::Local) {
        self.0 = 0;
    }

    fn propose(&mut self, ty: &Type, lo: Option<&Num>, _hi: Option<&Num>) -> Option<Value> {
        self.0 += 1;
        let base = lo.and_then(|lo| lo.floor().ok()).filter(|lo| lo.sign().is_gt()).unwrap_or(Num::ZERO);
        (ty.is_numeric() && self.0 <= 3).then(|| base.add(&self.0.into()).ok().map(Value::Num))?
    }
}

impl Model {
    /// The name of the abstract type that a type parameter stands for when it has no argument. It gets a prime if the
    /// model has another type of its name.
    pub(super) fn own_type_name(&self, parameter: &Symbol) -> Symbol {
        if self.abstract_types.contains(parameter) { format!("{parameter}'").into() } else { parameter.clone() }
    }

    /// The argument that a type parameter gets from a size. A size that is also that of an abstract type of its name
    /// does not replace an argument that is given.
    pub(super) fn sized_argument(
        &self,
        param: &Param,
        is_given: bool,
        has_size: impl Fn(&Symbol) -> bool,
    ) -> Option<Arg> {
        let names =
            [self.own_type_name(&param.local.name)].into_iter().chain((!is_given).then(|| param.local.name.clone()));
        let name = names.filter(|_| param.is_type).find(has_size)?;
        Some(Arg::Type(Type::Abstract(name, None)))
    }
}

impl Builder<'_> {
    pub fn size_of(&mut self, name: &Symbol) -> Result<u32> {
        if let Some(e) = self.pending_sizes.remove(name) {
            let at = std::mem::replace(&mut self.at, 0);
            let size = self.constant(&e);
            self.at = at;
            let size = size?.as_num().and_then(Num::as_i64).and_then(|size| u32::try_from(size).ok());
            self.set_size(name, size.unwrap_or(u32::MAX), e.span)?;
        }
        self.sizes.get(name).copied().ok_or_else(|| {
            let error =
                Diagnostic::new(Code::MissingParameter, Span::default(), format!("the type `{name}` needs a size"));
            error.help(format!("give it one with `-t {name}=3`, or in an instance: `with {name} = 3`"))
        })
    }

    /// An abstract type with its size, or for a proof, perhaps without.
    pub fn abstract_type(&mut self, name: &Symbol) -> Result<Type> {
        if self.general && !self.sizes.contains_key(name) && !self.pending_sizes.contains_key(name) {
            self.system.open_types.insert(name.clone());
            return Ok(Type::Abstract(name.clone(), None));
        }
        Ok(Type::Abstract(name.clone(), Some(self.size_of(name)?)))
    }

    fn leave_symbolic(&mut self, param: &Param) -> Result<()> {
        if param.is_type {
            let ty = self.abstract_type(&self.model.own_type_name(&param.local.name))?;
            self.nodes[0].arguments.types.insert(param.local.id, ty);
        } else {
            let parameter = self.declare(&param.local)?;
            self.system.parameters.push(parameter);
        }
        Ok(())
    }

    pub fn set_size(&mut self, name: &Symbol, size: u32, span: Span) -> Result<()> {
        if !(1..=limits::VALUES).contains(&(size as usize)) {
            return Err(Diagnostic::new(
                Code::BadValue,
                span,
                format!("the size of `{name}` must be from 1 to the limit of {}", limits::VALUES),
            ));
        }
        self.pending_sizes.remove(name);
        self.sizes.insert(name.clone(), size);
        Ok(())
    }

    fn set_value(&mut self, param: &Param, e: Expr) -> Result<()> {
        let ty = self.ty(&param.local.ty)?;
        let span = e.span;
        // The command line may have set another type than the instance was written for.
        if e.ty.join(&ty).is_none() {
            let message = format!("`{}` is of type `{ty}`, but this is of type `{}`", param.local.name, e.ty);
            let help = format!("give it another value with `-p {}=...`", param.local.name);
            return Err(Diagnostic::new(Code::Mismatch, span, message).help(help));
        }
        let cast = self.folded(Expr::op(Op::Cast, vec![e], ty.clone()));
        let value = self.evaluate(cast, &[], &[])?;
        self.define(&param.local, Expr::constant(value, ty).at(span));
        Ok(())
    }

    fn is_set(&self, param: &Param) -> bool {
        let arguments = &self.nodes[0].arguments;
        arguments.values.contains_key(&param.local.id) || arguments.types.contains_key(&param.local.id)
    }

    /// Sets the root's parameters, and gives its name with their values.
    pub fn set_parameters(&mut self, args: &[Option<Arg>], span: Span) -> Result<String> {
        let automaton = self.nodes[0].automaton.clone();
        let params = &automaton.params;
        // Numbers go first, since a size or a range may depend on them.
        for (param, arg) in
            params.iter().zip(args).sorted_by_key(|(param, _)| (!param.local.ty.is_numeric(), !param.is_type))
        {
            let has_size = |name: &Symbol| self.sizes.contains_key(name) || self.pending_sizes.contains_key(name);
            let sized = self.model.sized_argument(param, arg.is_some(), has_size);
            match sized.or(arg.clone()) {
                Some(Arg::Type(ty)) => {
                    let ty = self.ty(&ty)?;
                    self.nodes[0].arguments.types.insert(param.local.id, ty);
                }
                Some(Arg::Value(e)) => {
                    let e = self.expr(&e)?;
                    self.set_value(param, e)?;
                }
                None => {}
            }
        }
        while let Some((param, e)) =
            params.iter().filter(|param| !self.is_set(param)).cartesian_product(&automaton.conditions).find_map(
                |(param, conjunct)| {
                    let (_, e) = isolate(conjunct, param.local.id).filter(|(cmp, _)| *cmp == Cmp::Eq)?;
                    params.iter().all(|other| self.is_set(other) || !e.mentions(other.local.id)).then_some((param, e))
                },
            )
        {
            let e = self.expr(&e)?;
            self.set_value(param, e)?;
        }
        let mut missing = params.iter().filter(|param| !self.is_set(param)).collect_vec();
        if self.general {
            missing.drain(..).sorted_by_key(|param| !param.is_type).try_for_each(|param| self.leave_symbolic(param))?;
        }
        if !missing.is_empty() {
            let names = missing.iter().map(|param| format!("`{}`", param.local.name)).join(", ");
            let message = format!("`{}` needs a value for {names}", automaton.name);
            let error =
                Diagnostic::new(Code::MissingParameter, missing[0].local.span, message).label(span, "not given here");
            let example = self.example(&missing).map_or("-p NAME=VALUE".to_owned(), |flags| flags.join(" "));
            return Err(error.help(format!(
                "give {} on the command line, as in `{example}`",
                if missing.len() == 1 { "it" } else { "them" }
            )));
        }
        let arguments = &self.nodes[0].arguments;
        let show = |param: &Param| match arguments
            .values
            .get(&param.local.id)
            .and_then(|e| Some(e.ty.show_decimal(e.as_const()?)))
        {
            Some(shown) if shown.len() > 24 => format!("{}", param.local.name),
            Some(shown) => shown,
            None => arguments.types.get(&param.local.id).map_or(param.local.name.to_string(), Type::to_string),
        };
        Ok(if params.is_empty() {
            automaton.name.to_string()
        } else {
            format!("{}({})", automaton.name, params.iter().map(show).join(", "))
        })
    }

    /// Flags that would give the missing parameters values which satisfy the `where`.
    fn example(&mut self, missing: &[&Param]) -> Option<Vec<String>> {
        let (types, values): (Vec<&Param>, Vec<&Param>) = missing.iter().partition(|param| param.is_type);
        types.iter().for_each(|param| _ = self.nodes[0].arguments.types.insert(param.local.id, Type::Bool));
        let vars = values.iter().map(|param| self.declare(&param.local).ok()).collect::<Option<Vec<_>>>()?;
        let conditions = self.exprs(&self.nodes[0].automaton.clone().conditions).ok()?;
        let mut binder = Binder::new(vars, Expr::all(conditions));
        Solver::new(&mut self.system.locals).binder(&mut binder);
        let row = Evaluator::with(&self.system.functions).witness(&binder, &[], &mut Modest::default()).ok()??;
        let flag = |name: &str, value: String| {
            let plain = value.chars().all(|c| c.is_alphanumeric() || "./-_".contains(c));
            if plain { format!("-p {name}={value}") } else { format!("-p '{name}={value}'") }
        };
        let values = binder.vars.iter().zip(&row).map(|(var, value)| flag(&var.name, var.ty.show_decimal(value)));
        Some(values.chain(types.iter().map(|param| flag(&param.local.name, "Bool".to_owned()))).collect())
    }
}
