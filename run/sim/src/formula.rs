//! A derived metric: other metrics and numbers, with + − × ÷ and brackets.

use std::iter::Peekable;

use holdfast_base::text::excerpt;
use holdfast_base::{Error, Result};

/// This also bounds how deep brackets go.
const MAX_BYTES: usize = 256;
const SIGNS: [char; 6] = ['+', '-', '*', '/', '(', ')'];

pub(crate) enum Formula {
    Number(f64),
    Metric(String),
    Operation(char, Box<[Formula; 2]>),
}

fn tokens(mut text: &str) -> impl Iterator<Item = &str> {
    std::iter::from_fn(move || {
        text = text.trim_start();
        let is_exponents =
            |at: usize| text[..at].strip_suffix('e').is_some_and(|it| it.parse::<f64>().is_ok());
        let ends = text.match_indices(|c: char| SIGNS.contains(&c) || c.is_whitespace());
        let end = ends.map(|(at, _)| at).find(|at| !is_exponents(*at));
        let (token, rest) = text.split_at(end.map_or(text.len(), |end| end.max(1)));
        text = rest;
        (!token.is_empty()).then_some(token)
    })
}

struct Parser<'a, I: Iterator<Item = &'a str>> {
    tokens: Peekable<I>,
    resolve: &'a dyn Fn(&str) -> Result<String>,
}

fn unexpected(token: Option<&str>) -> Error {
    Error::usage(match token {
        Some(token) => format!("the formula cannot have `{}` there", excerpt(token)),
        None => "the formula ends too soon".into(),
    })
}

impl<'a, I: Iterator<Item = &'a str>> Parser<'a, I> {
    fn chain(
        &mut self,
        signs: [char; 2],
        part: fn(&mut Self) -> Result<Formula>,
    ) -> Result<Formula> {
        let mut left = part(self)?;
        while let Some(token) = self.tokens.next_if(|token| token.starts_with(signs)) {
            let sign = if token.starts_with(signs[0]) { signs[0] } else { signs[1] };
            left = Formula::Operation(sign, Box::new([left, part(self)?]));
        }
        Ok(left)
    }

    fn sum(&mut self) -> Result<Formula> {
        self.chain(['+', '-'], |parser| parser.chain(['*', '/'], Self::factor))
    }

    fn factor(&mut self) -> Result<Formula> {
        match self.tokens.next() {
            Some("-") => {
                Ok(Formula::Operation('-', Box::new([Formula::Number(0.0), self.factor()?])))
            }
            Some("(") => {
                let inner = self.sum()?;
                self.tokens
                    .next_if_eq(&")")
                    .map(|_| inner)
                    .ok_or_else(|| unexpected(self.tokens.next()))
            }
            Some(word) if !word.starts_with(SIGNS) => {
                let word = (self.resolve)(word)?;
                let number = word.parse().ok().filter(|number: &f64| number.is_finite());
                Ok(number.map_or(Formula::Metric(word), Formula::Number))
            }
            other => Err(unexpected(other)),
        }
    }
}

impl Formula {
    /// `resolve` turns each word into a number or a metric's name.
    pub fn parse(text: &str, resolve: &dyn Fn(&str) -> Result<String>) -> Result<Self> {
        if text.len() > MAX_BYTES {
            return Err(Error::usage(format!("a formula has at most {MAX_BYTES} bytes")));
        }
        let mut parser = Parser { tokens: tokens(text).peekable(), resolve };
        let formula = parser.sum()?;
        parser.tokens.next().map_or(Ok(formula), |rest| Err(unexpected(Some(rest))))
    }

    /// `None` if a metric in it has no value, or it divides by zero.
    pub fn value(&self, metric: &dyn Fn(&str) -> Option<f64>) -> Option<f64> {
        let value = match self {
            Self::Number(number) => *number,
            Self::Metric(name) => metric(name)?,
            Self::Operation(sign, parts) => {
                let left = parts[0].value(metric)?;
                let right = parts[1].value(metric)?;
                match sign {
                    '+' => left + right,
                    '-' => left - right,
                    '*' => left * right,
                    _ => left / right,
                }
            }
        };
        value.is_finite().then_some(value)
    }

    pub fn metrics(&self) -> Vec<&String> {
        match self {
            Self::Number(_) => Vec::new(),
            Self::Metric(name) => vec![name],
            Self::Operation(_, parts) => parts.iter().flat_map(Self::metrics).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(text: &str) -> Result<Option<f64>> {
        let formula = Formula::parse(text, &|word| Ok(word.to_owned()))?;
        Ok(formula.value(&|name| (name == "a.b").then_some(6.0)))
    }

    #[test]
    fn it_follows_the_usual_order() -> Result<()> {
        for (text, expected) in [
            ("1+2*3", Some(7.0)),
            ("(1 + 2) * -a.b", Some(-18.0)),
            ("12 / a.b / 4 - 1 - 1", Some(-1.5)),
            ("25e-2*4", Some(1.0)),
            ("1 / (a.b - 6)", None),
            ("other + 1", None),
        ] {
            assert_eq!(value(text)?, expected, "{text}");
        }
        for text in ["", "1 +", "(1", "1 2", "1)", "* 2", &"(".repeat(300)] {
            assert!(value(text).is_err(), "{text}");
        }
        Ok(())
    }
}
