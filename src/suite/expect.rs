//! What a step accepts from the device. Takes the value of `expect` or `until`; gives outcomes to judge a reply by.

use super::effect::Landing;
use super::keys::{Key, Shape, fields};
use super::selection::Selection;
use crate::profile::{Codec, Scalar, tidy};
use crate::source::{Diagnostic, Located, Node};
use crate::wire::{describe_exception, hex};

/// Acceptable outcomes. The first that fits counts.
#[derive(Debug)]
pub struct Expect(pub Vec<Alternative>);

#[derive(Debug)]
pub struct Alternative {
    pub outcome: Outcome,
    /// Why this outcome, though acceptable, deserves a warning.
    pub warn: Option<String>,
}

#[derive(Debug)]
pub enum Outcome {
    Normal,
    AnyReply,
    Echo,
    AnyException,
    Exception(Vec<u8>),
    Silence,
    Pdu(Pattern),
    Frame(Pattern),
    /// One condition for all elements, or one for each.
    Values(Vec<Condition>),
}

#[derive(Debug)]
pub struct Pattern {
    bytes: Vec<Option<u8>>,
    /// More bytes may follow.
    open: bool,
}

/// A test of one value. Limits are in engineering units; the rest is raw.
#[derive(Debug)]
pub enum Condition {
    Any,
    Is(Scalar),
    Between(Option<Scalar>, Option<Scalar>),
    Masked { mask: i128, bits: i128 },
    Not(Box<Condition>),
    AnyOf(Vec<Condition>),
}

/// What `expect` and `until` take: a word, a value, a test for each element, or a mapping.
pub const EXPECTATION: Shape = Shape::Named("Expectation", || {
    const FORMS: [Shape; 4] = [
        Shape::Word(|| vec!["normal", "silence", "anything"]),
        Shape::Scalar,
        Shape::List(&CONDITION),
        Shape::Map(&[&OUTCOME_KEYS]),
    ];
    Shape::Either(&FORMS)
});

const CONDITION: Shape = Shape::Named("Condition", || {
    const FORMS: [Shape; 2] = [Shape::Scalar, Shape::Map(&[&CONDITION_KEYS])];
    Shape::Either(&FORMS)
});

const OUTCOME_KEYS: [Key; 12] = [
    Key::new(
        "exception",
        Shape::Either(&[Shape::Word(|| vec!["any"]), Shape::OneOrMany(&Shape::Either(&[Shape::Integer, Shape::Text]))]),
        "An exception code, a list of codes, or `any`.",
    ),
    Key::new("silence", Shape::Flag, "No reply may come, and the device must still answer afterwards."),
    Key::new(
        "reply",
        Shape::Either(&[Shape::Word(|| vec!["normal", "echo", "any"]), Shape::Hex]),
        "The PDU in hex, with ?? for any byte and ... for any more; or `normal`, `echo` or `any`.",
    ),
    Key::new("frame", Shape::Hex, "The whole frame in hex, with ?? for any byte and ... for any more."),
    Key::new("one_of", Shape::List(&EXPECTATION), "Several outcomes, of which any one passes."),
    WARN,
    VALUE,
    MIN,
    MAX,
    WITHIN,
    MASK,
    NOT,
];

const CONDITION_KEYS: [Key; 8] = [
    VALUE,
    MIN,
    MAX,
    WITHIN,
    MASK,
    NOT,
    Key::new("one_of", Shape::List(&CONDITION), "Several tests, of which the value must meet one."),
    WARN,
];

const WARN: Key = Key::new("warn", Shape::Text, "Why this outcome passes only with a warning.");
const VALUE: Key = Key::new("value", Shape::Scalar, "The value that must be read.");
const MIN: Key = Key::new("min", Shape::Number, "The least value that passes, in engineering units.");
const MAX: Key = Key::new("max", Shape::Number, "The greatest value that passes, in engineering units.");
const WITHIN: Key = Key::new("within", Shape::Number, "How far from `value` the reading may be.");
const MASK: Key = Key::new("mask", Shape::Integer, "The bits of the raw value that must equal those of `value`.");
const NOT: Key = Key::new("not", CONDITION, "A value, or a test, that the reading must not meet.");

impl Condition {
    fn weight(&self) -> usize {
        let inner = match self {
            Self::Is(Scalar::Text(text)) => text.len(),
            Self::Not(condition) => condition.weight(),
            Self::AnyOf(conditions) => conditions.iter().map(Self::weight).sum(),
            _ => 0,
        };
        size_of::<Self>() + inner
    }
}

impl Expect {
    /// About the bytes that it takes.
    pub(super) fn weight(&self) -> usize {
        let inner = |alternative: &Alternative| match &alternative.outcome {
            Outcome::Values(conditions) => conditions.iter().map(Condition::weight).sum(),
            _ => 0,
        };
        size_of::<Alternative>() * self.0.capacity() + self.0.iter().map(inner).sum::<usize>()
    }

    pub fn only(outcome: Outcome) -> Self {
        Self(vec![Alternative { outcome, warn: None }])
    }

    /// With a selection, values may be expected too. With no node, any normal reply is.
    pub fn parse(node: Option<&Located<Node>>, selection: Option<&Selection>) -> Result<Self, Diagnostic> {
        node.map_or(Ok(Self::only(Outcome::Normal)), |node| alternatives(node, selection).map(Self))
    }

    pub fn allows_silence(&self) -> bool {
        self.0.iter().any(|alternative| matches!(alternative.outcome, Outcome::Silence))
    }

    /// What becomes of a write whose reply is as expected.
    pub(super) fn landing(&self) -> Landing {
        let is_refusal = |outcome: &Outcome| matches!(outcome, Outcome::AnyException | Outcome::Exception(_));
        if self.demands_success() {
            Landing::Surely
        } else if self.0.iter().all(|alternative| is_refusal(&alternative.outcome)) {
            Landing::Never
        } else {
            Landing::Maybe
        }
    }

    /// Whether the request is meant to succeed, so that a write must then take effect.
    pub fn demands_success(&self) -> bool {
        self.0.iter().all(|alternative| match &alternative.outcome {
            Outcome::Normal | Outcome::Echo | Outcome::Values(_) | Outcome::Frame(_) => true,
            Outcome::Pdu(pattern) => pattern.bytes.first().is_some_and(|code| code.is_some_and(|code| code < 0x80)),
            _ => false,
        })
    }

    /// The outcomes that pass, in words.
    pub fn describe(&self, codec: Option<&Codec>) -> String {
        let passing = self.0.iter().filter(|alternative| alternative.warn.is_none());
        let mut texts: Vec<String> = passing.map(|alternative| alternative.outcome.describe(codec)).collect();
        texts.retain(|text| !text.is_empty());
        texts.join(" or ")
    }

    /// Every outcome, with all its values and bytes, and with those that pass only with a warning.
    pub(super) fn describe_in_full(&self, codec: Option<&Codec>) -> String {
        let mut texts = Vec::new();
        for Alternative { outcome, warn } in &self.0 {
            let text = outcome.describe_in_full(codec);
            match warn {
                // An empty list of exception codes allows nothing.
                _ if text.is_empty() => {}
                Some(why) => texts.push(format!("{text} (with the warning: {why})")),
                None => texts.push(text),
            }
        }
        texts.join(" or ")
    }
}

fn alternatives(node: &Located<Node>, selection: Option<&Selection>) -> Result<Vec<Alternative>, Diagnostic> {
    let plain = |outcome| vec![Alternative { outcome, warn: None }];
    match (&node.value, selection) {
        (Node::Map(_), _) => {}
        (_, Some(selection)) => return values(node, selection).map(plain),
        (_, None) => {
            let hint = "write normal, silence, anything, { exception: 2 } or { reply: \"03 02 ?? ??\" }";
            let words = ["normal", "silence", "anything"].map(|word| (word, word));
            return Ok(match node.choice(&words).map_err(|problem| problem.hint(hint))? {
                "normal" => plain(Outcome::Normal),
                "silence" => plain(Outcome::Silence),
                _ => [Outcome::AnyReply, Outcome::Silence].into_iter().flat_map(plain).collect(),
            });
        }
    }
    let [exception, silence, reply, frame, one_of, warn, on_values @ ..] = fields(node, &OUTCOME_KEYS)?;
    let on_values = on_values.into_iter().flatten().next();
    let outcomes = match (exception, silence, reply, frame, one_of, on_values) {
        (Some(codes), None, None, None, None, None) => plain(exceptions(codes)?),
        (None, Some(flag), None, None, None, None) => {
            plain(if flag.flag()? { Outcome::Silence } else { Outcome::AnyReply })
        }
        (None, None, Some(text), None, None, None) => plain(match text.text()? {
            "normal" => Outcome::Normal,
            "any" => Outcome::AnyReply,
            "echo" => Outcome::Echo,
            _ => Outcome::Pdu(Pattern::parse(text)?),
        }),
        (None, None, None, Some(text), None, None) => plain(Outcome::Frame(Pattern::parse(text)?)),
        (None, None, None, None, Some(list), None) => either(list, selection)?,
        (None, None, None, None, None, Some(key)) => {
            let no_values =
                || key.error("only `read` and `poll` expect values").hint("use `reply:` with the PDU in hex");
            plain(values(node, selection.ok_or_else(no_values)?)?)
        }
        _ => return Err(node.error("expected exactly one kind of outcome").hint("list several under `one_of:`")),
    };
    let warn = warn.map(|why| why.text().map(str::to_owned)).transpose()?;
    Ok(outcomes.into_iter().map(|inner| Alternative { warn: inner.warn.or(warn.clone()), ..inner }).collect())
}

fn exceptions(node: &Located<Node>) -> Result<Outcome, Diagnostic> {
    if matches!(&node.value, Node::Text(word) if word == "any") {
        return Ok(Outcome::AnyException);
    }
    let code = |code: &Located<Node>| match &code.value {
        // Manuals write 02, which YAML would take for text.
        Node::Text(text) if matches!(text.as_bytes(), [b'0', b'1'..=b'9']) => Ok(text.as_bytes()[1] - b'0'),
        _ => code.integer(1..=255),
    };
    node.one_or_many().iter().map(code).collect::<Result<_, _>>().map(Outcome::Exception)
}

fn either(list: &Located<Node>, selection: Option<&Selection>) -> Result<Vec<Alternative>, Diagnostic> {
    let mut found = Vec::new();
    for item in list.list()? {
        found.extend(alternatives(item, selection)?);
    }
    if found.is_empty() {
        return Err(list.error("`one_of` lists nothing").hint("give at least one outcome"));
    }
    // Choices of a single value hold for each element by itself.
    let is_choice =
        |each: &mut Alternative| each.warn.is_none() && matches!(&each.outcome, Outcome::Values(one) if one.len() == 1);
    let choices = found
        .extract_if(.., is_choice)
        .flat_map(|each| if let Outcome::Values(one) = each.outcome { one } else { Vec::new() });
    let choices: Vec<Condition> = choices.collect();
    if !choices.is_empty() {
        found.insert(0, Alternative { outcome: Outcome::Values(vec![Condition::AnyOf(choices)]), warn: None });
    }
    Ok(found)
}

fn values(node: &Located<Node>, selection: &Selection) -> Result<Outcome, Diagnostic> {
    let conditions = node.one_or_many();
    if matches!(node.value, Node::List(_)) {
        if conditions.len() != selection.elements() {
            let problem = node.error(format!("{} value(s) for {} element(s)", conditions.len(), selection.elements()));
            return Err(problem.hint("for a choice of values, use `one_of:`"));
        }
        let element = |node: &Located<Node>| match &node.value {
            Node::Text(word) if word == "any" && selection.codec.parse(node).is_err() => Ok(Condition::Any),
            _ => Condition::parse(node, &selection.codec),
        };
        return conditions.iter().map(element).collect::<Result<_, _>>().map(Outcome::Values);
    }
    Ok(Outcome::Values(vec![Condition::parse(node, &selection.codec)?]))
}

impl Outcome {
    fn describe_in_full(&self, codec: Option<&Codec>) -> String {
        match (self, codec) {
            (Self::Pdu(pattern), _) => format!("the PDU {}", pattern.text(usize::MAX)),
            (Self::Frame(pattern), _) => format!("the frame {}", pattern.text(usize::MAX)),
            (Self::Values(conditions), Some(codec)) => {
                conditions.iter().map(|condition| condition.describe(codec)).collect::<Vec<_>>().join(", ")
            }
            _ => self.describe(codec),
        }
    }

    fn describe(&self, codec: Option<&Codec>) -> String {
        match (self, codec) {
            (Self::AnyReply, _) => "a reply".to_owned(),
            (Self::Echo, _) => "an echo of the request".to_owned(),
            (Self::AnyException, _) => "an exception".to_owned(),
            (Self::Exception(codes), _) => {
                codes.iter().map(|code| describe_exception(*code)).collect::<Vec<_>>().join(" or ")
            }
            (Self::Silence, _) => "no reply".to_owned(),
            (Self::Pdu(pattern), _) => format!("the PDU {pattern}"),
            (Self::Frame(pattern), _) => format!("the frame {pattern}"),
            (Self::Values(conditions), Some(codec)) if conditions.len() <= 4 => {
                conditions.iter().map(|condition| condition.describe(codec)).collect::<Vec<_>>().join(", ")
            }
            (Self::Normal | Self::Values(_), _) => "a normal reply".to_owned(),
        }
    }
}

impl Pattern {
    fn parse(node: &Located<Node>) -> Result<Self, Diagnostic> {
        let text = node.text()?.trim_end();
        let hint = "write bytes in hex, ?? for any one byte, and ... at the end for any more";
        let bytes = hex::parse_with_wildcards(text.trim_end_matches("..."))
            .map_err(|problem| node.error(problem).hint(hint))?;
        Ok(Self { bytes, open: text.ends_with("...") })
    }

    /// In hex, cut short after `most` bytes.
    fn text(&self, most: usize) -> String {
        let show = |byte: &Option<u8>| byte.map_or_else(|| "??".to_owned(), |byte| hex::spaced(&[byte]));
        let shown: Vec<String> = self.bytes.iter().take(most).map(show).collect();
        let ending = if self.open || self.bytes.len() > most { " ..." } else { "" };
        shown.join(" ") + ending
    }

    pub fn matches(&self, bytes: &[u8]) -> bool {
        let fits = bytes.len() == self.bytes.len() || (self.open && bytes.len() > self.bytes.len());
        fits && self.bytes.iter().zip(bytes).all(|(wanted, byte)| wanted.is_none_or(|wanted| wanted == *byte))
    }
}

impl std::fmt::Display for Pattern {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        const SHOWN: usize = 24;
        f.write_str(&self.text(SHOWN))
    }
}

impl Condition {
    fn parse(node: &Located<Node>, codec: &Codec) -> Result<Self, Diagnostic> {
        if !matches!(node.value, Node::Map(_)) {
            return codec.parse(node).map(Self::Is);
        }
        let limit = |node: Option<&Located<Node>>| node.map(Scalar::number).transpose();
        match fields(node, &CONDITION_KEYS)? {
            [Some(value), None, None, None, None, None, None, _] => codec.parse(value).map(Self::Is),
            [None, least, most, None, None, None, None, _] if least.or(most).is_some() => {
                match (limit(least)?, limit(most)?) {
                    (Some(least), Some(most)) if least > most => {
                        Err(node.error("`min` is above `max`").hint("swap them"))
                    }
                    (least, most) => Ok(Self::Between(least, most)),
                }
            }
            [Some(value), None, None, Some(within), None, None, None, _] => {
                let value = value.number()?;
                let within = within.number()?.abs();
                Ok(Self::Between(Some(Scalar::Float(tidy(value - within))), Some(Scalar::Float(tidy(value + within)))))
            }
            [Some(value), None, None, None, Some(mask), None, None, _] if codec.capacity().is_some() => {
                let mask = mask.integer(1..=(1i128 << (16 * codec.width())) - 1)?;
                let bits = value.integer(0..=u64::MAX.into())?;
                if bits & !mask != 0 {
                    return Err(value.error("this value has bits outside the mask").hint("it could never match"));
                }
                Ok(Self::Masked { mask, bits })
            }
            [None, None, None, None, None, Some(inner), None, _] => Ok(Self::Not(Self::parse(inner, codec)?.into())),
            [None, None, None, None, None, None, Some(list), _] => {
                list.list()?.iter().map(|item| Self::parse(item, codec)).collect::<Result<_, _>>().map(Self::AnyOf)
            }
            _ => Err(node
                .error("these keys do not make a test of a value")
                .hint("use { min, max }, { value, within }, { value, mask } for integers, { not } or { one_of }")),
        }
    }

    pub fn holds(&self, codec: &Codec, raw: &Scalar) -> bool {
        match self {
            Self::Any => true,
            Self::Is(wanted) => wanted == raw,
            Self::Between(least, most) => {
                let value = codec.engineering(raw);
                least.as_ref().is_none_or(|least| *least <= value) && most.as_ref().is_none_or(|most| value <= *most)
            }
            Self::Masked { mask, bits } => raw.as_int().is_some_and(|raw| raw & mask == *bits),
            Self::Not(inner) => !inner.holds(codec, raw),
            Self::AnyOf(choices) => choices.iter().any(|choice| choice.holds(codec, raw)),
        }
    }

    pub fn describe(&self, codec: &Codec) -> String {
        match self {
            Self::Any => "any value".to_owned(),
            Self::Is(raw) => codec.show(raw),
            Self::Between(Some(least), Some(most)) => format!("{least} to {}", codec.with_unit(most)),
            Self::Between(Some(least), None) => format!("at least {}", codec.with_unit(least)),
            Self::Between(None, most) => {
                format!("at most {}", most.as_ref().map(|most| codec.with_unit(most)).unwrap_or_default())
            }
            Self::Masked { mask, bits } => format!("0x{bits:04X} under the mask 0x{mask:04X}"),
            Self::Not(inner) => format!("anything but {}", inner.describe(codec)),
            Self::AnyOf(choices) => {
                choices.iter().map(|choice| choice.describe(codec)).collect::<Vec<_>>().join(" or ")
            }
        }
    }
}
