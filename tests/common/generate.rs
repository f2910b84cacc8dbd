//! Small timed models from a seed, in the styles that the reductions must cope with.

use fastrand::Rng;

fn pick(rng: &mut Rng, choices: &[&str]) -> String {
    let choice = choices[rng.usize(..choices.len())];
    choice.replace('#', &rng.u8(1..4).to_string()).replace('@', &rng.u8(0..3).to_string())
}

fn condition(rng: &mut Rng) -> String {
    pick(
        rng,
        &[
            "at[p] = @",
            "at[p] ~= @",
            "owner = nil",
            "owner = embed(p)",
            "x >= #",
            "x <= #",
            "x > #",
            "y >= #",
            "x <= y + #",
            "now >= due[p]",
            "now <= since + #",
            "now > since + #",
            "now >= #",
            "spare = @",
            "\\E q: Node (q ~= p /\\ at[q] = @)",
        ],
    )
}

fn statement(rng: &mut Rng) -> String {
    pick(
        rng,
        &[
            "at[p] := @;",
            "at[p] := mod(at[p] + 1, 3);",
            "owner := embed(p);",
            "owner := nil;",
            "x := 0;",
            "y := 0;",
            "since := now;",
            "due[p] := now + #;",
            "due[p] := \\infty;",
            "spare := at[p];",
            "spare := choose v where v ~= @;",
            "if owner = nil then x := 0; else at[p] := @; fi",
        ],
    )
}

/// An automaton `A` over an abstract type, with invariants `I1` to `I3`, and an instance of it.
pub fn automaton(seed: u64) -> String {
    let rng = &mut Rng::with_seed(seed);
    let mut text = String::from(
        "vocabulary V types Node end
         automaton A imports V
         signature internal a1(p: Node), a2(p: Node), a3(p: Node), expire(p: Node)
         states at: Array[Node, Range[0, 2]] := constant(0); owner: Null[Node] := nil; spare: Range[0, 2] := 0;
           x: Real := 0; y: Real := 0; now: Real := 0; since: DiscreteReal := 0;
           due: Array[Node, AugmentedReal] := constant(\\infty);
         transitions\n",
    );
    for n in 1..=3 {
        let (pre, effect) = ([(); 2].map(|()| condition(rng)), [(); 2].map(|()| statement(rng)));
        text += &format!("internal a{n}(p) pre {}; eff {}\n", pre[..rng.usize(1..=2)].join("; "), effect.join(" "));
    }
    let stop = pick(rng, &["", "", "\\/ x = #", "\\/ (owner ~= nil /\\ y >= #)"]);
    text += &format!(
        "internal expire(p) pre now = due[p]; eff due[p] := \\infty; {}
         trajectories trajdef run stop when \\E p: Node (now = due[p]) {stop};
           evolve d(x) = 1; d(y) = 1; d(now) = 1;\n",
        statement(rng)
    );
    for n in 1..=3 {
        text += &format!("invariant I{n} of A: \\A p: Node ({} => ~({}));\n", condition(rng), condition(rng));
    }
    text + "instance Two: A with Node = 2;\n"
}

/// Two properties of that automaton, `P1` and `P2`.
pub fn properties(seed: u64) -> String {
    let rng = &mut Rng::with_seed(!seed);
    let property = |n| {
        let (p, q) = (condition(rng), condition(rng));
        let form = pick(rng, &["stable P", "after P always Q", "P leads to Q", "P leads to Q within #", "reachable P"]);
        format!(
            "property P{n}(p: Node) of A: {};\n",
            form.replace('P', &format!("({p})")).replace('Q', &format!("({q})"))
        )
    };
    [1, 2].map(property).concat()
}
