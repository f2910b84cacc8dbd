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

/// An automaton `A` whose times are in a queue, a bag and a set, and whose stop conditions need not be convex.
pub fn messages(seed: u64) -> String {
    const CONDITIONS: [&str; 17] = [
        "at = @",
        "at ~= @",
        "x >= #",
        "x > @",
        "x < #",
        "y = #",
        "y <= #",
        "x > y + @",
        "y - x >= @",
        "now < #",
        "now >= next",
        "len(queue) = @",
        "queue ~= {} /\\ now > head(queue) - @",
        "size(set) = @",
        "\\E m: Note (m \\in bag /\\ m.due < now + #)",
        "\\E t: Real (t \\in set /\\ t + # <= now)",
        "queue ~= {} /\\ \\E m: Note (m \\in bag /\\ m.due >= last(queue) + @)",
    ];
    const STATEMENTS: [&str; 13] = [
        "at := @;",
        "at := mod(at + 1, 3);",
        "x := 0;",
        "y := 0;",
        "y := x;",
        "next := now + #;",
        "next := max(next, now + @);",
        "if len(queue) < 2 then queue := queue |- now + #; fi",
        "if size(bag) < 2 then bag := insert([at, now + @], bag); fi",
        "if size(bag) = 0 then bag := {[1, now + #], [1, now + #]}; fi",
        "if size(set) < 2 then set := insert(now, set); fi",
        "if set ~= {} then set := set - {min(set)}; fi",
        "if x > # then at := @; else y := 0; fi",
    ];
    let rng = &mut Rng::with_seed(seed);
    let mut text = String::from(
        "vocabulary V types Note: Tuple[kind: Nat, due: Real] end
         automaton A imports V signature internal a1, a2, a3, pop, take(m: Note)
         states at: Range[0, 2] := 0; x: Real := 0; y: Real := 0; now: Real := 0; next: DiscreteReal := 2;
           queue: Seq[Real] := {}; bag: Mset[Note] := {}; set: Set[Real] := {};
         transitions\n",
    );
    for n in 1..=3 {
        let (pre, effect) = ([(); 2].map(|()| pick(rng, &CONDITIONS)), [(); 2].map(|()| pick(rng, &STATEMENTS)));
        text += &format!("internal a{n} pre {}; eff {}\n", pre[..rng.usize(1..=2)].join("; "), effect.join(" "));
    }
    let stop = pick(
        rng,
        &[
            "false",
            "x = #",
            "now = next",
            "at = @ /\\ y >= #",
            "x >= # /\\ y >= #",
            "x = # /\\ y < #",
            "at = @ /\\ x < 1",
            "x > # /\\ at = @",
        ],
    );
    let invariant = pick(rng, &["true", "true", "true", "at = @ => x <= #", "at = @ => y < #", "x <= # \\/ y <= #"]);
    let other = pick(
        rng,
        &[
            "",
            "",
            "trajdef other invariant at = @; stop when y = # \\/ queue ~= {} \\/ bag ~= {}; evolve d(x) = 1; d(y) = 1; d(now) = 1;",
        ],
    );
    text += &format!(
        "internal pop pre queue ~= {{}}; eff queue := tail(queue); {}
         internal take(m) pre m \\in bag /\\ now + {} >= m.due; eff bag := delete(m, bag); {}
         trajectories trajdef run invariant {invariant};
           stop when ({stop}) \\/ \\E t: Real (t \\in queue /\\ now = t) \\/ \\E m: Note (m \\in bag /\\ now >= m.due);
           evolve d(x) = 1; d(y) = 1; d(now) = 1; {other}\n",
        pick(rng, &STATEMENTS),
        rng.u8(0..3),
        pick(rng, &STATEMENTS),
    );
    let [a, b, c, d, e, f, g, h, i, j] = [(); 10].map(|()| format!("({})", pick(rng, &CONDITIONS)));
    text + &format!(
        "invariant I1 of A: {a} => ~{b};
         invariant I2 of A: ~({c} /\\ {d} /\\ {e});
         property P1 of A: after {f} /\\ {g} always ~{h};
         property P2 of A: {i} leads to {j} within 2;\n"
    )
}
