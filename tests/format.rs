//! `fmt`

mod common;

use common::{Folder, example, generate, repository, tempo};
use tioa_lang::{Signs, format};

fn formatted(text: &str, signs: Signs) -> String {
    format("m.tioa", text.as_bytes(), signs).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn examples() -> Vec<String> {
    let names = tempo("examples").0["examples"].take();
    names.as_array().unwrap().iter().map(|own| example(own["name"].as_str().unwrap())).collect()
}

const UNTIDY: &str = "

% A counter.
automaton   Counter ( top:Nat )where top>0
signature output up,down
states n :Int:=- 1 ;   % starts low
transitions
output up
pre n<top/\\~ (n\\in{ 7..9 });
\\A k:Nat(k<n=>k- 1<top);
eff if n=0 then
% the first
n:=1;
elseif n=1 then
for k:Nat where k<2 do
n:=max(n,
k);
od
else n:=n+1;
% done
fi



invariant Low of Counter:
n<=top
/\\n>=-1;";

const TIDY: &str = "% A counter.
automaton Counter(top: Nat) where top > 0
  signature output up, down
  states n: Int := -1; % starts low
  transitions
    output up
      pre n < top /\\ ~(n \\in {7..9});
          \\A k: Nat (k < n => k - 1 < top);
      eff if n = 0 then
            % the first
            n := 1;
          elseif n = 1 then
            for k: Nat where k < 2 do
              n := max(n,
                       k);
            od
          else n := n + 1;
            % done
          fi

invariant Low of Counter:
  n <= top
    /\\ n >= -1;
";

#[test]
fn a_file_is_laid_out_in_place_and_check_only_tells() {
    let folder = Folder::new().with("m.tioa", UNTIDY);
    assert_eq!(folder.json("fmt --check m").is("violated").0["changed"][0], "m.tioa");
    assert_eq!(folder.read("m.tioa"), UNTIDY);
    folder.json("fmt").is("holds");
    assert_eq!(folder.read("m.tioa"), TIDY);
    folder.json("fmt --check .").is("holds");
    folder.json("fmt --check --unicode .").is("violated");
}

#[test]
fn the_examples_are_formatted_and_their_indentation_comes_back() {
    for text in examples() {
        assert_eq!(formatted(&text, Signs::Unchanged), text);
        let flat: String =
            text.lines().map(|line| format!("{}\n", if line.contains('%') { line } else { line.trim() })).collect();
        assert_eq!(formatted(&flat, Signs::Unchanged), text);
    }
}

#[test]
fn either_spelling_keeps_the_meaning_and_the_comments() {
    let text = formatted(&example("fischer"), Signs::Unicode);
    assert!(text.contains("∀ p: Process ∀ q: Process (stage[p] = inside ∧ stage[q] = inside ⇒ p = q);"));
    assert_eq!(Folder::new().with("m.tioa", &text).json("check m").states(), tempo("check fischer").states());
    assert_eq!(formatted(&text, Signs::Ascii), example("fischer"));
    let quoted = "let s = \"a/\\\\b  %\"; % x/\\y  ∧\n";
    assert_eq!([Signs::Ascii, Signs::Unicode].map(|signs| formatted(quoted, signs)), [quoted; 2]);
}

/// Any white space between two words may be a line break, or a comment.
#[test]
fn it_is_idempotent_however_the_lines_are_broken() {
    let manual = std::fs::read_dir(repository().join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let manual: String = manual.filter_map(|path| std::fs::read_to_string(path).ok()).collect();
    let blocks = manual.split("```tioa").skip(1).filter_map(|block| block.split_once('\n')?.1.split("```").next());
    let valid = blocks.filter(|text| format("", text.as_bytes(), Signs::Ascii).is_ok()).map(str::to_owned);
    let mut rng = fastrand::Rng::with_seed(1);
    for text in valid.chain(examples()).chain((0..20).map(generate::messages)) {
        let mut broken = String::new();
        for word in tioa_lang::words(&text) {
            let is_comment = word.kind == tioa_lang::WordKind::Comment;
            broken += &text[word.range.clone()];
            broken += match rng.usize(..12) {
                _ if is_comment => "\n",
                _ if text[word.range.end..].starts_with('\'') => "",
                0 => "\n",
                1 => " % why\n",
                _ => " ",
            };
        }
        for text in [text, broken] {
            for signs in [Signs::Unchanged, Signs::Ascii, Signs::Unicode] {
                let once = formatted(&text, signs);
                assert_eq!(formatted(&once, signs), once);
                assert_eq!(once.matches('%').count(), text.matches('%').count());
            }
        }
    }
}

#[test]
fn line_ends_are_kept_and_what_cannot_be_read_is_left_alone() {
    assert_eq!(formatted(&UNTIDY.replace('\n', "\r\n"), Signs::Ascii), TIDY.replace('\n', "\r\n"));
    let (wrong, latin) = ("automaton   A states n: Nat := ;", b"automaton   A % caf\xe9");
    let folder = Folder::new().with("a.tioa", wrong).with("b.tioa", latin).with("c.tioa", "let  x=unknown;");
    folder.json("fmt .").is("error").says("E004", "expected").says("E002", "not Unicode");
    assert_eq!((folder.read("a.tioa"), std::fs::read(folder.path("b.tioa")).unwrap()), (wrong.into(), latin.into()));
    assert_eq!(folder.read("c.tioa"), "let x = unknown;\n");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 3);
    tempo("fmt fischer").is("error").says("E001", "fischer");
}

#[test]
fn it_is_a_filter_too() {
    let folder = Folder::new().with("m.tioa", UNTIDY);
    let input = std::fs::File::open(folder.path("m.tioa")).unwrap();
    let output = folder.command().args(["fmt", "-"]).stdin(input).output().unwrap();
    assert_eq!((output.status.code(), output.stdout), (Some(0), TIDY.into()));
}
