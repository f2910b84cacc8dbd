//! The engines run in a child process, which can be ended if one hangs and replaced if one crashes.
//!
//! The parent writes `examine SEED` or `shrink SEED`. The child answers with lines of text, and then [`END`].

use std::io::{self, BufRead, BufReader, Write};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use tioa_generator::{Check, examine, generate, shrink};

const END: &str = ".";
/// How many times longer shrinking may take than examining.
const SHRINKING: u32 = 20;
/// As much as the engines give their own threads.
const STACK: usize = 256 << 20;

/// One thing that came of examining a model.
pub enum Reply {
    Count(String, u64),
    /// A failure's signature.
    Failure(String),
    /// Why there is no other reply.
    Lost(Loss),
}

/// How a child can fail to answer.
pub enum Loss {
    Hang,
    Crash,
}

struct Process {
    child: Child,
    requests: ChildStdin,
    lines: Receiver<String>,
}

impl Process {
    fn start() -> io::Result<Process> {
        let mut command = Command::new(std::env::current_exe()?);
        let mut child = command.arg("--worker").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn()?;
        let (requests, output) = child.stdin.take().zip(child.stdout.take()).expect("both are piped");
        let (sender, lines) = mpsc::channel();
        std::thread::spawn(move || {
            BufReader::new(output).lines().map_while(Result::ok).try_for_each(|l| sender.send(l))
        });
        Ok(Process { child, requests, lines })
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        // Either fails only if it has ended already.
        _ = self.child.kill();
        _ = self.child.wait();
    }
}

/// The parent's end.
pub struct Worker {
    process: Option<Process>,
    patience: Duration,
}

impl Worker {
    pub fn new(patience: Duration) -> Worker {
        Worker { process: None, patience }
    }

    /// The lines of the answer, or why there is none.
    fn ask(&mut self, request: &str, patience: Duration) -> io::Result<Result<Vec<String>, Loss>> {
        let mut process = self.process.take().map_or_else(Process::start, Ok)?;
        writeln!(process.requests, "{request}")?;
        let mut lines = Vec::new();
        loop {
            match process.lines.recv_timeout(patience) {
                Ok(line) if line == END => break,
                Ok(line) => lines.push(line),
                Err(RecvTimeoutError::Timeout) => return Ok(Err(Loss::Hang)),
                Err(RecvTimeoutError::Disconnected) => return Ok(Err(Loss::Crash)),
            }
        }
        self.process = Some(process);
        Ok(Ok(lines))
    }

    pub fn examine(&mut self, seed: u64) -> io::Result<Vec<Reply>> {
        let parse =
            |line: String| match line.split_once(' ').and_then(|(count, name)| Some((count.parse().ok()?, name))) {
                Some((count, name)) => Reply::Count(name.to_owned(), count),
                None => Reply::Failure(line),
            };
        Ok(match self.ask(&format!("examine {seed}"), self.patience)? {
            Ok(lines) => lines.into_iter().map(parse).collect(),
            Err(how) => vec![Reply::Count("models".to_owned(), 1), Reply::Lost(how)],
        })
    }

    /// The details of a seed's first failure, with a small model.
    pub fn shrink(&mut self, seed: u64) -> io::Result<String> {
        let answer = self.ask(&format!("shrink {seed}"), self.patience.saturating_mul(SHRINKING))?;
        Ok(answer
            .map_or_else(|_| "% An engine hung or crashed while it was shrunk.\n".to_owned(), |lines| lines.join("\n")))
    }
}

/// The child's end.
pub fn serve() -> io::Result<()> {
    // A panic in an engine is reported as a failure.
    std::panic::set_hook(Box::new(|_| {}));
    let answer_all = || io::stdin().lines().try_for_each(|line| writeln!(io::stdout(), "{}{END}", answer(&line?)));
    std::thread::Builder::new().stack_size(STACK).spawn(answer_all)?.join().map_err(|_| io::Error::other("a panic"))?
}

fn answer(request: &str) -> String {
    let (verb, seed) = request.split_once(' ').expect("a request has two words");
    let started = Instant::now();
    let case = generate(seed.parse().expect("a seed is a number"), &[]);
    let generating = started.elapsed();
    let mut examination = examine(&case, &Check::plan(&case, std::env::var_os("TEMPO_Z3").is_some()));
    examination.totals.add("microseconds: generating", generating.as_micros() as u64);
    match (verb, examination.failures.first()) {
        ("shrink", Some(failure)) => {
            let (small, failure) = shrink(&case, failure);
            let changed = small.after_change_in(&failure).map(|case| format!("% After the change:\n{}", case.text()));
            format!("% {}\n{}{}\n", failure.detail.replace('\n', "\n% "), small.text(), changed.unwrap_or_default())
        }
        ("shrink", None) => "% It did not fail a second time.\n".to_owned(),
        _ => {
            let counts = examination.totals.iter().map(|(name, count)| format!("{count} {name}\n"));
            counts.chain(examination.failures.iter().map(|failure| format!("{}\n", failure.signature))).collect()
        }
    }
}
