//! From a seed to a model.

mod automaton;
mod binder;
mod claims;
mod collection;
mod composition;
mod features;
mod scalar;
mod scope;
mod simulation;
mod statement;
mod term;
mod time;
mod trajectory;
mod transition;
mod types;

use claims::{Probe, Series};
use composition::{Automata, Parameter};
use fastrand::Rng;
pub use features::{Feature, Features, Site};
use itertools::Itertools;
use scope::Scope;
use tioa_lang::ir::{Expr, Op};
use tioa_lang::{Code, Error, Model, Selection, System};
use transition::Action;

use crate::case::{Case, INSTANCE};
use crate::hooks;
use crate::reference::{Graph, Move};
use crate::tree::{COLOURS, Tree, Ty};

/// The parameter that tells the members of a family apart.
const IDENTITY: &str = "id";
/// The parameter that is a length of time.
const PERIOD: &str = "period";

/// What only a run or the parameters' values can show to be wrong with a well-typed model.
const UNFORESEEN: [Code; 5] = [Code::WhereFails, Code::NoStart, Code::BadValue, Code::BadFlow, Code::Limit];
/// How many drafts may be explored before one must do.
const DRAFTS: usize = 8;
/// The length in bytes that a first draft of the automata may have, and what each further one may add.
const LENGTH: usize = 800;
const LEEWAY: usize = 60;
/// The most start states.
const STARTS: usize = 18;
/// The most steps from one state, on average.
const BRANCHING: usize = 12;

struct Generator {
    rng: Rng,
    features: Features,
    parameters: Vec<Parameter>,
    /// How many names have been given out.
    names: u32,
    /// How many terms are being made, one inside another.
    nesting: u32,
}

/// The model for a seed, with none of some features.
pub fn generate(seed: u64, without: &[Feature]) -> Case {
    let mut rng = Rng::with_seed(seed);
    let features = Features::random(&mut rng, without);
    let mut length = LENGTH;
    let mut drafts = 0;
    loop {
        let mut generator =
            Generator { rng: rng.fork(), features: features.clone(), parameters: Vec::new(), names: 0, nesting: 0 };
        let draft = generator.draft(seed);
        length += LEEWAY;
        if draft.case.text().len() > length {
            continue;
        }
        drafts += 1;
        match generator.complete(&draft, drafts < DRAFTS) {
            Ok(Some(case)) => return case,
            Ok(None) => {}
            Err(error) if drafts < DRAFTS && UNFORESEEN.contains(&error.diagnostics[0].code) => {}
            Err(_) => return draft.case,
        }
    }
}

/// A model with no claims yet.
struct Draft {
    /// The vocabulary and the top-level `let`s.
    preamble: Tree,
    automata: Automata,
    /// What follows the subject's name in the instance.
    arguments: String,
    case: Case,
}

impl Draft {
    fn instance(&self, subject: &str, bounds: Tree) -> Tree {
        Tree::phrase(format!("instance {INSTANCE}: {subject}{}#0;", self.arguments), [bounds])
    }

    fn file(&self, rest: Vec<Tree>) -> Tree {
        Tree::phrase(
            "#0\n#1\n#2",
            [self.preamble.clone(), self.automata.declarations.clone(), Tree::list("#0", "\n", rest)],
        )
    }
}

impl Generator {
    fn has(&self, feature: Feature) -> bool {
        self.features.has(feature)
    }

    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn sometimes(&mut self, feature: Feature, percent: u32) -> bool {
        self.has(feature) && self.chance(percent)
    }

    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    /// One of the choices whose feature the model has.
    fn allowed<T>(&mut self, choices: impl IntoIterator<Item = (Feature, T)>) -> Option<T> {
        let open = choices.into_iter().filter(|(feature, _)| self.has(*feature)).collect_vec();
        self.rng.choice(open).map(|(_, choice)| choice)
    }

    fn fresh(&mut self, letter: char) -> String {
        self.names += 1;
        format!("{letter}{}", self.names)
    }

    fn draft(&mut self, seed: u64) -> Draft {
        let mut scope = Scope::default();
        let has_nodes = self.has(Feature::AbstractTypes);
        let types = format!("Colour: Enumeration[{}]{}", COLOURS.join(", "), if has_nodes { ", Node" } else { "" });
        let mut preamble = vec![Tree::text(format!("vocabulary Kinds types {types} end"))];
        preamble.extend(self.definitions(&mut scope));
        let preamble = Tree::list("#0", "\n", preamble);
        scope.generic.extend(has_nodes.then_some(Ty::Node));
        self.choose_parameters(&mut scope);
        let automata = self.automata(&scope);

        let [instance, others @ ..] = [(); 3].map(|()| self.selection(has_nodes));
        let args = Action::call("", &instance.params.iter().map(|(_, value)| value.clone()).collect_vec());
        let sizes = instance.sizes.iter().map(|(name, size)| format!(" with {name} = {size}")).join("");
        let others = if has_nodes || !self.parameters.is_empty() { others.into() } else { Vec::new() };
        let case = Case { seed, tree: Tree::text(""), features: self.features.clone(), is_simulation: false, others };
        let mut draft = Draft { preamble, automata, arguments: args + &sizes, case };
        draft.case.tree = draft.file(vec![draft.instance("Top", Tree::text(""))]);
        draft
    }

    /// Explores a draft, and adds claims to it. If it `may_decline`, it does so for one that is dull or too busy.
    fn complete(&mut self, draft: &Draft, may_decline: bool) -> Result<Option<Case>, Error> {
        let probes = self.probes(&draft.automata);
        let terms = probes.iter().map(|probe| probe.term.qualified(&probe.prefix).to_string());
        let tuple = format!("[{}]", terms.chain(["true".to_owned(), "true".to_owned()]).join(", "));
        let (tuple, system) = Model::parse(&draft.case.text())?.expression(&Selection::default(), &tuple)?;
        if may_decline && system.start_states()?.states.len() > STARTS {
            return Ok(None);
        }
        let graph = Graph::explore(&system, draft.case.seed, Graph::GLANCE)?;
        if may_decline && !self.is_worthwhile(&graph) {
            return Ok(None);
        }

        let mut case = Case { is_simulation: self.has(Feature::Simulation), ..draft.case.clone() };
        let mut claims = self.claims(&observe(&system, &graph, &tuple, probes), &draft.automata.top.scope);
        if case.is_simulation {
            let keeps_lemmas = self.chance(30);
            claims.retain(|claim| keeps_lemmas && claim.pattern.starts_with("invariant"));
        }
        let mut rest = vec![Tree::list("#0", "\n", claims)];
        if case.is_simulation {
            rest.push(self.simulation(&draft.automata, &draft.preamble.to_string()));
        }
        if !case.others.is_empty() || self.has(Feature::Bounds) {
            rest.push(draft.instance(case.subject(), self.bounds(&draft.automata.top.scope, case.is_simulation)));
        }
        case.tree = draft.file(rest);
        Ok(Some(case))
    }

    fn is_worthwhile(&mut self, graph: &Graph) -> bool {
        let found = graph.nodes.iter().filter(|node| node.parent.is_some()).count();
        let has_actions = graph.edges.iter().any(|edge| matches!(edge.by, Move::Action(_)));
        let is_lively = match self.features.risky {
            None | Some(Site::Claim | Site::Constraint | Site::Mapping | Site::Where) => found >= 2 && has_actions,
            Some(_) => graph.error.is_some(),
        };
        let is_lively = is_lively || self.chance(15);
        is_lively && graph.edges.len() <= BRANCHING * graph.nodes.len().min(2 * Graph::GLANCE)
    }

    /// Values for the parameters, and a size for the abstract type.
    fn selection(&mut self, has_nodes: bool) -> Selection {
        let value = |parameter: &Parameter| parameter.values[self.rng.usize(..parameter.values.len())].to_owned();
        let values = self.parameters.iter().map(value).collect_vec();
        let params = self.parameters.iter().map(|parameter| parameter.name.to_owned()).zip(values).collect();
        let sizes = Vec::from_iter(has_nodes.then(|| ("Node".to_owned(), self.pick(&[1, 2, 2, 2, 3]))));
        Selection { params, sizes, ..Selection::default() }
    }

    fn bounds(&mut self, scope: &Scope, is_simulation: bool) -> Tree {
        let mut bounds = Vec::new();
        if !is_simulation && self.sometimes(Feature::Bounds, 60) {
            // An instance is outside its automaton, and cannot read the parameters or call the `let`s.
            let state =
                scope.only(|binding| binding.origin == scope::Origin::State && !binding.ty.mentions(&Ty::Parameter));
            let state = Scope { functions: Vec::new(), generic: Vec::new(), ..state };
            bounds.push(Tree::phrase("constraint #0", [self.condition_at(Site::Constraint, &state)]));
        }
        if self.sometimes(Feature::Bounds, 60) {
            bounds.push(Tree::text(format!("within {}", self.rng.u32(1..=4))));
        }
        Tree::list(" #0", " ", bounds)
    }
}

/// The values of the probes, which are the parts of a tuple, in the states of a graph.
fn observe(system: &System, graph: &Graph, tuple: &Expr, probes: Vec<Probe>) -> Vec<Series> {
    let (mut evaluator, states) = (hooks::evaluator(system), graph.states().collect_vec());
    let series = |(at, probe): (usize, Probe)| {
        // A run error in one probe must not hide the others.
        let term = match tuple.as_op() {
            Some((Op::Tuple, parts)) => parts[at].clone(),
            _ => tuple.clone().field(at),
        };
        let values = states.iter().map(|state| evaluator.eval(&term, state).ok()).collect();
        Series { probe, ty: term.ty, values }
    };
    probes.into_iter().enumerate().map(series).collect()
}
