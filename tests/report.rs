//! `--report`, as headless Chromium shows it.

mod common;

use common::{Folder, edited, example};
use serde_json::Value;

/// Opens `r.html`, and gives the value of a script. It can call `text(selector)` and `hit(key)`.
#[track_caller]
fn browse(folder: &Folder, script: &str) -> Value {
    let probe = format!(
        "<script>
         const text = (selector) => [...document.querySelectorAll(selector)].map((element) => element.textContent);
         const hit = (key) => document.activeElement.dispatchEvent(new KeyboardEvent('keydown', {{key, bubbles: true}}));
         addEventListener('load', () => {{
           const result = (() => {{ {script} }})();
           document.body.textContent = 'RESULT' + encodeURIComponent(JSON.stringify([errors, result])) + 'RESULT';
         }});
         </script></body>"
    );
    let watch = "<body><script>const errors = []; onerror = (message) => errors.push(message);
        addEventListener('securitypolicyviolation', (event) => errors.push(event.blockedURI));</script>";
    let page = edited(&edited(&folder.read("r.html"), "</body>", &probe), "<body>", watch);
    std::fs::write(folder.path("probe.html"), page).unwrap();
    // The sandbox cannot start as root, and the only page is ours.
    let flags = "--headless --no-sandbox --disable-gpu --disable-background-networking --user-data-dir=profile";
    let output = folder.tool("chromium", &format!("{flags} --dump-dom file://{}", folder.path("probe.html").display()));
    let encoded = output.rsplit("RESULT").nth(1).unwrap_or_else(|| panic!("{output}"));
    let json = percent_encoding::percent_decode_str(encoded).decode_utf8_lossy();
    let [errors, result]: [Value; 2] = serde_json::from_str(&json).unwrap_or_else(|_| panic!("{output:.3000}"));
    assert_eq!(errors, serde_json::json!([]));
    result
}

#[test]
#[ignore = "needs Chromium"]
fn a_counterexample_is_stepped_through_by_keyboard() {
    let folder = Folder::new();
    folder.json("check timeout -p patience=5 --only Accuracy --report r.html").violates("Accuracy");
    let seen = browse(
        &folder,
        "const look = (key) => (hit(key), [text('.status')[0], text('.changed').join(), text('.fired, .blamed').join()]);
         return {steps: ['ArrowLeft', 'ArrowRight', 'ArrowRight', 'End', 'ArrowRight', 'Home'].map(look),
                 verdicts: text('.results td'), lanes: text('.lanes text'), arrows: text('.chart polygon').length,
                 plot: document.images[0].naturalWidth};",
    );
    let has = |step: usize, part: usize, words: &str| seen["steps"][step][part].as_str().unwrap().contains(words);
    assert!(has(0, 0, "step 0 of") && has(1, 0, "wait 2") && has(1, 1, "S.clock0 → 2"), "{seen}");
    assert!(has(2, 0, "beat") && has(2, 1, "C.due") && !has(2, 1, "W.") && has(2, 2, "25    output beat"), "{seen}");
    assert!(has(3, 0, "suspect") && has(3, 2, "invariant Accuracy") && seen["steps"][3] == seen["steps"][4], "{seen}");
    assert_eq!(seen["steps"][5], seen["steps"][0]);
    assert_eq!((&seen["verdicts"][1], &seen["lanes"]), (&"violated".into(), &serde_json::json!(["S", "C", "W"])));
    assert!(seen["arrows"].as_u64() > Some(0) && seen["plot"].as_u64() > Some(100), "{seen}");
}

#[test]
#[ignore = "needs Chromium"]
fn a_proof_has_its_tree_and_a_failing_step_is_not_called_a_run() {
    let text = edited(&example("fischer"), "=> write_by[q] < read_from[p]", "=> true");
    let folder = Folder::new().with("m.tioa", text);
    let report = folder.json("prove m -t Process=2 --report r.html").is("inconclusive");
    let seen = browse(
        &folder,
        "return [text('h1')[0], text('.obligations li').length, text('li .fails').length, text('h3')];",
    );
    let obligations = report.0["obligations"].as_array().unwrap();
    let failing = obligations.iter().filter(|own| own["status"] == "fails").count();
    assert!(failing > 0 && seen[1] == obligations.len() && seen[2] == failing, "{seen}");
    assert!(seen[0] == "tempo prove: inconclusive" && seen[3].to_string().contains("may not be reachable"), "{seen}");
}

#[test]
#[ignore = "needs Chromium"]
fn each_command_shows_its_scope() {
    for (line, wanted) in [
        ("sim ball --until 400", "tempo sim: holds (sampled)"),
        ("check lamport-fischer1", "tempo check: holds (grid)"),
        ("check-sim TTR-to-Spec", "tempo check-sim: holds (exact)"),
    ] {
        let folder = Folder::new();
        folder.json(&format!("{line} --report r.html")).is("holds");
        let seen =
            browse(&folder, "hit('End'); return [text('h1')[0], text('.results td')[2], text('.current').length];");
        assert!(seen[0] == wanted && seen[1].as_str().is_some_and(|scope| !scope.is_empty()), "{seen}");
        assert_eq!(seen[2], usize::from(line.starts_with("sim")));
    }
}

#[test]
#[ignore = "needs Chromium"]
fn a_models_text_stays_text() {
    let markup = "</script><b id=own>/*data*/ <!-- &amp;";
    let model = format!(
        "% {markup}
         automaton A signature output say(s: String) states said: String := \"\";
         transitions output say(s) pre s = \"{markup}\"; eff said := s;
         invariant I of A: said ~= \"{markup}\";"
    );
    let folder = Folder::new().with("m.tioa", model);
    folder.json("sim m --vars said --report r.html").violates("I");
    let seen =
        browse(&folder, "hit('End'); return [text('#own').length, text('.changed')[0], text('.source div')[0]];");
    assert!(seen[0] == 0 && [1, 2].iter().all(|at| seen[at].as_str().unwrap().contains(markup)), "{seen}");
}

#[test]
fn a_report_is_written_whole_or_not_at_all() {
    let folder = Folder::new().with("r.html", "old");
    folder.json("check train --report r.html").is("error");
    assert_eq!(folder.read("r.html"), "old");
    folder.json("check peterson --report r.txt").says("E008", "`.html`");
    folder.json("prove peterson --report no/r.html").says("E008", "no/r.html");
    assert_eq!(folder.json("check peterson --report r.html").0["report"], "r.html");
    assert!(folder.read("r.html").contains("default-src 'none'"));
}
