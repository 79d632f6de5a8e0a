//! The names that some tables had before, which users' suites and journals still hold. Takes a table; gives it as
//! it was under its older name.
//!
//! The rows have exactly the older fields in the older order, because a case's id may be made from all of them.

use minijinja::Value;
use minijinja::value::ValueKind;

pub struct OlderName {
    pub name: &'static str,
    pub now: &'static str,
    /// Each field's older name and its present one. With none, the rows are as they are now.
    fields: &'static [(&'static str, &'static str)],
}

pub const OLDER_NAMES: [OlderName; 7] = [
    OlderName { name: "walks", now: "write_sweeps", fields: &[] },
    OlderName { name: "order", now: "exception_order", fields: &[] },
    OlderName {
        name: "fills",
        now: "test_patterns",
        fields: &[("id", "id"), ("span", "span"), ("sets", "sets"), ("values", "values")],
    },
    OlderName {
        name: "sites",
        now: "function_targets",
        fields: &[
            ("function", "function"),
            ("least", "smallest"),
            ("most", "largest"),
            ("inner", "interior_writes"),
            ("watch", "watch"),
            ("small", "smallest_writes"),
            ("large", "largest_writes"),
            ("between", "mid_sizes"),
            ("middling", "mid_size_writes"),
            ("free", "free_register"),
            ("oversize", "oversize_pdu"),
        ],
    },
    OlderName {
        name: "handy",
        now: "sample_requests",
        fields: &[("span", "span"), ("read", "read"), ("refused", "refused"), ("writes", "writes")],
    },
    OlderName {
        name: "read_only",
        now: "read_only_writes",
        fields: &[
            ("point", "point"),
            ("function", "function"),
            ("clause", "clause"),
            ("assumed", "assumed"),
            ("rule", "rule"),
            ("strokes", "requests"),
            ("watch", "watch"),
        ],
    },
    OlderName {
        name: "wrong_functions",
        now: "wrong_function_writes",
        fields: &[("point", "point"), ("function", "function"), ("clause", "clause"), ("strokes", "requests")],
    },
];

impl OlderName {
    pub fn view_of(&self, table: &Value) -> Value {
        if self.fields.is_empty() {
            table.clone()
        } else if table.kind() == ValueKind::Map {
            self.row(table)
        } else {
            Value::from(table.try_iter().into_iter().flatten().map(|row| self.row(&row)).collect::<Vec<_>>())
        }
    }

    fn row(&self, row: &Value) -> Value {
        Value::from_pairs(self.fields.iter().map(|(older, now)| (*older, row.get_attr(now).unwrap_or_default())))
    }
}
