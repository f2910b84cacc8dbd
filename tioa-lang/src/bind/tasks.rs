//! Which actions a task names, where an open input shares their name.

use super::tree::Node;
use super::{Builder, Result};
use crate::ir::Target;
use crate::system::{ActionKind, Formula, Task};
use crate::{Code, Diagnostic};

fn declares(node: &Node, name: &str, is_wanted: impl Fn(ActionKind) -> bool) -> bool {
    node.automaton.signature.iter().any(|entry| *entry.name.text == *name && is_wanted(entry.kind))
}

fn has_input(node: &Node, name: &str) -> bool {
    declares(node, name, |kind| kind == ActionKind::Input)
}

impl Builder<'_> {
    /// The primitive automata inside a target, and those outside it.
    fn leaves(&self, target: &Target) -> (Vec<&Node>, Vec<&Node>) {
        self.nodes.iter().filter(|node| node.is_leaf()).partition(|node| target.components.contains(&node.first_leaf))
    }

    /// Whether one of a target's components has an input, or a transition, of its name.
    pub(super) fn can_take(&self, target: &Target) -> bool {
        self.leaves(target).0.into_iter().any(|node| {
            has_input(node, &target.name)
                || node.automaton.transitions.iter().any(|own| own.head.name.text == target.name)
        })
    }

    /// Whether a task may cover some of an open input's arguments and not others. An open input is one rule, which
    /// does not say whose it is.
    fn is_ambiguous(&self, task: &Task) -> bool {
        task.actions.iter().any(|(target, args)| {
            let (name, (inside, outside)) = (&*target.name, self.leaves(target));
            let is_open = self.system.rules.iter().any(|rule| rule.component.is_none() && *rule.name == *name);
            let is_mixed = inside.iter().any(|node| declares(node, name, |kind| kind != ActionKind::Input));
            let has_arguments = self.system.rules.iter().any(|rule| *rule.name == *name && !rule.args.is_empty());
            let takes_any = has_arguments && (args.len() == target.indices || args.iter().any(Option::is_none));
            let is_shared = target.indices > 0 || outside.iter().any(|node| has_input(node, name));
            is_open && inside.iter().any(|node| has_input(node, name)) && (is_mixed || takes_any && is_shared)
        })
    }

    /// Refuses such a task, if a claim rests on fairness.
    pub(super) fn check_tasks(&self) -> Result<()> {
        let mut formulas = self.system.properties.iter().map(|property| &property.formula);
        let needs_fairness =
            formulas.any(|formula| matches!(formula, Formula::Eventually(_) | Formula::LeadsTo(.., None)));
        let ambiguous =
            self.system.tasks.iter().find(|task| needs_fairness && !self.general && self.is_ambiguous(task));
        ambiguous.map_or(Ok(()), |task| {
            let message = "this task names an open input that shares its name with actions that it may not mean";
            let error = Diagnostic::new(Code::Unsupported, task.span, message);
            Err(error
                .help("give the input a name of its own; or if the others are inputs too, write out its arguments"))
        })
    }
}
