//! A whole proof, from a model to its verdicts.

use tioa_lang::system::Side;
use tioa_lang::{Code, Diagnostic, Error, Model, Selection, Span, Subject};

use crate::explain::Explainer;
use crate::induction::{Induction, Prover};
use crate::judge::{Judge, refuse};
use crate::solve::{Query, Solvers};
use crate::theory::{self, Theory};
use crate::{Options, Proof, Status};

/// Proves the invariants of an automaton, or a simulation relation, and that there is no run error.
///
/// Parameters and sizes that the selection leaves unset are symbolic: a proof covers every value that the `where`s allow.
pub fn prove(model: &Model, selection: &Selection, options: &Options) -> Result<Proof, Error> {
    let selection = &model.with_default_name(selection, false)?;
    let subject = model.general(selection)?;
    let system = subject.system();
    let usage = |code, message: String| system.error(Diagnostic::new(code, Span::default(), message));
    let solvers = Solvers::new(options).map_err(|message| usage(Code::Usage, message))?;
    let pool = rayon::ThreadPoolBuilder::new().num_threads(options.threads).stack_size(256 << 20).build();
    let pool = pool.map_err(|error| usage(Code::Usage, format!("cannot start the threads: {error}")))?;
    pool.install(|| {
        let world = theory::world(system, false).map_err(|what| refuse(system, &what))?;
        let theory = Theory::new(&world, Side::Implementation).map_err(|what| refuse(system, &what))?;
        let mut judge = Judge {
            prover: Prover { world: &world, solvers: &solvers, limit: options.limit },
            explainer: Explainer { model, selection, options, solvers: &solvers },
            theory: &theory,
            proof: Proof {
                system: system.clone(),
                conclusions: vec![],
                obligations: vec![],
                lemmas: vec![],
                warnings: vec![],
            },
        };
        judge.explainer.check_outputs(system)?;
        rule_out_vacuity(&mut judge)?;
        let induction = Induction::run(&judge.prover, &theory);
        let doubt = match &subject {
            Subject::Automaton(_) => {
                judge.invariants(&induction);
                judge.doubt_in_properties(&induction)
            }
            Subject::Simulation(simulation) => {
                let other = Theory::new(&world, Side::Specification).map_err(|what| refuse(system, &what))?;
                let lemmas = Induction::run(&judge.prover, &other);
                let in_mapping = judge.simulation(simulation, &induction, &lemmas)?;
                let errors = judge.checks(&other, &lemmas);
                let in_step =
                    errors.iter().find(|leaf| !leaf.status.is_proved()).map(|leaf| format!("`{}`", leaf.step));
                judge.proof.obligations.extend(errors);
                in_step.or(in_mapping)
            }
        };
        let doubt = doubt.or_else(|| judge.doubt_in_constraint(&induction));
        judge.run_errors(&induction, doubt);
        Ok(judge.proof)
    })
}

/// Everything is true of a model with no run, so that must not count as a proof.
fn rule_out_vacuity(judge: &mut Judge) -> Result<(), Error> {
    let Prover { world, solvers, limit } = judge.prover;
    let (system, starts) = (world.system, &judge.theory.steps[0].after.facts);
    let status = |facts: Vec<_>| solvers.refute(&Query { formulas: facts, costly: Vec::new() }.assuming([]), limit);
    let of_start = status([&world.facts[..], starts].concat());
    let span = system.assumptions.first().map_or(Span::default(), |assumption| assumption.span);
    if of_start.is_proved() {
        return Err(system.error(match status(world.facts.clone()).is_proved() {
            true => Diagnostic::new(
                Code::WhereFails,
                span,
                "no parameters satisfy every `where`, so there is nothing to prove",
            ),
            false => {
                Diagnostic::new(Code::NoStart, Span::default(), "no state satisfies `initially`, so there is no run")
            }
        }));
    }
    let runs = || {
        judge
            .explainer
            .model
            .subject_of(judge.explainer.selection)
            .is_ok_and(|subject| subject.system().start_states().is_ok())
    };
    if of_start != Status::Fails && !runs() && !judge.explainer.finds_start(system) {
        let message = "could not show that any parameters have a start state; if none do, a proof says nothing";
        judge.proof.warnings.push(Diagnostic::new(Code::Vacuous, span, message));
    }
    Ok(())
}
