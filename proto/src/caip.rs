//! Chains (CAIP-2) and accounts (CAIP-10), parsed into values that cannot be invalid.

use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// Text that names no chain or account.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CaipError {
    /// Not a CAIP-2 chain id.
    #[error("a chain is written namespace:reference, as in eip155:1")]
    Chain,
    /// Not a CAIP-10 account id.
    #[error("an account is written namespace:reference:address, as in eip155:1:0x…")]
    Account,
}

/// A chain, such as `eip155:1`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct ChainId {
    namespace: String,
    reference: String,
}

impl ChainId {
    /// The chain `namespace:reference`. The namespace is read in either case.
    pub fn new(namespace: &str, reference: &str) -> Result<Self, CaipError> {
        if !is_word(namespace, 3..=8, b"-") || !is_word(reference, 1..=32, b"-_") {
            return Err(CaipError::Chain);
        }
        Ok(Self { namespace: namespace.to_ascii_lowercase(), reference: reference.to_owned() })
    }

    /// The EVM chain with this number.
    pub fn eip155(number: u64) -> Self {
        Self { namespace: "eip155".to_owned(), reference: number.to_string() }
    }

    /// The chain's family, such as `eip155`.
    pub fn namespace(&self) -> &str {
        &self.namespace
    }

    /// The chain's name within its family, such as `1`.
    pub fn reference(&self) -> &str {
        &self.reference
    }
}

impl FromStr for ChainId {
    type Err = CaipError;

    fn from_str(text: &str) -> Result<Self, CaipError> {
        let (namespace, reference) = text.trim().split_once(':').ok_or(CaipError::Chain)?;
        Self::new(namespace, reference)
    }
}

impl fmt::Display for ChainId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.namespace, self.reference)
    }
}

/// An address on a chain, such as `eip155:1:0xab16…`. Equality is exact, letter case included.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct AccountId {
    chain: ChainId,
    address: String,
}

impl AccountId {
    /// The account `address` on `chain`.
    pub fn new(chain: ChainId, address: &str) -> Result<Self, CaipError> {
        // CAIP-10 stops at 128 characters, which a prefixed 64-byte hex address just passes.
        if !is_word(address, 1..=130, b"-.%") {
            return Err(CaipError::Account);
        }
        Ok(Self { chain, address: address.to_owned() })
    }

    /// The account's chain.
    pub fn chain(&self) -> &ChainId {
        &self.chain
    }

    /// The address as its chain writes it.
    pub fn address(&self) -> &str {
        &self.address
    }
}

impl FromStr for AccountId {
    type Err = CaipError;

    fn from_str(text: &str) -> Result<Self, CaipError> {
        let (chain, address) = text.trim().rsplit_once(':').ok_or(CaipError::Account)?;
        Self::new(chain.parse().map_err(|_| CaipError::Account)?, address)
    }
}

impl fmt::Display for AccountId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.chain, self.address)
    }
}

string_conversions!(ChainId, AccountId);

fn is_word(text: &str, length: RangeInclusive<usize>, punctuation: &[u8]) -> bool {
    length.contains(&text.len())
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || punctuation.contains(&byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_read_as_typed_and_print_in_one_form() {
        assert_eq!(" EIP155:1 ".parse(), Ok(ChainId::eip155(1)));
        let account: AccountId = "eip155:10:0xAb".parse().unwrap();
        assert_eq!((account.chain(), account.address()), (&ChainId::eip155(10), "0xAb"));
        assert_eq!(serde_json::to_string(&account).unwrap(), "\"eip155:10:0xAb\"");
    }

    #[test]
    fn malformed_ids_are_refused() {
        for text in ["", "1", "eip155:", "e:1", "eip155:1:2", "eip155:é"] {
            assert_eq!(text.parse::<ChainId>(), Err(CaipError::Chain), "{text}");
        }
        for text in ["0xab", "eip155:0xab", "eip155:1:", "eip155:1:<b>"] {
            assert_eq!(text.parse::<AccountId>(), Err(CaipError::Account), "{text}");
        }
    }
}
