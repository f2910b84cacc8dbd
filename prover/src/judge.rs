//! The verdicts that the obligations allow.

use itertools::Itertools;
use tioa_lang::ir::{Binder, Kind};
use tioa_lang::outcome::{ERROR, Finding, Scope, Verdict};
use tioa_lang::system::Property;
use tioa_lang::{Code, Diagnostic, Error, Simulation, Symbol, System};

use crate::encode::Unsupported;
use crate::errors::Evaluated;
use crate::explain::{Explainer, Failure};
use crate::induction::{Assumed, Induction, Prover, all_proved};
use crate::instances::sized;
use crate::relation::Relation;
use crate::theory::{Move, Step, Theory};
use crate::{Conclusion, Obligation, Proof, Status};

fn cannot(system: &System, unsupported: &Unsupported) -> String {
    let place = system.sources.locate(unsupported.span).map_or(String::new(), |place| format!(" ({place})"));
    format!("the prover cannot handle {}{place}", unsupported.what)
}

pub fn refuse(system: &System, unsupported: &Unsupported) -> Error {
    let error =
        Diagnostic::new(Code::Unsupported, unsupported.span, format!("the prover cannot handle {}", unsupported.what));
    let open = !system.open_types.is_empty() || !system.parameters.is_empty();
    system.error(error.help(if open {
        "an instance, with every size and parameter given, may do"
    } else {
        "`tempo check` or `tempo sim` may"
    }))
}

pub struct Judge<'j> {
    pub prover: Prover<'j>,
    pub explainer: Explainer<'j>,
    pub theory: &'j Theory<'j>,
    pub proof: Proof,
}

impl<'j> Judge<'j> {
    /// Whether a claim was asked for, by one of its names.
    fn wants(&self, is_named: impl Fn(&str) -> bool) -> bool {
        let only = &self.explainer.selection.only;
        only.is_empty() || only.iter().any(|name| is_named(name))
    }

    /// The properties that were asked for, with their positions.
    fn wanted(&self) -> Vec<(usize, &'j Property)> {
        let properties = self.prover.world.system.properties.iter().enumerate();
        properties.filter(|(_, property)| self.wants(|name| property.is_named(name))).collect()
    }

    fn keep_lemmas(&mut self, induction: &Induction) {
        for attempt in &induction.attempts {
            match attempt.invariant.is_guess() {
                true => self.proof.lemmas.extend(attempt.is_proved.then(|| attempt.invariant.name.clone())),
                false => self.proof.obligations.extend_from_slice(&attempt.obligations),
            }
        }
    }

    pub fn invariants(&mut self, induction: &Induction) {
        self.keep_lemmas(induction);
        let system = self.prover.world.system;
        let wanted = self.wanted();
        for &(at, property) in &wanted {
            let is_wanted = |root: &&Symbol| wanted.iter().any(|(_, other)| other.name == **root);
            let attempt = induction.attempt_at(at);
            let verdict = match attempt.map(|attempt| (attempt, attempt.unsupported())) {
                None => Verdict::Unchecked,
                Some((_, Some(unsupported))) => Verdict::Inconclusive(cannot(system, unsupported)),
                Some((attempt, None)) if attempt.is_proved => Verdict::Holds(Scope::Exact),
                // The failing step of what it rests on says more than its own.
                Some((attempt, None)) if let Some(root) = attempt.rests_on.first().filter(is_wanted) => {
                    if self.refutes(&property.name, None) {
                        continue;
                    }
                    Verdict::Inconclusive(format!("its proof rests on `{root}`, which is not proved"))
                }
                Some((attempt, None)) => {
                    self.fail(&property.name, &attempt.obligations);
                    continue;
                }
            };
            self.conclude(&property.name, verdict);
        }
    }

    /// A property that was asked for, and may raise a run error when it is evaluated.
    pub fn doubt_in_properties(&self, induction: &Induction) -> Option<String> {
        let (system, assumed) = (self.prover.world.system, induction.proved());
        let is_proved = |at: usize| induction.attempt_at(at).is_some_and(|attempt| attempt.is_proved);
        let is_safe = |part: &Evaluated| part.is_safe(&self.prover, self.theory, &assumed);
        let (_, property) = self.wanted().into_iter().find(|(at, property)| {
            let parts = Evaluated::of_property(system, property);
            let is_covered = is_proved(*at) && parts.iter().all(|part| part.unsettled.is_none());
            !is_covered && !parts.iter().all(is_safe)
        })?;
        Some(format!("`{}` itself", property.name))
    }

    /// A proof ignores an instance's constraint, but a search would meet a run error in it.
    pub fn doubt_in_constraint(&self, induction: &Induction) -> Option<String> {
        let (system, Explainer { model, selection, .. }) = (self.prover.world.system, &self.explainer);
        let instance = model.subject_of(&sized(selection, system, 2)).ok()?;
        let constraint = instance.system().constraint.as_ref().filter(|constraint| !constraint.is_total())?;
        // The two systems have the same variables, but each has its own functions.
        let is_shared = system.open_types.is_empty() && !constraint.walk().any(|e| matches!(e.kind, Kind::Call(..)));
        let evaluated = Evaluated::new(system, &Binder::default(), [constraint]);
        let is_safe = is_shared && evaluated.is_safe(&self.prover, self.theory, &induction.proved());
        (!is_safe).then(|| "the constraint itself".to_owned())
    }

    /// Settles a simulation, and says if its mapping may raise a run error that counts.
    pub fn simulation(
        &mut self,
        simulation: &Simulation,
        induction: &Induction,
        other: &Induction,
    ) -> Result<Option<String>, Error> {
        let (world, system) = (self.prover.world, &simulation.system);
        let relation = Relation::new(simulation, world);
        self.keep_lemmas(induction);
        let mut assumed = induction.proved();
        self.keep_lemmas(other);
        // Backwards, a related state of the specification need not be reachable.
        if relation.is_forward() {
            let Assumed { names, formulas } = other.proved();
            assumed.names.extend(names);
            assumed.formulas.extend(formulas);
        }
        let invariants = assumed.clone();
        assumed.formulas.extend(relation.hypotheses().map_err(|what| refuse(system, &what))?);
        // For each step, the answer that works; or else the first, which is the one that a reader expects.
        // The first instant of a trajectory is the end of none, so it needs no answer. It comes last.
        let steps = self.theory.steps.iter().take_while(|step| !matches!(step.what, Move::Onset)).collect_vec();
        let (mut best, mut refusals): (Vec<Option<Vec<Obligation>>>, _) = (vec![None; steps.len()], Vec::new());
        for choice in 0..steps.iter().map(|step| relation.strategies(step).len()).max().unwrap_or(0) {
            let goals = steps.iter().zip(&best).map(|(step, best)| {
                let strategy =
                    relation.strategies(step).get(choice).copied().filter(|_| !best.as_deref().is_some_and(all_proved));
                strategy
                    .and_then(|strategy| relation.goals(step, strategy).map_err(|what| refusals.push(what)).ok())
                    .unwrap_or_default()
            });
            let obligations = self.prover.tried(&system.name, self.theory, &goals.collect_vec(), &assumed);
            for (step, tried) in obligations.into_iter().into_group_map_by(|obligation| obligation.position.0) {
                if best[step].is_none() || all_proved(&tried) {
                    best[step] = Some(tried);
                }
            }
        }
        let Some(obligations) = best.into_iter().collect::<Option<Vec<_>>>().map(|steps| steps.concat()) else {
            return Err(refuse(system, &refusals[0]));
        };
        // An error in the mapping counts only for a step that has no answer.
        let mapping = Evaluated::new(system, &Binder::default(), [&simulation.mapping]);
        let is_covered = all_proved(&obligations) && mapping.unsettled.is_none();
        let is_safe = is_covered || mapping.is_safe(&self.prover, self.theory, &invariants);
        // Such an error means "not related", so the proof may be of another relation than an instance has.
        if let Some(unsettled) = mapping.unsettled.filter(|_| !is_safe && all_proved(&obligations)) {
            let message = "whether this is evaluated where it fails may depend on the values of the parameters";
            let help = "write the conjuncts that guard it before it, or give the parameters values";
            return Err(system.error(Diagnostic::new(Code::Unsupported, unsettled, message).help(help)));
        }
        self.settle(&system.name, obligations);
        Ok((!is_safe).then(|| "the mapping itself".to_owned()))
    }

    /// That no step of one side raises a run error.
    pub fn checks(&self, theory: &Theory, induction: &Induction) -> Vec<Obligation> {
        let goals = theory.steps.iter().map(Step::checks).collect_vec();
        self.prover.tried(&ERROR.into(), theory, &goals, &induction.proved())
    }

    /// `doubt` names something besides the implementation's steps that may raise one.
    pub fn run_errors(&mut self, induction: &Induction, doubt: Option<String>) {
        let (name, obligations) = (ERROR.into(), self.checks(self.theory, induction));
        if let Some(doubt) = doubt.filter(|_| all_proved(&obligations)) {
            self.proof.obligations.extend(obligations);
            if !self.refutes(ERROR, None) {
                self.conclude(&name, Verdict::Inconclusive(format!("not proved for {doubt}")));
            }
            return;
        }
        // A claim that was asked for and not even tried must not be covered by this pass.
        let untried = !self.proof.conclusions.is_empty()
            && self.proof.conclusions.iter().all(|c| matches!(c.finding.verdict, Verdict::Unchecked));
        if !(all_proved(&obligations)
            && (untried || !self.wants(|name| name == ERROR) && !self.proof.conclusions.is_empty()))
        {
            self.settle(&name, obligations);
        }
    }

    fn conclude(&mut self, name: &Symbol, verdict: Verdict) {
        self.proof.conclusions.push(Conclusion {
            finding: Finding::new(name.clone(), verdict),
            instance: None,
            failing_step: None,
        });
    }

    fn settle(&mut self, name: &Symbol, obligations: Vec<Obligation>) {
        if all_proved(&obligations) {
            self.conclude(name, Verdict::Holds(Scope::Exact))
        } else {
            self.fail(name, &obligations)
        }
        self.proof.obligations.extend(obligations);
    }

    /// Concludes that a claim is violated, if a short search shows that.
    fn refutes(&mut self, name: &str, failure: Option<&Failure>) -> bool {
        let found = self.explainer.options.explain.then(|| self.explainer.violation(failure, name)).flatten();
        let Some((instance, finding)) = found else { return false };
        self.proof.conclusions.push(Conclusion { finding, instance: Some(instance), failing_step: None });
        true
    }

    /// A failed induction is no violation, unless a search finds a run that is one.
    fn fail(&mut self, name: &Symbol, obligations: &[Obligation]) {
        let open = obligations.iter().filter(|obligation| !obligation.status.is_proved());
        let Some(first) = open.min_by_key(|obligation| obligation.status != Status::Fails) else {
            return self.conclude(name, Verdict::Inconclusive("it was not tried".to_owned()));
        };
        let step = &self.theory.steps[first.position.0];
        let explain = self.explainer.options.explain;
        let failure = explain.then(|| self.explainer.failure(self.prover.world.system, step, first)).flatten();
        if self.refutes(name, failure.as_ref()) {
            return;
        }
        let explainer = &self.explainer;
        let reached = match failure.as_ref().and_then(|failure| explainer.reaches(failure)) {
            Some(true) => "; a short search reached that state, but found no violation",
            Some(false) => "; a short search did not reach that state, so an invariant that excludes it may be missing",
            None if failure.is_some() => "; no search could tell whether a run reaches that state",
            None => "",
        };
        let why = match &first.status {
            Status::Unknown(why) if failure.is_none() => format!("not proved for `{}`: {why}", first.step),
            _ => format!("the induction fails at `{}`{reached}", first.step),
        };
        let (instance, failing_step) = failure.map(|failure| (failure.instance, failure.step)).unzip();
        self.proof.conclusions.push(Conclusion {
            finding: Finding::new(name.clone(), Verdict::Inconclusive(why)),
            instance,
            failing_step,
        });
    }
}
