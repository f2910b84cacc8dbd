//! Saying that a command has checked none of the file's claims.

use std::path::Path;

use itertools::Itertools;
use tioa_lang::{Claim, Code, Diagnostic, Model, Span, Symbol};

use super::{Reporter, Standing};

/// The most claims that are named in one list, and the most commands that are offered.
const NAMED: usize = 6;
const NO_CLAIMS: &str = "no claim was checked, since the file has no invariant, property or simulation";

fn names<'c>(claims: impl IntoIterator<Item = &'c Claim>) -> String {
    let names = claims.into_iter().map(|claim| format!("`{}`", claim.name)).unique().collect_vec();
    match names.split_at_checked(NAMED) {
        Some((first, rest @ [_, ..])) => format!("{} and {} more", first.join(", "), rest.len()),
        _ => names.join(", "),
    }
}

/// The command that checks a claim.
fn command(claim: &Claim, file: &Path) -> String {
    match &claim.automaton {
        Some(automaton) => format!("tempo check {} {automaton}", file.display()),
        None => format!("tempo check-sim {} {}", file.display(), claim.name),
    }
}

impl Reporter {
    /// Warns if the results so far could be taken for a pass, though none is of a claim.
    pub fn warn_if_no_claim_is_checked(&mut self, model: &Model, file: &Path) {
        let claims = model.claims();
        self.set("claims", claims.len());
        // A component's invariant may be qualified.
        let is_claim = |name: &str| claims.iter().any(|claim| name.rsplit('.').next() == Some(&*claim.name));
        let says_enough = |(name, standing, _): &(Symbol, Standing, _)| match standing {
            Standing::Unchecked => false,
            Standing::Holds(_) | Standing::Inconclusive => is_claim(name),
            Standing::Violated | Standing::Error => true,
        };
        if self.results.iter().any(says_enough) {
            return;
        }
        let warning = match claims.first() {
            // Just running a model is an ordinary thing to do.
            None if self.command == "sim" => return self.say(NO_CLAIMS),
            None => Diagnostic::new(Code::Vacuous, Span::default(), NO_CLAIMS),
            Some(first) => {
                let message = format!("none of the file's claims was checked: {}", names(&claims));
                let commands = claims.iter().map(|claim| command(claim, file)).unique().take(NAMED);
                commands.fold(Diagnostic::new(Code::Vacuous, first.span, message), |warning, line| {
                    let own = names(claims.iter().filter(|claim| command(claim, file) == line));
                    warning.help(format!("`{line}` checks {own}"))
                })
            }
        };
        self.diagnostics(&[warning], model.sources());
    }
}
