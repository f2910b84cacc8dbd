//! LaTeX: a model's text, typeset line by line. It needs only what every installation has.

use itertools::Itertools;
use tioa_lang::{Sources, WordKind, words};

use super::text::comment;
use super::{Export, Settings};

const PREAMBLE: &str = r"\documentclass[10pt]{article}
\usepackage{amssymb}
\usepackage[margin=2cm]{geometry}

% To put a listing in a paper, copy these and the environment that holds it.
\newcommand{\tioakeyword}[1]{\textbf{#1}}
\newcommand{\tioaname}[1]{\textit{#1}}
\newcommand{\tioacomment}[1]{\textsl{\footnotesize #1}}
\newcommand{\tioaline}[2]{\par\hangindent\dimexpr 0.6em * #1 + 3em\relax\noindent\hspace*{\dimexpr 0.6em * #1\relax}#2\par}
\newenvironment{tioa}{\par\small\raggedright\frenchspacing\setlength{\parskip}{0pt}}{\par}
";

const SIGNS: [(&str, &str); 32] = [
    ("->", r"\rightarrow"),
    ("<=>", r"\Leftrightarrow"),
    ("=>", r"\Rightarrow"),
    ("\\/", r"\vee"),
    ("/\\", r"\wedge"),
    ("~", r"\neg"),
    ("~=", r"\neq"),
    ("<=", r"\leq"),
    (">=", r"\geq"),
    ("\\in", r"\in"),
    ("\\notin", r"\notin"),
    ("\\subset", r"\subset"),
    ("\\subseteq", r"\subseteq"),
    ("\\supset", r"\supset"),
    ("\\supseteq", r"\supseteq"),
    ("|-", r"\vdash"),
    ("-|", r"\dashv"),
    ("||", r"\|"),
    ("\\union", r"\cup"),
    ("\\intersect", r"\cap"),
    ("\\A", r"\forall"),
    ("\\E", r"\exists"),
    ("\\infty", r"\infty"),
    ("{}", r"\emptyset"),
    ("*", r"\cdot"),
    ("**", r"\ast\ast"),
    (":=", ":="),
    ("=", "="),
    ("<", "<"),
    (">", ">"),
    ("+", "+"),
    ("-", "-"),
];
/// From U+03B1 on. An omicron is an o.
const GREEK: &str = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi mathit{o} pi rho varsigma sigma tau upsilon phi chi psi omega";
const CAPITALS: [(char, &str); 10] = [
    ('Γ', "Gamma"),
    ('Δ', "Delta"),
    ('Θ', "Theta"),
    ('Λ', "Lambda"),
    ('Ξ', "Xi"),
    ('Π', "Pi"),
    ('Σ', "Sigma"),
    ('Φ', "Phi"),
    ('Ψ', "Psi"),
    ('Ω', "Omega"),
];

fn sign(ascii: &str) -> Option<String> {
    SIGNS.iter().find(|(own, _)| *own == ascii).map(|(_, math)| format!("${math}$"))
}

/// Any text. A character that the fonts lack shows as its code.
fn escaped(text: &str) -> String {
    let greek = |c: char| {
        GREEK
            .split(' ')
            .nth((c as usize).checked_sub(0x3b1)?)
            .or(CAPITALS.iter().find(|(own, _)| *own == c).map(|(_, name)| *name))
    };
    let operator =
        |c: char| if let WordKind::Sign(ascii, _) = words(&c.to_string()).first()?.kind { sign(ascii) } else { None };
    let spell = |c: char| match c {
        '#' | '$' | '%' | '&' | '_' | '{' | '}' => format!("\\{c}"),
        '\\' | '~' | '^' | '"' | '|' | '<' | '>' | '`' => format!("\\texttt{{\\char{}}}", c as u32),
        '-' => "-{}".to_owned(),
        '\t' => " ".to_owned(),
        ' '..='~' => c.to_string(),
        'À'..='ÿ' if !"ÐÞðþ×÷".contains(c) => c.to_string(),
        _ => greek(c)
            .map(|name| format!("$\\{name}$"))
            .or_else(|| operator(c))
            .unwrap_or_else(|| format!("[U+{:04X}]", c as u32)),
    };
    text.chars().map(spell).join("")
}

fn listing(text: &str) -> String {
    let (mut lines, mut end) = (Vec::<(usize, String)>::new(), 0);
    for word in words(text) {
        let (gap, own) = (&text[end..word.range.start], &text[word.range.clone()]);
        if gap.contains('\n') || lines.is_empty() {
            lines.extend((gap.matches('\n').count() > 1).then(Default::default));
            lines.push((
                gap.rsplit('\n').next().unwrap_or_default().replace('\t', "    ").chars().count(),
                String::new(),
            ));
        }
        let Some((_, line)) = lines.last_mut() else { continue };
        if !line.is_empty() && !gap.is_empty() {
            line.push_str(if word.kind == WordKind::Comment { "\\qquad " } else { " " });
        }
        line.push_str(&match word.kind {
            WordKind::Keyword => format!("\\tioakeyword{{{}}}", escaped(own)),
            WordKind::Name => format!("\\tioaname{{{}}}", escaped(own)),
            WordKind::Comment => format!("\\tioacomment{{{}}}", escaped(own)),
            WordKind::Quoted => format!("\\texttt{{{}}}", escaped(own).replace(' ', "\\ ")),
            WordKind::Sign(ascii, _) => sign(ascii).unwrap_or_else(|| escaped(ascii)),
            WordKind::Number | WordKind::Other => escaped(own),
        });
        end = word.range.end;
    }
    let line = |(indent, text): &(usize, String)| {
        if text.is_empty() { "\\medskip".to_owned() } else { format!("\\tioaline{{{indent}}}{{{text}}}") }
    };
    // Two formulas in a row would start a display.
    lines.iter().map(line).join("\n").replace("$$", "${}$")
}

/// Typesets each file of a model.
pub fn latex(sources: &Sources, settings: &Settings) -> Export {
    let header =
        comment("%", &["A listing, typeset by Tempo. Run".to_owned(), format!("    pdflatex {}", settings.file)]);
    let section = |(name, text): (&str, &str)| {
        let name = name.rsplit(['/', '\\']).next().unwrap_or(name);
        format!("\\subsection*{{{}}}\n\\begin{{tioa}}\n{}\n\\end{{tioa}}\n", escaped(name), listing(text))
    };
    let text = format!(
        "{header}\n{PREAMBLE}\n\\begin{{document}}\n{}\\end{{document}}\n",
        sources.files().map(section).join("\n")
    );
    Export { text, ..Export::default() }
}
