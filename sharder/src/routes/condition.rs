//! The `query` parameter. Züs takes any SQL condition there, and holdfast comparisons joined by AND.

use std::ops::Range;

use holdfast_base::text::excerpt;
use holdfast_base::{AllocationId, ClientId, Error, Result};
use holdfast_protocol::reward::{Reward, RewardType};

const COMPARISONS: usize = 16;

#[derive(Debug, Default, PartialEq)]
pub struct Condition {
    pub allocation: Option<AllocationId>,
    pub provider: Option<ClientId>,
    pub delegate: Option<ClientId>,
    pub reward_type: Option<RewardType>,
    pub rounds: Option<Range<u64>>,
}

/// A column, an operator and a value.
fn comparison(text: &str) -> Option<(&str, &str, &str)> {
    let is_operator = |c: char| "<>=!".contains(c);
    let (column, rest) = text.split_at(text.find(is_operator)?);
    let (operator, value) = rest.split_at(rest.find(|c| !is_operator(c))?);
    Some((column.trim(), operator, value.trim().trim_matches('\'')))
}

fn set_once<T>(field: &mut Option<T>, value: Option<T>) -> Option<()> {
    field.replace(value?).is_none().then_some(())
}

impl Condition {
    /// `columns` are those that the route has.
    pub fn parse(text: &str, columns: &[&str]) -> Result<Self> {
        let text = Vec::from_iter(text.split_whitespace()).join(" ").to_lowercase();
        let mut condition = Self::default();
        for (count, part) in text.split(" and ").enumerate() {
            let known = comparison(part)
                .filter(|(column, ..)| columns.contains(column) && count < COMPARISONS);
            if let Some(("reward_type", _, number)) = known
                && let Ok(number) = number.parse::<u64>()
            {
                RewardType::try_from(number)?;
            }
            known.and_then(|it| condition.add(it)).ok_or_else(|| {
                let cause = format!(
                    "`query` cannot have `{}`; it takes up to {COMPARISONS} comparisons joined by AND, on {}, as in {} = '…'. An id has all 64 digits, and only block_number takes <, <=, > or >=",
                    excerpt(part),
                    columns.join(", "),
                    columns[0]
                );
                Error::invalid("invalid_parameter", cause)
            })?;
        }
        Ok(condition)
    }

    fn add(&mut self, (column, operator, value): (&str, &str, &str)) -> Option<()> {
        match (column, operator) {
            ("allocation_id", "=") => set_once(&mut self.allocation, value.parse().ok()),
            ("provider_id" | "blobber_id", "=") => set_once(&mut self.provider, value.parse().ok()),
            ("pool_id", "=") => set_once(&mut self.delegate, value.parse().ok()),
            ("reward_type", "=") => {
                set_once(&mut self.reward_type, value.parse::<u64>().ok()?.try_into().ok())
            }
            ("block_number", _) => self.narrow(operator, value.parse().ok()?),
            _ => None,
        }
    }

    fn narrow(&mut self, operator: &str, round: u64) -> Option<()> {
        let next = round.saturating_add(1);
        let (start, end) = match operator {
            "=" => (round, next),
            ">" => (next, u64::MAX),
            ">=" => (round, u64::MAX),
            "<" => (0, round),
            "<=" => (0, next),
            _ => return None,
        };
        let rounds = self.rounds.get_or_insert(0..u64::MAX);
        *rounds = rounds.start.max(start)..rounds.end.min(end);
        Some(())
    }

    /// Whether a reward fits all but the rounds and the delegate.
    pub fn takes(&self, reward: &Reward) -> bool {
        self.provider.is_none_or(|id| id == reward.provider_id)
            && self.reward_type.is_none_or(|kind| kind == reward.reward_type)
            && (self.allocation.is_none() || self.allocation == reward.allocation_id)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comparisons_joined_by_and_are_read_and_other_sql_is_refused() {
        let parse =
            |text: &str| Condition::parse(text, &["provider_id", "reward_type", "block_number"]);
        let id = ClientId([0xab; 32]);
        let text = format!(
            "provider_id='{id}' AND\nreward_type = 8 and block_number > 3 AND block_number<=9"
        );
        let expected = Condition {
            provider: Some(id),
            reward_type: Some(RewardType::Challenge),
            rounds: Some(4..10),
            ..Condition::default()
        };
        assert_eq!(parse(&text).unwrap(), expected);
        for refused in [
            "",
            "reward_type != 8",
            "reward_type = 8 OR 1 = 1",
            "reward_type = 8 AND reward_type = 7",
            "pool_id = 'ab'",
            "block_number <> 1",
            "block_number =",
        ] {
            assert!(
                parse(refused).unwrap_err().to_string().contains("`query` cannot have"),
                "{refused}"
            );
        }
        assert!(parse("reward_type = 9").unwrap_err().to_string().contains("no rewards of type 9"));
    }
}
