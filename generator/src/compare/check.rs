//! The ways in which a model is examined, and which of them a seed gets.

use fastrand::Rng;

use crate::case::Case;
use crate::generate::Feature;
use crate::tree::Change;

/// One way to examine a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Check {
    /// Parsing and binding.
    Load,
    /// The explorer that uses only the evaluator.
    Reference,
    /// The same, with other parameters and sizes.
    OtherInstance(usize),
    /// Random runs, which are paired for a simulation relation.
    Simulator,
    /// The grid, with every reduction.
    Grid,
    /// The grid, with no symmetry and no dead variables.
    PlainGrid,
    /// The grid, with half its step.
    FineGrid,
    /// The grid, with room for enough states to be compiled.
    NativeGrid,
    /// Zones alone.
    Zones,
    /// Zones and the grid together.
    Auto,
    /// The built-in prover, on the instance.
    Proof,
    /// The built-in prover, with parameters and sizes symbolic.
    GeneralProof,
    /// The same with Z3.
    Z3Proof,
    /// What a proof takes when it is given no name.
    DefaultName,
    /// The grid, after a change that keeps the meaning.
    ChangedGrid(Change),
    /// Zones, after such a change.
    ChangedZones(Change),
    /// The built-in prover, after such a change.
    ChangedProof(Change),
    /// The evaluator's steps against the machine's.
    MachineSteps,
    /// The evaluator's steps against native code.
    NativeSteps,
    /// The evaluator's runs against the stored zones.
    ZoneSteps,
    /// The evaluator's steps against the prover's encoding.
    EncodingSteps,
    /// The evaluator's steps against the exported timed automata.
    ExportSteps,
    /// The audit, of every pass of the checks before it.
    Audit,
}

impl Check {
    /// Whether its passes are for every value of the parameters and sizes.
    pub(crate) fn is_general(self) -> bool {
        matches!(self, Check::GeneralProof | Check::Z3Proof)
    }

    /// The checks for a case, in order. The costly ones go to a share of the seeds.
    pub fn plan(case: &Case, has_z3: bool) -> Vec<Check> {
        let mut rng = Rng::with_seed(!case.seed);
        let is_general = !case.others.is_empty();
        let has = |feature| case.features.has(feature);
        let rests_on_step = has(Feature::BoundedResponse) || has(Feature::RealChoice);
        let proofs = if case.is_simulation { 60 } else { 100 };
        let mut shares = vec![
            (Check::Reference, 100),
            (Check::Simulator, 40),
            (Check::Grid, 100),
            (Check::PlainGrid, 25),
            (Check::FineGrid, if rests_on_step { 80 } else { 15 }),
            (Check::NativeGrid, 2),
            (Check::Zones, 100),
            (Check::Auto, 10),
            (Check::Proof, if is_general { 25 } else { proofs }),
            (Check::GeneralProof, if is_general { proofs } else { 0 }),
            (Check::Z3Proof, if has_z3 { 2 } else { 0 }),
        ];
        shares.extend((0..case.others.len()).map(|at| (Check::OtherInstance(at), 100)));
        for change in Change::ALL {
            let share = match change {
                Change::Rename | Change::ReorderConjuncts => 4,
                Change::AddAbsent => 12,
                // Fairness rests on when an action is enabled, and a run error on what is evaluated first.
                Change::AddTruth if has(Feature::Liveness) && has(Feature::Time) => 70,
                Change::ReorderComponents if case.features.risky.is_some() => 50,
                Change::ReorderComponents | Change::Inline | Change::AddTruth => 18,
            };
            shares.extend([
                (Check::ChangedGrid(change), share),
                (Check::ChangedZones(change), share.min(20) / 2),
                (Check::ChangedProof(change), share.min(20) / 3),
            ]);
        }
        shares.extend([
            (Check::DefaultName, 10),
            (Check::MachineSteps, 10),
            (Check::NativeSteps, 3),
            (Check::ZoneSteps, 35),
            (Check::EncodingSteps, 12),
            (Check::ExportSteps, 10),
            (Check::Audit, 10),
        ]);
        shares.into_iter().filter(|(_, share)| rng.u32(..100) < *share).map(|(check, _)| check).collect()
    }

    /// Its name in totals and signatures, where the other instances count as one.
    pub fn name(self) -> String {
        match self {
            Check::OtherInstance(_) => "OtherInstance".to_owned(),
            other => format!("{other:?}"),
        }
    }
}
