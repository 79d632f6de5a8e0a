//! One expression, ready to be evaluated. Takes its text, and then the values of its names; gives its value.
//!
//! Its outer `and`, `or`, `not` and `if` are evaluated here and not by MiniJinja, because they have a third outcome:
//! what rests on a missing value is neither true nor false, so not even its opposite holds.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use minijinja::machinery::ast::{BinOpKind, Expr, UnaryOpKind};
use minijinja::machinery::parse_expr;
use minijinja::value::ValueKind;
use minijinja::{Environment, Error, ErrorKind, Expression, UndefinedBehavior, Value};

use super::rewrite::{Rewriter, comparison_sign};
use super::{compare, fields, filters, missing};
use crate::source::cost::{self, LONGEST_EXPRESSION};

/// About the bytes that MiniJinja takes for any expression that it has compiled, and for each character of it.
const COMPILED_WEIGHT: usize = 12_000;
const WEIGHT_PER_CHARACTER: usize = 32;

static ENVIRONMENT: LazyLock<Environment<'static>> = LazyLock::new(|| {
    let mut environment = Environment::new();
    environment.set_undefined_behavior(UndefinedBehavior::Strict);
    cost::limit(&mut environment);
    compare::add_to(&mut environment);
    fields::add_to(&mut environment);
    filters::add_to(&mut environment);
    missing::add_to(&mut environment);
    environment
});

pub fn is_global(name: &str) -> bool {
    ENVIRONMENT.globals().any(|(global, _)| global == name)
}

pub struct Compiled {
    root: Part,
    pub names: BTreeSet<String>,
    /// For each comparison, the names in its two sides.
    pub comparisons: Vec<BTreeSet<String>>,
}

enum Part {
    And(Box<[Part; 2]>),
    Or(Box<[Part; 2]>),
    /// An `or` of two tests for equality that share a name, as in `last == 'unset' or last == mode`.
    Alternatives(Box<[Part; 2]>),
    Not(Box<Part>),
    /// The condition, and the values if it holds and if it does not.
    If(Box<[Part; 3]>),
    Plain {
        expression: Expression<'static, 'static>,
        if_missing: Option<Value>,
    },
}

pub enum Outcome {
    Known(Value),
    /// It rests on a missing value. Where a step needs something, this takes its place: false, or none.
    Unknown(Value),
}

impl Outcome {
    fn holds(&self) -> Result<Option<bool>, Error> {
        match self {
            Self::Known(value) if value.is_undefined() => Err(Error::from(ErrorKind::UndefinedError)),
            Self::Known(value) => Ok(Some(value.is_true())),
            Self::Unknown(_) => Ok(None),
        }
    }

    /// This outcome, where it was reached only by taking something unknown to be false or true.
    fn in_doubt(self) -> Self {
        match self {
            Self::Known(value) if value.kind() == ValueKind::Bool => Self::Unknown(Value::from(false)),
            other => other,
        }
    }
}

pub fn compile(text: &str) -> Result<Arc<Compiled>, Error> {
    static CACHE: LazyLock<Mutex<HashMap<String, Arc<Compiled>>>> = LazyLock::new(Mutex::default);
    let mut cache = CACHE.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(compiled) = cache.get(text) {
        return Ok(compiled.clone());
    }
    if text.len() > LONGEST_EXPRESSION {
        let problem = format!("it is longer than {LONGEST_EXPRESSION} characters; name its parts in `with`");
        return Err(Error::new(ErrorKind::SyntaxError, problem));
    }
    let mut rewriter = Rewriter::new(text);
    let root = Part::of(&parse_expr(text)?, &mut rewriter)?;
    let (names, comparisons) = rewriter.finish();
    Ok(cache.entry(text.to_owned()).or_insert(Arc::new(Compiled { root, names, comparisons })).clone())
}

impl Compiled {
    /// `context` maps its names to their values.
    pub fn evaluate(&self, context: &Value) -> Result<Outcome, Error> {
        self.root.evaluate(context)
    }
}

impl Part {
    fn of(expression: &Expr<'_>, rewriter: &mut Rewriter<'_>) -> Result<Self, Error> {
        let mut part = |inner: &Expr<'_>| Self::of(inner, rewriter);
        match expression {
            Expr::BinOp(both) if matches!(both.op, BinOpKind::ScAnd) => {
                Ok(Self::And([part(&both.left)?, part(&both.right)?].into()))
            }
            Expr::BinOp(either) if matches!(either.op, BinOpKind::ScOr) => {
                let first_name = rewriter.names().len();
                let left = Self::of(&either.left, rewriter)?;
                let left_names = rewriter.names()[first_name..].to_vec();
                let right = Self::of(&either.right, rewriter)?;
                let right_names = &rewriter.names()[first_name + left_names.len()..];
                let share_a_name = right_names.iter().any(|name| left_names.contains(name));
                let parts = [left, right].into();
                Ok(if share_a_name && asks_for_equality(expression) {
                    Self::Alternatives(parts)
                } else {
                    Self::Or(parts)
                })
            }
            Expr::UnaryOp(unary) if matches!(unary.op, UnaryOpKind::Not) => Ok(Self::Not(part(&unary.expr)?.into())),
            Expr::IfExpr(choice) if let Some(otherwise) = &choice.false_expr => {
                Ok(Self::If([part(&choice.test_expr)?, part(&choice.true_expr)?, part(otherwise)?].into()))
            }
            _ => Self::plain(expression, rewriter),
        }
    }

    fn plain(expression: &Expr<'_>, rewriter: &mut Rewriter<'_>) -> Result<Self, Error> {
        let if_missing = match expression {
            Expr::Var(_) => Some(Value::from(())),
            Expr::Compare(_) | Expr::Test(_) => Some(Value::from(false)),
            Expr::BinOp(operation) if comparison_sign(operation.op).is_some() => Some(Value::from(false)),
            _ => None,
        };
        let text = rewriter.operand(expression)? + "|_metered";
        cost::spend(COMPILED_WEIGHT + WEIGHT_PER_CHARACTER * text.len()).map_err(cost::refusal)?;
        Ok(Self::Plain { expression: ENVIRONMENT.compile_expression_owned(text)?, if_missing })
    }

    fn evaluate(&self, context: &Value) -> Result<Outcome, Error> {
        match self {
            Self::Plain { expression, if_missing } => match (expression.eval(context.clone()), if_missing) {
                (Err(error), Some(stand_in)) if missing::is_the_cause(&error) => Ok(Outcome::Unknown(stand_in.clone())),
                (value, _) => value.map(Outcome::Known),
            },
            Self::And(parts) => Self::until(false, parts, context),
            Self::Or(parts) => Self::until(true, parts, context),
            Self::Alternatives(parts) => Self::either(parts, context),
            Self::Not(part) => Ok(match part.evaluate(context)?.holds()? {
                Some(holds) => Outcome::Known(Value::from(!holds)),
                None => Outcome::Unknown(Value::from(false)),
            }),
            Self::If(parts) => {
                let [condition, then, otherwise] = &**parts;
                match condition.evaluate(context)?.holds()? {
                    Some(true) => then.evaluate(context),
                    Some(false) => otherwise.evaluate(context),
                    None => otherwise.evaluate(context).map(Outcome::in_doubt),
                }
            }
        }
    }

    /// Such an expression provides for two kinds of value, so it is a slip only if neither part fits the one that came.
    fn either([first, second]: &[Self; 2], context: &Value) -> Result<Outcome, Error> {
        let left = match first.evaluate(context) {
            Err(error) if compare::is_the_cause(&error) => return second.evaluate(context),
            other => other?,
        };
        let holds = left.holds()?;
        if holds == Some(true) {
            return Ok(left);
        }
        match second.evaluate(context) {
            Err(error) if compare::is_the_cause(&error) => Ok(left),
            Ok(right) if holds.is_none() && right.holds()? != Some(true) => Ok(right.in_doubt()),
            other => other,
        }
    }

    /// `and` ends at a part that is false, and `or` at one that is true.
    fn until(decisive: bool, [first, second]: &[Self; 2], context: &Value) -> Result<Outcome, Error> {
        let left = first.evaluate(context)?;
        match left.holds()? {
            Some(holds) if holds == decisive => Ok(left),
            Some(_) => second.evaluate(context),
            // What follows `and` may rely on the first part, as in `level and 10 / level > 1`.
            None if !decisive => Ok(left),
            None => {
                let right = second.evaluate(context)?;
                Ok(if right.holds()? == Some(true) { right } else { right.in_doubt() })
            }
        }
    }
}

fn asks_for_equality(expression: &Expr<'_>) -> bool {
    match expression {
        Expr::BinOp(operation) => match operation.op {
            BinOpKind::ScOr => asks_for_equality(&operation.left) && asks_for_equality(&operation.right),
            other => matches!(other, BinOpKind::Eq | BinOpKind::In),
        },
        _ => false,
    }
}
