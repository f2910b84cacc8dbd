//! Conditions whose discrete parts are read straight from the state. Most tests at a location are only that.

use tioa_lang::eval::Result;
use tioa_lang::ir::{Cmp, Expr, Kind, Op, Step};
use tioa_lang::{Evaluator, Type, Value};
use tioa_translate::Dense;

/// A graph of branches, each of which says where to go if its question is answered no, and if yes.
pub struct Test<'e> {
    branches: Vec<(Question<'e>, [usize; 2])>,
    first: usize,
}

/// The ends of the graph.
const NO: usize = usize::MAX - 1;
const YES: usize = usize::MAX;

#[derive(PartialEq)]
enum Question<'e> {
    /// Whether a part of a variable is among some values.
    Among {
        variable: usize,
        path: Vec<usize>,
        values: Vec<Value>,
    },
    Other(&'e Expr),
}

/// The variable and positions that an expression reads, if they are fixed and it cannot fail.
fn place(e: &Expr) -> Option<(usize, Vec<usize>)> {
    let (whole, position) = match (&e.kind, e.as_op()) {
        (Kind::Var(var), _) => return Some((var.0, Vec::new())),
        (_, Some((Op::Field(position), [whole]))) => (whole, position),
        (_, Some((Op::Index, [whole, index]))) => match &whole.ty {
            Type::Array(keys, _) if keys.is_finite() => (whole, keys.position(index.as_const()?)?),
            _ => return None,
        },
        _ => return None,
    };
    place(whole).map(|(variable, path)| (variable, [path, vec![position]].concat()))
}

fn among(read: &Expr, values: &[Value]) -> Option<Question<'static>> {
    let is_plain = |value: &Value| !value.any(&|part| part.as_num().is_some_and(|n| n.is_float()));
    let (variable, path) = place(read).filter(|_| !read.ty.any(&Type::is_real) && values.iter().all(is_plain))?;
    Some(Question::Among { variable, path, values: values.to_vec() })
}

impl<'e> Test<'e> {
    fn of(e: &'e Expr) -> Test<'e> {
        let mut test = Test { branches: Vec::new(), first: YES };
        test.first = test.add(e, [NO, YES]);
        test
    }

    /// Adds the branches of a condition, and gives the first.
    fn add(&mut self, e: &'e Expr, [no, yes]: [usize; 2]) -> usize {
        let equal = |a: &Expr, b: &Expr| among(a, std::slice::from_ref(b.as_const()?));
        let (question, mut next) = match e.as_op() {
            _ if let Some(holds) = e.as_bool() => return if holds { yes } else { no },
            Some((Op::Not, [inner])) => return self.add(inner, [yes, no]),
            Some((Op::And, parts)) => return parts.iter().rfold(yes, |rest, part| self.add(part, [no, rest])),
            Some((Op::Or, parts)) => return parts.iter().rfold(no, |rest, part| self.add(part, [rest, yes])),
            Some((Op::Implies, [a, b])) => {
                let then = self.add(b, [no, yes]);
                return self.add(a, [yes, then]);
            }
            Some((Op::Compare(Cmp::Eq), [a, b])) if let Some(own) = equal(a, b) => (own, [no, yes]),
            Some((Op::Compare(Cmp::Ne), [a, b])) if let Some(own) = equal(a, b) => (own, [yes, no]),
            Some((Op::In, [a, b]))
                if matches!(b.ty, Type::Set(_))
                    && let Some(own) = b.as_const().and_then(|set| among(a, set.items())) =>
            {
                (own, [no, yes])
            }
            _ => (among(e, &[Value::Bool(true)]).unwrap_or(Question::Other(e)), [no, yes]),
        };
        // An unrolled quantifier asks the same again and again.
        for (answer, next) in next.iter_mut().enumerate().filter(|_| matches!(question, Question::Among { .. })) {
            if let Some((_, after)) = self.branches.get(*next).filter(|(other, _)| *other == question) {
                *next = after[answer];
            }
        }
        self.branches.push((question, next));
        self.branches.len() - 1
    }

    /// Its value, with `other` for the parts that are not plain.
    #[inline]
    fn by<E>(
        &self,
        state: &[Value],
        other: &mut impl FnMut(&Expr) -> std::result::Result<bool, E>,
    ) -> std::result::Result<bool, E> {
        let mut at = self.first;
        while let Some((question, next)) = self.branches.get(at) {
            let answer = match question {
                Question::Among { variable, path, values } => {
                    let value = path.iter().fold(&state[*variable], |whole, at| &whole.items()[*at]);
                    values.iter().any(|own| match (own, value) {
                        (Value::Atom(own), Value::Atom(value)) => own == value,
                        _ => own == value,
                    })
                }
                Question::Other(e) => other(e)?,
            };
            at = next[usize::from(answer)];
        }
        Ok(at == YES)
    }

    /// Its value, if the discrete parts decide it.
    pub fn at_once(&self, state: &[Value]) -> Option<bool> {
        self.by(state, &mut |_| Err(())).ok()
    }

    pub fn holds(&self, evaluator: &mut Evaluator, state: &[Value]) -> Result<bool> {
        self.by(state, &mut |e| evaluator.test(e, state))
    }
}

/// The conditions of a [`Dense`], each where it has them.
pub struct Tests<'e> {
    pub conditions: Vec<Test<'e>>,
    pub passages: Vec<Vec<[Test<'e>; 2]>>,
    /// The ways to let time pass whose conditions can raise a run error.
    pub partial: Vec<[Test<'e>; 2]>,
    /// That the constraint is false, if there are such ways. They are not evaluated there.
    outside: Option<Test<'e>>,
    /// For each move, the tests with which it begins.
    pub moves: Vec<Vec<Test<'e>>>,
}

impl<'e> Tests<'e> {
    pub fn of(dense: &'e Dense) -> Tests<'e> {
        let first = |step: &'e Step| if let Step::Test(e) = step { Some(Test::of(e)) } else { None };
        let partial: Vec<_> = (dense.passages.iter().flatten())
            .filter(|both| !both.iter().all(Expr::is_total))
            .map(|both| both.each_ref().map(Test::of))
            .collect();
        // The last component is the one that holds time back for the constraint.
        let outside = dense.system.components.last().and_then(|limits| limits.urgent.first());
        Tests {
            outside: outside.filter(|_| !partial.is_empty()).map(Test::of),
            conditions: dense.conditions.iter().map(Test::of).collect(),
            passages: (dense.passages.iter())
                .map(|ways| ways.iter().map(|both| both.each_ref().map(Test::of)).collect())
                .collect(),
            partial,
            moves: dense.moves.iter().map(|own| own.steps.iter().map_while(first).collect()).collect(),
        }
    }

    /// Whether the constraint keeps the conditions on time from being evaluated in a state.
    pub fn is_cut_off(&self, evaluator: &mut Evaluator, state: &[Value]) -> Result<bool> {
        self.outside.as_ref().map_or(Ok(false), |outside| outside.holds(evaluator, state))
    }
}
