//! The command line as a shell meets it.

mod common;

use std::process::Stdio;

use common::Folder;

#[test]
fn the_examples_in_each_help_run() {
    let folder = Folder::new();
    for command in
        ["", "lint", "sim", "check", "check-sim", "prove", "translate", "replay", "examples", "fmt", "completions"]
    {
        let help = folder.run(&format!("{command} --help")).stdout;
        let lines: Vec<_> =
            help.lines().filter_map(|line| line.strip_prefix("  tempo ")?.split(" > ").next()).collect();
        assert!(!lines.is_empty(), "{help}");
        for line in lines {
            let output = folder.run(line);
            assert!(output.status < 2, "{line}: {}{}", output.stdout, output.stderr);
        }
    }
}

#[test]
fn completions_have_the_commands_and_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Folder::new().run(&format!("completions {shell}")).stdout;
        assert!(["check-sim", "max-states", "tchecker"].iter().all(|word| script.contains(word)), "{shell}");
    }
    assert_eq!(Folder::new().run("completions cmd").status, 2);
}

#[test]
fn colour_needs_a_terminal_or_a_wish() {
    let has_colour = |variables: &[(&str, &str)]| {
        let folder = Folder::new();
        let mut command = folder.command();
        command.env_remove("NO_COLOR").env_remove("CLICOLOR_FORCE").envs(variables.iter().copied());
        let output = command.args(["check", "peterson"]).output().unwrap();
        [output.stdout, output.stderr].map(|bytes| bytes.contains(&0x1b))
    };
    assert_eq!(has_colour(&[]), [false; 2]);
    assert_eq!(has_colour(&[("CLICOLOR_FORCE", "1")]), [true; 2]);
    assert_eq!(has_colour(&[("CLICOLOR_FORCE", "1"), ("NO_COLOR", "1")]), [false; 2]);
}

#[test]
fn a_closed_pipe_ends_quietly_with_the_verdicts_status() {
    for (line, status) in [
        ("examples", 0),
        ("--help", 0),
        ("completions zsh", 0),
        ("translate fischer.tioa --to tla", 0),
        ("sim timeout.tioa --full --json", 0),
        ("check fischer.tioa -p settle=2", 1),
    ] {
        let (folder, (reader, writer)) = (Folder::new(), std::io::pipe().unwrap());
        folder.run("examples .");
        drop(reader);
        let output = folder.command().args(line.split(' ')).stdout(writer).stderr(Stdio::piped()).output().unwrap();
        assert_eq!(
            (output.status.code(), String::from_utf8_lossy(&output.stderr)),
            (Some(status), "".into()),
            "{line}"
        );
    }
}
