//! Takes an expression as MiniJinja parsed it; gives its text again, with the filters of `fields` and `compare` in place of the
//! operators that would overlook a mistake. MiniJinja has no other way to change what an operator does.

use std::collections::BTreeSet;

use minijinja::machinery::ast::{
    BinOp, BinOpKind, CallArg, Compare, CompareOpKind, Expr, Filter, Slice, Test, UnaryOpKind,
};
use minijinja::{Error, ErrorKind};

use super::compare::test_sign;

/// The middle of a chain of comparisons is written twice, so chains within chains double at each level.
const LONGEST_CHAIN: usize = 100_000;
const TYPE_TESTS: [&str; 10] =
    ["none", "boolean", "number", "integer", "int", "float", "string", "sequence", "iterable", "mapping"];

type Written = Result<String, Error>;

pub struct Rewriter<'a> {
    source: &'a str,
    /// Each name, as often as it is used.
    names: Vec<String>,
    /// For each comparison, the names in its two sides.
    comparisons: Vec<BTreeSet<String>>,
}

impl<'a> Rewriter<'a> {
    pub fn new(source: &'a str) -> Self {
        Self { source, names: Vec::new(), comparisons: Vec::new() }
    }

    /// The names that were met so far, in their order.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Gives all the names that were met, and those of each comparison.
    pub fn finish(self) -> (BTreeSet<String>, Vec<BTreeSet<String>>) {
        (self.names.into_iter().collect(), self.comparisons)
    }

    /// Text that a filter can follow.
    pub fn operand(&mut self, expression: &Expr<'_>) -> Written {
        Ok(match expression {
            Expr::Var(name) => {
                self.names.push(name.id.to_owned());
                name.id.to_owned()
            }
            Expr::Const(constant) => {
                let span = constant.span();
                self.source.get(span.start_offset as usize..span.end_offset as usize).unwrap_or_default().to_owned()
            }
            Expr::GetAttr(field) => format!("{}|_field('{}')", self.operand(&field.expr)?, field.name),
            Expr::GetItem(item) => self.field(&item.expr, &item.subscript_expr)?,
            Expr::Slice(slice) => self.slice(slice)?,
            Expr::UnaryOp(_) => format!("({})", self.signed(expression)?),
            Expr::BinOp(operation) => match comparison_sign(operation.op) {
                Some(sign) => self.comparison(&operation.left, sign, &operation.right)?,
                None if matches!(operation.op, BinOpKind::Add | BinOpKind::Mul | BinOpKind::Concat) => {
                    format!("({})|_sized", self.arithmetic(operation)?)
                }
                None => format!("({})", self.arithmetic(operation)?),
            },
            Expr::Compare(chain) => self.chain(chain)?,
            Expr::IfExpr(choice) => {
                let mut text = format!("{} if {}", self.operand(&choice.true_expr)?, self.operand(&choice.test_expr)?);
                if let Some(otherwise) = &choice.false_expr {
                    text += &format!(" else {}", self.operand(otherwise)?);
                }
                format!("({text})")
            }
            Expr::Filter(filter) => self.filter(filter)?,
            Expr::Test(test) => self.test(test)?,
            Expr::Call(call) => {
                let callee = match &call.expr {
                    Expr::Var(_) => self.operand(&call.expr)?,
                    other => format!("({})", self.operand(other)?),
                };
                format!("{callee}({})|_sized", self.arguments(&call.args)?)
            }
            Expr::List(list) => format!("[{}]|_sized", self.items(&list.items)?),
            Expr::Tuple(tuple) => format!("({})|_sized", self.items(&tuple.items)?),
            Expr::Map(map) => {
                let mut pairs = String::new();
                for (key, value) in map.keys.iter().zip(&map.values) {
                    pairs += &format!("{}: {}, ", self.operand(key)?, self.operand(value)?);
                }
                format!("{{{pairs}}}|_sized")
            }
        })
    }

    fn field(&mut self, holder: &Expr<'_>, key: &Expr<'_>) -> Written {
        Ok(format!("{}|_field({})", self.operand(holder)?, self.operand(key)?))
    }

    /// An operand of which the expression itself asks whether it is there.
    fn optional(&mut self, expression: &Expr<'_>) -> Written {
        match expression {
            Expr::GetAttr(field) => Ok(format!("({}).{}", self.operand(&field.expr)?, field.name)),
            Expr::GetItem(item) => {
                Ok(format!("({})[{}]", self.operand(&item.expr)?, self.operand(&item.subscript_expr)?))
            }
            Expr::Filter(filter) if let ("attr", Some(holder)) = (filter.name, &filter.expr) => {
                Ok(format!("{}|attr({})", self.operand(holder)?, self.arguments(&filter.args)?))
            }
            other => self.operand(other),
        }
    }

    /// An operand in which a missing value is none, because the expression provides for that.
    fn or_none(&mut self, expression: &Expr<'_>) -> Written {
        match expression {
            Expr::Var(_) => Ok(format!("'{}'|_or_none", self.operand(expression)?)),
            Expr::GetAttr(field) => Ok(format!("{}|_field_or_none('{}')", self.operand(&field.expr)?, field.name)),
            Expr::GetItem(item) => {
                Ok(format!("{}|_field_or_none({})", self.operand(&item.expr)?, self.operand(&item.subscript_expr)?))
            }
            other => self.operand(other),
        }
    }

    fn optional_or_none(&mut self, expression: &Expr<'_>) -> Written {
        if matches!(expression, Expr::Var(_)) { self.or_none(expression) } else { self.optional(expression) }
    }

    /// Signs follow one another without brackets, which MiniJinja nests only so deep.
    fn signed(&mut self, expression: &Expr<'_>) -> Written {
        let Expr::UnaryOp(unary) = expression else { return Ok(format!("({})", self.operand(expression)?)) };
        match (&unary.op, &unary.expr) {
            (UnaryOpKind::Not, inner) => Ok(format!("not {}", self.signed(inner)?)),
            (UnaryOpKind::Neg, Expr::UnaryOp(inner)) if matches!(inner.op, UnaryOpKind::Not) => {
                Ok(format!("-{}", self.operand(&unary.expr)?))
            }
            (UnaryOpKind::Neg, inner) => Ok(format!("-{}", self.signed(inner)?)),
        }
    }

    fn arithmetic(&mut self, operation: &BinOp<'_>) -> Written {
        let sign = sign_of(operation.op);
        let left = match &operation.left {
            // A long sum needs no brackets either.
            Expr::BinOp(inner) if sign_of(inner.op) == sign => self.arithmetic(inner)?,
            other => self.operand(other)?,
        };
        Ok(format!("{left} {sign} {}", self.operand(&operation.right)?))
    }

    fn comparison(&mut self, left: &Expr<'_>, sign: &str, right: &Expr<'_>) -> Written {
        let first_name = self.names.len();
        let asks_for_none = matches!(sign, "==" | "!=" | "in" | "not in") && (names_none(left) || names_none(right));
        let mut side = |side| if asks_for_none { self.or_none(side) } else { self.operand(side) };
        let left = side(left)?;
        let right = side(right)?;
        self.comparisons.push(self.names[first_name..].iter().cloned().collect());
        Ok(format!("{left}|_compare('{sign}', {right}, {})", self.comparisons.len() - 1))
    }

    fn chain(&mut self, chain: &Compare<'_>) -> Written {
        let mut links = Vec::new();
        let mut left = &chain.expr;
        for link in &chain.ops {
            let sign = match link.op {
                CompareOpKind::Eq => "==",
                CompareOpKind::Ne => "!=",
                CompareOpKind::Lt => "<",
                CompareOpKind::Lte => "<=",
                CompareOpKind::Gt => ">",
                CompareOpKind::Gte => ">=",
                CompareOpKind::In => "in",
                CompareOpKind::NotIn => "not in",
            };
            links.push(self.comparison(left, sign, &link.expr)?);
            left = &link.expr;
        }
        let text = format!("({})", links.join(" and "));
        if text.len() > LONGEST_CHAIN {
            return Err(Error::new(ErrorKind::SyntaxError, "its comparisons are nested too deeply"));
        }
        Ok(text)
    }

    fn test(&mut self, test: &Test<'_>) -> Written {
        if let Some(sign) = test_sign(test.name)
            && let [CallArg::Pos(right)] = &test.args[..]
        {
            return self.comparison(&test.expr, sign, right);
        }
        let subject = match test.name {
            "defined" | "undefined" => self.optional_or_none(&test.expr)?,
            name if TYPE_TESTS.contains(&name) => self.or_none(&test.expr)?,
            _ => self.operand(&test.expr)?,
        };
        Ok(format!("({subject} is {}({}))", test.name, self.arguments(&test.args)?))
    }

    fn filter(&mut self, filter: &Filter<'_>) -> Written {
        let Some(input) = &filter.expr else { return Err(Error::from(ErrorKind::SyntaxError)) };
        if let ("attr", [CallArg::Pos(key)]) = (filter.name, &filter.args[..]) {
            return self.field(input, key);
        }
        let input = match filter.name {
            // Only with its second argument does `default` take the place of none.
            "default" | "d" if filter.args.len() > 1 => self.optional_or_none(input)?,
            "default" | "d" => self.optional(input)?,
            _ => self.operand(input)?,
        };
        Ok(format!("{input}|{}({})|_sized", filter.name, self.arguments(&filter.args)?))
    }

    fn slice(&mut self, slice: &Slice<'_>) -> Written {
        let whole = self.operand(&slice.expr)?;
        let mut bounds = Vec::new();
        for bound in [&slice.start, &slice.stop, &slice.step] {
            bounds.push(bound.as_ref().map(|bound| self.operand(bound)).transpose()?.unwrap_or_default());
        }
        Ok(format!("({whole})[{}]", bounds.join(":")))
    }

    /// Each ends with a comma, which makes a tuple of one item.
    fn items(&mut self, items: &[Expr<'_>]) -> Written {
        items.iter().map(|item| Ok(self.operand(item)? + ", ")).collect()
    }

    fn arguments(&mut self, arguments: &[CallArg<'_>]) -> Written {
        let mut text = String::new();
        for argument in arguments {
            let (opening, value) = match argument {
                CallArg::Pos(value) => (String::new(), value),
                CallArg::Kwarg(name, value) => (format!("{name}="), value),
                CallArg::PosSplat(value) => ("*".to_owned(), value),
                CallArg::KwargSplat(value) => ("**".to_owned(), value),
            };
            text += &format!("{opening}{}, ", self.operand(value)?);
        }
        Ok(text)
    }
}

/// Whether it is `none`, or a list that is written with one.
fn names_none(expression: &Expr<'_>) -> bool {
    match expression {
        Expr::Const(constant) => constant.value.is_none(),
        Expr::List(list) => list.items.iter().any(names_none),
        Expr::Tuple(tuple) => tuple.items.iter().any(names_none),
        _ => false,
    }
}

pub fn comparison_sign(operator: BinOpKind) -> Option<&'static str> {
    Some(sign_of(operator)).filter(|sign| test_sign(sign).is_some())
}

fn sign_of(operator: BinOpKind) -> &'static str {
    match operator {
        BinOpKind::Eq => "==",
        BinOpKind::Ne => "!=",
        BinOpKind::Lt => "<",
        BinOpKind::Lte => "<=",
        BinOpKind::Gt => ">",
        BinOpKind::Gte => ">=",
        BinOpKind::In => "in",
        BinOpKind::ScAnd => "and",
        BinOpKind::ScOr => "or",
        BinOpKind::Add => "+",
        BinOpKind::Sub => "-",
        BinOpKind::Mul => "*",
        BinOpKind::Div => "/",
        BinOpKind::FloorDiv => "//",
        BinOpKind::Rem => "%",
        BinOpKind::Pow => "**",
        BinOpKind::Concat => "~",
    }
}
