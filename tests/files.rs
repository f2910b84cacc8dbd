//! Files as people save them, and files that include others.

mod common;

use common::{Folder, edited};

/// Counts 0, 1, 2, 3, so that the last step breaks the invariant.
const COUNTER: &str = "\
% Un compteur très simple — “rien de plus”.
automaton Counter
  signature internal up
  states n: Nat := 0; seen: Set[Nat] := {};
  transitions
    internal up % it ends at 3
      pre n <= 2 /\\ n \\notin seen;
      eff seen := seen \\union {n}; n := n * 2 - n + 1;
invariant Small of Counter: n ~= 3 \\/ ~(\\A k: Nat (k \\in seen => k < n));
";

/// A text in each form that an editor might save it in.
fn saved(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let utf16 = |text: &str, order: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(order).collect();
    let windows = |c| match c {
        '—' => 0x97,
        '“' => 0x93,
        '”' => 0x94,
        _ => u8::try_from(c).unwrap(),
    };
    let marked = format!("\u{feff}{text}");
    vec![
        ("UTF-8", text.into()),
        ("UTF-8 with a mark", marked.clone().into()),
        ("UTF-16 LE", utf16(&marked, u16::to_le_bytes)),
        ("UTF-16 BE", utf16(&marked, u16::to_be_bytes)),
        ("UTF-16 LE with CRLF", utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes)),
        ("Windows-1252", text.chars().map(windows).collect()),
        ("CRLF", text.replace('\n', "\r\n").into()),
        ("CR", text.replace('\n', "\r").into()),
        ("tabs", text.replace(' ', "\t").into()),
        ("no-break spaces", text.replace(' ', "\u{a0}").into()),
        ("no final newline", text.trim_end().into()),
        ("a final comment", format!("{text}% the end").into()),
    ]
}

#[track_caller]
fn counts_to_three(form: &str, bytes: impl AsRef<[u8]>) {
    let report = Folder::new().with("m.tioa", bytes).json("check m.tioa");
    assert!(report.diagnostics().is_empty(), "{form}: {report}");
    assert_eq!(report.violates("Small").actions("Small"), ["up"; 3], "{form}");
}

#[test]
fn encodings_line_ends_and_spaces_do_not_change_the_result() {
    for (form, bytes) in saved(COUNTER) {
        counts_to_three(form, bytes);
    }
}

#[test]
fn encodings_line_ends_and_spaces_do_not_move_an_error() {
    for (form, bytes) in saved(&edited(COUNTER, "pre n", "pre m")) {
        let report = Folder::new().with("m.tioa", bytes).json("lint m.tioa").says("E101", "`m`");
        let places: Vec<_> = report.diagnostics().iter().map(|d| (d["line"].as_u64(), d["column"].as_u64())).collect();
        assert_eq!(places, [(Some(7), Some(11))], "{form}");
    }
}

#[test]
fn operators_pasted_from_a_paper_mean_the_same() {
    let spellings = [
        ("<=", "≤"),
        ("/\\", "∧"),
        ("\\/", "∨"),
        ("\\notin", "∉"),
        ("\\in", "∈"),
        ("\\union", "∪"),
        ("~=", "≠"),
        ("~", "¬"),
        ("\\A", "∀"),
        ("=>", "⇒"),
        ("{}", "∅"),
        ("*", "∗"),
        ("-", "−"),
    ];
    counts_to_three("Unicode", spellings.iter().fold(COUNTER.to_owned(), |text, (old, new)| edited(&text, old, new)));
    counts_to_three("operators in pieces", COUNTER.replace(":=", ": =").replace("~=", "6="));
}

#[test]
fn names_may_have_accents() {
    let model = COUNTER.replace("seen", "déjà_vu");
    let report = Folder::new().with("é.tioa", &model).json("check é.tioa").violates("Small");
    assert_eq!(report.last("Small")["state"]["déjà_vu"], "{0, 1, 2}");
    let report = Folder::new().with("m.tioa", edited(&model, "; n := n", "; m := n")).json("lint m.tioa");
    assert_eq!(report.says("E101", "`m`").diagnostics()[0]["column"], 42, "columns count characters");
}

#[test]
fn a_guess_at_the_encoding_of_a_name_draws_a_warning() {
    let (_, bytes) = saved(&COUNTER.replace("seen", "déjà")).into_iter().find(|form| form.0 == "Windows-1252").unwrap();
    let report = Folder::new().with("m.tioa", bytes).json("check m.tioa").violates("Small").says("W905", "UTF-8");
    assert_eq!(report.last("Small")["state"]["déjà"], "{0, 1, 2}");
}

#[test]
fn a_file_that_holds_no_model_does_not_pass() {
    for bytes in [&b""[..], b"% nothing yet\n", b"%PDF-1.7\n\0\x01\x02", b"PK\x03\x04\0\0\xff\xfe", b"\xff\xfea"] {
        let report = Folder::new().with("m.tioa", bytes).json("check m.tioa").is("error");
        assert_eq!(report.diagnostics().len(), 1, "{report}");
    }
}

#[test]
fn a_missing_file_is_named() {
    Folder::new().json("check absent.tioa").is("error").says("E001", "absent.tioa");
}

#[test]
fn an_include_is_relative_to_its_own_file_and_read_once() {
    let folder = Folder::new()
        .with("models/main.tioa", "include \"lib/a.tioa\" include \"../base.tioa\" invariant I of A: n = 8;")
        .with("models/lib/a.tioa", "include \"../../base.tioa\" automaton A states n: Nat := 2 * four;")
        .with("base.tioa", "let four: Nat = 4;");
    folder.json("check models/main.tioa").holds("I", "exact");
}

#[test]
fn files_may_include_each_other_and_themselves() {
    let folder = Folder::new()
        .with("a.tioa", "include \"b.tioa\" include \"./a.tioa\" let four: Nat = 4; invariant I of B: n = 4;")
        .with("b.tioa", "include \"a.tioa\" automaton B states n: Nat := four;");
    folder.json("check a.tioa").holds("I", "exact");
    folder.json("check b.tioa").holds("I", "exact");
}

#[test]
fn an_error_in_an_included_file_is_placed_there() {
    let folder = Folder::new().with("main.tioa", "include \"part.tioa\"").with("part.tioa", "\n\nlet k: Nat = true;");
    let report = folder.json("lint main.tioa").is("error");
    assert_eq!(report.codes(), ["E201"]);
    assert_eq!(report.diagnostics()[0]["file"], "part.tioa");
    assert_eq!(report.diagnostics()[0]["line"], 3);
}

#[test]
fn a_missing_include_is_not_blamed_on_the_names_it_would_declare() {
    let folder = Folder::new().with("m.tioa", "include \"gone.tioa\" automaton A imports V states x: T := zero;");
    assert_eq!(folder.json("lint m.tioa").says("E001", "gone.tioa").codes(), ["E001"]);
}

#[test]
fn a_declaration_that_depends_on_itself_is_refused() {
    for model in [
        "vocabulary V imports W end vocabulary W imports V end",
        "vocabulary V types T: Set[U], U: Seq[T] end",
        "automaton A components B; automaton B components A;",
    ] {
        Folder::new().with("m.tioa", model).json("lint m.tioa").is("error").says("E104", "itself");
    }
}
