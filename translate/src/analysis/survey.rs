//! A list of every use of a number, each as a linear form over the classes, with the range of each class.

use itertools::Itertools;
use tioa_lang::ir::{Cmp, Expr, Local, Op};
use tioa_lang::{Num, Span, State, System, Type};

use super::{Class, Classes, Clause, Context, Domain, Range, walk};

/// More alternatives than this are not kept apart.
const ALTERNATIVES: usize = 32;
/// A range that has grown this often is widened.
const PATIENCE: u8 = 8;

/// A sum of multiples of values from classes of reals, and a rest.
#[derive(Clone, Debug)]
pub struct Form {
    pub terms: Vec<(Num, Class)>,
    pub rest: Range,
    /// If it stands for several forms, their range. Its terms and its rest add up to slopes that none of them has.
    merged: Option<Range>,
}

/// One of these forms, picked by `if`, `min`, `max` or `abs`.
type Forms = Vec<Form>;

/// What is done with a number.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Use {
    Store(Class),
    /// The forms are those of the left side less the right. A strict comparison is one that sets an open bound.
    Compare {
        cmp: Cmp,
        strict: bool,
    },
    /// It is rounded to a whole number.
    Round,
    /// It is used in some other way than linearly.
    Inspect,
    Equate(Class),
}

#[derive(Clone, Debug)]
pub struct Site {
    pub kind: Use,
    pub forms: Forms,
    pub cx: Context,
    pub span: Span,
}

#[derive(Default)]
pub struct Survey {
    /// In the order of the walk. Those of `Store`, `Compare` and `Equate` match its calls one for one.
    pub sites: Vec<Site>,
    pub ranges: Vec<Range>,
    /// The classes of real numbers that are chosen between two others.
    pub dense: Vec<Class>,
    /// The grain of a real number that is chosen between two others.
    step: Num,
    /// See [`Classes::plain`].
    plain: Vec<bool>,
    /// See [`Survey::by_instant`].
    is_by_instant: bool,
    growth: Vec<u8>,
    changed: bool,
}

impl Site {
    /// Whether a delay may end where its result changes.
    pub fn may_stop_time(&self) -> bool {
        self.cx.clause.is_some() && !matches!(self.kind, Use::Store(_))
    }

    /// Whether it has a part in what can happen, and not just in a claim.
    pub fn is_of_system(&self) -> bool {
        self.cx.in_action || self.cx.clause.is_some()
    }

    /// Whether time may come ever closer to such an instant, and not get there.
    pub fn is_open_end(&self) -> bool {
        self.cx.clause == Some(Clause::Invariant)
            && match self.kind {
                Use::Compare { cmp, .. } => may_be_open(cmp, self.cx),
                Use::Round | Use::Inspect | Use::Equate(_) => true,
                Use::Store(_) => false,
            }
    }
}

impl Form {
    fn constant(rest: Range) -> Forms {
        vec![Form { terms: Vec::new(), rest, merged: None }]
    }

    fn of_terms(terms: Vec<(Num, Class)>) -> Form {
        Form { terms, rest: Range::exactly(&Num::ZERO), merged: None }
    }

    fn scale(&self, factor: &Num) -> Form {
        let terms = self.terms.iter().filter_map(|(coefficient, class)| Some((coefficient.mul(factor).ok()?, *class)));
        Form {
            terms: terms.filter(|(coefficient, _)| !coefficient.is_zero()).collect(),
            rest: self.rest.scale(factor),
            merged: self.merged.as_ref().map(|range| range.scale(factor)),
        }
    }

    /// The same form with only the terms that `keep` accepts, the others being added to the rest.
    pub fn only(&self, ranges: &[Range], keep: impl Fn(Class) -> bool) -> Form {
        let (terms, others): (Vec<_>, Vec<_>) = self.terms.iter().cloned().partition(|(_, class)| keep(*class));
        Form {
            terms,
            rest: others
                .iter()
                .fold(self.rest.clone(), |sum, (coefficient, class)| sum.add(&ranges[class.0].scale(coefficient))),
            merged: self.merged.clone(),
        }
    }

    pub fn range(&self, ranges: &[Range]) -> Range {
        let sum = self.only(ranges, |_| false).rest;
        match &self.merged {
            Some(merged) => Range { slopes: merged.slopes.clone(), ..sum },
            None => sum,
        }
    }
}

/// Finds the classes, without looking at numbers.
struct Blind;

impl Domain for Blind {
    type Number = ();
    fn leaf(&mut self, _: &Expr) {}
    fn read(&mut self, _: Class, _: &mut Expr) {}
    fn apply(&mut self, _: &mut Expr, _: Vec<()>, _: Context) {}
    fn store(&mut self, _: Class, _: &mut Expr, (): (), _: Context) {}
    fn compare(&mut self, _: &mut Expr, _: Cmp, _: [(); 2], _: Context) {}
    fn inspect(&mut self, _: &mut Expr, (): (), _: Context) {}
}

impl Classes {
    pub fn of(system: &mut System, probes: &mut [Expr]) -> Classes {
        let mut classes = Classes::default();
        // The second walk leaves the variables' shapes in terms of the merged classes.
        (0..2).for_each(|_| walk(system, probes, &mut classes, &mut Blind));
        classes
    }
}

impl Survey {
    /// `seeds` are values that classes take other than by a statement or in a start state.
    pub fn new(
        system: &mut System,
        probes: &mut [Expr],
        classes: &mut Classes,
        starts: &[State],
        seeds: &[(Class, Range)],
        step: &Num,
    ) -> Survey {
        let ranges = vec![Range::none(); classes.len()];
        let (plain, growth) = (classes.plain(), vec![0; classes.len()]);
        let mut survey = Survey { ranges, plain, growth, step: step.clone(), changed: true, ..Survey::default() };
        let mut seed = |class: Class, range: &Range| survey.ranges[class.0] = survey.ranges[class.0].join(range);
        seeds.iter().for_each(|(class, range)| seed(*class, range));
        for (variable, (shape, declared)) in classes.variables.iter().zip(&system.variables).enumerate() {
            for value in starts.iter().map(|start| &start[variable]).dedup() {
                shape.numbers(&declared.ty, value, &mut |class, n| seed(class, &Range::exactly(n)));
            }
        }
        survey.settle(system, probes, classes)
    }

    /// The survey in which a slope says how a number depends on the instant at which actions are taken. What they
    /// store keeps its slope, and the sites include what makes a binder fail.
    pub fn by_instant(self, system: &mut System, probes: &mut [Expr], classes: &mut Classes) -> Survey {
        let growth = vec![0; classes.len()];
        Survey { is_by_instant: true, changed: true, growth, ..self }.settle(system, probes, classes)
    }

    fn settle(mut self, system: &mut System, probes: &mut [Expr], classes: &mut Classes) -> Survey {
        while std::mem::take(&mut self.changed) {
            self.sites.clear();
            self.dense.clear();
            walk(system, probes, classes, &mut self);
        }
        self
    }

    pub fn is_plain(&self, class: Class) -> bool {
        self.plain[class.0]
    }

    fn grow(&mut self, class: Class, more: &Range) {
        let before = &self.ranges[class.0];
        let joined = before.join(more);
        if joined != *before {
            self.growth[class.0] = self.growth[class.0].saturating_add(1);
            self.ranges[class.0] = if self.growth[class.0] > PATIENCE { joined.widen(before) } else { joined };
            self.changed = true;
        }
    }

    fn range_of(&self, forms: &[Form]) -> Range {
        forms.iter().fold(Range::none(), |range, form| range.join(&form.range(&self.ranges)))
    }

    fn note(&mut self, kind: Use, forms: Forms, span: Span, cx: Context) {
        self.sites.push(Site { kind, forms, cx, span });
    }

    fn sum(&self, a: &[Form], b: &[Form], sign: i64) -> Forms {
        let add = |(a, b): (&Form, Form)| {
            let is_merged = a.merged.is_some() || b.merged.is_some();
            let merged = is_merged.then(|| a.range(&self.ranges).add(&b.range(&self.ranges)));
            Form { terms: [a.terms.clone(), b.terms].concat(), rest: a.rest.add(&b.rest), merged }
        };
        self.limited(a.iter().cartesian_product(b.iter().map(|b| b.scale(&sign.into()))).map(add).collect())
    }

    /// Too many alternatives become one that has all their terms with both signs, of which nothing can be concluded.
    fn limited(&self, forms: Forms) -> Forms {
        if forms.len() <= ALTERNATIVES {
            return forms;
        }
        // A term that is never finite would leave the whole with no finite value.
        let terms = forms.iter().flat_map(|form| &form.terms).filter(|(_, class)| self.ranges[class.0].has_finite());
        let terms = terms.unique().flat_map(|(a, class)| [a, a, &a.neg()].map(|a| (a.clone(), *class)));
        let (mut merged, range) = (Form::of_terms(terms.collect()), self.range_of(&forms));
        // The rest makes up for the terms, so that each alternative's values and slope are among those of the whole.
        // The copies of a term with no bound on one side cover every value by themselves.
        let is_endless = |class: Class| !self.ranges[class.0].lo.is_finite() || !self.ranges[class.0].hi.is_finite();
        let less = |terms: Range| range.add(&terms.scale(&Num::ONE.neg()));
        let Range { lo, hi, grain, .. } = less(merged.only(&self.ranges, is_endless).rest);
        merged.rest =
            Range { lo, hi, grain, infinite: range.infinite, slopes: less(merged.range(&self.ranges)).slopes };
        vec![Form { merged: Some(range), ..merged }]
    }
}

/// Whether a comparison may set an open bound on what the condition around it allows.
fn may_be_open(cmp: Cmp, cx: Context) -> bool {
    cx.polarity.is_none_or(|positive| matches!(if positive { cmp } else { cmp.negated() }, Cmp::Lt | Cmp::Gt | Cmp::Ne))
}

impl Domain for Survey {
    type Number = Forms;

    fn leaf(&mut self, e: &Expr) -> Forms {
        Form::constant(e.as_num().map_or_else(|| Range::of_type(&e.ty), Range::exactly))
    }

    fn read(&mut self, class: Class, e: &mut Expr) -> Forms {
        if e.ty.is_integer() {
            return Form::constant(Range { slopes: Some(vec![Num::ZERO]), ..self.ranges[class.0].within(&e.ty) });
        }
        vec![Form::of_terms(vec![(Num::ONE, class)])]
    }

    fn apply(&mut self, e: &mut Expr, operands: Vec<Forms>, cx: Context) -> Forms {
        let Some((op, args)) = e.as_op() else { return self.leaf(e) };
        let scaled = |forms: &Forms, factor: &Num| forms.iter().map(|form| form.scale(factor)).collect_vec();
        let factor = |at: usize| args.get(at)?.as_num().filter(|n| n.is_finite());
        let inverse = factor(1).and_then(|divisor| Num::ONE.div(divisor).ok());
        let (a, b) = (&operands[0], &operands[operands.len() - 1]);
        let range = match op {
            Op::Add => return self.sum(a, b, 1),
            Op::Sub => return self.sum(a, b, -1),
            Op::Neg => return scaled(a, &Num::ONE.neg()),
            Op::Mul if let Some(factor) = factor(0) => return scaled(b, factor),
            Op::Mul if let Some(factor) = factor(1) => return scaled(a, factor),
            Op::Divide if let Some(inverse) = &inverse => return scaled(a, inverse),
            Op::If | Op::Member | Op::Min | Op::Max | Op::Agree => return self.limited(operands.concat()),
            Op::Abs => return self.limited([a.clone(), scaled(a, &Num::ONE.neg())].concat()),
            Op::Cast if e.ty.is_real() => return a.clone(),
            Op::Floor | Op::Cast | Op::Div | Op::Mod if op == Op::Floor || op == Op::Cast || inverse.is_some() => {
                let quotient = scaled(a, inverse.as_ref().unwrap_or(&Num::ONE));
                let whole = self.range_of(&quotient);
                self.note(Use::Round, quotient, e.span, cx);
                let floor = |end: Num| end.floor().unwrap_or(end);
                let rounded = Range { lo: floor(whole.lo), hi: floor(whole.hi), ..Range::of_type(&Type::Int) };
                match factor(1).filter(|_| op == Op::Mod) {
                    Some(divisor) => {
                        let between = Range::exactly(divisor).join(&Range::exactly(&Num::ZERO));
                        Range { lo: between.lo.clone(), hi: between.hi.clone(), ..between.join(&self.range_of(a)) }
                    }
                    None => rounded,
                }
            }
            _ => {
                operands.iter().for_each(|operand| self.note(Use::Inspect, operand.clone(), e.span, cx));
                if op == Op::Mul { self.range_of(a).mul(&self.range_of(b)) } else { Range::of_type(&e.ty) }
            }
        };
        Form::constant(range.within(&e.ty))
    }

    fn store(&mut self, class: Class, e: &mut Expr, forms: Forms, cx: Context) {
        let range = self.range_of(&forms);
        // What an action stores stands still afterwards.
        let keeps_slopes = cx.watched || self.is_by_instant;
        self.grow(class, &if keeps_slopes { range } else { Range { slopes: Some(vec![Num::ZERO]), ..range } });
        // Among integers, a number that moves has a place only at the instants when it is whole.
        if keeps_slopes && self.plain[class.0] && e.ty.is_real() && self.range_of(&forms).moves() {
            self.note(Use::Round, forms.clone(), e.span, cx);
        }
        self.note(Use::Store(class), forms, e.span, cx);
    }

    fn compare(&mut self, e: &mut Expr, cmp: Cmp, [a, b]: [Forms; 2], cx: Context) {
        let strict = if cx.in_action { may_be_open(cmp, cx) } else { matches!(cmp, Cmp::Lt | Cmp::Gt) };
        let difference = self.sum(&a, &b, -1);
        self.note(Use::Compare { cmp, strict }, difference, e.span, cx);
    }

    fn inspect(&mut self, e: &mut Expr, forms: Forms, cx: Context) {
        self.note(Use::Inspect, forms, e.span, cx);
    }

    fn equate(&mut self, class: Class, span: Span, cx: Context) {
        let difference = Form::of_terms(vec![(Num::ONE, class), (Num::ONE.neg(), class)]);
        self.note(Use::Equate(class), vec![difference], span, cx);
    }

    fn range(&mut self, class: Class, local: &Local, bounded: [bool; 2]) {
        let known = &self.ranges[class.0];
        // The numbers inside a finite type are integers.
        let mut all = Range::of_type(if local.ty.is_numeric() {
            &local.ty
        } else if local.ty.is_finite() {
            &Type::Int
        } else {
            &Type::AugmentedReal
        });
        if bounded == [true; 2] {
            all = Range {
                lo: known.lo.clone(),
                hi: known.hi.clone(),
                grain: all.grain.or(Some(self.step.clone())),
                infinite: [false; 2],
                ..all
            };
        }
        if bounded == [true; 2] && local.ty.is_real() {
            self.dense.push(class);
            // There is a value to choose only while the ends are in order.
            if self.is_by_instant {
                self.equate(class, local.span, Context::GUARD);
            }
        }
        self.grow(class, &all);
    }
}
