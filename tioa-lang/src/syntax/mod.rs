//! From files to syntax trees.

pub mod ast;
mod decode;
mod format;
pub mod keywords;
mod layout;
mod lexer;
mod load;
mod parse;
mod token;
mod words;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, reason = "generated")]
    grammar,
    "/syntax/grammar.rs"
);

pub use format::{Signs, format};
pub use keywords::may_be_keyword;
pub use load::{Disk, Files, Loaded, load};
pub use parse::parse_argument;
pub use words::{Word, WordKind, words};
