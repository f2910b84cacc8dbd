//! Refuting formulas: by the built-in prover, by an SMT solver, or by the memory of having done so.

mod builtin;
mod cache;
mod linear;
mod process;
mod smtlib;

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

pub use cache::Cache;
use itertools::Itertools;
use process::External;
pub use smtlib::script;

use crate::logic::{Name, Node, Sort, Term};
use crate::symbolic::rank;
use crate::{Options, Solver, Status};

/// The values of unknown constants.
pub type Example = HashMap<Name, Term>;

/// What a solver says of some formulas.
enum Answer {
    Contradictory,
    /// They can all be true; with the values, if those were asked for and are rational.
    Satisfiable(Option<Example>),
    Unknown(String),
}

/// When to give up.
#[derive(Clone)]
struct Deadline {
    at: Instant,
    interrupt: Arc<AtomicBool>,
}

impl Deadline {
    /// Why to give up now, if it is time to.
    fn passed(&self) -> Option<&'static str> {
        let interrupted = self.interrupt.load(Ordering::Relaxed).then_some("was interrupted");
        interrupted.or((Instant::now() >= self.at).then_some("ran out of time"))
    }
}

/// Formulas that contradict each other if an obligation is met.
#[derive(Clone, Default)]
pub struct Query {
    pub formulas: Vec<Term>,
    /// More of them, to add if the first are not enough.
    pub costly: Vec<Term>,
}

fn unknowns(formula: &Term) -> impl Iterator<Item = &Name> {
    Term::walk([formula]).filter_map(Term::unknown)
}

impl Query {
    /// Adds the hypotheses that share an unknown with it, or with one that does. Leaving out the others keeps an edit
    /// to them from changing its fingerprint.
    pub fn assuming<'h>(&self, hypotheses: impl IntoIterator<Item = &'h Term>) -> Query {
        let mut known: HashSet<_> = self.formulas.iter().chain(&self.costly).flat_map(unknowns).collect();
        let mut rest =
            hypotheses.into_iter().flat_map(Term::conjuncts).map(|h| (h, unknowns(h).collect_vec())).collect_vec();
        let mut formulas = self.formulas.iter().flat_map(Term::conjuncts).cloned().collect_vec();
        loop {
            let (related, others): (Vec<_>, _) =
                rest.into_iter().partition(|(_, own)| own.is_empty() || own.iter().any(|name| known.contains(name)));
            if related.is_empty() {
                break;
            }
            for (hypothesis, own) in related {
                formulas.push(hypothesis.clone());
                known.extend(own);
            }
            rest = others;
        }
        let ranked = Term::walk(&formulas).filter_map(|term| match term.node() {
            Node::Apply(name, args) if name.id == 0 => Some(args.first()?.sort().clone()),
            _ => None,
        });
        let orders = ranked.unique().map(|sort| {
            let [a, b] = ["a", "b"].map(|name| Term::var(name, sort.clone()));
            Term::for_all(&[a.clone(), b.clone()], &rank(&a).equals(&rank(&b)).implies(&a.equals(&b)))
        });
        formulas.extend(orders.collect_vec());
        Query {
            formulas: formulas.into_iter().filter(|f| !f.is_true()).unique().collect(),
            costly: self.costly.clone(),
        }
    }
}

/// Whether the built-in prover can decide these formulas.
fn is_linear(formulas: &[Term]) -> bool {
    Term::walk(formulas).all(|term| match term.node() {
        Node::Apply(name, args) => args.is_empty() && !matches!(name.sort, Sort::Element(_)),
        Node::Exists(..) | Node::Product(_) | Node::Inverse(_) => false,
        _ => true,
    })
}

/// Whether these formulas can all be true, if the built-in prover can tell at once.
pub fn is_satisfiable(formulas: &[Term]) -> Option<bool> {
    let deadline = Deadline { at: Instant::now() + Duration::from_millis(200), interrupt: Arc::default() };
    match Engine::Builtin.solve(formulas, false, &deadline) {
        Answer::Contradictory => Some(false),
        Answer::Satisfiable(_) => Some(true),
        Answer::Unknown(_) => None,
    }
}

enum Engine<'e> {
    Builtin,
    External(&'e External),
}

impl Engine<'_> {
    fn name(&self) -> &'static str {
        if let Engine::External(external) = self { external.name } else { "builtin" }
    }

    fn version(&self) -> &str {
        if let Engine::External(external) = self { &external.version } else { env!("CARGO_PKG_VERSION") }
    }

    fn solve(&self, formulas: &[Term], wants_example: bool, deadline: &Deadline) -> Answer {
        match self {
            _ if let Some(why) = deadline.passed() => Answer::Unknown(format!("the prover {why}")),
            Engine::Builtin => match builtin::solve(formulas, deadline) {
                Answer::Satisfiable(_) if !is_linear(formulas) => Answer::Unknown(process::NEEDED.to_owned()),
                answer => answer,
            },
            Engine::External(external) => external.solve(formulas, wants_example, deadline),
        }
    }
}

pub struct Solvers<'o> {
    options: &'o Options,
    /// Looked for only once one is needed.
    external: OnceLock<Vec<External>>,
    /// What has been tried in this run, with the time that it was given.
    tried: Mutex<HashMap<blake3::Hash, (Duration, Status)>>,
}

impl<'o> Solvers<'o> {
    /// It is an error if the options ask for a solver that is not there.
    pub fn new(options: &'o Options) -> Result<Solvers<'o>, String> {
        let solvers = Solvers { options, external: OnceLock::new(), tried: Mutex::default() };
        if let Some(name) = options.solver.program() {
            _ = solvers.external.set(vec![External::find(name).ok_or_else(|| process::missing(name))?]);
        }
        Ok(solvers)
    }

    fn engines(&self, formulas: &[Term]) -> impl Iterator<Item = Engine<'_>> {
        let (solver, linear) = (self.options.solver, is_linear(formulas));
        let find =
            || [Solver::Z3, Solver::Cvc5].into_iter().filter_map(|solver| External::find(solver.program()?)).collect();
        let external = move || if solver == Solver::Builtin { &[][..] } else { self.external.get_or_init(find) };
        let builtin = solver == Solver::Auto && linear || external().is_empty();
        builtin
            .then_some(Engine::Builtin)
            .into_iter()
            .chain(std::iter::once_with(external).flatten().map(Engine::External))
    }

    fn deadline(&self, limit: Duration) -> Deadline {
        let at = Instant::now() + limit;
        Deadline { at: self.options.deadline.map_or(at, |end| at.min(end)), interrupt: self.options.interrupt.clone() }
    }

    /// Tries to meet an obligation, giving each solver this long.
    pub fn refute(&self, query: &Query, limit: Duration) -> Status {
        match self.refute_all(&query.formulas, limit) {
            status if status.is_proved() || query.costly.is_empty() => status,
            _ => self.refute_all(&[&query.formulas[..], &query.costly].concat(), limit),
        }
    }

    fn refute_all(&self, formulas: &[Term], limit: Duration) -> Status {
        if !formulas.iter().all(Term::is_closed) {
            return Status::Unknown("the prover cannot express this obligation".to_owned());
        }
        if Term::all(formulas.iter().cloned()).is_false() {
            return Status::Evident;
        }
        let formulas = smtlib::in_canonical_order(formulas);
        let fingerprint = blake3::hash(smtlib::anonymous(&formulas).as_bytes());
        let earlier = self.tried.lock().ok().and_then(|tried| tried.get(&fingerprint).cloned());
        if let Some((_, status)) =
            earlier.filter(|(given, status)| *given >= limit || !matches!(status, Status::Unknown(_)))
        {
            return status;
        }
        let mut status = Status::Unknown(String::new());
        for engine in self.engines(&formulas) {
            let (solver, cache) = (engine.name(), self.options.cache.as_ref());
            let key = Cache::key(&fingerprint, solver, engine.version());
            let cached = cache.is_some_and(|cache| cache.has(&key));
            status = match if cached {
                Answer::Contradictory
            } else {
                engine.solve(&formulas, false, &self.deadline(limit))
            } {
                Answer::Contradictory => Status::Proved { solver, cached },
                Answer::Satisfiable(_) => Status::Fails,
                Answer::Unknown(why) => Status::Unknown(why),
            };
            cache.filter(|_| status.is_proved() && !cached).inspect(|cache| cache.add(&key));
            if !matches!(status, Status::Unknown(_)) {
                break;
            }
        }
        _ = self.tried.lock().map(|mut tried| tried.insert(fingerprint, (limit, status.clone())));
        status
    }

    /// Values that make all the formulas true.
    pub fn example(&self, formulas: &[Term], limit: Duration) -> Option<Example> {
        let answers = self.engines(formulas).map(|engine| engine.solve(formulas, true, &self.deadline(limit)));
        match answers.into_iter().find(|answer| !matches!(answer, Answer::Unknown(_)))? {
            Answer::Satisfiable(example) => example,
            _ => None,
        }
    }
}
