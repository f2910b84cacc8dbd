//! Examines generated models for as long as it is told, and prints each new kind of failure with a small model.

mod worker;

use std::collections::BTreeMap;
use std::process::ExitCode;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use clap::Parser;
use tioa_generator::{Totals, generate};
use worker::{Loss, Reply, Worker};

#[derive(Parser)]
#[command(about = "Compare Tempo's engines on generated models")]
struct Args {
    /// A number of models, such as 5000, or a time, such as 90s, 20m or 8h
    #[arg(value_parser = Extent::parse, default_value = "1m")]
    extent: Extent,
    /// The seed of the first model; each further one takes the next
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// How many models to examine at once [default: one a core]
    #[arg(long)]
    threads: Option<usize>,
    /// How many failures of each signature to shrink and show
    #[arg(long, default_value_t = 1)]
    examples: usize,
    /// The seconds after which a model is abandoned
    #[arg(long, default_value_t = 2)]
    patience: u64,
    /// Print the model of the first seed, and examine nothing
    #[arg(long)]
    show: bool,
    /// Also print where the time went
    #[arg(long)]
    times: bool,
    #[arg(long, hide = true)]
    worker: bool,
}

#[derive(Clone, Copy)]
enum Extent {
    Models(u64),
    Time(Duration),
}

impl Extent {
    fn parse(text: &str) -> Result<Extent, String> {
        let number =
            |digits: &str| digits.parse::<u64>().map_err(|_| "expected a count, or a time in s, m or h".to_owned());
        for (unit, seconds) in [('s', 1), ('m', 60), ('h', 3600)] {
            if let Some(digits) = text.strip_suffix(unit) {
                return Ok(Extent::Time(Duration::from_secs(number(digits)?.saturating_mul(seconds))));
            }
        }
        number(text).map(Extent::Models)
    }
}

/// What the workers have found.
#[derive(Default)]
struct Results {
    totals: Totals,
    /// The seeds that fail, by signature.
    failures: BTreeMap<String, Vec<u64>>,
    /// The seeds on which an engine ran far past its deadline.
    abandoned: Vec<u64>,
}

struct Soak {
    args: Args,
    started: Instant,
    /// How many seeds have been given out.
    taken: AtomicU64,
    results: Mutex<Results>,
}

impl Soak {
    fn next_seed(&self) -> Option<u64> {
        let number = self.taken.fetch_add(1, Ordering::Relaxed);
        let is_wanted = match self.args.extent {
            Extent::Models(count) => number < count,
            Extent::Time(time) => self.started.elapsed() < time,
        };
        is_wanted.then(|| self.args.seed.wrapping_add(number))
    }

    /// Notes a failure, and says whether it is to be shown.
    fn note(&self, signature: &str, seed: u64) -> bool {
        let mut results = self.results.lock().expect("no thread panics");
        let seeds = results.failures.entry(signature.to_owned()).or_default();
        let is_new = !seeds.contains(&seed);
        seeds.extend(is_new.then_some(seed));
        is_new && seeds.len() <= self.args.examples
    }

    /// Keeps one worker busy until the seeds run out.
    fn drive(&self) -> std::io::Result<()> {
        let mut worker = Worker::new(Duration::from_secs(self.args.patience));
        while let Some(seed) = self.next_seed() {
            let mut is_shown = false;
            for reply in worker.examine(seed)? {
                match reply {
                    Reply::Count(name, count) => {
                        self.results.lock().expect("no thread panics").totals.add(&name, count)
                    }
                    // A model's later failures mostly have the cause of its first.
                    Reply::Failure(_) if is_shown => {}
                    Reply::Failure(signature) => {
                        is_shown = true;
                        if self.note(&signature, seed) {
                            println!("seed {seed}: {signature}\n{}", worker.shrink(seed)?);
                        }
                    }
                    Reply::Lost(Loss::Hang) => self.results.lock().expect("no thread panics").abandoned.push(seed),
                    Reply::Lost(Loss::Crash) => _ = self.note("an engine ends the process", seed),
                }
            }
        }
        Ok(())
    }
}

fn summarise(results: &Results, args: &Args, elapsed: Duration) {
    let sum =
        |prefix| results.totals.iter().filter(move |(name, _)| name.starts_with(prefix)).map(|(_, n)| n).sum::<u64>();
    for (name, count) in results.totals.iter().filter(|(name, _)| args.times || !name.starts_with("microseconds")) {
        println!("{count:>12}  {name}");
    }
    let (claims, refuted) = (sum("claims"), sum("claims false"));
    println!("\n{claims} claims settled, {:.0}% of them false", 100.0 * refuted as f64 / claims.max(1) as f64);
    println!("{} verdicts and {} steps compared", sum("verdicts compared"), sum("steps compared"));
    if !results.abandoned.is_empty() {
        println!(
            "{} abandoned after {} s each, with seeds {:?}",
            results.abandoned.len(),
            args.patience,
            results.abandoned
        );
    }
    let failed: usize = results.failures.values().map(Vec::len).sum();
    println!("{failed} of {} models failed, in {:.0} s", results.totals.get("models"), elapsed.as_secs_f64());
    for (signature, seeds) in &results.failures {
        println!("{:>12}  {signature}, first with seeds {:?}", seeds.len(), &seeds[..seeds.len().min(8)]);
    }
}

fn main() -> std::io::Result<ExitCode> {
    let args = Args::parse();
    if args.worker {
        return worker::serve().map(|()| ExitCode::SUCCESS);
    }
    if args.show {
        print!("{}", generate(args.seed, &[]).text());
        return Ok(ExitCode::SUCCESS);
    }
    let threads = args.threads.unwrap_or(std::thread::available_parallelism()?.get()).max(1);
    let soak = Soak { args, started: Instant::now(), taken: AtomicU64::new(0), results: Mutex::default() };
    std::thread::scope(|scope| {
        let drivers: Vec<_> = (0..threads).map(|_| scope.spawn(|| soak.drive())).collect();
        drivers.into_iter().try_for_each(|driver| driver.join().expect("no thread panics"))
    })?;
    let results = soak.results.lock().expect("no thread panics");
    summarise(&results, &soak.args, soak.started.elapsed());
    Ok(if results.failures.is_empty() { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}
