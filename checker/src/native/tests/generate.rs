//! Well-typed models from a seed, that use every operator and statement, and often go wrong.

use fastrand::Rng;

/// For each sort, its expressions with no parts and then its other forms. `$` and a letter stand for an expression of
/// that sort.
const SORTS: &[(char, &[&str], &[&str])] = &[
    (
        'B',
        &["flag", "(n > 1)", "(owner = nil)", "(p \\in few)"],
        &[
            "($B /\\ $B)",
            "($B \\/ $B)",
            "($B => $B)",
            "($B <=> $B)",
            "~$B",
            "($I < $I)",
            "($I = $I)",
            "($R >= $R)",
            "($X <= $X)",
            "($X = $R)",
            "($I <= $R)",
            "($E < $E)",
            "($P = $P)",
            "($O = $O)",
            "($T = $T)",
            "($U = $U)",
            "($S = $S)",
            "($Q ~= $Q)",
            "($M = $M)",
            "($W = $W)",
            "($G = $G)",
            "($A = $A)",
            "($P \\in $F)",
            "($I \\in $S)",
            "($I \\in $K)",
            "($I \\in $Q)",
            "($T \\in $G)",
            "($R \\in $I..$I)",
            "($I \\in {1, 2, 7})",
            "($F \\in $H)",
            "($F \\subseteq $F)",
            "($S \\subset $S)",
            "($K \\subseteq $S)",
            "($G \\subseteq $G)",
            "defined($M, $I)",
            "(tag($U) = left)",
            "\\A v: Node (v \\in $F => at[v] > $I)",
            "\\E v: Int (v \\in $S /\\ v > $I)",
            "\\E v: Note (v \\in $G /\\ v.hops = $I)",
            "\\A v: Nat (1 <= v /\\ v <= len(q) => q[v] >= $I)",
            "\\E v: Set[Node] (v \\subseteq $F /\\ size(v) = $I)",
            "\\E v: Nat (defined(map, v) /\\ map[v] > $I)",
            "\\E v: Array[Node, Null[Colour]] (v[$P] = embed($E) /\\ v[p] = nil)",
        ],
    ),
    (
        'I',
        &["n", "k", "0", "1", "2", "-3", "r", "at[p]", "big"],
        &[
            "($I + $I)",
            "($I - $I)",
            "($I * $I)",
            "div($I, $I)",
            "mod($I, $I)",
            "mod($I, 3)",
            "(-$I)",
            "abs($I)",
            "min($I, $I)",
            "max($I, $I)",
            "floor($R)",
            "($I ** r)",
            "(if $B then $I else $I)",
            "$A[$P]",
            "wide[$I]",
            "$Q[$I]",
            "head($Q)",
            "last($Q)",
            "len($Q)",
            "size($S)",
            "size($F)",
            "size($G)",
            "count($T, $G)",
            "min($S)",
            "max($K)",
            "$M[$I]",
            "sparse[$I]",
            "$T.hops",
            "$U.left",
            "len($W)",
            "len(lines[$P])",
            "total($Q)",
            "near($I)",
            "((Nat)$R)",
        ],
    ),
    (
        'R',
        &["x", "0.5", "-1.25", "n"],
        &[
            "($R + $R)",
            "($R - $I)",
            "($R * $R)",
            "($R * $I)",
            "($R / $R)",
            "($I / 2)",
            "abs($R)",
            "min($R, $I)",
            "(if $B then $R else $I)",
            "$T.due",
            "((Real)$X)",
        ],
    ),
    (
        'X',
        &["due", "\\infty", "(-\\infty)", "x"],
        &[
            "($X + $X)",
            "($X - $X)",
            "($X - $R)",
            "($X * 2)",
            "(-2 * $X)",
            "($X * $R)",
            "(-$X)",
            "abs($X)",
            "max($X, $X)",
            "min($X, $R)",
            "(if $B then $X else $R)",
        ],
    ),
    ('E', &["colour", "red", "blue"], &["succ($E)", "pred($E)", "max($E, $E)", "$U.right"]),
    ('P', &["p"], &["val($O)", "$T.to", "(if $B then $P else $P)"]),
    ('O', &["owner", "embed(p)"], &["embed($P)", "(if $B then $O else nil)"]),
    ('T', &["note"], &["(([$P, $I, $R]): Note)"]),
    ('U', &["either"], &["left($I)", "right($E)"]),
    ('A', &["at"], &["assign($A, $P, $I)", "(if $B then $A else constant(2))"]),
    (
        'F',
        &["few"],
        &[
            "{$P}",
            "insert($P, $F)",
            "delete($P, $F)",
            "($F \\union $F)",
            "($F \\intersect $F)",
            "($F - $F)",
            "{v: Node where at[v] < $I}",
        ],
    ),
    ('H', &["families"], &["insert($F, $H)", "($H \\union {$F, $F})", "delete($F, $H)"]),
    ('K', &["small"], &["insert(r, $K)", "delete(r, $K)", "{v: Range[1, 3] where v > $I}"]),
    (
        'S',
        &["set", "small"],
        &[
            "{$I, $I}",
            "insert($I, $S)",
            "delete($I, $S)",
            "($S \\union $S)",
            "($S \\intersect $S)",
            "($S - $K)",
            "(r..min($I, 70))",
            "{v: Int where v \\in $Q /\\ v ~= $I}",
        ],
    ),
    ('G', &["bag"], &["insert($T, $G)", "delete($T, $G)", "($G \\union $G)", "($G \\intersect $G)", "($G - $G)"]),
    ('Q', &["q", "lines[p]"], &["($Q |- $I)", "($I -| $Q)", "($Q || $Q)", "tail($Q)", "init($Q)"]),
    ('M', &["map"], &["update($M, n, $I)", "remove($M, n)", "update($M, r, $I)"]),
    ('W', &["word", "\"ab\""], &["($W || $W)", "tail($W)"]),
    (
        's',
        &["flag := ~flag;", "n := mod(n + 1, 4);", "owner := embed(p);", "q := q |- n;", "few := insert(p, few);"],
        &[
            "flag := $B;",
            "n := $I;",
            "k := $I;",
            "r := $I;",
            "big := big * $I;",
            "x := $R;",
            "due := $X;",
            "colour := $E;",
            "owner := $O;",
            "note := $T;",
            "note.hops := $I;",
            "either := $U;",
            "at := $A;",
            "at[$P] := $I;",
            "wide[$I] := $I;",
            "few := $F;",
            "families := $H;",
            "small := $S;",
            "set := $S;",
            "bag := $G;",
            "bag := insert($T, bag);",
            "q := $Q;",
            "q[$I] := $I;",
            "lines[$P] := $Q;",
            "lines[$P][1] := $I;",
            "map := $M;",
            "map[n] := $I;",
            "sparse[$I] := $I;",
            "word := $W;",
            "own := $I; k := own;",
            "if $B then $s fi",
            "if $B then $s elseif $B then $s $s else $s fi",
            "n := choose v where v \\in $S /\\ v >= 0;",
            "colour := choose v where v ~= $E;",
            "for v: Node where v \\in $F do at[v] := $I; od",
            "for v in $Q do k := k * 2 + v; od",
            "for v: Note in $G do x := x + v.due; od",
            "for v: Int where v \\in $S do q := q |- v; $s od",
            "for v in $H do k := 2 * k + size(v); od",
            "own := 0; while own < r do own := own + 1; k := k + $I; od",
        ],
    ),
];

/// The variables, each with the sorts and names that need it.
const VARIABLES: &[&str] = &[
    "flag: Bool := false",
    "n: Nat := 1",
    "k: Int := -1",
    "r: Range[1, 3] := 2",
    "big: Int := 576460752303423487",
    "x: Real := 0.5",
    "due: AugmentedReal := \\infty",
    "colour: Colour := red",
    "owner: Null[Node] := nil",
    "note: Note",
    "either: Either := left(1)",
    "at: Array[Node, Int] := constant(1)",
    "wide: Array[Range[0, 69], Int] := constant(0)",
    "few: Set[Node] := {}",
    "families: Set[Set[Node]] := {}",
    "small: Set[Range[1, 3]] := {1, 3}",
    "set: Set[Int] := {0, 2}",
    "bag: Mset[Note] := {}",
    "q: Seq[Int] := {} |- 2 |- 1 |- 2",
    "lines: Array[Node, Seq[Int]] := constant({} |- 1)",
    "map: Map[Nat, Int] := update(empty, 1, 5)",
    "sparse: Array[Int, Int] := constant(0)",
    "word: String := \"é\"",
];

/// What makes a state have lists, or many words.
const LARGE: &[&str] =
    &["$S", "$G", "$Q", "$M", "$W", "$H", "q", "lines", "map", "sparse", "set", "bag", "word", "families", "wide"];

struct Generator {
    rng: Rng,
    is_small: bool,
    binders: usize,
}

fn mentions(text: &str, name: &str) -> bool {
    text.split(|c: char| !c.is_alphanumeric() && c != '$').any(|word| word == name)
}

impl Generator {
    fn expand(&mut self, form: &str, depth: usize) -> String {
        self.binders += 1;
        // Each bound variable gets a name of its own.
        let words = form.split_inclusive(|c: char| !c.is_alphanumeric());
        let own = format!("v{}", self.binders);
        let form: String =
            words.map(|word| if mentions(word, "v") { word.replace('v', &own) } else { word.into() }).collect();
        let mut parts = form.split('$');
        let mut text = parts.next().unwrap().to_owned();
        for part in parts {
            let (_, leaves, forms) = SORTS.iter().find(|(sort, ..)| part.starts_with(*sort)).unwrap();
            let choices = if depth == 0 || self.rng.u8(..5) == 0 { leaves } else { forms };
            let is_allowed = |form: &&&str| !self.is_small || !LARGE.iter().any(|name| mentions(form, name));
            let choices: Vec<_> = choices.iter().filter(is_allowed).collect();
            let choice = choices[self.rng.usize(..choices.len())];
            text += &self.expand(choice, depth.saturating_sub(1));
            text += &part[1..];
        }
        text
    }
}

pub fn model(seed: u64) -> String {
    let mut generator = Generator { rng: Rng::with_seed(seed), is_small: seed.is_multiple_of(2), binders: 0 };
    let mut rules = String::new();
    for number in 1..=5 {
        let bounds = ["j = 0", "j \\in $K", "0 <= j /\\ j < r", "\\E v: Node (v \\in $F /\\ j = at[v])", "j \\in $Q"];
        let bound = bounds[generator.rng.usize(..if generator.is_small { 4 } else { 5 })];
        let ensuring = if generator.rng.u8(..6) == 0 { "ensuring n' ~= n \\/ flag';" } else { "" };
        let rule =
            format!("internal a{number}(p, j) locals own: Int := j; pre {bound}; $B \\/ flag; eff $s $s {ensuring}\n");
        rules += &generator.expand(&rule, 1 + number % 3);
    }
    let claims =
        generator.expand(&(1..=4).map(|n| format!("invariant I{n} of A: \\A p: Node ($B);\n")).collect::<String>(), 3);
    let is_used = |variable: &&&str| {
        let name = variable.split(':').next().unwrap();
        name == "n" || name == "note" || mentions(&rules, name) || mentions(&claims, name)
    };
    let variables: String = VARIABLES.iter().filter(is_used).map(|variable| format!("{variable};\n")).collect();
    format!(
        "vocabulary V types Node, Colour: Enumeration[red, green, blue], Note: Tuple[to: Node, hops: Nat, due: Real],
           Either: Union[left: Int, right: Colour] end
         let total(items: Seq[Int]): Int = if len(items) = 0 then 0 else head(items) + total(tail(items));
         automaton A imports V
         signature internal {}
         states {variables} initially note.hops = 0 /\\ note.due = 0;
         let near(i: Int): Int = if i <= 0 \\/ i > 5 then n else near(i - 1) + 1;
         transitions {rules}
         tasks {{a1(p, 0), a2(p, j)}} for p: Node, j: Range[1, 2];
         {claims}
         {}
         instance Three: A with Node = 3;",
        (1..=5).map(|n| format!("a{n}(p: Node, j: Int)")).collect::<Vec<_>>().join(", "),
        // Liveness turns symmetry off, and tasks on.
        if seed.is_multiple_of(3) { "property Live of A: eventually n = 0;" } else { "" }
    )
}
