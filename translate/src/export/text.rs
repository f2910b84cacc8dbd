//! Laying out text.

use itertools::Itertools;

/// `text` after `prefix`, with its later lines under its first.
pub fn hang(prefix: &str, text: &str) -> String {
    let width = prefix.rsplit('\n').next().map_or(0, |line| line.chars().count());
    format!("{prefix}{}", text.replace('\n', &format!("\n{}", " ".repeat(width))))
}

/// Paragraphs as lines of a comment that each start with `mark`. One that starts with a space is left as it is.
pub fn comment(mark: &str, paragraphs: &[String]) -> String {
    let lines = paragraphs.iter().flat_map(|paragraph| match paragraph.starts_with(' ') {
        true => vec![paragraph.into()],
        false => textwrap::wrap(paragraph, 110),
    });
    lines.map(|line| format!("{mark} {line}").trim_end().to_owned()).join("\n")
}

/// Where a name occurs as a whole word.
pub fn occurrences<'t>(text: &'t str, name: &'t str) -> impl Iterator<Item = usize> + 't {
    let is_part = |c: char| c.is_alphanumeric() || c == '_';
    let stands_alone =
        move |at: &usize| !text[..*at].ends_with(is_part) && !text[at + name.len()..].starts_with(is_part);
    text.match_indices(name).map(|(at, _)| at).filter(stands_alone)
}

/// Definitions that are parted by empty lines, of which a file gets those that it uses.
pub struct Library {
    pub text: &'static str,
    /// What a line may start with before the name that it defines, and what starts a comment.
    pub keywords: &'static [&'static str],
    pub comment: &'static str,
}

impl Library {
    fn definitions(&self) -> impl DoubleEndedIterator<Item = (&'static str, &'static str)> {
        self.text.trim_end().split("\n\n").collect_vec().into_iter().filter_map(|definition| {
            let line = definition.lines().find(|line| !line.starts_with(self.comment))?;
            Some((line.split([' ', '(', ';']).find(|word| !self.keywords.contains(word))?, definition))
        })
    }

    pub fn names(&self) -> impl Iterator<Item = &'static str> {
        self.definitions().map(|(name, _)| name)
    }

    /// The definitions that a text needs, directly or not.
    pub fn needed_by(&self, text: &str) -> String {
        let mut needed = String::new();
        for (name, definition) in self.definitions().rev() {
            if [text, &needed].iter().any(|text| occurrences(text, name).next().is_some()) {
                needed = format!("{definition}\n\n{needed}");
            }
        }
        needed
    }
}
