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
use composition::Parameter;
use fastrand::Rng;
pub use features::Feature;
use features::{Features, Site};
use itertools::Itertools;
use scope::Scope;
use tioa_lang::ir::Op;
use tioa_lang::{Code, Error, Model, Selection};
use transition::Action;

use crate::case::{Case, INSTANCE};
use crate::hooks;
use crate::reference::Graph;
use crate::tree::{COLOURS, Tree, Ty};

/// The parameter that tells the members of a family apart.
const IDENTITY: &str = "id";
/// The parameter that is a length of time.
const PERIOD: &str = "period";

/// What only a run or the parameters' values can show to be wrong with a well-typed model. Another is then drawn.
const UNFORESEEN: [Code; 5] = [Code::WhereFails, Code::NoStart, Code::BadValue, Code::BadFlow, Code::Limit];
const DRAWS: usize = 5;

struct Generator {
    rng: Rng,
    features: Features,
    parameters: Vec<Parameter>,
    /// How many names have been given out.
    names: u32,
}

/// The model for a seed, with none of some features.
pub fn generate(seed: u64, without: &[Feature]) -> Case {
    let mut rng = Rng::with_seed(seed);
    let features = Features::random(&mut rng, without);
    let mut draws = 1;
    loop {
        let mut generator = Generator { rng: rng.fork(), features: features.clone(), parameters: Vec::new(), names: 0 };
        match generator.case(seed) {
            (_, Some(error)) if draws < DRAWS && UNFORESEEN.contains(&error.diagnostics[0].code) => draws += 1,
            (case, _) => return case,
        }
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

    /// A model, and what kept it from being explored, if anything did.
    fn case(&mut self, seed: u64) -> (Case, Option<Error>) {
        let mut scope = Scope::default();
        let has_nodes = self.has(Feature::AbstractTypes);
        let types = format!("Colour: Enumeration[{}]{}", COLOURS.join(", "), if has_nodes { ", Node" } else { "" });
        let mut preamble = vec![Tree::text(format!("vocabulary Kinds types {types} end"))];
        preamble.extend(self.definitions(&mut scope));
        let preamble = Tree::list("#0", "\n", preamble);
        scope.generic.extend(has_nodes.then_some(Ty::Node));
        self.choose_parameters(&mut scope);
        let automata = self.automata(&scope);

        let [instance, others @ ..] = [(); 4].map(|()| self.selection(has_nodes));
        let args = Action::call("", &instance.params.iter().map(|(_, value)| value.clone()).collect_vec());
        let sizes = instance.sizes.iter().map(|(name, size)| format!(" with {name} = {size}")).join("");
        let declare_instance = |subject| format!("instance {INSTANCE}: {subject}{args}{sizes}#0;");
        let file = |rest: Vec<Tree>| {
            Tree::phrase(
                "#0\n#1\n#2\n",
                [preamble.clone(), automata.declarations.clone(), Tree::list("#0", "\n", rest)],
            )
        };
        let bare = file(vec![Tree::phrase(declare_instance("Top"), [Tree::text("")])]);
        let is_general = has_nodes || !self.parameters.is_empty();
        let others = if is_general { others.into() } else { Vec::new() };
        let mut case = Case { seed, tree: bare, is_simulation: false, others };
        let series = match observe(&case, self.probes(&automata)) {
            Ok(series) => series,
            Err(error) => return (case, Some(error)),
        };

        case.is_simulation = self.has(Feature::Simulation);
        let mut claims = self.claims(&series, &automata.top.scope);
        if case.is_simulation {
            let keeps_lemmas = self.chance(30);
            claims.retain(|claim| keeps_lemmas && claim.pattern.starts_with("invariant"));
        }
        let mut rest = vec![Tree::list("#0", "\n", claims)];
        if case.is_simulation {
            rest.push(self.simulation(&automata, &preamble.to_string()));
        }
        let bounds = self.bounds(&automata.top.scope, case.is_simulation);
        let instance = Tree::phrase(declare_instance(case.subject()), [bounds]);
        rest.extend((is_general || self.has(Feature::Bounds)).then_some(instance));
        case.tree = file(rest);
        let error = case.load().err();
        (case, error)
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

/// Explores a model that has no claims yet, and notes the values of the probes.
fn observe(case: &Case, probes: Vec<Probe>) -> Result<Vec<Series>, Error> {
    let terms = probes.iter().map(|probe| probe.term.qualified(&probe.prefix).to_string());
    let tuple = format!("[{}]", terms.chain(["true".to_owned(), "true".to_owned()]).join(", "));
    let (tuple, system) = Model::parse(&case.text())?.expression(&Selection::default(), &tuple)?;
    let graph = Graph::explore(&system, case.seed, Graph::GLANCE)?;
    let mut evaluator = hooks::evaluator(&system);
    let mut all = Vec::new();
    for (at, probe) in probes.into_iter().enumerate() {
        // A run error in one probe must not hide the others.
        let term = match tuple.as_op() {
            Some((Op::Tuple, parts)) => parts[at].clone(),
            _ => tuple.clone().field(at),
        };
        let values = graph.states().map(|state| evaluator.eval(&term, &state).ok()).collect();
        all.push(Series { probe, ty: term.ty, values });
    }
    Ok(all)
}
