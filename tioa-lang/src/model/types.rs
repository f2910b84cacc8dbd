//! Vocabularies, and the meaning of type expressions.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;

use super::scope::{Reserved, TypeTable, add_type};
use super::typed::{Param, Substitution, is_closed};
use super::{Context, Lazy, Model, Scope};
use crate::ir::Expr;
use crate::syntax::ast::{self, ExprKind, Name, Use};
use crate::{Code, Diagnostic, Enumeration, Field, Span, Symbol, Type, limits};

pub const SCALARS: [(&str, Type); 8] = [
    ("Bool", Type::Bool),
    ("Nat", Type::Nat),
    ("Int", Type::Int),
    ("Real", Type::Real),
    ("DiscreteReal", Type::DiscreteReal),
    ("AugmentedReal", Type::AugmentedReal),
    ("Char", Type::Char),
    ("String", Type::String),
];

/// Each with an example of its use.
pub const CONSTRUCTORS: [(&str, &str); 10] = [
    ("Array", "Array[Index, Entry]"),
    ("Enumeration", "Enumeration[a, b]"),
    ("Map", "Map[Key, Entry]"),
    ("Mset", "Mset[Nat]"),
    ("Null", "Null[Nat]"),
    ("Range", "Range[1, 10]"),
    ("Seq", "Seq[Nat]"),
    ("Set", "Set[Nat]"),
    ("Tuple", "Tuple[a: Nat, b: Bool]"),
    ("Union", "Union[a: Nat, b: Bool]"),
];

#[derive(Clone)]
pub struct Vocabulary {
    pub syntax: Arc<ast::Vocabulary>,
    head: Lazy<(Vec<Param>, Arc<Scope>)>,
    types: Vec<Lazy<Type>>,
}

/// How near a vocabulary is to a scope.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Distance {
    Own,
    Imported,
    ImportedByFile,
    Other,
}

impl Model {
    pub(super) fn declare_vocabulary(&mut self, syntax: &Arc<ast::Vocabulary>) {
        let number = self.vocabularies.len();
        let name = &syntax.head.name;
        if let Some(&first) = self.vocabulary_names.get(&name.text) {
            // Listings that are pasted together often repeat a vocabulary word for word.
            let text = |vocabulary: &ast::Vocabulary| {
                let outside_strings = |(at, part): (usize, &str)| {
                    let spelt_out = || part.replace("' '", "'space'").replace("';'", "'semicolon'");
                    if at % 2 == 0 { spelt_out().replace([' ', ';'], "") } else { part.to_owned() }
                };
                self.sources.text(vocabulary.span).split('"').enumerate().map(outside_strings).collect_vec()
            };
            let first = self.vocabularies[first].syntax.clone();
            if text(&first) != text(syntax) {
                self.duplicate(name, first.head.name.span);
            }
            return;
        }
        self.vocabulary_names.insert(name.text.clone(), number);
        for (position, (name, definition)) in syntax.body.types.iter().enumerate() {
            let declared = self.type_names.entry(name.text.clone()).or_default();
            match declared.last() {
                Some(&(last, first)) if last == number => self.duplicate(name, syntax.body.types[first].0.span),
                _ => declared.push((number, position)),
            }
            match definition {
                None => _ = self.abstract_types.insert(name.text.clone()),
                Some(_) => self.expect_use("type", name),
            }
        }
        for (position, operator) in syntax.body.operators.iter().enumerate() {
            self.operators.entry(operator.name.text.clone()).or_default().push((number, position));
        }
        syntax.body.lets.iter().for_each(|definition| self.declare_global_let(definition, Some(number)));
        let types = vec![Lazy::Waiting; syntax.body.types.len()];
        self.vocabularies.push(Vocabulary { syntax: syntax.clone(), head: Lazy::Waiting, types });
    }

    pub(super) fn check_vocabularies(&mut self) {
        for number in 0..self.vocabularies.len() {
            self.exports(number, Span::default());
            (0..self.vocabularies[number].syntax.body.operators.len())
                .for_each(|position| _ = self.operator_type(number, position));
        }
    }

    /// The types of an operator's parameters and result, leaving open those that depend on the vocabulary's.
    pub(super) fn operator_type(&mut self, vocabulary: usize, position: usize) -> (Vec<Type>, Type) {
        let syntax = self.vocabularies[vocabulary].syntax.clone();
        let operator = &syntax.body.operators[position];
        let mut cx = Context::constant(&self.head(vocabulary, operator.name.span).unwrap_or_default().1);
        let mut resolve = |ty| Some(self.ty(&mut cx, ty)).filter(is_closed).unwrap_or(Type::Never);
        (operator.params.iter().map(&mut resolve).collect(), resolve(&operator.result))
    }

    /// What a `let` in a vocabulary sees: the file's names, with the vocabulary's own types first, but not its parameters.
    pub(super) fn let_scope(&mut self, number: usize, from: Span) -> Scope {
        let mut scope = Scope::clone(&self.global);
        // A `let` that the vocabulary's own header uses has only the file's names.
        let Lazy::Done((params, head)) = self.vocabularies[number].head.clone() else {
            let is_waiting = matches!(self.vocabularies[number].head, Lazy::Waiting);
            return if is_waiting && self.head(number, from).is_some() { self.let_scope(number, from) } else { scope };
        };
        for (name, meanings) in &head.imported {
            let known = meanings.iter().flat_map(|meaning| self.without_arguments(name, meaning.clone()));
            scope.imported.insert(name.clone(), known.collect());
        }
        scope.vocabularies.clone_from(&head.vocabularies);
        scope.vocabulary = Some(number);
        scope.lacks_arguments = true;
        let reserve = |param: &Param| Reserved {
            name: Name { text: param.local.name.clone(), span: param.local.span },
            arity: 0,
        };
        scope.reserved = params.iter().map(reserve).collect();
        scope
    }

    /// What a type comes to where a vocabulary has no arguments. If it needs some, only the file's `imports` can give them.
    fn without_arguments(&self, name: &str, (ty, span): (Type, Span)) -> Vec<(Type, Span)> {
        if is_closed(&ty) {
            return vec![(ty, span)];
        }
        self.global
            .imported
            .get(name)
            .into_iter()
            .flatten()
            .filter(|(_, declared)| *declared == span)
            .cloned()
            .collect()
    }

    fn head(&mut self, number: usize, from: Span) -> Option<(Vec<Param>, Arc<Scope>)> {
        let syntax = self.vocabularies[number].syntax.clone();
        match &self.vocabularies[number].head {
            Lazy::Done(head) => return Some(head.clone()),
            Lazy::Busy => {
                self.error(Code::Cycle, from, format!("the vocabulary `{}` depends on itself", syntax.head.name.text));
                return None;
            }
            Lazy::Waiting => self.vocabularies[number].head = Lazy::Busy,
        }
        let mut cx = Context::default();
        let params =
            self.nested(from, |this| this.header(&mut cx, &syntax.head, &syntax.body.imports)).unwrap_or_default();
        cx.scope_mut().vocabulary = Some(number);
        self.vocabularies[number].head = Lazy::Done((params.clone(), cx.scope.clone()));
        Some((params, cx.scope))
    }

    fn declared_type(&mut self, (number, position): (usize, usize), from: Span) -> (Type, Span) {
        let syntax = self.vocabularies[number].syntax.clone();
        let (name, definition) = &syntax.body.types[position];
        let ty = match (&self.vocabularies[number].types[position], definition) {
            (_, None) => Type::Abstract(name.text.clone(), None),
            (Lazy::Done(ty), _) => ty.clone(),
            (Lazy::Busy, _) => {
                self.error(Code::Cycle, from, format!("the type `{}` is defined in terms of itself", name.text));
                Type::Never
            }
            (Lazy::Waiting, Some(definition)) => {
                let Some((_, scope)) = self.head(number, from) else { return (Type::Never, name.span) };
                self.vocabularies[number].types[position] = Lazy::Busy;
                let resolve =
                    |this: &mut Model| this.named_type(&mut Context::constant(&scope), definition, &name.text);
                let ty = self.nested(from, resolve).unwrap_or(Type::Never);
                self.vocabularies[number].types[position] = Lazy::Done(ty.clone());
                ty
            }
        };
        (ty, name.span)
    }

    fn exports(&mut self, number: usize, from: Span) -> Option<(Vec<Param>, TypeTable)> {
        let (params, scope) = self.head(number, from)?;
        let mut table = scope.imported.clone();
        for (position, (name, _)) in self.vocabularies[number].syntax.clone().body.types.iter().enumerate() {
            table.insert(name.text.clone(), vec![self.declared_type((number, position), from)]);
        }
        Some((params, table))
    }

    /// The vocabularies that these name, and those that they import in turn.
    pub(super) fn brought_by(&self, imports: &[Use]) -> BTreeSet<usize> {
        let (mut found, mut waiting) = (BTreeSet::new(), imports.iter().collect_vec());
        while let Some(import) = waiting.pop() {
            if let Some(&number) = self.vocabulary_names.get(&import.name.text)
                && found.insert(number)
            {
                waiting.extend(&self.vocabularies[number].syntax.body.imports);
            }
        }
        found
    }

    pub(super) fn distance(&self, scope: &Scope, vocabulary: usize) -> Distance {
        if scope.vocabulary == Some(vocabulary) {
            Distance::Own
        } else if scope.vocabularies.contains(&vocabulary) {
            Distance::Imported
        } else if self.imported.contains(&vocabulary) {
            Distance::ImportedByFile
        } else {
            Distance::Other
        }
    }

    /// Whether a type is one that the scope's own vocabulary declares.
    pub(super) fn is_own_type(&self, scope: &Scope, ty: &Type) -> bool {
        let mut own = scope.vocabulary.iter().flat_map(|number| &self.vocabularies[*number].types);
        own.any(|own| matches!(own, Lazy::Done(own) if own == ty))
    }

    pub(super) fn import(&mut self, cx: &mut Context, imports: &[Use]) {
        cx.scope_mut().vocabularies.extend(self.brought_by(imports));
        for import in imports {
            let Some(&number) = self.vocabulary_names.get(&import.name.text) else {
                self.unknown("vocabulary", &import.name, |this| this.vocabulary_names.keys().cloned().collect());
                self.incomplete = true;
                continue;
            };
            let Some((params, table)) = self.exports(number, import.span) else { continue };
            let substitution = Substitution::of(&params, self.arguments(cx, import, &params, params.len()));
            for (name, meanings) in &table {
                meanings
                    .iter()
                    .for_each(|(ty, span)| add_type(&mut cx.scope_mut().imported, name, substitution.ty(ty), *span));
            }
        }
    }

    pub(super) fn ty(&mut self, cx: &mut Context, syntax: &ast::Expr) -> Type {
        self.named_type(cx, syntax, &"".into())
    }

    fn named_type(&mut self, cx: &mut Context, syntax: &ast::Expr, alias: &Symbol) -> Type {
        let ty = limits::deeper(|| match &syntax.kind {
            ExprKind::Name(text) => self.type_name(cx, &Name { text: text.clone(), span: syntax.span }),
            ExprKind::Index(name, args) if let Some(name) = name.as_name() => {
                self.construct(cx, &name, args, syntax.span, alias)
            }
            ExprKind::TypeArgument(inner) => self.ty(cx, inner),
            ExprKind::Error | ExprKind::TooDeep => self.infer(cx, syntax, &Type::Never).ty,
            _ => {
                self.error(Code::BadType, syntax.span, "expected a type");
                Type::Never
            }
        });
        self.limit_type(ty, syntax.span)
    }

    /// Refuses a type whose parts, or the entries of whose arrays, are too many.
    pub(super) fn limit_type(&mut self, ty: Type, span: Span) -> Type {
        let (mut stack, mut size) = (vec![(&ty, 0)], 0);
        while let Some((next, depth)) = stack.pop() {
            size += 1;
            if size > limits::TYPE_SIZE || depth > limits::NESTING {
                let message = format!(
                    "this type is over the limit of {} parts, nested {} deep",
                    limits::TYPE_SIZE,
                    limits::NESTING
                );
                self.error(Code::Limit, span, message);
                return Type::Never;
            }
            stack.extend(next.parts().into_iter().map(|part| (part, depth + 1)));
        }
        ty
    }

    /// What a name means as a type, as far as the scope itself says.
    fn scoped_type(&mut self, scope: &Scope, name: &Name) -> Option<Vec<(Type, Span)>> {
        if let Some(param) = scope.type_params.get(&name.text) {
            return Some(vec![param.clone()]);
        }
        let declared = self.type_names.get(&name.text).into_iter().flatten();
        if let Some(own) = declared.copied().find(|(number, _)| Some(*number) == scope.vocabulary) {
            let meaning = self.declared_type(own, name.span);
            return Some(if scope.lacks_arguments {
                self.without_arguments(&name.text, meaning)
            } else {
                vec![meaning]
            });
        }
        let global = self.global.imported.get(&name.text);
        let inherited = scope.inherited.get(&name.text);
        let known = inherited.filter(|meanings| !meanings.is_empty());
        scope.imported.get(&name.text).or(known).or(global).or(inherited).cloned()
    }

    fn type_name(&mut self, cx: &Context, name: &Name) -> Type {
        if cx.scope.lacks_arguments && self.refuse_reserved(&cx.scope, name, 0) {
            return Type::Never;
        }
        let scoped = self.scoped_type(&cx.scope, name);
        if let Some((_, ty)) = SCALARS.iter().find(|(scalar, _)| **scalar == *name.text && scoped.is_none()) {
            return ty.clone();
        }
        let declared = self.type_names.get(&name.text).into_iter().flatten().copied();
        let declared = declared.min_set_by_key(|(vocabulary, _)| self.distance(&cx.scope, *vocabulary));
        let meanings = scoped.unwrap_or_else(|| {
            let mut table = TypeTable::new();
            for (ty, span) in
                declared.iter().map(|at| self.declared_type(*at, name.span)).filter(|(ty, _)| is_closed(ty))
            {
                add_type(&mut table, &name.text, ty, span);
            }
            table.into_values().flatten().collect()
        });
        let text = &name.text;
        match (
            meanings.as_slice(),
            declared.first(),
            CONSTRUCTORS.iter().find(|(constructor, _)| **constructor == **text),
        ) {
            ([(ty, span)], ..) => {
                self.unused.remove(span);
                return ty.clone();
            }
            ([], Some((number, _)), _) => {
                let vocabulary = &self.vocabularies[*number].syntax.head.name.text;
                let error = Diagnostic::new(
                    Code::UnknownName,
                    name.span,
                    format!("`{text}` depends on the parameters of `{vocabulary}`"),
                );
                self.emit(error.help(format!("add `imports {vocabulary}(...)`, with its arguments")));
            }
            ([], _, Some((_, example))) => {
                self.emit(
                    Diagnostic::new(Code::BadType, name.span, format!("`{text}` needs arguments"))
                        .help(format!("as in `{example}`")),
                );
            }
            ([], ..) => self.unknown("type", name, |this| {
                let built_in = SCALARS.iter().map(|(name, _)| Symbol::from(*name));
                built_in.chain(this.type_names.keys().chain(cx.scope.type_params.keys()).cloned()).collect()
            }),
            (several, ..) => {
                let error =
                    Diagnostic::new(Code::Ambiguous, name.span, format!("`{text}` could be more than one type"));
                let error = several.iter().fold(error, |error, (ty, span)| error.label(*span, format!("`{ty}`")));
                self.emit(error.help("import the vocabulary that is meant"));
            }
        }
        Type::Never
    }

    fn construct(&mut self, cx: &mut Context, name: &Name, args: &[ast::Expr], span: Span, alias: &Symbol) -> Type {
        let mut part = |this: &mut Model, arg| Arc::new(this.ty(cx, arg));
        let ty = match (&*name.text, args) {
            ("Null", [a]) => Type::Null(part(self, a)),
            ("Set", [a]) => Type::Set(part(self, a)),
            ("Mset", [a]) => Type::Mset(part(self, a)),
            ("Seq", [a]) => Type::Seq(part(self, a)),
            ("Map", [key, entry]) => Type::Map(part(self, key), part(self, entry)),
            ("Array", [indices @ .., entry]) if (1..limits::NESTING).contains(&indices.len()) => {
                let entry = part(self, entry);
                Arc::unwrap_or_clone(
                    indices.iter().rev().fold(entry, |entry, index| Type::Array(part(self, index), entry).into()),
                )
            }
            ("Range", [lo, hi]) => Type::Range(Arc::new([lo, hi].map(|end| self.range_end(cx, end)))),
            ("Enumeration", _) => {
                let constants = args.iter().filter_map(|arg| self.plain_name(arg)).collect_vec();
                self.distinct(constants.iter());
                let constants = constants.into_iter().map(|name| name.text).collect();
                Type::Enumeration(Arc::new(Enumeration { name: alias.clone(), constants }))
            }
            ("Tuple" | "Union", _) => {
                let fields: Arc<[_]> =
                    self.typed_names(cx, args).into_iter().map(|(name, ty)| Field { name: name.text, ty }).collect();
                match &*name.text {
                    _ if fields.is_empty() => Type::Never,
                    "Tuple" => Type::Tuple(fields),
                    _ => Type::Union(fields),
                }
            }
            (text, _) => {
                match CONSTRUCTORS.iter().find(|(constructor, _)| *constructor == text) {
                    Some((_, example)) => {
                        let error =
                            Diagnostic::new(Code::Arity, span, format!("wrong number of arguments for `{text}`"));
                        self.emit(error.help(format!("it is used as in `{example}`")));
                    }
                    None => self.unknown("type constructor", name, |_| CONSTRUCTORS.map(|(name, _)| name).into()),
                }
                Type::Never
            }
        };
        if let Type::Enumeration(names) = ty.tags().as_ref().unwrap_or(&ty) {
            for constant in &names.constants {
                let known = self.constants.entry(constant.clone()).or_default();
                if !known.contains(&ty) {
                    known.push(ty.clone());
                }
            }
        }
        ty
    }

    /// The locals are in view, so that the name of one is refused and not taken for a parameter or a definition.
    fn range_end(&mut self, cx: &Context, syntax: &ast::Expr) -> Expr {
        let constant = &mut Context { locals: cx.locals.clone(), ..Context::constant(&cx.scope) };
        let end = self.expect(constant, syntax, &Type::Int);
        let Some((local, _)) = cx.locals.iter().find(|(local, _)| end.mentions(local.id)) else { return end };
        let message = format!("the end of a `Range` cannot depend on the variable `{}`", local.name);
        self.reject(
            Diagnostic::new(Code::Misplaced, syntax.span, message).help("use `Int`, and bound it with a condition"),
        )
    }
}
