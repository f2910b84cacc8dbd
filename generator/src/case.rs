//! A generated model, and the names by which its parts are found.

use tioa_lang::{Error, Model, Selection, Subject};

use crate::compare::{Check, Failure};
use crate::generate::Features;
use crate::tree::{Change, Tree};

/// The name of a model's instance. A model that needs none may have none.
pub const INSTANCE: &str = "Main";

/// A generated model. The default selection takes its instance, or its only subject if it has no instance.
#[derive(Clone, Debug)]
pub struct Case {
    pub(crate) seed: u64,
    pub(crate) tree: Tree,
    pub(crate) features: Features,
    pub(crate) is_simulation: bool,
    /// Further values for its parameters and sizes, if it has any.
    pub(crate) others: Vec<Selection>,
}

/// A case that has been through the front end.
pub struct Loaded {
    /// The whole file.
    pub model: Model,
    /// What selects its instance.
    pub selection: Selection,
    /// That instance.
    pub subject: Subject,
}

impl Case {
    /// Its TIOA text.
    pub fn text(&self) -> String {
        self.tree.to_string().lines().filter(|line| !line.is_empty()).flat_map(|line| [line, "\n"]).collect()
    }

    /// The name of the automaton or simulation that its claims are about.
    pub fn subject(&self) -> &'static str {
        if self.is_simulation { "Sim" } else { "Top" }
    }

    /// Parses it and binds its instance.
    pub fn load(&self) -> Result<Loaded, Error> {
        let text = self.text();
        let model = Model::parse(&text)?;
        let name = if text.contains(&format!("instance {INSTANCE}")) { INSTANCE } else { self.subject() };
        let selection = Selection { name: Some(name.to_owned()), ..Selection::default() };
        let subject = model.subject_of(&selection)?;
        Ok(Loaded { model, selection, subject })
    }

    /// The model after the change that a failure involves, if it involves one.
    pub fn after_change_in(&self, failure: &Failure) -> Option<Case> {
        failure.checks.iter().find_map(|check| match check {
            Check::ChangedGrid(change) | Check::ChangedZones(change) | Check::ChangedProof(change) => {
                self.changed(*change)
            }
            _ => None,
        })
    }

    /// The same model after a change, unless the change finds nothing to do.
    pub(crate) fn changed(&self, change: Change) -> Option<Case> {
        let changed = Case { tree: change.apply(&self.tree), ..self.clone() };
        (changed.text() != self.text()).then_some(changed)
    }
}
