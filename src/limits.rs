//! The limits on a command's time and memory, and Ctrl-C.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};
use std::time::{Duration, Instant};

use clap::Args;

/// Models nest deeply enough to need more stack than a main thread has. Pages that are not touched cost nothing.
pub const STACK: usize = 256 << 20;

static STARTED: LazyLock<Instant> = LazyLock::new(Instant::now);

pub fn start_clock() {
    LazyLock::force(&STARTED);
}

/// The time that the command has taken so far.
pub fn elapsed() -> Duration {
    STARTED.elapsed()
}

#[derive(Args)]
pub struct Effort {
    /// Go on after the first violation
    #[arg(long)]
    pub keep_going: bool,
    /// The number of threads [default: one a core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
    /// Give up after this many seconds
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
}

#[derive(Args)]
pub struct Space {
    /// Give up after storing this many states
    #[arg(long, value_name = "N")]
    pub max_states: Option<u64>,
    /// Give up when the states take this much memory, such as 500M or 4G [default: what the machine can spare]
    #[arg(long, value_name = "SIZE", value_parser = |text: &str| parse_size::Config::new().with_binary().parse_size(text))]
    max_memory: Option<u64>,
}

pub fn seconds(text: &str) -> Result<Duration, &'static str> {
    text.parse()
        .ok()
        .and_then(|seconds| Duration::try_from_secs_f64(seconds).ok())
        .ok_or("expected a number of seconds")
}

impl Effort {
    pub fn threads(&self) -> usize {
        self.threads.map_or(0, usize::from)
    }

    pub fn deadline(&self) -> Option<Instant> {
        Instant::now().checked_add(self.timeout?)
    }

    /// Whether the command as a whole has used up its time.
    pub fn is_overdue(&self) -> bool {
        self.timeout.is_some_and(|timeout| elapsed() >= timeout)
    }
}

impl Space {
    /// By default, three quarters of what is free on the machine, or in the container if that is less.
    pub fn max_memory(&self) -> Option<u64> {
        self.max_memory.or_else(|| {
            let mut system = sysinfo::System::new();
            system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
            let container =
                system.cgroup_limits().map_or(u64::MAX, |limits| limits.total_memory.saturating_sub(limits.rss));
            Some(system.available_memory().min(container) / 4 * 3).filter(|spare| *spare > 0)
        })
    }
}

/// A flag that the first Ctrl-C sets, so that the command can say what it knows. The second ends it at once.
pub fn interrupt() -> Arc<AtomicBool> {
    static FLAG: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
        let flag = Arc::new(AtomicBool::new(false));
        let own = flag.clone();
        _ = ctrlc::set_handler(move || {
            if own.swap(true, Ordering::Relaxed) {
                std::process::exit(130);
            }
        });
        flag
    });
    FLAG.clone()
}
