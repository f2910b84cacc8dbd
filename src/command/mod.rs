//! One module for each command.

pub mod check;
pub mod check_sim;
pub mod completions;
pub mod examples;
pub mod fmt;
mod interactive;
pub mod lint;
pub mod prove;
pub mod replay;
pub mod sim;
pub mod translate;

pub type Result<T = ()> = std::result::Result<T, tioa_lang::Error>;
