//! Faults that a test can switch on, to show that the audit and the comparisons of steps would catch a real one.

/// Whether `TEMPO_PLANT` names this fault. It is always false in a build without debug assertions.
#[doc(hidden)]
#[inline]
pub fn is_planted(fault: &str) -> bool {
    static PLANTED: std::sync::LazyLock<Option<String>> =
        std::sync::LazyLock::new(|| std::env::var("TEMPO_PLANT").ok());
    cfg!(debug_assertions) && PLANTED.as_deref() == Some(fault)
}
