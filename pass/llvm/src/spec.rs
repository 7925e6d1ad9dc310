//! The kernel spec: `name(word, ...) -> out as alias --flags`.

use std::fmt::{self, Display, Formatter};

use crate::choices::Choices;
use crate::import::ASSEMBLY;
use crate::{Error, Result};

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Spec {
    /// Empty in a source mark, which stands on its function.
    pub function: String,
    pub words: Vec<Word>,
    pub returned: Returned,
    /// Replaces the function's own name in the names of the generated functions.
    pub alias: Option<String>,
    /// The `param`s that a batch gives for each point: the number of the word, and of values.
    pub(crate) each: Vec<(usize, usize)>,
    pub(crate) choices: Choices,
}

/// What one argument is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Word {
    Param,
    Fixed(i64),
    /// An array is one field with no offset. Whatever a struct's fields leave out is passed through.
    Fields(Vec<Field>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Field {
    pub intent: Intent,
    /// Empty for a single value.
    pub extents: Vec<usize>,
    /// In bytes from the start of the struct.
    pub offset: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Intent {
    In,
    Out,
    InOut,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Returned {
    #[default]
    Passive,
    /// Every number in the returned value is an output; the spec may say how many there are.
    Outputs(Option<usize>),
}

impl Intent {
    pub fn is_input(self) -> bool {
        self != Self::Out
    }

    pub fn is_output(self) -> bool {
        self != Self::In
    }
}

impl Word {
    /// The number of its values whose intent passes the test.
    pub fn count(&self, test: fn(Intent) -> bool) -> usize {
        self.fields().iter().filter(|field| test(field.intent)).map(Field::count).sum()
    }

    pub fn fields(&self) -> &[Field] {
        if let Self::Fields(fields) = self { fields } else { &[] }
    }
}

impl Field {
    pub fn count(&self) -> usize {
        self.extents.iter().product()
    }
}

/// No array may be larger, so that sizes and offsets cannot overflow.
const LARGEST: u64 = 100_000_000;

impl Spec {
    pub fn parse(text: &str) -> Result<Self> {
        let text = text.trim_start_matches('\u{feff}').trim();
        let (text, flags) = text.split_at(text.find(" --").unwrap_or(text.len()));
        // Earlier parentheses belong to the name, as in `Functor::operator()`.
        let open = text.rfind('(');
        let mut parser = Parser { text, at: open.unwrap_or(text.len()) };
        parser.expect("(", "`(` and one word for each argument")?;
        let (mut words, mut each) = (Vec::new(), Vec::new());
        while !parser.eat(")") {
            if !words.is_empty() {
                parser.expect(",", "`,` or `)`")?;
            }
            if parser.keyword("each") {
                each.push((words.len(), parser.extents()?.iter().product()));
                words.push(Word::Param);
            } else {
                words.push(parser.word()?);
            }
        }
        let mut returned = Returned::Passive;
        if parser.eat("->") {
            if !parser.keyword("out") {
                return Err(parser.expected("`out`"));
            }
            let extents = parser.extents()?;
            returned = Returned::Outputs((!extents.is_empty()).then(|| extents.iter().product()));
        }
        let alias = parser.keyword("as").then(|| parser.identifier()).transpose()?;
        if !parser.rest().is_empty() {
            return Err(parser.expected("`-> out`, `as NAME` or the end"));
        }
        Ok(Self {
            function: text[..open.unwrap_or(0)].trim().to_owned(),
            words,
            returned,
            alias,
            each,
            choices: Choices::parse(flags)?,
        })
    }
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Parser<'a> {
    fn word(&mut self) -> Result<Word> {
        if self.eat("=") {
            let negative = self.eat("-");
            let value = self.number(0, i64::MAX as u64)? as i64;
            return Ok(Word::Fixed(if negative { -value } else { value }));
        }
        if self.keyword("param") {
            return Ok(Word::Param);
        }
        let mut fields = vec![self.field("`in`, `out`, `inout`, `param`, `each` or `=N`")?];
        while self.eat("+") {
            fields.push(self.field("`in`, `out` or `inout`")?);
        }
        if fields.len() > 1 && fields.iter().any(|field| field.offset.is_none()) {
            return Err(self.expected("an offset, such as `@8`, on each field joined by `+`"));
        }
        Ok(Word::Fields(fields))
    }

    fn field(&mut self, wanted: &str) -> Result<Field> {
        let intents = [("in", Intent::In), ("out", Intent::Out), ("inout", Intent::InOut)];
        let Some((_, intent)) = intents.into_iter().find(|(name, _)| self.keyword(name)) else {
            return Err(self.expected(wanted));
        };
        let extents = self.extents()?;
        let offset = self.eat("@").then(|| self.number(0, LARGEST)).transpose()?;
        Ok(Field { intent, extents, offset })
    }

    /// `[3]`, `[3, 3]` or `[3][3]`
    fn extents(&mut self) -> Result<Vec<usize>> {
        let (mut extents, mut room) = (Vec::new(), LARGEST);
        while self.eat("[") {
            loop {
                let extent = self.number(1, room).map_err(|error| error.help(ASSEMBLY))?;
                room /= extent;
                extents.push(extent as usize);
                if !self.eat(",") || !self.rest().starts_with(|c: char| c.is_ascii_digit()) {
                    break;
                }
            }
            self.expect("]", "`]`")?;
        }
        Ok(extents)
    }

    fn number(&mut self, least: u64, most: u64) -> Result<u64> {
        let digits = self.token();
        let value = digits.parse().ok().filter(|value| (least..=most).contains(value));
        let value = value.ok_or_else(|| self.expected(&format!("a number from {least} to {most}")))?;
        self.at += digits.len();
        Ok(value)
    }

    fn identifier(&mut self) -> Result<String> {
        let name = self.token();
        if !name.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') {
            return Err(self.expected("a name"));
        }
        self.at += name.len();
        Ok(name.to_owned())
    }

    fn keyword(&mut self, keyword: &str) -> bool {
        let found = self.token().eq_ignore_ascii_case(keyword);
        self.at += if found { keyword.len() } else { 0 };
        found
    }

    fn eat(&mut self, symbol: &str) -> bool {
        let found = self.rest().starts_with(symbol);
        self.at += if found { symbol.len() } else { 0 };
        found
    }

    fn expect(&mut self, symbol: &str, wanted: &str) -> Result<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.expected(wanted)) }
    }

    /// The letters and digits that come next.
    fn token(&mut self) -> &'a str {
        let rest = self.rest();
        &rest[..rest.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(rest.len())]
    }

    /// Skips spaces.
    fn rest(&mut self) -> &'a str {
        let rest = self.text[self.at..].trim_start();
        self.at = self.text.len() - rest.len();
        rest
    }

    fn expected(&mut self, wanted: &str) -> Error {
        let found = match (self.token(), self.rest().chars().next()) {
            (_, None) => "the end".to_owned(),
            ("", Some(symbol)) => format!("`{symbol}`"),
            (token, _) => format!("`{token}`"),
        };
        Error::invalid(format_args!("malformed spec `{}`: expected {wanted}, found {found}", self.text))
            .help("a spec has one word for each argument, as in `flux(in[5], param, out[5])` or `energy(in[3]) -> out`")
    }
}

impl Display for Word {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Param => f.write_str("param"),
            Self::Fixed(value) => write!(f, "={value}"),
            Self::Fields(fields) => fields.iter().enumerate().try_for_each(|(index, field)| {
                let intent = format!("{:?}", field.intent).to_lowercase();
                write!(f, "{}{intent}", if index > 0 { " + " } else { "" })?;
                field.extents.iter().try_for_each(|extent| write!(f, "[{extent}]"))?;
                field.offset.map_or(Ok(()), |offset| write!(f, "@{offset}"))
            }),
        }
    }
}
