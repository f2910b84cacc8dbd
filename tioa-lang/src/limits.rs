//! Limits that keep any input from hanging the tools or overflowing the stack. Each is far above real use.

/// Bytes of source text, over all included files.
pub const SOURCE_BYTES: usize = 16 << 20;
/// Depth of an expression. A sum of n terms has depth n.
pub const EXPRESSION_NESTING: usize = 1_000;
/// Depth of nested statements, of a type, of compositions and of `include`s.
pub const NESTING: usize = 256;
/// Depth of an expression, with its `let`s expanded.
pub const EXPANDED_NESTING: usize = 2_000;
/// Parts of one type, with its aliases expanded.
pub const TYPE_SIZE: usize = 10_000;
/// Expression nodes in a system, with its `let`s expanded.
pub const SYSTEM_SIZE: usize = 2_000_000;
/// Component instances in a system.
pub const COMPONENTS: usize = 10_000;
/// Depth of recursive calls.
pub const RECURSION: usize = 10_000;
/// Loop rounds, calls and candidate values in one evaluation.
pub const STEPS: u64 = 10_000_000;
/// Values enumerated for one variable, held in one collection, or outcomes of one action.
pub const VALUES: usize = 1 << 20;
/// Bits in a numerator or denominator.
pub const NUMBER_BITS: u64 = 1 << 16;
/// Variables and conjuncts of one binder.
pub const BINDER_SIZE: usize = 2_000;
/// Errors reported from one run.
pub const ERRORS: usize = 50;

/// Runs one level of a recursion whose depth the input decides, growing the stack if it is short.
#[inline]
pub fn deeper<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(1 << 20, 16 << 20, level)
}
