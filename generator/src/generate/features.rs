//! Swarm testing: each model may use only a random few of the language's features. Any two then meet often, in a model
//! that is small enough for the exact engines and has nothing else for them to refuse.

use fastrand::Rng;

/// A part of the language that a model may use or not.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "those without a comment are the language's construct of that name")]
pub enum Feature {
    /// `Nat` and `Int` variables.
    Integers,
    /// Reals that are no times.
    Rationals,
    /// `*`, `/`, `div`, `mod` and `**`.
    Products,
    /// `sqrt`, `exp`, `log`, `sin` and `cos`.
    Floats,
    /// A range with more values than can be enumerated.
    HugeRanges,
    Strings,
    Tuples,
    Unions,
    Nulls,
    Arrays,
    /// Arrays with infinitely many indices.
    SparseArrays,
    Sets,
    Multisets,
    Sequences,
    Maps,
    AbstractTypes,
    /// Naming and ordering the elements of an abstract type.
    NamedElements,
    TypeParameters,
    Parameters,
    Quantifiers,
    Lets,
    Recursion,
    Choose,
    Ensuring,
    Locals,
    Loops,
    /// Variables with several first values.
    FreeStarts,
    /// Operations that may raise a run error, at one kind of place.
    RunErrors,
    /// Clocks. Without it, no other feature of time is used.
    Time,
    /// `<` and `>` on times.
    StrictBounds,
    /// `now`, with absolute deadlines.
    Deadlines,
    /// Sets, multisets and queues of times.
    TimeCollections,
    /// Arrays and tuples of clocks.
    ClockArrays,
    /// A flow on an array together with one on an entry, which must be refused.
    OverlappingFlows,
    Urgency,
    SeveralTrajdefs,
    /// Constant rates other than 1.
    Rates,
    RateBounds,
    /// `evolve y = e`
    Algebraic,
    /// Flows that are not straight.
    Curves,
    /// A `choose` among the reals.
    RealChoice,
    Composition,
    Families,
    Nesting,
    ConditionalComponents,
    Hiding,
    /// One name for a property and a component's invariant, or for a type parameter and an abstract type.
    Clashes,
    /// `reachable`, `stable`, `after` and `step`.
    Safety,
    /// `eventually` and `leads to`, with tasks.
    Liveness,
    /// `leads to ... within`
    BoundedResponse,
    /// `constraint` and `within`.
    Bounds,
    Simulation,
    /// Schedules and `proof` blocks.
    Schedules,
}

/// How many models in a hundred may use each feature.
const SHARES: [(Feature, u32); 53] = [
    (Feature::Integers, 50),
    (Feature::Rationals, 12),
    (Feature::Products, 20),
    (Feature::Floats, 5),
    (Feature::HugeRanges, 3),
    (Feature::Strings, 5),
    (Feature::Tuples, 15),
    (Feature::Unions, 10),
    (Feature::Nulls, 12),
    (Feature::Arrays, 25),
    (Feature::SparseArrays, 10),
    (Feature::Sets, 25),
    (Feature::Multisets, 8),
    (Feature::Sequences, 15),
    (Feature::Maps, 15),
    (Feature::AbstractTypes, 30),
    (Feature::NamedElements, 15),
    (Feature::TypeParameters, 10),
    (Feature::Parameters, 25),
    (Feature::Quantifiers, 40),
    (Feature::Lets, 35),
    (Feature::Recursion, 50),
    (Feature::Choose, 30),
    (Feature::Ensuring, 45),
    (Feature::Locals, 20),
    (Feature::Loops, 20),
    (Feature::FreeStarts, 20),
    (Feature::RunErrors, 40),
    (Feature::Time, 55),
    (Feature::StrictBounds, 50),
    (Feature::Deadlines, 20),
    (Feature::TimeCollections, 20),
    (Feature::ClockArrays, 15),
    (Feature::OverlappingFlows, 25),
    (Feature::Urgency, 25),
    (Feature::SeveralTrajdefs, 25),
    (Feature::Rates, 12),
    (Feature::RateBounds, 8),
    (Feature::Algebraic, 12),
    (Feature::Curves, 5),
    (Feature::RealChoice, 15),
    (Feature::Composition, 45),
    (Feature::Families, 40),
    (Feature::Nesting, 20),
    (Feature::ConditionalComponents, 25),
    (Feature::Hiding, 40),
    (Feature::Clashes, 20),
    (Feature::Safety, 40),
    (Feature::Liveness, 35),
    (Feature::BoundedResponse, 20),
    (Feature::Bounds, 10),
    (Feature::Simulation, 14),
    (Feature::Schedules, 10),
];

/// Features that one part of an engine deals with together. Half the models have a theme, and few other features.
const THEMES: [&[Feature]; 8] = {
    use Feature::*;
    [
        &[Time, Liveness, Ensuring, Urgency],
        &[Time, Liveness, Composition, Families],
        &[Time, TimeCollections, StrictBounds],
        &[Time, RealChoice, StrictBounds, Ensuring],
        &[RunErrors, Integers, Quantifiers, Sets],
        &[AbstractTypes, Arrays, Maps, Quantifiers, Locals, RunErrors],
        &[Lets, Recursion, Parameters, Quantifiers, Integers],
        &[Composition, Families, AbstractTypes, Hiding, Nesting],
    ]
};

/// A kind of place for an expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Site {
    Precondition,
    /// What narrows the parameter of an action.
    Bound,
    Effect,
    Ensuring,
    /// `stop when`, `urgent when`, or the `invariant` of a trajdef.
    Stop,
    Hidden,
    /// The body of a `let`.
    Definition,
    /// The condition on an automaton's parameters.
    Where,
    Claim,
    Constraint,
    Mapping,
}

/// The features of one model.
#[derive(Clone, Debug)]
pub struct Features {
    on: Vec<Feature>,
    /// Where a run error may be raised. With one place only, an engine that overlooks it is not saved by another.
    pub risky: Option<Site>,
}

impl Features {
    pub fn random(rng: &mut Rng, without: &[Feature]) -> Features {
        let theme = rng.choice(THEMES).filter(|_| rng.bool());
        let is_drawn = |(feature, share): &&(Feature, u32)| match theme {
            Some(theme) if theme.contains(feature) => rng.u32(..100) < 90,
            Some(_) => rng.u32(..300) < *share,
            None => rng.u32(..100) < *share,
        };
        let drawn = SHARES.iter().filter(is_drawn).map(|(feature, _)| *feature);
        let mut features = Features { on: drawn.filter(|feature| !without.contains(feature)).collect(), risky: None };
        let has = |feature| features.has(feature);
        let sites = [
            (Site::Precondition, true),
            (Site::Bound, true),
            (Site::Effect, true),
            (Site::Ensuring, has(Feature::Ensuring)),
            (Site::Stop, has(Feature::Time)),
            (Site::Hidden, has(Feature::Composition) && has(Feature::Hiding)),
            (Site::Definition, has(Feature::Lets)),
            (Site::Where, has(Feature::Parameters)),
            (Site::Claim, true),
            (Site::Constraint, has(Feature::Bounds)),
            (Site::Mapping, has(Feature::Simulation)),
        ];
        // A place that few models have, or at which few terms are partial, is taken more often.
        let weight = |site| if matches!(site, Site::Hidden | Site::Mapping | Site::Stop | Site::Bound) { 3 } else { 1 };
        let open = sites.into_iter().filter(|(_, is_there)| *is_there && has(Feature::RunErrors));
        let weighted: Vec<_> = open.flat_map(|(site, _)| std::iter::repeat_n(site, weight(site))).collect();
        features.risky = rng.choice(weighted);
        features
    }

    pub fn has(&self, feature: Feature) -> bool {
        self.on.contains(&feature)
    }
}
