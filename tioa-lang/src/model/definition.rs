//! `let` definitions: their types, their bodies and what they read.

use std::sync::Arc;

use itertools::Itertools;
use petgraph::graph::{DiGraph, NodeIndex};

use super::expr::ANY;
use super::typed::{Let, Reads};
use super::{Context, Lazy, Model, Scope};
use crate::ir::{Expr, FunctionId, Kind, Local};
use crate::syntax::ast::{self, Name};
use crate::{Code, Diagnostic, Span, Type, counted};

impl Model {
    pub(super) fn declare_let(&mut self, name: &Name, syntax: Option<&Arc<ast::Let>>) -> FunctionId {
        if syntax.is_some() {
            self.expect_use("definition", name);
        }
        let (name, syntax) = (name.clone(), syntax.cloned());
        self.lets.push(Let {
            name,
            syntax,
            scope: None,
            vocabulary: None,
            signature: Lazy::Waiting,
            body: None,
            recursive: false,
            reads: Reads::default(),
        });
        FunctionId(self.lets.len() - 1)
    }

    pub(super) fn declare_global_let(&mut self, syntax: &Arc<ast::Let>, vocabulary: Option<usize>) {
        let id = self.declare_let(&syntax.name, Some(syntax));
        self.lets[id.0].vocabulary = vocabulary;
        self.global_lets.entry(syntax.name.text.clone()).or_default().push(id);
    }

    fn let_context(&mut self, id: FunctionId) -> Context {
        let definition = &self.lets[id.0];
        match (&definition.scope, definition.vocabulary) {
            (Some(scope), _) => Context::state(scope),
            (None, Some(number)) => Context::constant(&Arc::new(self.let_scope(number, definition.name.span))),
            (None, None) => Context::constant(&self.global),
        }
    }

    /// The declared operator with this name and these parameters, as far as their types are known.
    pub(super) fn operator(
        &mut self,
        scope: &Scope,
        name: &str,
        known: &[Option<Type>],
    ) -> Option<(Name, Vec<Type>, Type)> {
        let mut found = Vec::new();
        for (vocabulary, position) in self.operators.get(name)?.clone() {
            let syntax = &self.vocabularies[vocabulary].syntax.body.operators[position];
            if syntax.params.len() == known.len() {
                let name = syntax.name.clone();
                let (params, result) = self.operator_type(vocabulary, position);
                found.push((self.distance(scope, vocabulary), name, params, result));
            }
        }
        let differs = |params: &[Type]| {
            params.iter().zip(known).any(|(ty, known)| known.as_ref().is_some_and(|known| known != ty))
        };
        let is_possible = |params: &[Type]| {
            params.iter().zip(known).all(|(ty, known)| known.as_ref().is_none_or(|known| known.join(ty).is_some()))
        };
        let possible = found.into_iter().filter(|(_, _, params, _)| is_possible(params));
        let (_, name, params, result) = possible.min_by_key(|(distance, _, params, _)| (differs(params), *distance))?;
        Some((name, params, result))
    }

    pub(super) fn signature(&mut self, id: FunctionId, from: Span) -> (Vec<Local>, Type) {
        match &self.lets[id.0].signature {
            Lazy::Done(signature) => return signature.clone(),
            Lazy::Busy => {
                let error = Diagnostic::new(
                    Code::Cycle,
                    from,
                    format!("the type of `{}` depends on itself", self.lets[id.0].name.text),
                );
                self.emit(error.help("give it a type, as in `let f(n): Nat -> Nat = ...`"));
                return (Vec::new(), Type::Never);
            }
            Lazy::Waiting => self.lets[id.0].signature = Lazy::Busy,
        }
        let signature =
            self.nested(from, |this| this.find_signature(id)).flatten().unwrap_or((Vec::new(), Type::Never));
        self.lets[id.0].signature = Lazy::Done(signature.clone());
        signature
    }

    /// The types may be given after the name, with each parameter, by an operator's declaration, or by the body.
    fn find_signature(&mut self, id: FunctionId) -> Option<(Vec<Local>, Type)> {
        let syntax = self.lets[id.0].syntax.clone()?;
        let cx = &mut self.let_context(id);
        let declared = self.declarations(&syntax.params);
        let (mut types, mut result) = (Vec::new(), None);
        if let Some((params, ty)) = &syntax.signature {
            types = params.iter().map(|param| Some(self.ty(cx, param))).collect();
            result = Some(self.ty(cx, ty));
            if !params.is_empty() && params.len() != declared.len() {
                let message = format!(
                    "`{}` has {}, but types for {}",
                    syntax.name.text,
                    counted(declared.len(), "parameter"),
                    params.len()
                );
                self.error(Code::Arity, syntax.name.span, message);
                types.resize(declared.len(), Some(Type::Never));
            }
        } else if self.operators.contains_key(&syntax.name.text) {
            let written = declared.iter().map(|(_, ty)| ty.map(|ty| self.ty(cx, ty))).collect_vec();
            if let Some((_, params, ty)) = self.operator(&cx.scope, &syntax.name.text, &written) {
                // A type that depends on the vocabulary's parameters is left open, and would fit anything.
                types = params.into_iter().map(|ty| Some(ty).filter(|ty| !ty.is_never())).collect();
                result = Some(ty).filter(|ty| !ty.is_never());
            }
        }
        let params = self.typed_locals(cx, &declared, |this, at, name, written| {
            written.or(types.get(at).cloned().flatten()).unwrap_or_else(|| this.needs_type(name))
        });
        let result = result.unwrap_or_else(|| {
            let body = cx.with(&params, |cx| self.infer(cx, &syntax.body, ANY));
            self.lets[id.0].body.insert(body).ty.clone()
        });
        Some((params, result))
    }

    /// Checks every body, and finds which definitions are recursive and what each reads.
    pub(super) fn check_lets(&mut self) {
        for id in (0..self.lets.len()).map(FunctionId) {
            let (params, result) = self.signature(id, Span::default());
            if let (Some(syntax), None) = (self.lets[id.0].syntax.clone(), &self.lets[id.0].body) {
                self.lets[id.0].body =
                    Some(self.let_context(id).with(&params, |cx| self.expect(cx, &syntax.body, &result)));
            }
        }
        for overloads in self.global_lets.clone().into_values() {
            self.distinct_overloads(&overloads);
        }
        let mut graph = DiGraph::<(), ()>::new();
        self.lets.iter().for_each(|_| _ = graph.add_node(()));
        for (caller, definition) in self.lets.iter_mut().enumerate() {
            for e in definition.body.iter().flat_map(Expr::walk) {
                match e.kind {
                    Kind::Call(callee, _) => _ = graph.add_edge(NodeIndex::new(caller), NodeIndex::new(callee.0), ()),
                    Kind::Var(var) => _ = definition.reads.variables.insert(var.0),
                    _ => {}
                }
            }
            if let (Some(body), Lazy::Done((params, _))) = (&definition.body, &definition.signature) {
                let outer = body.free_locals().into_iter().filter(|id| params.iter().all(|param| param.id != *id));
                definition.reads.parameters = outer.collect();
            }
        }
        // Callees come before their callers.
        for group in petgraph::algo::kosaraju_scc(&graph) {
            let recursive = group.len() > 1 || graph.contains_edge(group[0], group[0]);
            let mut reads = Reads::default();
            for node in group.iter().flat_map(|node| graph.neighbors(*node).chain([*node])) {
                reads.variables.extend(&self.lets[node.index()].reads.variables);
                reads.parameters.extend(&self.lets[node.index()].reads.parameters);
            }
            for node in group {
                (self.lets[node.index()].recursive, self.lets[node.index()].reads) = (recursive, reads.clone());
            }
        }
        for (id, span) in std::mem::take(&mut self.stateless_calls) {
            if !self.lets[id.0].reads.variables.is_empty() {
                let name = &self.lets[id.0].name.text;
                let message = format!("`{name}` reads the state, but this must not depend on the state");
                self.error(Code::Misplaced, span, message);
            }
        }
    }

    pub(super) fn distinct_overloads(&mut self, overloads: &[FunctionId]) {
        let mut seen: Vec<(Vec<Type>, Span)> = Vec::new();
        for id in overloads.iter().filter(|_| overloads.len() > 1) {
            let (params, result) = self.signature(*id, Span::default());
            let types = params.into_iter().map(|param| param.ty).chain([result]).collect_vec();
            let name = self.lets[id.0].name.clone();
            match seen.iter().find(|(other, _)| *other == types) {
                Some((_, first)) => self.duplicate(&name, *first),
                None => seen.push((types, name.span)),
            }
        }
    }
}
