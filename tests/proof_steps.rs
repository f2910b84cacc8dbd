//! The prover's encoding allows each step that the evaluator takes, and its small instances are real ones.

use tioa_lang::flow::{Mode, Motion};
use tioa_lang::outcome::{Event, Step, Trace};
use tioa_lang::{Evaluator, Model, Num, Selection, State, System, Value};
use tioa_prover::{conformance, small_instances};

/// Each step from a state: an action, half a time unit, or the first instant of that.
fn moves(system: &System, state: &State) -> Vec<Step> {
    let evaluator = &mut Evaluator::new(system);
    let actions = evaluator.successors(system, state).unwrap_or_default().into_iter();
    let mut steps: Vec<_> =
        actions.map(|(action, state)| Step { time: Num::ZERO, event: Event::Action(action), state }).collect();
    let Ok(modes) = Mode::of_system(evaluator, system, state, &Num::ONE) else { return steps };
    for choice in Mode::choices(modes, &Num::HALF) {
        let motion = Motion::new(state, &choice);
        steps.extend([Num::ZERO, Num::HALF].map(|time| Step {
            state: motion.at(&time).unwrap(),
            event: Event::Delay,
            time,
        }));
    }
    steps
}

/// A few runs, each of which takes its own turns.
fn runs(system: &System) -> Vec<Trace> {
    let starts = system.start_states().unwrap().states;
    let run = |seed: usize| {
        let state = starts[seed % starts.len()].clone();
        let mut steps = vec![Step { time: Num::ZERO, event: Event::Start, state }];
        for turn in 0..8 {
            let options = moves(system, &steps[turn].state);
            let Some(next) = options.get((seed * 7 + turn * (seed + 3)) % options.len().max(1)) else { break };
            steps.push(Step { time: steps[turn].time.add(&next.time).unwrap(), ..next.clone() });
        }
        Trace { steps, ..Trace::default() }
    };
    (0..4).map(run).collect()
}

const RELAY: &str = "vocabulary V types Node end
    automaton Cell(me: Node, hold: Real)
      signature input wake(const me) output rest(const me)
      states age: Real := 0; twice: AugmentedReal := \\infty; awake: Bool := false;
      transitions
        input wake(me) eff awake := true; age := 0;
        output rest(me) pre awake /\\ age >= hold / 2; eff awake := false;
      trajectories trajdef run stop when awake /\\ age = hold; evolve d(age) = 1; twice = 2 * age;
    automaton Relay(hold: Real) where hold > 0 components C[n: Node]: Cell(n, hold);
    invariant Brief of Relay: \\A n: Node (C[n].awake => C[n].age <= hold);
    invariant Few of Relay: \\A m, n: Node (m < n => ~(C[m].awake /\\ C[n].awake));
    instance Pair: Relay(1) with Node = 2;";

const STORE: &str = "vocabulary V types Key, Slot: Union[none: Bool, some: Range[0, 2]] end
    automaton Store
      signature internal put(k: Key, n: Range[0, 2]), drop(k: Key), log, spread
      states m: Map[Key, Nat] := empty; q: Seq[Nat] := {}; seen: Set[Key] := {}; s: Slot := none(true);
        marks: Array[Key, Null[Range[0, 2]]] := constant(nil);
      transitions
        internal put(k, n) pre k \\notin seen; eff m[k] := n; seen := insert(k, seen); s := some(n);
        internal drop(k) pre defined(m, k); eff m := remove(m, k); q := q |- div(2, s.some);
        internal log pre seen ~= {}; eff marks[min(seen)] := embed(choose_one(len(q)));
        internal spread eff for k: Key do marks[k] := choose; od ensuring marks' ~= marks;
    let choose_one(n: Nat) = mod(n, 3);
    invariant Some of Store: \\E k: Key (m[k] > 0);
    invariant Front of Store: q ~= {} => 1 / head(q) <= 1;
    instance Small: Store with Key = 2;";

fn compare(text: &str, tamper: impl Fn(&mut Trace)) -> Result<u64, String> {
    let (model, selection) = (Model::parse(text).unwrap(), Selection::default());
    let mut runs = runs(&model.system(&selection).unwrap());
    runs.iter_mut().for_each(tamper);
    conformance::steps(&model, &selection, &runs)
}

#[test]
fn each_step_satisfies_the_encoding_of_the_instance_and_that_of_all_instances() {
    for text in [RELAY, STORE] {
        let compared = compare(text, |_| {}).unwrap();
        // One encoding takes no more than 24.
        assert!(compared > 24, "{compared} steps of {text}");
    }
}

#[test]
fn a_step_that_the_model_does_not_have_is_noticed() {
    let hurried =
        compare(RELAY, |run| run.steps.iter_mut().for_each(|step| step.time = step.time.add(&step.time).unwrap()));
    assert!(hurried.unwrap_err().contains("rule out Delay"));
    let forgetful = compare(STORE, |run| run.steps.iter_mut().for_each(|step| step.state[2] = Value::empty()));
    assert!(forgetful.unwrap_err().contains("rule out Action"));
}

#[cfg(debug_assertions)]
const TIMER: &str = "automaton Timer states t: Real := 0; mark: Real := 0.75;
    trajectories trajdef run stop when t = 1; evolve d(t) = 1;
    invariant Early of Timer: t < mark;";

/// A fault is planted for a whole process, so the test runs itself again with each.
#[test]
#[cfg(debug_assertions)]
fn a_planted_fault_is_noticed() {
    for (fault, complaint) in [("encoding", "the facts rule out Delay"), ("induction", "no obligation of `Early`")] {
        if tioa_lang::is_planted(fault) {
            assert!(compare(TIMER, |_| {}).unwrap_err().contains(complaint));
            return;
        }
    }
    compare(TIMER, |_| {}).unwrap();
    for fault in ["encoding", "induction"] {
        let mut again = std::process::Command::new(std::env::current_exe().unwrap());
        let output = again.args(["--exact", "a_planted_fault_is_noticed"]).env("TEMPO_PLANT", fault).output().unwrap();
        let printed = String::from_utf8_lossy(&output.stdout);
        assert!(printed.contains("1 passed"), "{printed}");
    }
}

fn instances(text: &str) -> Vec<String> {
    let model = Model::parse(text).unwrap();
    let selections = small_instances(&model, &Selection::default());
    selections.iter().map(|selection| model.subject_of(selection).unwrap().system().title.clone()).collect()
}

#[test]
fn small_instances_cover_sizes_and_boundaries() {
    let titles = instances(
        "vocabulary V types Node end
         automaton A(n: Nat, gap: Real, on: Bool) where gap > n /\\ gap < n + 1 states owner: Node;",
    );
    for wanted in ["A(0, ", "false) with Node = 1", "true) with Node = 2", "Node = 3"] {
        assert!(titles.iter().any(|title| title.contains(wanted)), "no {wanted} in {titles:?}");
    }
    assert_eq!(instances("automaton A(n: Nat) where n >= 500 states x: Nat := n;")[0], "A(500)");
    assert_eq!(instances("automaton A(n: Nat) states x: Nat := n; instance I: A(7);"), ["A(7)"]);
    assert_eq!(instances("automaton A(a, b, c, e: Real) where a * a + b * b + c * c + e * e < 0"), [""; 0]);
}
