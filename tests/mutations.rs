//! No damage to a model makes the front end panic, and whatever it refuses it explains.

mod common;

use fastrand::Rng;
use tioa_lang::Model;

/// The text with a few of its words dropped, doubled, exchanged or cut in two.
fn damaged(text: &str, rng: &mut Rng) -> String {
    let mut words: Vec<_> = text.split_inclusive([' ', '\n', '(', ')', '[', ']', ',', ';']).collect();
    for _ in 0..rng.usize(1..4) {
        let (a, b) = (rng.usize(..words.len()), rng.usize(..words.len()));
        match rng.u8(..5) {
            0 => _ = words.remove(a),
            1 => words.insert(a, words[b]),
            2 => words.swap(a, b),
            3 => words[a] = words[b],
            _ => words[a] = &words[a][..words[a].floor_char_boundary(words[a].len() / 2)],
        }
    }
    words.concat()
}

#[test]
fn damaged_examples_load_or_get_a_diagnostic_with_a_place() {
    let (mut rng, mut refused) = (Rng::with_seed(1), 0);
    for name in ["fischer", "TTR-to-Spec", "timeout", "leader", "train", "naiad", "peterson"] {
        let example = common::example(name);
        let code: Vec<_> = example.lines().filter_map(|line| line.split('%').next()).map(str::trim).collect();
        for _ in 0..150 {
            let text = damaged(&code.join("\n"), &mut rng);
            match Model::parse(&text) {
                Ok(model) => _ = model.lint(),
                Err(error) => {
                    assert!(error.diagnostics.iter().any(|d| error.sources.locate(d.span).is_some()), "{text}");
                    refused += 1;
                }
            }
        }
    }
    assert!(refused > 500);
}
