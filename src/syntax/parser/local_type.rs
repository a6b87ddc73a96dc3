//! Local types in Crowbar's notation, such as
//! `server!ask(i > 0).(Susp + Get(f))*.Put(result == 0)`.

use super::{Kind, Parsed, Parser};
use crate::syntax::tree::{Expr, LocalType};

impl<'a> Parser<'a> {
    pub fn whole_local_type(&mut self) -> Parsed<LocalType<'a>> {
        let parsed = self.alternative()?;
        if self.at(Kind::End) { Ok(parsed) } else { self.expected("`.` or `+`") }
    }

    fn alternative(&mut self) -> Parsed<LocalType<'a>> {
        let sequence = |parser: &mut Self| {
            Ok(one_or(parser.separated(Kind::Dot, Self::action)?, LocalType::Sequence))
        };
        Ok(one_or(self.separated(Kind::Plus, sequence)?, LocalType::Alternative))
    }

    fn condition(&mut self) -> Parsed<Option<Expr<'a>>> {
        if self.at(Kind::OpenParen) {
            self.parenthesized(Self::expression).map(Some)
        } else {
            Ok(None)
        }
    }

    fn action(&mut self) -> Parsed<LocalType<'a>> {
        let start = self.span();
        if self.at(Kind::OpenParen) {
            let inner = self.nested(|parser| parser.parenthesized(Self::alternative))?;
            return Ok(if self.eat(Kind::Star) {
                LocalType::Repetition(Box::new(inner))
            } else {
                inner
            });
        }
        if self.peek(1) == Kind::Bang {
            let role = self.bump();
            self.bump();
            let method = self.lower("a method's name")?;
            let requires = self.condition()?;
            return Ok(LocalType::Call { role, method, requires, span: self.since(start) });
        }
        if !matches!(self.text_ahead(0), "skip" | "Get" | "Susp" | "Put") {
            return self.expected("`role!method`, `Get`, `Susp`, `Put` or `skip`");
        }
        Ok(match self.bump().text {
            "Get" => LocalType::Get(self.parenthesized(Self::expression)?, self.since(start)),
            "Susp" => LocalType::Suspend(self.condition()?, self.since(start)),
            "Put" => LocalType::Put(self.condition()?, self.since(start)),
            _ => LocalType::Sequence(Vec::new()),
        })
    }
}

fn one_or<'a>(
    parts: Vec<LocalType<'a>>,
    join: fn(Vec<LocalType<'a>>) -> LocalType<'a>,
) -> LocalType<'a> {
    <[_; 1]>::try_from(parts).map_or_else(join, |[only]| only)
}
