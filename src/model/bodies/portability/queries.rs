//! Functions that are `builtin(sqlite3, ...)` or `builtin(sparql, ...)`. No command runs them.

use crate::diagnostic::counted;
use crate::model::Type;
use crate::model::bodies::BodyLowering;
use crate::model::findings::type_error;
use crate::syntax::tree::{self, ExprKind as Tree};

impl<'a> BodyLowering<'_, 'a> {
    pub fn warn_about_query(&mut self, function: &'a tree::Function, result: &Type) {
        let [language, arguments @ ..] = &function.builtin_arguments[..] else { return };
        let Tree::Variable(name) = &language.kind else { return };
        let (text_count, form) = match name.name {
            "sqlite3" => (2, r#"builtin(sqlite3, "database", "query", parameters...)"#),
            "sparql" => (1, r#"builtin(sparql, "query", parameters...)"#),
            _ => return,
        };
        let is_sparql = name.is("sparql");
        self.with_errors_as_warnings(|this| {
            if !is_sparql && !this.is_table(result) {
                let message = format!("a query cannot return `{}`", this.cx.show(result));
                this.cx.report(type_error(function.result.path.span, message).help(
                    "return a list of numbers, strings or `Bool`s, or of a data type whose one \
                     constructor takes only those",
                ));
            }
            let texts: Vec<&str> = arguments.iter().take(text_count).map_while(literal).collect();
            if texts.len() < text_count {
                let problem = type_error(language.span, "this query lacks a string literal");
                return this.cx.report(problem.help(format!("write `{form}`")));
            }
            let parameters = &arguments[text_count..];
            if is_sparql && placeholders(texts[0]) != parameters.len() {
                let expected = counted(placeholders(texts[0]), "parameter");
                let message = format!("this query takes {expected}, but gets {}", parameters.len());
                let problem = type_error(arguments[0].span, message);
                this.cx.report(problem.note("each `?` with no name after it takes a parameter"));
            }
            for parameter in parameters {
                let ty = this.expression(parameter, &Type::Any).ty;
                if !(is_column(&ty) || is_sparql && matches!(ty, Type::Interface(_))) {
                    let message = format!("a query cannot take `{}`", this.cx.show(&ty));
                    this.cx.report_type_error(parameter.span, message);
                }
            }
        });
    }

    fn is_table(&self, ty: &Type) -> bool {
        let program = &self.cx.program;
        match self.cx.element_of(ty) {
            Type::Any => false,
            Type::Data(row, _) => match program.data_types[row].constructors[..] {
                [only] => {
                    let columns = &program.constructors[only].arguments;
                    !columns.is_empty() && columns.iter().all(is_column)
                }
                _ => false,
            },
            element => is_column(&element),
        }
    }
}

fn is_column(ty: &Type) -> bool {
    matches!(ty, Type::Bool | Type::Int | Type::Rat | Type::Float | Type::String | Type::Any)
}

fn literal<'t>(tree: &'t tree::Expr) -> Option<&'t str> {
    match &tree.kind {
        Tree::String(text) => Some(text),
        Tree::Template(parts) if parts.len() == 1 => literal(&parts[0]),
        _ => None,
    }
}

fn placeholders(query: &str) -> usize {
    let ends_it = |next: char| next.is_whitespace() || ";,.".contains(next);
    query.split('?').skip(1).filter(|rest| rest.starts_with(ends_it)).count()
}
