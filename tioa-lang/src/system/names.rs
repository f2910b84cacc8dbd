//! The names that users know the parts of a system by.

use itertools::Itertools;

use super::{Action, ActionKind, Property, System};
use crate::eval::{Exhaustive, Result};
use crate::ir::Expr;
use crate::{Evaluator, Type, Value};

/// A named part of a state.
#[derive(Clone, Debug)]
pub struct Cell {
    /// Such as `P[Node1].queue` or `pc[Node2]`.
    pub name: String,
    /// The variable, by position.
    pub variable: usize,
    /// The positions that lead from the variable to it.
    pub path: Vec<usize>,
    /// Its type.
    pub ty: Type,
}

impl Cell {
    /// Its value in a state.
    pub fn read<'s>(&self, state: &'s [Value]) -> &'s Value {
        state[self.variable].at(&self.path)
    }

    /// It, or the entries of an array of modest size.
    pub fn entries(self) -> Vec<Cell> {
        let Type::Array(index, entry) = &self.ty else { return vec![self] };
        if index.size().is_none_or(|size| size > 256) {
            return vec![self];
        }
        let entries = index.values().enumerate().map(|(position, value)| Cell {
            name: format!("{}[{}]", self.name, index.show(&value)),
            variable: self.variable,
            path: self.path.iter().copied().chain([position]).collect(),
            ty: (**entry).clone(),
        });
        entries.flat_map(Cell::entries).collect()
    }
}

impl Property {
    /// Each choice of values for its parameters.
    pub fn case_values(&self, evaluator: &mut Evaluator) -> Result<Vec<Vec<Value>>> {
        evaluator.solutions(&self.cases, &[], &[], &mut Exhaustive::default())
    }

    /// One of its expressions, with these values for its parameters.
    pub fn for_case(&self, e: &Expr, values: &[Value]) -> Expr {
        let mut e = e.clone();
        self.cases
            .vars
            .iter()
            .zip(values)
            .for_each(|(var, value)| e.replace(var.id, &Expr::constant(value.clone(), var.ty.clone())));
        e
    }

    /// Its name with these values, in backticks.
    pub fn case_name(&self, values: &[Value]) -> String {
        let args = self.cases.vars.iter().zip(values).map(|(var, value)| var.ty.show(value)).join(", ");
        if args.is_empty() { format!("`{}`", self.name) } else { format!("`{}({args})`", self.name) }
    }
}

impl System {
    /// An instance of a component, such as `Net.Link[Node1, Node2]`. Empty for the system itself.
    pub fn instance_name(&self, component: usize, indices: &[Value]) -> String {
        let component = &self.components[component];
        let mut indices = component.members.vars.iter().zip(indices).map(|(index, value)| index.ty.show(value));
        let segment = |(name, count): &(_, usize)| match indices.by_ref().take(*count).join(", ") {
            shown if shown.is_empty() => format!("{name}"),
            shown => format!("{name}[{shown}]"),
        };
        component.path.iter().map(segment).join(".")
    }

    /// `name` within an instance of a component.
    pub fn qualified(&self, component: usize, indices: &[Value], name: &str) -> String {
        let owner = self.instance_name(component, indices);
        if owner.is_empty() { name.to_owned() } else { format!("{owner}.{name}") }
    }

    /// Each variable of each instance of each component.
    pub fn cells(&self) -> Vec<Cell> {
        let mut cells = Vec::new();
        for (number, variables) in &self.variables.iter().enumerate().chunk_by(|(_, variable)| variable.component) {
            let component = &self.components[number];
            for (indices, (position, variable)) in component.instances.iter().cartesian_product(variables.collect_vec())
            {
                let path =
                    component.members.vars.iter().zip(indices).filter_map(|(index, value)| index.ty.position(value));
                let ty = indices.iter().fold(&variable.ty, |ty, _| ty.parts()[1]).clone();
                let name = self.qualified(number, indices, &variable.name);
                cells.push(Cell { name, variable: position, path: path.collect(), ty });
            }
        }
        cells
    }

    /// An action as it is written. An internal one is named after its component, since the name is private.
    pub fn show_action(&self, action: &Action) -> String {
        let rule = &self.rules[action.rule];
        let name = match rule.component.filter(|_| rule.kind == ActionKind::Internal) {
            Some(component) => self.qualified(component, &action.indices, &rule.name),
            None => rule.name.to_string(),
        };
        let args = rule.args.iter().zip(&action.args).map(|(arg, value)| arg.ty.show(value)).join(", ");
        if args.is_empty() { name } else { format!("{name}({args})") }
    }
}
