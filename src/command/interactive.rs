//! `tempo sim --interactive`

use std::io::{BufRead, IsTerminal, Write};

use itertools::Itertools;
use tioa_lang::outcome::Verdict;
use tioa_lang::system::Cell;
use tioa_lang::{Evaluator, Model, State, Subject, System};
use tioa_simulator::{Choices, Options, Session};

use super::Result;
use crate::args::{Target, number};
use crate::outputs::{Files, Outputs, picture_format};
use crate::report::text::{cause, short};
use crate::report::{Reporter, usage};

/// The most actions that are listed.
const LISTED: usize = 30;

const HELP: &str = "\
  N                 take the action with this number
  fire ACTION       take an action by name, with any arguments
  wait [T] [NAME]   let T pass, or time until the next event; along the trajdef NAME
  back [N]          undo the last steps
  list              list what can happen, all of it
  state             show every variable
  eval EXPR         evaluate an expression
  trace             show the run so far
  save FILE         save the run: .json, .csv, .itf.json, .svg or .png
  quit";

struct Console<'c> {
    model: &'c Model,
    target: &'c Target,
    system: &'c System,
    cells: Vec<Cell>,
    choices: Choices,
    reporter: &'c mut Reporter,
}

pub fn run(
    (model, target): (&Model, &Target),
    subject: &Subject,
    options: &Options,
    files: Files,
    reporter: &mut Reporter,
) -> Result {
    let Subject::Automaton(system) = subject else {
        return Err(usage("`--interactive` runs an automaton, and this is a simulation"));
    };
    reporter.heading(format!("{}; `help` lists the commands", system.title));
    let cells = system.cells().into_iter().flat_map(Cell::entries).collect();
    let mut console = Console { model, target, system, cells, choices: Choices::default(), reporter };
    tioa_simulator::interact(system, options, |session| {
        console.arrive(session, None);
        let mut lines = std::io::stdin().lock().split(b'\n');
        loop {
            if std::io::stdin().is_terminal() {
                _ = write!(std::io::stdout(), "> ").and_then(|()| std::io::stdout().flush());
            }
            let Some(Ok(line)) = lines.next() else { break };
            let line = String::from_utf8_lossy(&line);
            let (command, rest) = line.trim().split_once(' ').unwrap_or((line.trim(), ""));
            if matches!(command, "quit" | "q" | "exit") {
                break;
            }
            console.obey(session, command, rest.trim()).unwrap_or_else(|error| console.reporter.mistake(&error));
        }
        let findings = session.findings();
        (!findings.is_empty()).then(|| console.reporter.findings(system, &findings));
        console.save(session, files)
    })?
}

impl Console<'_> {
    fn obey(&mut self, session: &mut Session, command: &str, rest: &str) -> Result {
        match command {
            "" => {}
            "help" | "?" => self.reporter.say(HELP),
            "list" | "l" => self.list(session, usize::MAX),
            "state" | "s" => self.reporter.list(" ", self.changes(None, session.state())),
            "trace" | "t" => self.reporter.run(self.system, &session.trace()),
            "eval" | "e" => self.evaluate(rest, session.state())?,
            _ => self.act(session, command, rest)?,
        }
        Ok(())
    }

    /// Obeys a command that does more than show something.
    fn act(&mut self, session: &mut Session, command: &str, rest: &str) -> Result {
        let (before, time) = (session.state().clone(), session.time().clone());
        match command {
            "save" if rest.is_empty() => return Err(usage("`save` needs the name of a file")),
            "save" => {
                let mut outputs = Outputs::default();
                if picture_format(rest.as_ref()).is_some() {
                    outputs.plot = Some(Some(rest.into()))
                } else {
                    outputs.trace = Some(rest.into())
                }
                return self.save(session, outputs.open(&self.target.file, None)?);
            }
            "back" | "b" => {
                let count = if rest.is_empty() {
                    Ok(1)
                } else {
                    rest.parse().map_err(|_| usage("`back` takes a number of steps"))
                }?;
                if (0..count).take_while(|_| session.back()).count() == 0 {
                    return Err(usage("this is the start"));
                }
            }
            "fire" | "f" if session.fire(rest) => {}
            "fire" | "f" => return Err(usage(&format!("`{rest}` is not enabled; write it as `list` does"))),
            "wait" | "w" => {
                let mut words = rest.split_whitespace().peekable();
                let duration = words
                    .next_if(|word| !word.starts_with(char::is_alphabetic))
                    .map(number)
                    .transpose()
                    .map_err(usage)?;
                let mut trajdefs = self.system.components.iter().flat_map(|component| &component.trajdefs);
                if let Some(name) = words.peek().filter(|name| trajdefs.all(|trajdef| *trajdef.name != ***name)) {
                    return Err(usage(&format!("there is no trajdef `{name}`")));
                }
                session.wait(duration.clone(), words.next());
                let passed = session.time().sub(&time).unwrap_or_default();
                if duration.is_none_or(|wanted| passed.compare(&wanted).is_lt()) {
                    self.reporter.say(if passed.is_zero() {
                        "  no time can pass".to_owned()
                    } else {
                        format!("  waited {}", short(&passed))
                    });
                }
            }
            _ => {
                let chosen = command
                    .parse::<usize>()
                    .map_err(|_| usage(&format!("there is no command `{command}`; `help` lists them")))?;
                let listed = chosen.checked_sub(1).and_then(|at| self.choices.actions.get(at));
                let (action, next) = listed.cloned().ok_or_else(|| usage(&format!("there is no action {chosen}")))?;
                self.reporter.say(format!("  {}", self.system.show_action(&action)));
                session.take(action, next);
            }
        }
        self.arrive(session, Some(&before));
        Ok(())
    }

    fn changes<'s>(&'s self, before: Option<&'s State>, after: &'s State) -> impl Iterator<Item = String> + 's {
        let changed =
            self.cells.iter().filter(move |cell| before.is_none_or(|before| cell.read(before) != cell.read(after)));
        changed.map(|cell| format!("{} = {}", cell.name, cell.ty.show_with(cell.read(after), &short)))
    }

    /// Shows what has changed, what has gone wrong, and what can happen next.
    fn arrive(&mut self, session: &mut Session, before: Option<&State>) {
        self.reporter.list(&format!("time {}:", short(session.time())), self.changes(before, session.state()));
        self.tell(session);
        self.choices = session.choices();
        self.tell(session);
        self.list(session, LISTED);
    }

    fn tell(&mut self, session: &mut Session) {
        let Ok((findings, printed)) = session.news().inspect_err(|error| self.reporter.mistake(error)) else { return };
        printed.iter().for_each(|line| self.reporter.say(line));
        for finding in findings {
            match finding.verdict {
                Verdict::Violated(found) => self.reporter.say(cause(self.system, &found)),
                Verdict::Inconclusive(why) => self.reporter.say(format!("`{}`: {why}", finding.name)),
                _ => {}
            }
        }
    }

    fn list(&self, session: &Session, most: usize) {
        let Choices { actions, are_sampled, later, limit } = &self.choices;
        let (say, names) = (
            |line: String| self.reporter.say(line),
            actions.iter().map(|(action, _)| self.system.show_action(action)).collect_vec(),
        );
        let repeats = names.iter().counts();
        for (at, (name, (_, next))) in names.iter().zip(actions).enumerate().take(most) {
            // The changes tell the outcomes of one action apart.
            self.reporter.list(
                &format!("{:>4}  {name} ", at + 1),
                self.changes(Some(session.state()), next).filter(|_| repeats[name] > 1),
            );
        }
        (actions.len() > most).then(|| say(format!("      and {} more; `list` shows them", actions.len() - most)));
        are_sampled.then(|| say("      some values are examples; `fire` takes any arguments".to_owned()));
        later.iter().for_each(|(rule, when)| say(format!("      {} after {when}", self.system.rules[*rule].name)));
        say(match limit {
            _ if !self.system.is_timed() => return,
            None => "      time can pass freely".to_owned(),
            Some(limit) if limit.time.is_zero() => "      no time can pass".to_owned(),
            Some(limit) => format!(
                "      time can pass by {} {}",
                if limit.closed { "at most" } else { "less than" },
                short(&limit.time)
            ),
        });
    }

    fn evaluate(&self, text: &str, state: &State) -> Result {
        let (e, system) = self.model.expression(&self.target.selection(), text)?;
        let value = Evaluator::new(&system).eval(&e, state).map_err(|fault| system.refuse(&fault))?;
        self.reporter.say(format!("  {}", e.ty.show_decimal(&value)));
        Ok(())
    }

    fn save(&mut self, session: &Session, files: Files) -> Result {
        let mut pens = files.pens(self.system, &self.target.selection())?;
        session.show(&mut pens);
        files.fill(pens, None, None)?;
        files.keep(self.reporter)
    }
}
