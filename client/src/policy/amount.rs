//! Exact amounts of a chain's own coin.

use std::fmt;
use std::str::FromStr;

use alloy_primitives::U256;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::PolicyError;

const ETHER_DECIMALS: usize = 18;

/// An amount of a chain's coin, counted in its smallest unit.
///
/// As text it always has a unit: `ether` (or `eth`), `gwei`, or `wei` (or `units`).
///
/// ```
/// use pairwire_client::policy::Amount;
///
/// assert_eq!("0.5 gwei".parse(), Ok(Amount::from_units(500_000_000)));
/// assert!("0.5".parse::<Amount>().is_err());
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Amount(pub(crate) U256);

impl Amount {
    /// Nothing.
    pub const ZERO: Self = Self(U256::ZERO);

    /// So many of the smallest unit.
    pub fn from_units(units: u128) -> Self {
        Self(U256::from(units))
    }

    /// The sum. It stops at the largest amount, so no total can wrap round to below a limit.
    pub(crate) fn plus(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl FromStr for Amount {
    type Err = PolicyError;

    fn from_str(text: &str) -> Result<Self, PolicyError> {
        let unreadable = |why| PolicyError::new(format!("cannot read the amount {text:?}: {why}"));
        let number = text.trim().trim_end_matches(char::is_alphabetic);
        let decimals = match text.trim()[number.len()..].to_lowercase().as_str() {
            "ether" | "eth" => ETHER_DECIMALS,
            "gwei" => 9,
            "wei" | "units" => 0,
            _ => return Err(unreadable("end it with ether, gwei or wei, as in \"0.5 ether\"")),
        };
        let number = number.trim().replace('_', "");
        let (whole, fraction) = number.split_once('.').unwrap_or((&number, ""));
        let digits = format!("{whole}{fraction}");
        if digits.is_empty() || !digits.bytes().all(|digit| digit.is_ascii_digit()) {
            return Err(unreadable("write digits with at most one point and no comma or sign"));
        }
        let fraction = fraction.trim_end_matches('0');
        if fraction.len() > decimals {
            return Err(unreadable("it is not a whole number of wei"));
        }
        U256::from_str_radix(&format!("0{whole}{fraction:0<decimals$}"), 10)
            .map(Self)
            .map_err(|_| unreadable("it is too large"))
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let digits = format!("{:0>width$}", self.0.to_string(), width = ETHER_DECIMALS + 1);
        let (whole, fraction) = digits.split_at(digits.len() - ETHER_DECIMALS);
        match fraction.trim_end_matches('0') {
            "" => write!(f, "{whole} ether"),
            fraction => write!(f, "{whole}.{fraction} ether"),
        }
    }
}

impl Serialize for Amount {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{} wei", self.0))
    }
}

impl<'de> Deserialize<'de> for Amount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_read_exactly_in_any_case_and_spacing() {
        for text in ["1.5 ether", " 1.50ETH ", "1_500_000_000 Gwei", "1500000000000000000\u{a0}wei"]
        {
            assert_eq!(text.parse(), Ok(Amount::from_units(15 * 10u128.pow(17))), "{text}");
        }
        assert_eq!(Amount::from_units(1).to_string(), "0.000000000000000001 ether");
        assert_eq!(Amount::from_units(10u128.pow(19)).to_string(), "10 ether");
    }

    #[test]
    fn a_doubtful_amount_is_refused() {
        let huge = format!("{} ether", "9".repeat(70));
        let doubtful = ["1", "ether", ". eth", "1,5 eth", "-1 eth", "1e3 wei", "0x10 wei", "1 btc"];
        for text in doubtful.into_iter().chain(["0.5 wei", "1.2.3 eth", "1 000 wei", "é", &huge]) {
            assert!(text.parse::<Amount>().is_err(), "{text}");
        }
    }
}
