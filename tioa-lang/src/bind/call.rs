//! Calls of `let`s. Most are expanded in place. The rest become pure functions, which take what they read of their
//! automaton as further arguments.

use std::collections::HashMap;

use super::expand::Reading;
use super::{Builder, Result};
use crate::ir::{Expr, Function, FunctionId, Kind, Local, LocalId};
use crate::model::Lazy;
use crate::model::typed::Let;
use crate::{Code, Diagnostic, Span, Type};

/// An argument with more parts than this is passed as a value.
const COSTLY: usize = 60;

/// Whether expanding would work out a costly argument more than once. But conditions on times must stay in view.
fn is_worth_calling(definition: &Let, params: &[Local], body: &Expr, args: &[Expr]) -> bool {
    let is_costly = |(param, arg): (&Local, &Expr)| {
        let is_heavy = arg.walk().enumerate().any(|(at, e)| at > COSTLY || matches!(e.kind, Kind::Call(..)));
        is_heavy
            && !arg.walk().any(|e| e.ty.any(&Type::is_real))
            && body.walk().filter(|e| e.kind == Kind::Local(param.id)).count() > 1
    };
    definition.reads.variables.is_empty()
        && !args.iter().any(|arg| arg.ty.any(&Type::is_real))
        && params.iter().zip(args).any(is_costly)
}

impl Builder<'_> {
    pub(super) fn call(&mut self, id: FunctionId, args: &[Expr], call: &Expr) -> Result<Expr> {
        let definition = &self.model.lets[id.0];
        let name = &definition.name;
        let (Lazy::Done((params, _)), Some(body)) = (&definition.signature, &definition.body) else {
            let error =
                Diagnostic::new(Code::Undefined, call.span, format!("`{}` is declared, but not defined", name.text));
            return Err(error
                .label(name.span, "declared here")
                .help(format!("to run the model, define it: `let {}(...) = ...;`", name.text)));
        };
        let mut args = self.exprs(args)?;
        if !definition.recursive && !is_worth_calling(definition, params, body, &args) {
            if let Some(value) = self.constants.get(&id) {
                return Ok(value.clone().at(call.span));
            }
            params.iter().zip(args).for_each(|(param, arg)| self.define(param, arg));
            let value = self.expr(body)?;
            if params.is_empty() && definition.scope.is_none() {
                self.remember(id, &value)?;
            }
            // A failure is best shown inside the definition, and a value where it is used.
            let is_condition = value.ty == Type::Bool && value.as_const().is_none();
            return Ok(if is_condition || !value.is_total() { value } else { value.at(call.span) });
        }
        let function = self.function(id, params, body)?;
        // What is passed in silence is shown under its own name, and not that of the call.
        for &var in &definition.reads.variables {
            let declared = self.system.variables.get(self.nodes[self.at].first_variable + var);
            args.push(self.variable(var, declared.map_or(call.span, |declared| declared.span))?);
        }
        for (_, value) in self.varying_parameters(definition) {
            args.push(self.substitute(value, Span::default())?);
        }
        let mut e = Expr::new(Kind::Call(function, args), self.ty(&call.ty)?, call.span);
        self.folder().node(&mut e);
        Ok(e)
    }

    /// Keeps the value of a global constant. One that is too much to work out would be tried again at every use.
    fn remember(&mut self, id: FunctionId, value: &Expr) -> Result<()> {
        if self.complete_functions < self.system.functions.len() {
            return Ok(());
        }
        if value.as_const().is_some() {
            self.constants.insert(id, value.clone());
        } else if let Err(error) = self.try_out(value.clone(), &[], &[])
            && error.code == Code::Limit
        {
            return Err(error);
        }
        Ok(())
    }

    /// The automaton's parameters that a definition reads, and that depend on an index or on something symbolic.
    fn varying_parameters(&self, definition: &Let) -> Vec<(LocalId, Expr)> {
        let values = &self.nodes[self.at].arguments.values;
        let varying = |id: &LocalId| values.get(id).filter(|value| value.as_const().is_none()).cloned();
        definition.reads.parameters.iter().filter_map(|id| Some((*id, varying(id)?))).collect()
    }

    /// The function for a definition. Each component has its own copy of those of its automaton.
    fn function(&mut self, id: FunctionId, params: &[Local], body: &Expr) -> Result<FunctionId> {
        let definition = &self.model.lets[id.0];
        let owner = definition.scope.is_some().then_some(self.at);
        if let Some(known) = self.functions.get(&(id, owner)) {
            return Ok(*known);
        }
        let mut params = self.declare_all(params)?;
        let mut passed = HashMap::new();
        for &var in &definition.reads.variables {
            let declared = self.declared_variable(var, definition.name.span)?;
            let ty = self.place(var, declared.span).ty;
            let param = self.system.locals.fresh(declared.name, ty, declared.span);
            passed.insert(var, params.push_mut(param).clone());
        }
        let outside = self.varying_parameters(definition);
        let automaton = self.nodes[self.at].automaton.clone();
        for param in outside.iter().flat_map(|(id, _)| automaton.params.iter().find(|param| param.local.id == *id)) {
            params.push(self.declare(&param.local)?);
        }
        // Only now, since the end of a range among those types may call another.
        let function = FunctionId(self.system.functions.len());
        self.functions.insert((id, owner), function);
        let name = definition.name.text.clone();
        self.system.functions.push(Function { name, params, body: Expr::bool(true), reads_state: false });

        let reading = std::mem::replace(&mut self.reading, Reading::Arguments(passed));
        let body = self.expr(body);
        self.reading = reading;
        self.nodes[self.at].arguments.values.extend(outside);
        let mut body = body?;
        // An instance may expand the call, and has values for what is passed in silence.
        let params = self.system.functions[function.0].params.clone();
        self.solver().knowing(&params).expr(&mut body);
        self.system.functions[function.0].body = body;
        if self.complete_functions == function.0 {
            self.complete_functions = self.system.functions.len();
        }
        Ok(function)
    }
}
