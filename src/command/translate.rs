//! `tempo translate`

use std::path::PathBuf;

use tioa_lang::{Code, Diagnostic};
use tioa_translate::{Machine, Options};

use super::Result;
use crate::args::{Grid, Target};
use crate::files;
use crate::report::Reporter;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// The explicit-time model, as TIOA
    Machine,
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    target: Target,
    /// The form to write
    #[arg(long, value_name = "FORMAT")]
    to: Format,
    /// The file to write [default: standard output]
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    #[command(flatten)]
    grid: Grid,
}

pub fn run(args: &Args, reporter: &mut Reporter) -> Result {
    let model = files::load(&args.target.file, reporter)?;
    let system = model.system(&args.target.selection())?;
    reporter.begin(&model, &system);
    let machine = Machine::new(
        &system,
        &Options { step: args.grid.step.clone(), forget: !args.grid.no_reduce, ..Options::default() },
    )?;
    let left_out = system.properties.iter().filter(|property| machine.unprinted().contains(&&*property.name));
    let warnings = left_out.map(|property| {
        Diagnostic::new(
            Code::Skipped,
            property.span,
            format!("`{}` is left out: the machine carries only invariants", property.name),
        )
    });
    let guarded = machine.guarded().map(|span| {
        Diagnostic::new(
            Code::Coarse,
            span,
            "the machine remembers these times only for a while, and has a run error if that is too short",
        )
        .help("`--until T` removes the limit")
    });
    reporter.diagnostics(&warnings.chain(guarded).chain(machine.warnings()).collect::<Vec<_>>(), &system.sources);
    let text = match args.to {
        Format::Machine => machine.to_tioa(),
    };
    match &args.output {
        Some(path) => {
            files::write(path, text.as_bytes(), &args.target.file)?;
            reporter.note(&format!("wrote {}", path.display()));
        }
        None => {
            reporter.say(text.trim_end());
            reporter.set("text", text);
        }
    }
    Ok(())
}
