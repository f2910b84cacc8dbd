//! Where the numbers in a system come from, and where they go.

mod guarded;
mod range;
mod shape;
mod survey;
mod walk;

pub use guarded::cannot_fail;
pub use range::Range;
pub use shape::{Class, Classes, Shape};
pub use survey::{Form, Site, Survey, Use};
pub use walk::{Clause, Context, Domain, walk};
