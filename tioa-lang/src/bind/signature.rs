//! Comparing the external signatures of a simulation's two sides. One automaton can implement another only if they
//! have the same inputs and the same outputs.

use itertools::Itertools;

use super::Builder;
use super::ports::{Port, reads};
use crate::ir::{Expr, Local};
use crate::model::typed::join_all;
use crate::system::{ActionKind, Side};
use crate::{Code, Diagnostic};

impl Builder<'_> {
    /// Warns of each name under which one side has an external action that the other lacks.
    pub(super) fn compare_signatures(&mut self, ports: &[Port]) {
        let mut reported = Vec::new();
        for port in ports {
            if !reported.contains(&&port.name.text)
                && let Some(warning) = self.unmatched(port, ports)
            {
                reported.push(&port.name.text);
                self.system.warnings.push(warning);
            }
        }
    }

    fn unmatched(&mut self, port: &Port, ports: &[Port]) -> Option<Diagnostic> {
        let namesakes = ports.iter().filter(|other| other.name.text == port.name.text).collect_vec();
        let widest =
            namesakes.iter().fold(port.types(), |types, other| join_all(&types, &other.types()).unwrap_or(types));
        let fresh = |(formal, ty): (&Local, _)| self.system.locals.fresh(formal.name.clone(), ty, formal.span);
        let formals = port.formals.iter().zip(widest).map(fresh).collect_vec();
        let own = self.nodes[port.node].side;
        let other = if own == Side::Implementation { Side::Specification } else { Side::Implementation };
        let [here, there] = [own, other].map(|side| self.is_external(side, port.kind, &namesakes, &reads(&formals)));
        let differs = Expr::all([here, there.negated()]);
        let name = &port.name.text;
        let action = if differs.as_bool() == Some(true) {
            name.to_string()
        } else {
            let values = self.witness(formals.clone(), differs)?;
            let args = formals.iter().zip(&values).map(|(formal, value)| formal.ty.show(value)).join(", ");
            if args.is_empty() { name.to_string() } else { format!("{name}({args})") }
        };
        let [has, lacks] = [own, other].map(|side| {
            self.nodes[1..].iter().find(|node| node.side == side).map_or("", |node| &*node.path[0].0).to_owned()
        });
        let kind = port.kind;
        let message =
            format!("the external signatures differ: `{action}` is an {kind} of `{has}`, but not of `{lacks}`");
        let warning = Diagnostic::new(Code::NeverMatches, port.name.span, message);
        Some(
            warning
                .help(format!("a simulation shows that one implements the other only if both have the same {kind}s")),
        )
    }

    /// Whether an action is an output of one side that is not hidden, or an input that none of its outputs drives.
    fn is_external(&mut self, side: Side, kind: ActionKind, namesakes: &[&Port], args: &[Expr]) -> Expr {
        let (inputs, outputs): (Vec<&Port>, Vec<&Port>) = namesakes
            .iter()
            .filter(|port| self.nodes[port.node].side == side)
            .partition(|port| port.kind == ActionKind::Input);
        if kind == ActionKind::Input {
            self.for_some(&inputs, args, |this, input| this.is_open(input, &outputs))
        } else {
            self.for_some(&outputs, args, |this, output| this.is_hidden(output).negated())
        }
    }
}
