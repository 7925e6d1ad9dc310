//! C and C++ text as the preprocessor divides it.

use std::ops::Range;

/// A line together with those that a backslash, a comment or a raw string joins to it.
pub struct Line {
    /// The physical lines, counted from 0.
    pub span: Range<usize>,
    /// Without comments.
    pub text: String,
}

impl Line {
    /// The name of the directive that it is, and what follows.
    pub fn directive(&self) -> Option<(&str, &str)> {
        let rest = self.text.trim_start_matches('\u{feff}').trim_start().strip_prefix('#')?.trim_start();
        Some(rest.split_at(rest.find(|c: char| !c.is_ascii_alphanumeric()).unwrap_or(rest.len())))
    }
}

pub fn lines(mut rest: &str) -> Vec<Line> {
    let (mut lines, mut start) = (Vec::new(), 0);
    while !rest.is_empty() {
        let (mut text, whole) = (String::new(), rest);
        while !rest.is_empty() && !rest.starts_with('\n') {
            let (length, is_kept) = next_piece(rest, &text);
            text.push_str(if is_kept { &rest[..length] } else { " " });
            rest = &rest[length..];
        }
        let end = start + whole[..whole.len() - rest.len()].matches('\n').count() + 1;
        lines.push(Line { span: start..end, text });
        (start, rest) = (end, rest.strip_prefix('\n').unwrap_or(rest));
    }
    lines
}

/// The length of the comment, literal or character that starts the text, and whether it is more than white space.
fn next_piece(text: &str, before: &str) -> (usize, bool) {
    let through =
        |start: usize, end: &str| text[start..].find(end).map_or(text.len(), |at| start + at + end.len());
    let first = text.chars().next().unwrap_or_default();
    let word = before.rsplit(|c: char| !c.is_ascii_alphanumeric() && c != '\'').next().unwrap_or_default();
    match first {
        '/' if text.starts_with("/*") => (through(2, "*/"), false),
        '/' if text.starts_with("//") => (until(text, '\n'), false),
        '\\' if text[1..].trim_start_matches('\r').starts_with('\n') => (through(1, "\n"), false),
        '"' if ["R", "LR", "uR", "UR", "u8R"].contains(&word) && text.contains('(') => {
            let open = through(1, "(");
            (through(open, &format!("){}\"", &text[1..open - 1])), true)
        }
        // A quote within a number separates digits.
        '\'' if word.starts_with(|c: char| c.is_ascii_digit()) => (1, true),
        '"' | '\'' => (until(text, first), true),
        _ => (first.len_utf8(), true),
    }
}

/// Up to the end of the line, or through the closing character. A backslash hides what follows it.
fn until(text: &str, close: char) -> usize {
    let mut characters = text.char_indices().skip(1).filter(|next| next.1 != '\r').peekable();
    while let Some((at, character)) = characters.next() {
        match character {
            '\n' => return at,
            '\\' => _ = characters.next_if(|next| close != '\n' || next.1 == '\n'),
            _ if character == close => return at + 1,
            _ => {}
        }
    }
    text.len()
}
