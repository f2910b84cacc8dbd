//! One module for each command.

pub mod check;
pub mod check_sim;
pub mod examples;
pub mod lint;
pub mod prove;
pub mod sim;
pub mod translate;

type Result<T = ()> = std::result::Result<T, tioa_lang::Error>;
