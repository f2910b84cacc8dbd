//! Partial operators that their context guards, as in `q ~= {} /\ head(q) = now`.

use tioa_lang::ir::{Cmp, Expr, Kind, LocalId, Op};
use tioa_lang::{Value, limits};

/// Like [`Expr::is_total`], but it knows that a collection which was just found not to be empty has a member.
pub fn cannot_fail(e: &Expr) -> bool {
    is_safe(e, &[])
}

/// `filled` are the collections and optional values that are known not to be empty.
fn is_safe<'e>(e: &'e Expr, filled: &[&'e Expr]) -> bool {
    let given = |condition: &'e Expr, truth: bool| [filled, &filled_if(condition, truth)].concat();
    limits::deeper(|| match e.as_op() {
        Some((op @ (Op::And | Op::Or), args)) => {
            let mut known = filled.to_vec();
            args.iter().all(|arg| {
                let is_safe = is_safe(arg, &known);
                known.extend(filled_if(arg, op == Op::And));
                is_safe
            })
        }
        Some((Op::Implies, [premise, then])) => is_safe(premise, filled) && is_safe(then, &given(premise, true)),
        Some((Op::If, [condition, a, b])) => {
            is_safe(condition, filled) && is_safe(a, &given(condition, true)) && is_safe(b, &given(condition, false))
        }
        Some((Op::Head | Op::Last | Op::Tail | Op::Init | Op::Least | Op::Greatest | Op::Val, [whole])) => {
            filled.contains(&whole)
        }
        _ => is_total_itself(e) && e.children().into_iter().all(|child| is_safe(child, filled)),
    })
}

/// What is known not to be empty where a condition has this truth value.
fn filled_if(condition: &Expr, truth: bool) -> Vec<&Expr> {
    match (condition.as_op(), truth) {
        (Some((Op::Not, [inner])), _) => filled_if(inner, !truth),
        (Some((Op::And, args)), true) | (Some((Op::Or, args)), false) => {
            args.iter().flat_map(|arg| filled_if(arg, truth)).collect()
        }
        (Some((Op::Compare(Cmp::Ne), [whole, empty])), true)
        | (Some((Op::Compare(Cmp::Eq), [whole, empty])), false)
            if empty.as_const() == Some(&Value::empty()) =>
        {
            vec![whole]
        }
        _ => Vec::new(),
    }
}

/// Whether it has a value wherever its operands have.
fn is_total_itself(e: &Expr) -> bool {
    let mut shallow = e.clone();
    for operand in shallow.children_mut().into_iter().filter(|operand| operand.as_const().is_none()) {
        operand.kind = Kind::Local(LocalId(0));
    }
    shallow.is_total()
}

#[cfg(test)]
mod tests {
    use tioa_lang::{Model, Selection};

    #[test]
    fn only_a_guard_that_comes_first_counts() {
        for (condition, is_safe) in [
            (r"q ~= {} /\ head(q)", true),
            (r"q = {} \/ (b => last(q))", true),
            (r"if q = {} \/ b then true else head(q)", true),
            (r"head(q) /\ q ~= {}", false),
            (r"q ~= {} \/ head(q)", false),
            (r"(q ~= {} \/ b) /\ head(q)", false),
            (r"q ~= {} /\ head(tail(q))", false),
            (r"q ~= {} /\ q[2]", false),
        ] {
            let text = format!("automaton A states b: Bool; q: Seq[Bool] := {{}}; invariant of A: {condition};");
            let system = Model::parse(&text).and_then(|model| model.system(&Selection::default())).unwrap();
            assert_eq!(super::cannot_fail(system.properties[0].formula.exprs()[0]), is_safe, "{condition}");
        }
    }
}
