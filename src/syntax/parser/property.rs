//! Properties of the whole system, and the expressions that only they have.

use super::declaration::Named;
use super::{Kind, Parsed, Parser};
use crate::syntax::tree::{Aggregate, DeclarationKind, ExprKind, Modality, Path};

impl<'a> Parser<'a> {
    pub fn property(&mut self) -> Parsed<Named<'a>> {
        self.bump();
        let name = self.upper("a property's name")?;
        let Some(modality) = Modality::ALL.into_iter().find(|it| self.text_ahead(0) == it.word())
        else {
            return self.expected_with_help(
                "`always`, `finally` or `sometimes`",
                "a property is written `property Name always formula;`",
            );
        };
        self.bump();
        let formula = self.expression()?;
        self.semicolon()?;
        Ok((name, DeclarationKind::Property(modality, formula)))
    }

    /// Reads `sum C x: e` and its like, or `x.field`, if one of them comes next.
    pub fn property_operand(&mut self) -> Parsed<Option<ExprKind<'a>>> {
        let aggregate = Aggregate::ALL.into_iter().find(|it| self.at_word(it.word()));
        if let Some(aggregate) = aggregate.filter(|_| self.peek(1) == Kind::Upper) {
            self.bump();
            let variable = Box::new(self.variable()?);
            let body = Box::new(self.expression_after(Kind::Colon)?);
            return Ok(Some(ExprKind::Aggregated(aggregate, variable, body)));
        }
        if [0, 1, 2].map(|ahead| self.peek(ahead)) != [Kind::Lower, Kind::Dot, Kind::Lower] {
            return Ok(None);
        }
        let owner = self.bump();
        self.bump();
        let name = self.bump().text;
        let span = self.since(owner.span);
        Ok(Some(ExprKind::Variable(Path { qualifier: Some(owner.text.into()), name, span })))
    }
}
